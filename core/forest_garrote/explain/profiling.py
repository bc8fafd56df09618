"""Chooses each column's bins, and counts the training rows in them."""

from collections.abc import Collection

import numpy as np

from forest_garrote.arrays import Floats
from forest_garrote.explain.row_sample import RowSample
from forest_garrote.model.features import OTHER, Feature
from forest_garrote.model.profiles import Profile, shares_in_bins
from forest_garrote.model.summaries import middles_of
from forest_garrote.stats import quantiles

_ROWS = 50_000
_BINS, _LEVELS, _QUANTILES = 10, 20, 64


def profile_columns(rows: RowSample, used: Collection[str]) -> dict[str, Profile]:
    rows = rows.at_most(_ROWS)
    return {name: _profile(*rows.column(name), rows.shares, name in used) for name in rows.features}


def _profile(feature: Feature, column: Floats, shares: Floats, is_used: bool) -> Profile:
    is_known = ~np.isnan(column) & (feature.is_ordered | (column != OTHER))
    values, places = np.unique(column[is_known], return_inverse=True)
    weights = np.bincount(places, shares[is_known]).astype(np.float64)
    ranked = None
    if feature.is_ordered and len(values):
        marks = _upper_ends(values, weights)
        if is_used:
            ranked = quantiles(values, middles_of((0, 1), _QUANTILES), weights).tolist()
    else:
        marks = np.sort(values[np.argsort(-weights, kind="stable")[:_LEVELS]])
        if len(values) > _LEVELS:  # else unseen levels would hide among the less common ones
            marks = np.append(OTHER, marks)
    in_bins = shares_in_bins(feature, marks, column, shares)
    return Profile(marks=marks.tolist(), shares=in_bins.round(6).tolist(), quantiles=ranked)


def _upper_ends(values: Floats, weights: Floats) -> Floats:
    """Return the deciles. A value that fills a tenth alone, as 0 often does, gets its own bin."""
    if len(values) <= _BINS:
        return values[:-1] if len(values) > 1 else values
    tenths = quantiles(values, np.arange(1, _BINS) / _BINS, weights)
    before_common = values[:-1][weights[1:] > weights.sum() / _BINS]
    return np.setdiff1d(np.union1d(tenths, before_common), values[-1:])
