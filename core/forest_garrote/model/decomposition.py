"""What a model keeps of its training rows, so that it can be split into effects."""

from collections.abc import Iterable
from typing import Annotated, TypeAlias

from pydantic import Field

from forest_garrote.model.evidence import ConfidenceBand, Evidence
from forest_garrote.model.features import Value
from forest_garrote.model.patterns import Pattern
from forest_garrote.model.record import Record, omitted_if_none

MOST_COLUMNS = 6
"""A pattern of more columns would split into too many effects to count, or to read."""

Shares: TypeAlias = dict[str, tuple[Annotated[float, Field(ge=0, le=1)], ...]]


def can_split(patterns: Iterable[Pattern]) -> bool:
    return all(len(pattern.columns) <= MOST_COLUMNS for pattern in patterns)


class EffectSize(Record):
    """How much one effect moves the training rows, in the target's units or in log-odds."""

    columns: tuple[str, ...] = Field(min_length=1, max_length=MOST_COLUMNS)
    label: Value | None = omitted_if_none(alias="class")
    """With three or more classes, the class to whose score the effect adds."""
    importance: float = Field(ge=0, le=1)
    """Its mean absolute value, as a share of the sum over all effects."""
    low: float
    high: float
    evidence: Evidence | None = omitted_if_none()
    """None for a model without held-out rows, or of an earlier release."""
    stand_ins: tuple[str, ...] = ()
    """The columns that the data cannot tell from one of this effect's."""
    band: ConfidenceBand | None = omitted_if_none()
    """For an effect of one column that has `evidence`."""


class Decomposition(Record):
    shares: Shares
    """By pattern id, rule after rule: for each set of its columns, the share of the training rows
    on which the conditions on those columns hold. Set `s` has column `j` if bit `j` of `s` is set,
    and the empty set is left out."""
    plain_shares: Shares | None = omitted_if_none()
    """If `class_weight` weighed those rows: the same without it, as new rows will come."""
    effects: tuple[EffectSize, ...]
    """Most important first."""
