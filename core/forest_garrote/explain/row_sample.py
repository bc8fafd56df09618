"""Training rows in the user's own units, as many as a summary can afford."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from forest_garrote.arrays import Floats, Ints
from forest_garrote.model.features import Feature
from forest_garrote.model.summaries import middles_of


@dataclass(frozen=True)
class RowSample:
    features: dict[str, tuple[Feature, Floats]]
    """By name, each with its whole column."""
    rows: Ints
    shares: Floats
    """The rows' weights, which sum to one."""

    @classmethod
    def of(cls, features: Sequence[Feature], values: Floats, weights: Floats) -> Self:
        columns = {f.name: (f, column) for f, column in zip(features, values.T, strict=True)}
        weights = weights / weights.max()
        return cls(columns, np.arange(len(values)), weights / weights.sum())

    def __len__(self) -> int:
        return len(self.rows)

    def at_most(self, most: int) -> Self:
        """Return at most `most` rows, drawn by systematic sampling in proportion to weight."""
        if len(self) <= most:
            return self
        taken = np.searchsorted(self.shares.cumsum(), middles_of((0, 1), most))
        return type(self)(self.features, self.rows[taken], np.full(most, 1 / most))

    def column(self, name: str) -> tuple[Feature, Floats]:
        feature, values = self.features[name]
        return feature, values[self.rows]
