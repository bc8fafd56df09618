"""Features to variables, and variables to ordered bins.

A variable is what a tree splits on: an ordered feature with its median in the gaps, a dummy for
one level, or a dummy for being missing. Bin `b` holds the values above exactly `b` cuts.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from forest_garrote.arrays import Bins, Floats, Ints
from forest_garrote.features import Feature

MAX_BINS = 256
_DUMMY_CUTS = np.array([0.5])


@dataclass(frozen=True)
class Encoded:
    """One variable."""

    feature: int
    kind: Literal["value", "level", "missing"]
    cuts: Floats
    code: float = math.nan
    """The level of a level's dummy, or what fills the gaps of a value."""
    uppers: Floats | None = None
    """The next training value above each cut. None if the cuts are a given ensemble's own."""

    def bin(self, column: Floats) -> Bins:
        if self.kind == "value":
            filled = np.where(np.isnan(column), self.code, column)
            return np.searchsorted(self.cuts, filled).astype(np.uint16)
        return (column == self.code if self.kind == "level" else np.isnan(column)).astype(np.uint16)


@dataclass(frozen=True)
class Encoding:
    features: tuple[Feature, ...]
    variables: tuple[Encoded, ...]

    @cached_property
    def columns(self) -> Ints:
        """Each variable's feature."""
        return np.array([variable.feature for variable in self.variables], np.int64)

    def bin(self, values: Floats) -> Bins:
        """Variables by rows, from rows by features."""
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
        if not feature.is_ordered:
            variables.extend(_dummies(index, feature, column))
        else:
            median = feature.decode(present[(len(present) - 1) // 2] if len(present) else 0.0)
            feature = feature.model_copy(update={"missing_as": median})
            lowers, uppers = _gaps(present) if cuts is None else (cuts[index], None)
            variables.append(Encoded(index, "value", lowers, feature.encode(median), uppers))
        if len(present) < len(column):
            variables.append(Encoded(index, "missing", _DUMMY_CUTS))
        settled.append(feature)
    return Encoding(tuple(settled), tuple(variables))


def _dummies(index: int, feature: Feature, column: Floats) -> Iterator[Encoded]:
    codes = range(len(feature.levels or ()))
    if len(codes) == 2 and np.all(column >= 0):
        codes = codes[1:]  # the other dummy would say the same
    return (Encoded(index, "level", _DUMMY_CUTS, float(code)) for code in codes)


def _gaps(ordered: Floats) -> tuple[Floats, Floats]:
    """The neighbouring values on both sides of each cut: all of them, or those at quantiles."""
    ends = np.flatnonzero(ordered[1:] > ordered[:-1])
    if len(ends) >= MAX_BINS:
        # Half follow the rows and half the distinct values, so a spike cannot take them all.
        steps = np.linspace(0, 1, MAX_BINS // 2 + 1)[1:-1]
        by_rows = np.searchsorted(ends, steps * ends[-1])
        by_values = ((steps - steps[0] / 2) * len(ends)).astype(np.int64)
        ends = ends[np.union1d(by_rows, by_values)]
    return ordered[ends], ordered[ends + 1]
