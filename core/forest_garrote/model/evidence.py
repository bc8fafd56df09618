"""How sure a model is of its effects."""

from itertools import pairwise
from typing import Annotated, Literal, Self, TypeAlias

import numpy as np
from pydantic import Field, model_validator

from forest_garrote.arrays import Floats
from forest_garrote.model.record import Record

Evidence: TypeAlias = Literal["firm", "tentative"]
Distance: TypeAlias = Annotated[float, Field(ge=0)]


class ConfidenceBand(Record):
    """How far below and above a one-column effect the true one may lie, at 95% in each bin.

    Bin `b` holds the values above exactly `b` cuts, and one more bin holds the missing. Values are
    coded as `Feature` describes. The true effect is taken to have the same mean over the training
    rows as the model's.
    """

    cuts: tuple[float, ...]
    below: tuple[Distance, ...]
    above: tuple[Distance, ...]

    def distances(self, values: Floats) -> tuple[Floats, Floats]:
        """Return how far the band reaches below and above the effect at each coded value."""
        bins = np.where(np.isnan(values), len(self.cuts) + 1, np.searchsorted(self.cuts, values))
        return np.take(self.below, bins), np.take(self.above, bins)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not len(self.below) == len(self.above) == len(self.cuts) + 2:
            raise ValueError("its distances do not match its bins")
        if any(a >= b for a, b in pairwise(self.cuts)):
            raise ValueError("its cuts do not ascend")
        return self
