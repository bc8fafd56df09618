"""Weighted statistics that NumPy lacks."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from forest_garrote.arrays import Bools, Floats, Ints

LARGEST_LOG = 700.0
"""A score is held within this before its exponential is taken."""


def quantiles(values: Floats, levels: Floats | list[float], weights: Floats) -> Floats:
    return np.asarray(np.quantile(values, levels, weights=weights, method="inverted_cdf"))


def standardised(rows: NDArray[Any]) -> Floats:
    """Centre each row and give it a length of 1, so that products are correlations."""
    centred = rows - rows.mean(axis=1, keepdims=True)
    return np.asarray(centred / (np.linalg.norm(centred, axis=1, keepdims=True) + 1e-300))


def area_under_roc(chances: Floats, is_event: Bools, weights: Floats) -> float:
    """Return how often an event is ranked above another row. A tie counts half."""
    _, events, others = _shares_by_rank(chances, is_event, weights)
    return min(float(events @ (others.cumsum() - others / 2)), 1.0)


def roc_influences(chances: Floats, is_event: Bools, weights: Floats) -> Floats:
    """Return each row's part in the sampling error of `area_under_roc` (DeLong's)."""
    ranks, events, others = _shares_by_rank(chances, is_event, weights)
    beaten, beaten_by = others.cumsum() - others / 2, 1 - events.cumsum() + events / 2
    shares = weights / np.where(is_event, weights @ is_event, weights @ ~is_event)
    return np.asarray(
        shares * (np.where(is_event, beaten[ranks], beaten_by[ranks]) - events @ beaten)
    )


def kolmogorov_smirnov(chances: Floats, is_event: Bools, weights: Floats) -> float:
    """Return the widest gap between the events' and the other rows' distribution functions."""
    _, events, others = _shares_by_rank(chances, is_event, weights)
    return min(float(np.abs((events - others).cumsum()).max()), 1.0)


def _shares_by_rank(
    chances: Floats, is_event: Bools, weights: Floats
) -> tuple[Ints, Floats, Floats]:
    """Return each row's rank, and the shares of the events and of the other rows at each rank."""
    _, ranks = np.unique(chances, return_inverse=True)
    events, others = (np.bincount(ranks, weights * rows) for rows in (is_event, ~is_event))
    return ranks, events / events.sum(), others / others.sum()


class Steps(NamedTuple):
    """A function of time that takes each value from its time on."""

    times: Floats
    values: Floats

    def at(self, times: Floats | Sequence[float], before: float = 0.0) -> Floats:
        return np.asarray(np.append(before, self.values)[self.times.searchsorted(times, "right")])


def kaplan_meier(times: Floats, seen: Bools, weights: Floats) -> Steps:
    """Return the share of the rows that last beyond each time."""
    distinct, ranks = np.unique(times, return_inverse=True)
    ending = np.bincount(ranks, weights * seen) / _from_then_on(ranks, weights)
    return Steps(distinct, np.maximum(1 - ending, 0).cumprod())


def baseline_hazard(
    times: Floats, seen: Bools, weights: Floats, ratios: Floats
) -> tuple[Steps, Floats]:
    """Return the cumulative hazard at a hazard ratio of 1, and what each row was exposed to.

    It is Breslow's estimate, but that tied events leave the rows at risk one by one, as Efron's do.
    """
    distinct, ranks = np.unique(times, return_inverse=True)
    risks, events = weights * ratios, np.sort(ranks[seen])
    n_tied = np.bincount(events)[events]
    present = 1 - (np.arange(len(events)) - events.searchsorted(events)) / n_tied
    staying = _from_then_on(ranks, risks * ~seen)
    leaving = np.bincount(ranks, risks * seen)
    later = np.append(leaving[::-1].cumsum()[::-1], 0)[1:]
    at_risk = (staying + later)[events] + present * leaving[events]
    rises = np.bincount(ranks, weights * seen)[events] / n_tied / at_risk
    jumps, met = (np.bincount(events, rises * share, len(distinct)) for share in (1, present))
    hazards = jumps.cumsum()
    exposures = np.append(0, hazards)[ranks] + np.where(seen, met[ranks], jumps[ranks])
    return Steps(distinct[jumps > 0], hazards[jumps > 0]), exposures


def _from_then_on(ranks: Ints, amounts: Floats) -> Floats:
    return np.asarray(np.bincount(ranks, amounts)[::-1].cumsum()[::-1], np.float64)


def concordance(times: Floats, seen: Bools, risks: Floats, weights: Floats) -> float | None:
    """Return Harrell's C, or None if no row is known to outlast the event of another."""
    right, known = _below(-_exits(times, seen), risks, weights) @ (weights * seen)
    return min(float(right / known), 1.0) if known else None


def concordance_influences(times: Floats, seen: Bools, risks: Floats, weights: Floats) -> Floats:
    """Return each row's part in the sampling error of `concordance`."""
    exits = _exits(times, seen)
    as_first = seen * _below(-exits, risks, weights)
    right, known = weights * (as_first + _below(exits, -risks, weights * seen))
    if not known.any():
        return np.zeros(len(times))
    return np.asarray(2 * (right - known * right.sum() / known.sum()) / known.sum())


def _exits(times: Floats, seen: Bools) -> Ints:
    """Return the order in which rows leave. At one time, events come before censoring."""
    return np.asarray(2 * np.unique(times, return_inverse=True)[1] + ~seen)


def _below(keys: Ints, values: Floats, weights: Floats) -> Floats:
    """Return for each row the weight of those with a lower key and value, and with a lower key.

    An equal value counts half. Values are compared a binary digit at a time, in n log n steps.
    """
    keys, ranks = keys - keys.min(initial=0), np.unique(values, return_inverse=True)[1]
    order = np.argsort(keys, kind="stable")

    def earlier(groups: Ints, amounts: Floats) -> Floats:
        """Return the sum over the rows of a row's group that have a lower key."""
        rows = order[np.argsort(groups[order], kind="stable")]
        starts = groups[rows] * (keys.max(initial=0) + 1)
        ends, sums = starts + keys[rows], np.append(0, amounts[rows].cumsum())
        found = np.empty(len(rows))
        found[rows] = sums[ends.searchsorted(ends)] - sums[ends.searchsorted(starts)]
        return found

    lower = earlier(ranks, weights) / 2
    for bit in range(int(ranks.max(initial=0)).bit_length()):
        is_set = ranks >> bit & 1
        lower += is_set * earlier(ranks >> bit + 1, weights * (1 - is_set))
    return np.array([lower, earlier(0 * ranks, weights)])
