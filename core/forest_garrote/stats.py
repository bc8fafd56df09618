"""Weighted statistics that NumPy lacks."""

from typing import Any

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
