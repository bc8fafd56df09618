"""Patterns in plain words."""

from collections.abc import Sequence

from forest_garrote.features import Value
from forest_garrote.patterns import PatternVariable


def describe(variables: Sequence[PatternVariable], label: Value | None = None) -> str:
    """Such as "rises with bmi and with ltg" or "rises when sex is female; falls with age"."""
    clauses = []
    for verb, direction in (("rises", "increasing"), ("falls", "decreasing")):
        if causes := [_cause(v) for v in variables if v.direction == direction]:
            *others, last = causes
            clauses.append(f"{verb} {', '.join(others)} and {last}" if others else f"{verb} {last}")
    return ("" if label is None else f"{label}: ") + "; ".join(clauses)


def _cause(variable: PatternVariable) -> str:
    if variable.missing:
        return f"when {variable.name} is missing"
    if variable.level is None:
        return f"with {variable.name}"
    level = str(variable.level).lower() if isinstance(variable.level, bool) else variable.level
    return f"when {variable.name} is {level}"
