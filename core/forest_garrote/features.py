"""A column's type, settled once at training."""

from datetime import date, datetime, timedelta
from typing import Literal, TypeAlias

from forest_garrote.record import Record, omitted_if_none

Value: TypeAlias = bool | int | float | str
"""A cell as users see it. Dates are ISO 8601 text."""

Task: TypeAlias = Literal["regression", "classification"]

OTHER = -1.0
"""The code of a level that has no variable of its own: it is rare, or training never saw it."""

_EPOCH = datetime(1970, 1, 1)


class Feature(Record):
    """A column that the model reads.

    Inside the library every cell is a float, and NaN if it is missing: a number as itself, a date
    as days since 1970, a time as seconds since 1970 in UTC, a level as its place in `levels`.
    """

    name: str
    type: Literal["number", "date", "datetime", "category", "boolean"]
    levels: tuple[Value, ...] | None = omitted_if_none()
    """The levels that rules may name, in sorted order."""
    missing_as: Value | None = omitted_if_none()
    """What `<=` and `>` compare in place of a missing value: the training median."""

    @property
    def is_ordered(self) -> bool:
        return self.levels is None

    def encode(self, value: Value) -> float:
        """The float that stands for a threshold or level."""
        if self.levels is not None:
            return float(self.levels.index(value))
        if self.type == "date":
            return float((date.fromisoformat(str(value)) - _EPOCH.date()).days)
        if self.type == "datetime":
            return (datetime.fromisoformat(str(value)) - _EPOCH).total_seconds()
        return float(value)

    def decode(self, code: float) -> Value:
        """The threshold or level that a float stands for. Dates round down to the day."""
        if self.levels is not None:
            return self.levels[int(code)]
        if self.type == "date":
            return (_EPOCH + timedelta(days=code)).date().isoformat()
        if self.type == "datetime":
            return (_EPOCH + timedelta(seconds=code)).isoformat()
        return float(code)
