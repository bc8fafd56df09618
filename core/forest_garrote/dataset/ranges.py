"""Which values a column had in training, and which lie too far from the others to be believed."""

import sys

import numpy as np

from forest_garrote.arrays import Floats, Ints
from forest_garrote.model.features import Feature

_TAIL = 10  # the extreme values that show how heavy a tail is
_ODDS = 1000  # against an honest sample of the same size passing the limit
_LEAST_STRETCH, _MOST_STRETCH = 6, 100
_MOST_SLIPS = 4
_SKEWED, _FEWEST_AMOUNTS = 4, 30
_TEN_YEARS = {"date": 3653, "datetime": 3653 * 86_400}  # new rows are later as a matter of course


def with_ranges(feature: Feature, ordered: Floats) -> Feature:
    """Return the feature with what new rows are checked against, from its sorted values."""
    fields: dict[str, object] = {"complete": not np.isnan(ordered[-1]) or None}
    start, end = ordered.searchsorted(-np.inf, "right"), ordered.searchsorted(np.inf)
    if feature.is_ordered and len(finite := ordered[start:end]):
        least, most = finite[[0, -1]].tolist()
        fields["training_range"] = least, most
        if least < most and not start and np.inf not in ordered[end : end + 1]:
            low, high = plausible_range(finite)
            if margin := _TEN_YEARS.get(feature.type):
                low, high = min(low, least - margin), max(high, most + margin)
            fields["plausible_range"] = low, high
    return feature.model_copy(update=fields)


def plausible_range(ordered: Floats) -> tuple[float, float]:
    """Return the limits that further values like these ascending ones would hardly ever pass.

    Each end lies several times as far from the median as the most extreme value does, and further
    if that tail is heavy. Skewed amounts that were never negative end at zero.
    """
    median = ordered[len(ordered) // 2]
    with np.errstate(all="ignore"):
        below = median - ordered[: ordered.searchsorted(median)]
        above = ordered[ordered.searchsorted(median, "right") :][::-1] - median
        usual = max((side[len(side) // 2] for side in (below, above) if len(side)), default=0)
        low, high = median - _reach(below, usual), median + _reach(above, usual)
        is_skewed = ordered[-1] - median > _SKEWED * (median - ordered[0])
    if (
        is_skewed
        and ordered[0] >= 0
        and np.count_nonzero(above[1:] != above[:-1]) >= _FEWEST_AMOUNTS
    ):
        low = max(low, 0)
    return max(float(low), -sys.float_info.max), min(float(high), sys.float_info.max)


def _reach(distances: Floats, usual: float) -> float:
    """Return how far a tail may reach, by Hill's estimate of its index. `distances` descend."""
    tail = distances[: _TAIL + 1]
    index = np.log(tail[:-1] / tail[-1]).mean() if len(tail) > 1 else 0.0
    stretch = np.clip(_ODDS ** np.nan_to_num(index), _LEAST_STRETCH, _MOST_STRETCH)
    return float(stretch * tail.max(initial=usual))


def absurd_rows(y: Floats) -> Ints:
    """Return the few rows whose target is implausible beside the rest, and outweighs them."""
    ordered = np.sort(y)
    scale = np.abs(ordered[[0, -1]]).max() or 1
    median = ordered[len(y) // 2] / scale
    squares = np.square(ordered / scale - median)
    start, end, limits = 0, len(y), (-np.inf, np.inf)
    for _ in range(min(_MOST_SLIPS, len(y) // _TAIL)):
        start, end = (start + 1, end) if squares[start] > squares[end - 1] else (start, end - 1)
        rest, slips = ordered[start:end], np.r_[ordered[:start], ordered[end:]]
        # Among mostly equal targets, as where most claims are zero, the others are no slips.
        if 2 * squares[start:end].sum() < squares.sum() and np.count_nonzero(np.diff(rest)) >= 3:
            low, high = plausible_range(rest)
            limits = (low, high) if ((slips < low) | (slips > high)).all() else limits
    return np.flatnonzero((y < limits[0]) | (y > limits[1]))
