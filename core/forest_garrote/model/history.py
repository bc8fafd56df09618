"""What reviewers changed in a model after it was trained."""

from typing import Annotated

from pydantic import Field, field_validator

from forest_garrote.model.record import OptionRecord


class Edit(OptionRecord):
    """Changes to make to a model. Patterns are removed and scaled before columns are removed."""

    remove: tuple[str, ...] = ()
    """a list of the ids of patterns to remove"""
    remove_variables: tuple[str, ...] = ()
    """a list of columns to average out"""
    scale: dict[str, Annotated[float, Field(ge=0, le=1000)]] = Field(default_factory=dict)
    """a map from a pattern's id to a factor from 0 to 1000"""
    note: Annotated[str, Field(max_length=2000)] | None = None
    """a text of up to 2,000 characters that says why"""

    @field_validator("remove", "remove_variables")
    @classmethod
    def _drop_repeats(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(dict.fromkeys(names))


class PastEdit(Edit):
    description: str
    """What it did, with the words of the patterns that it changed."""
