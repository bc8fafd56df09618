"""What a time-to-event model holds beside its rules: the baseline hazard."""

from functools import cached_property
from itertools import pairwise
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from forest_garrote.arrays import Floats
from forest_garrote.model.features import Feature
from forest_garrote.model.record import Record
from forest_garrote.stats import Steps


class Survival(Record):
    """A row lasts beyond a time with the chance exp(-hazard ratio * cumulative hazard)."""

    event: Feature
    """The column that says whether the event was seen. Its levels are censored, and then seen."""
    times: tuple[Annotated[float, Field(ge=0)], ...] = Field(min_length=1)
    """Ascending: when training saw events."""
    cumulative_hazards: tuple[Annotated[float, Field(gt=0)], ...]
    """That of a hazard ratio of 1, from each of those times on. Before the first it is 0."""
    follow_up: float
    """The longest time in training."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.times) != len(self.cumulative_hazards):
            raise ValueError("its hazards do not match its times")
        runs = (*self.times, self.follow_up), self.cumulative_hazards
        if any(a > b for run in runs for a, b in pairwise(run)):
            raise ValueError("its values do not ascend")
        if len(self.event.levels or ()) != 2:
            raise ValueError("its event does not have two levels")
        return self

    @cached_property
    def baseline(self) -> Steps:
        return Steps(np.array(self.times), np.array(self.cumulative_hazards))

    def exposures(self, times: Floats) -> Floats:
        """Return the events that a hazard ratio of 1 expects in these times. None is 0."""
        return self.baseline.at(np.maximum(times, self.times[0]))
