"""Retained patterns and their rules, in the user's own names and units."""

from typing import Literal, TypeAlias

from pydantic import Field

from forest_garrote.model.features import Value
from forest_garrote.model.options import Direction
from forest_garrote.model.record import Record, omitted_if_none

Op: TypeAlias = Literal["<=", ">", "==", "!=", "is_missing", "is_present"]


class Condition(Record):
    """A test on one column. A missing cell compares as `missing_as`, and equals no level."""

    variable: str
    op: Op
    value: Value | None = omitted_if_none()


class Rule(Record):
    """Adds `weight`, which includes gamma, where all its conditions hold."""

    weight: float
    conditions: tuple[Condition, ...] = Field(min_length=1)
    n_rows: int | None = omitted_if_none(ge=0)
    """The training rows that meet it. None in a model of an earlier release."""


class PatternVariable(Record):
    """What a pattern reads: a column's value, one or some of its levels, or its being missing."""

    name: str
    direction: Direction
    level: Value | None = omitted_if_none()
    levels: tuple[Value, ...] | None = omitted_if_none()
    """In place of `level`, where each rule tests one of these. The strongest come first."""
    missing: Literal[True] | None = omitted_if_none()


class Effect(Record):
    """The range of a pattern over the training rows, in the target's units or in log-odds."""

    low: float
    high: float
    mean: float
    std: float = Field(ge=0)


class Pattern(Record):
    """A sum of rules that is monotone in each of its variables."""

    id: str
    degree: int = Field(ge=1)
    gamma: float = Field(gt=0)
    """The factor by which the Garrote scaled the ensemble's own pattern."""
    importance: float = Field(ge=0, le=1)
    """The pattern's standard deviation, as a share of the sum over all retained patterns."""
    n_rules: int = Field(ge=1)
    description: str
    variables: tuple[PatternVariable, ...]
    effect: Effect
    coverage: float = Field(ge=0, le=1)
    """The share of training rows for which at least one of its rules holds."""
    label: Value | None = omitted_if_none(alias="class")
    """With three or more classes, the class to whose score the pattern adds."""
    rules: tuple[Rule, ...] = Field(repr=False)

    @property
    def columns(self) -> tuple[str, ...]:
        """The distinct columns that its variables belong to."""
        return tuple(dict.fromkeys(variable.name for variable in self.variables))


class Variable(Record):
    """A column that the retained patterns use."""

    name: str
    importance: float = Field(ge=0, le=1)
    """Its mean absolute Shapley value, as a share of the sum over all columns. In a model without
    effects, each pattern divides its importance equally among its variables."""
    missing_as: Value | None = omitted_if_none()
    monotone: Direction | None = None
    """Set if the prediction (the last class's probability) only ever moves this way with it."""
