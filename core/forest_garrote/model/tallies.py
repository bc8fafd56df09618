"""The training rows in each bin of a model that can be written as a scorecard."""

import math
from itertools import pairwise
from typing import Self

from pydantic import Field, NonNegativeInt, model_validator

from forest_garrote.model.record import Record


class Tally(Record):
    """Counts of the rows in the bins of one column, or in the cells of a pair."""

    names: tuple[str, ...] = Field(min_length=1, max_length=2)
    marks: tuple[tuple[float, ...], ...]
    """For each column, as in `Profile`. Bins for all other values and for the missing follow."""
    counts: tuple[NonNegativeInt, ...]
    """In row order. Weights play no part."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        n_cells = math.prod(len(marks) + 2 for marks in self.marks)
        if len(self.counts) != n_cells or not len(self.marks) == len({*self.names}) == len(
            self.names
        ):
            raise ValueError("its counts do not match its bins")
        if any(a >= b for marks in self.marks for a, b in pairwise(marks)):
            raise ValueError("its bins do not ascend")
        return self
