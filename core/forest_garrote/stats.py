"""Weighted statistics that NumPy lacks."""

import numpy as np

from forest_garrote.arrays import Bools, Floats

LARGEST_LOG = 700.0
"""A score is held within this before its exponential is taken."""


def quantiles(values: Floats, levels: Floats | list[float], weights: Floats) -> Floats:
    return np.asarray(np.quantile(values, levels, weights=weights, method="inverted_cdf"))


def area_under_roc(chances: Floats, is_event: Bools, weights: Floats) -> float:
    """Return how often an event is ranked above another row. A tie counts half."""
    _, ranks = np.unique(chances, return_inverse=True)
    events, others = (np.bincount(ranks, weights * rows) for rows in (is_event, ~is_event))
    return min(float(events / events.sum() @ (others.cumsum() - others / 2) / others.sum()), 1.0)
