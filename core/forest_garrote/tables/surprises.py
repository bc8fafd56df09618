"""Warnings of new rows that are unlike training's, as those of a broken feed are."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from forest_garrote.arrays import Floats, Ints
from forest_garrote.model.features import Feature
from forest_garrote.tables.cells.spellings import quote, quote_some
from forest_garrote.tables.cells.units import other_scales
from forest_garrote.tables.columns import DAY, FIRST_DAY, LAST_DAY
from forest_garrote.tables.findings import Finding
from forest_garrote.words import amount, count_of

UNBOUNDED = (-math.inf, math.inf)

_MOST_COUNTED = 10_000  # distinct unseen levels, each of which must be remembered
_SAMPLE = 201  # numbers to judge a scale by, so that `few_rows` judges by all of its own
_GOLDEN_RATIO = (5**0.5 - 1) / 2  # its multiples spread evenly


@dataclass(frozen=True)
class OddValues(Finding):
    """Missing values in a column that had none in training, and implausible values."""

    feature: Feature
    n_rows: int
    n_missing: int = 0
    first_missing: int = 0
    n_far: int = 0
    first_far: tuple[int, float] | None = None
    """The number of its row, and its value."""

    @classmethod
    def among(cls, name: str, feature: Feature, values: Floats, first_row: int = 1) -> Self:
        found = cls(name, feature, len(values))
        if not len(values) or not (feature.complete or feature.plausible_range):
            return found
        least = values.min()  # NaN if any is missing
        if math.isnan(least) and feature.complete:
            rows = np.flatnonzero(np.isnan(values))
            found = replace(found, n_missing=len(rows), first_missing=int(rows[0]) + first_row)
        if not (feature.plausible_range and feature.training_range):
            return found
        low, high = feature.plausible_range
        if low <= least and values.max() <= high:
            return found
        if len(rows := np.flatnonzero((values < low) | (values > high))):
            first = int(rows[0]) + first_row, float(values[rows[0]])
            return replace(found, n_far=len(rows), first_far=first)
        return found

    def __add__(self, later: Self) -> Self:
        return replace(
            self,
            n_rows=self.n_rows + later.n_rows,
            n_missing=self.n_missing + later.n_missing,
            first_missing=self.first_missing or later.first_missing,
            n_far=self.n_far + later.n_far,
            first_far=self.first_far or later.first_far,
        )

    def describe(self) -> Iterator[str]:
        if self.n_missing:
            yield (
                f"Column {quote(self.name)} is missing in {self.n_missing:,} of "
                f"{count_of(self.n_rows, 'row')}, first in row {self.first_missing}. It had no "
                "missing values in training, so the model has not learned what one means."
            )
        if self.first_far and (span := self.feature.training_range):
            row, value = self.first_far
            first, last, far = (_spell(self.feature, v) for v in (*span, value))
            yield (
                f"Column {quote(self.name)} has {count_of(self.n_far, 'value')} far outside its "
                f"training range of {first} to {last}, first {far} in row {row}. Check its unit, "
                "and name any code for no value in the option 'missing_values'."
            )


@dataclass(frozen=True)
class UnseenLevels(Finding):
    levels: Sequence[str]
    """In sorted order."""

    def __add__(self, later: Self) -> Self:
        return replace(self, levels=sorted({*self.levels, *later.levels})[: _MOST_COUNTED + 1])

    def describe(self) -> Iterator[str]:
        if not self.levels:
            return
        count, some = count_of(len(self.levels), "unseen level"), quote_some(self.levels, 5)
        if len(self.levels) > _MOST_COUNTED:
            count = f"over {_MOST_COUNTED:,} unseen levels"
            some = f"{quote_some(self.levels[:5])} and more"
        yield (
            f"Column {quote(self.name)} has {count}, read as none of those known from training: "
            f"{some}."
        )


@dataclass(frozen=True)
class BareNumbers(Finding):
    """A sample of the numbers that lack the column's unit, for `on_scale`."""

    feature: Feature
    draws: Floats
    """The rows with the lowest draws make the sample. A draw depends on the row's number alone."""
    values: Floats

    @classmethod
    def among(cls, name: str, feature: Feature, values: Floats, row_numbers: Ints) -> Self:
        return cls(name, feature, np.asarray(row_numbers * _GOLDEN_RATIO % 1), values)._thinned()

    def _thinned(self) -> Self:
        if len(self.draws) <= _SAMPLE:
            return self
        kept = self.draws.argpartition(_SAMPLE)[:_SAMPLE]
        return replace(self, draws=self.draws[kept], values=self.values[kept])

    def __add__(self, later: Self) -> Self:
        draws, values = np.r_[self.draws, later.draws], np.r_[self.values, later.values]
        return replace(self, draws=draws, values=values)._thinned()

    def describe(self) -> Iterator[str]:
        return on_scale(self.name, self.feature, self.values.tolist())


def on_values(name: str, feature: Feature, values: Floats) -> Iterator[str]:
    """Yield warnings of missing values in a column that had none, and of implausible values."""
    return OddValues.among(name, feature, values).describe()


def _spell(feature: Feature, value: float) -> str:
    if feature.type == "number":
        return amount(value, 4)
    days = value / DAY if feature.type == "datetime" else value
    return str(np.datetime64(math.floor(min(max(days, FIRST_DAY), LAST_DAY)), "D"))


def on_scale(name: str, feature: Feature, bare: Sequence[float]) -> Iterator[str]:
    """Yield a warning if numbers without the column's unit fit training better in another unit.

    A workbook holds 4% as 0.04 and four hours as 0.167 days, and other programs pass those on.
    """
    sizes = sorted(size for size in map(abs, bare) if 0 < size < math.inf)
    if not (sizes and feature.training_range):
        return
    (low, high), middle = feature.training_range, sizes[len(sizes) // 2]
    largest = max(-low, high)
    typical = abs(float(feature.missing_as or 0)) or largest / 2 or 1
    scales: dict[float, str] = {1: ""} | other_scales(feature.unit)
    best = min(scales, key=lambda k: abs(math.log(middle) + math.log(k) - math.log(typical)))
    # A number within training's range may just be unusual, unless it looks like a small fraction.
    is_fraction = best > 1 and middle < 1
    if best != 1 and low <= best * middle <= largest and (is_fraction or not low <= middle <= high):
        yield (
            f"Column {quote(name)} has numbers without a unit, such as {middle:.4g}, which were "
            f"read in {quote(feature.unit)} as in training, where {typical:.4g} was typical. If "
            f"they are {scales[best]}, multiply them by {best:.6g} or write them with their unit."
        )
