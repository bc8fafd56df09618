"""A column's type, settled once at training."""

import math
from datetime import date, datetime, timedelta
from functools import cached_property
from typing import Literal, TypeAlias

from forest_garrote.model.record import Record, omitted_if_none

Value: TypeAlias = bool | int | float | str
"""A cell as users see it. Dates are ISO 8601 text."""

Task: TypeAlias = Literal["regression", "classification", "survival"]
DecimalMark: TypeAlias = Literal[".", ","]
DateOrder: TypeAlias = Literal["dmy", "mdy"]
CalendarPart: TypeAlias = Literal["weekday", "month", "hour"]

OTHER = -1.0
"""The code of a level that has no variable of its own: it is rare, or training never saw it."""

FEW_LEVELS = 10
"""A category with more is wide: the default gives it a pattern per direction, not per level."""
MOST_COMMON_LEVELS = 200

_WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
_MONTHS = (
    *("January", "February", "March", "April", "May", "June"),
    *("July", "August", "September", "October", "November", "December"),
)
CALENDAR_LEVELS: dict[CalendarPart, tuple[str, ...] | None] = {
    "weekday": _WEEKDAYS,
    "month": _MONTHS,
    "hour": None,
}
_EPOCH = datetime(1970, 1, 1)


def rows_to_be_common(n_values: int) -> int:
    """Return how many of a column's rows a level needs, for trees to split on it."""
    return min(max(round(math.sqrt(n_values) / 10), 2), 20)


class Feature(Record):
    """A column that the model reads.

    Inside the library every cell is a float, and NaN if it is missing: a number as itself, a date
    as days since 1970, a time as seconds since 1970, a level as its index in `levels`.
    """

    name: str
    type: Literal["number", "date", "datetime", "category", "boolean"]
    levels: tuple[Value, ...] | None = omitted_if_none()
    """The levels that rules may name: in sorted order, or lowest first if they are `ranked`."""
    ranked: Literal[True] | None = omitted_if_none()
    """Set for an ordered category. Its patterns rise or fall along its levels."""
    words: tuple[str, str] | None = omitted_if_none()
    """How training spelled false and true, such as No and Yes. Sentences use these."""
    missing_as: Value | None = omitted_if_none()
    """What `<=` and `>` compare in place of a missing value: the training median."""
    rare_levels: tuple[Value, ...] | None = omitted_if_none()
    """The other levels that training saw. They are pooled, and no rule names them."""
    decimal: DecimalMark | None = omitted_if_none()
    """The decimal mark of a training file that did not hold plain numbers."""
    thousands: Literal[True] | None = omitted_if_none()
    """Set if the training file marked thousands."""
    unit: str | None = omitted_if_none()
    """What stood beside the numbers in the training file, such as $, % or kg."""
    converts: Literal[True] | None = omitted_if_none()
    """Set if the training file mixed units, as in 500 g and 2 kg, or 800K and 1.5M."""
    bounds: Literal[True] | None = omitted_if_none()
    """Set if the training file had cells such as <0.1, which are read as the bound itself."""
    flag: Literal[True] | None = omitted_if_none()
    """Set if the numbers were all 0 or 1, so that false and true may stand for them."""
    date_order: DateOrder | None = omitted_if_none()
    """Whether the training file put the day or the month first."""
    last_year: int | None = omitted_if_none(ge=100, le=9999)
    """Set if training had years of two digits: the last of the hundred that those stand for."""
    wall_clock: Literal[True] | None = omitted_if_none()
    """Set if a time is what its own clock showed, whatever its zone. Otherwise it is in UTC."""
    zone: str | None = omitted_if_none(pattern=r"^[\w/+:-]+$")
    """With `wall_clock`: training's zone, such as Europe/Berlin or +01:00, for times in UTC."""
    missing_values: tuple[Value, ...] | None = omitted_if_none()
    """Further cells that mean missing: those that the user named, and odd ones met in training."""
    row_width: int | None = omitted_if_none()
    """The cells in a row of a training file that had no header, if its target was not the last."""

    complete: Literal[True] | None = omitted_if_none()
    """Set if training saw no missing value in it. Models of release 0.2.0 and before do not say."""
    training_range: tuple[float, float] | None = omitted_if_none()
    """The smallest and the largest number or date in training, as floats."""
    plausible_range: tuple[float, float] | None = omitted_if_none()
    """Well beyond `training_range`. A new value outside it gets a warning."""

    optional: Literal[True] | None = omitted_if_none()
    """Set if only intervals and quantiles use it. A table without it reads as missing there."""

    part: CalendarPart | None = omitted_if_none()
    source: "Feature | None" = omitted_if_none()
    """Set if this is no column of the table, but that `part` of this date."""

    @property
    def column(self) -> str:
        """The name of the column that it is read from."""
        return (self.source or self).name

    @property
    def is_ordered(self) -> bool:
        """Whether rules compare it with thresholds. Those of any category test its levels."""
        return self.levels is None

    @property
    def has_order(self) -> bool:
        return self.levels is None or bool(self.ranked)

    @property
    def is_wide(self) -> bool:
        return not self.ranked and len(self.levels or ()) > FEW_LEVELS

    @cached_property
    def codes(self) -> dict[Value, float]:
        """The code of each level that training saw."""
        kept = {level: float(place) for place, level in enumerate(self.levels or ())}
        return dict.fromkeys(self.rare_levels or (), OTHER) | kept

    def encode(self, value: Value) -> float:
        """Return the float that stands for a threshold or level."""
        if self.levels is not None:
            return float(self.levels.index(value))
        if self.type == "date":
            return float((date.fromisoformat(str(value)) - _EPOCH.date()).days)
        if self.type == "datetime":
            return (datetime.fromisoformat(str(value)) - _EPOCH).total_seconds()
        return float(value)

    def decode(self, code: float) -> Value:
        """Return the threshold or level that a float stands for. Dates round down to the day."""
        if self.levels is not None:
            return self.levels[int(code)]
        if self.type == "date":
            return (_EPOCH + timedelta(days=code)).date().isoformat()
        if self.type == "datetime":
            return (_EPOCH + timedelta(seconds=code)).isoformat()
        return float(code)


class TargetColumn(Feature):
    """How training read a table's target, so that a later table's is read alike."""

    weighed_by: str | None = omitted_if_none()
    """The column of row weights."""
