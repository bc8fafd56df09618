"""How each column was distributed in training, kept so that a new table's drift can be measured."""

from itertools import pairwise
from typing import Self

import numpy as np
from pydantic import model_validator

from forest_garrote.arrays import Floats, Ints
from forest_garrote.model.diagnostics import Share
from forest_garrote.model.features import OTHER, Feature
from forest_garrote.model.record import Record, omitted_if_none


class Profile(Record):
    """One column's training rows in a few bins. Values are coded as `Feature` describes."""

    marks: tuple[float, ...]
    """Ascending: the upper end of each bin, or the levels that have a bin of their own.
    Among those, `OTHER` stands for all rare and unseen levels."""
    shares: tuple[Share, ...]
    """Of the rows in each of those bins, then of all other values, then of the missing."""
    quantiles: tuple[float, ...] | None = omitted_if_none(min_length=1)
    """For numbers and dates that the model uses: evenly ranked values."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.shares) != len(self.marks) + 2:
            raise ValueError("its shares do not match its bins")
        if any(a >= b for a, b in pairwise(self.marks)):
            raise ValueError("its bins do not ascend")
        return self


def bins_of(feature: Feature, marks: Floats, column: Floats) -> Ints:
    """Return each value's index in `Profile.shares`. Rare levels may have codes of their own."""
    if feature.levels is not None:
        column = np.where(column >= len(feature.levels), OTHER, column)
    bins = np.searchsorted(marks, column)
    if not feature.is_ordered:
        bins[~np.isin(column, marks)] = len(marks)
    bins[np.isnan(column)] = len(marks) + 1
    return bins


def shares_in_bins(feature: Feature, marks: Floats, column: Floats, shares: Floats) -> Floats:
    """Return what `Profile.shares` holds, for rows whose `shares` sum to one."""
    bins = bins_of(feature, marks, column)
    return np.asarray(np.bincount(bins, shares, len(marks) + 2).clip(0, 1))
