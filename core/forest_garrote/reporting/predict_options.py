"""What a prediction may be asked for, under the names that every interface shares."""

from collections.abc import Sequence
from functools import cached_property
from typing import Annotated, Any, Literal, TypeAlias

import numpy as np
from pydantic import Field, field_validator

from forest_garrote.model import Model
from forest_garrote.model.features import Feature
from forest_garrote.model.record import OptionRecord

ReasonDirection: TypeAlias = Literal["up", "down"]
Level: TypeAlias = Annotated[float, Field(gt=0, lt=1)]
Time: TypeAlias = Annotated[float, Field(ge=0)]

_SHORT_LIST = Field(min_length=1, max_length=1000)


class PredictOptions(OptionRecord):
    explain: bool = False
    """true to add each pattern's contribution to each row, or false"""
    interval: Level | None = None
    """the level of a regression's intervals, between 0 and 1, such as 0.9"""
    quantiles: Annotated[tuple[Level, ...], _SHORT_LIST] | None = None
    """a list of a regression's quantiles, each between 0 and 1, such as 0.1,0.5,0.9"""
    times: Annotated[tuple[Time, ...], _SHORT_LIST] | None = None
    """a list of times from 0 up, to which a time-to-event model gives the chance of lasting"""
    reasons: Annotated[int, Field(ge=1, lt=2**31)] | Literal["all"] | None = None
    """the number of reasons to give for each row, from 1 up, or all"""
    direction: ReasonDirection | None = None
    """up for only the reasons that raise the score, or down for those that lower it"""
    threshold: Annotated[float, Field(ge=0, le=1)] | None = None
    """of two classes, the probability from which the event is predicted, from 0 to 1"""
    keep: tuple[str, ...] | None = None
    """a list of columns to carry along to the output, such as a key"""

    @field_validator("quantiles", "times", mode="before")
    @classmethod
    def _as_list(cls, value: Any) -> Any:
        return [value] if isinstance(value, int | float) else value

    @cached_property
    def _for_replies(self) -> dict[str, Any]:
        return self.model_dump(exclude={"keep"})

    def for_replies(self) -> dict[str, Any]:
        """Return the keywords of `replies.predict`."""
        return self._for_replies

    def inputs_of(self, model: Model) -> tuple[Feature, ...]:
        """Return the features to read. The first are the model's inputs, in their order."""
        return model.range_inputs if self.interval or self.quantiles else model.inputs_in_full


def column_names(prefix: str, numbers: Sequence[float]) -> list[str]:
    """Return names such as quantile_0.1 and survival_365."""
    return [f"{prefix}_{np.format_float_positional(number, trim='-')}" for number in numbers]
