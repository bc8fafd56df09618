"""Features to variables, and variables to ordered bins.

A variable is what a tree splits on: an ordered feature with its median for missing values, a dummy
for one level, or a dummy for being missing. Bin `b` holds the values above exactly `b` cuts.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from scipy.ndimage import median_filter

from forest_garrote.arrays import Bins, Floats, Ints
from forest_garrote.model.features import (
    FEW_LEVELS,
    MOST_COMMON_LEVELS,
    OTHER,
    Feature,
    rows_to_be_common,
)
from forest_garrote.training import tuning

MAX_BINS = 256
_MOST_LEVELS = 65_000  # a bin has 16 bits, so any further levels are pooled with the rare ones
_NEIGHBOURS = 21
_OUTSTANDING = 10
DUMMY_CUTS = np.array([0.5])


@dataclass(frozen=True)
class Encoded:
    """One variable."""

    feature: int
    kind: Literal["value", "level", "missing", "code"]
    cuts: Floats
    code: float = math.nan
    """The level of a level's dummy, or what replaces a missing value."""
    uppers: Floats | None = None
    """The next training value above each cut. None if the cuts are a given ensemble's own."""

    def bin(self, column: Floats) -> Bins:
        if self.kind == "value":
            filled = np.where(np.isnan(column), self.code, column)
            return np.searchsorted(self.cuts, filled).astype(np.uint16)
        if self.kind == "code":
            codes = np.where(column < _MOST_LEVELS, column, OTHER)  # which takes NaN too
            return (codes + 1).astype(np.uint16)
        return (column == self.code if self.kind == "level" else np.isnan(column)).astype(np.uint16)


@dataclass(frozen=True)
class Encoding:
    features: tuple[Feature, ...]
    variables: tuple[Encoded, ...]

    @cached_property
    def columns(self) -> Ints:
        """Each variable's feature."""
        return np.array([variable.feature for variable in self.variables], np.int64)

    @cached_property
    def of_codes(self) -> "Encoding":
        """A variable for each wide category, whose bin is its level's code plus one.

        Rules can test it for equality. Trees never see it, since its bins have no order.
        """
        wide = [index for index in np.unique(self.columns).tolist() if self.features[index].is_wide]
        return Encoding(self.features, tuple(Encoded(index, "code", np.empty(0)) for index in wide))

    def bin(self, values: Floats) -> Bins:
        """Return variables by rows, from rows by features."""
        bins = np.empty((len(self.variables), len(values)), np.uint16)
        for row, variable in zip(bins, self.variables, strict=True):
            row[:] = variable.bin(values[:, variable.feature])
        return bins


def encode(
    features: Sequence[Feature], values: Floats, cuts: Sequence[Floats] | None = None
) -> Encoding:
    """Choose variables and cuts from the training rows, or take each feature's given `cuts`."""
    settled: list[Feature] = []
    variables: list[Encoded] = []
    for index, feature in enumerate(features):
        column = values[:, index]
        present = np.sort(column[~np.isnan(column)])
        if not feature.has_order:
            variables.extend(_dummies(index, feature, column))
        else:
            median = feature.decode(present[(len(present) - 1) // 2] if len(present) else 0.0)
            if not feature.ranked:  # whose rules name the missing values, beside the median level
                feature = feature.model_copy(update={"missing_as": median})
            lowers, uppers = _gaps(present) if cuts is None else (cuts[index], None)
            variables.append(Encoded(index, "value", lowers, feature.encode(median), uppers))
        if len(present) < len(column):
            variables.append(Encoded(index, "missing", DUMMY_CUTS))
        settled.append(feature)
    return Encoding(tuple(settled), tuple(variables))


def _dummies(index: int, feature: Feature, column: Floats) -> Iterator[Encoded]:
    codes = np.arange(len(feature.levels or ()))
    if feature.is_wide:
        counts = np.bincount(column[column >= 0].astype(np.int64), minlength=len(codes))
        n_common = np.sum(counts >= rows_to_be_common(int(np.sum(~np.isnan(column)))))
        n_dummies = np.clip(n_common, FEW_LEVELS, MOST_COMMON_LEVELS)
        codes = np.sort(np.argsort(-counts, kind="stable")[:n_dummies])
    elif len(codes) == 2 and np.all(column >= 0):
        codes = codes[1:]  # the other dummy would say the same
    return (Encoded(index, "level", DUMMY_CUTS, float(code)) for code in codes)


def _gaps(ordered: Floats) -> tuple[Floats, Floats]:
    """Return the values on both sides of each cut: all cuts, or those that matter most."""
    ends = np.flatnonzero(ordered[1:] > ordered[:-1])
    if len(ends) >= MAX_BINS:
        ends = ends[_choose_gaps(ordered[np.append(ends, -1)], np.append(ends + 1, len(ordered)))]
    return ordered[ends], ordered[ends + 1]


def _choose_gaps(values: Floats, n_up_to: Ints) -> Ints:
    """Choose gaps between distinct values, fewer than `MAX_BINS`.

    Quantiles alone would merge a long tail into one bin, and a code such as -1 with real values.
    """
    places = (values / 2 - values[0] / 2) / (values[-1] / 2 - values[0] / 2)
    by_scale = np.searchsorted(places, _evenly(tuning.CUTS_BY_SCALE), side="right") - 1
    piles = _outstanding(np.diff(n_up_to, prepend=0).astype(np.float64), tuning.SPIKE)
    chasms = _outstanding(np.diff(places), tuning.CHASM)
    special = np.unique(np.clip([*by_scale, *piles, *piles - 1, *chasms], 0, len(values) - 2))
    # Half of the rest follow the rows and half the distinct values, so no spike takes them all.
    n_each = (MAX_BINS - 1 - len(special)) // 2
    by_rows = np.searchsorted(n_up_to[:-1], _evenly(n_each) * n_up_to[-2])
    by_values = ((np.arange(n_each) + 1) * (len(values) - 1)) // (n_each + 1)
    return np.unique(np.concatenate([special, by_rows, by_values]))


def _evenly(count: int) -> Floats:
    """Return shares of a range, at an offset that no round number falls on in any unit."""
    return (np.arange(count) + math.sqrt(0.2)) / count


def _outstanding(sizes: Floats, factor: float) -> Ints:
    """Return the few that are furthest above `factor` times the median of their neighbours."""
    ratios = sizes / np.maximum(median_filter(sizes, _NEIGHBOURS, mode="mirror"), 1e-300)
    found = np.flatnonzero(ratios > factor)
    return found[np.argsort(-ratios[found].astype(np.float32), kind="stable")[:_OUTSTANDING]]
