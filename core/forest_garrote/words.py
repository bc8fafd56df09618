"""Patterns, rules and numbers in plain words."""

from __future__ import annotations

import math
import unicodedata
from collections.abc import Callable, Collection, Sequence
from typing import TYPE_CHECKING

from forest_garrote.stats import LARGEST_LOG

if TYPE_CHECKING:
    from forest_garrote.model.features import Value
    from forest_garrote.model.options import Direction
    from forest_garrote.model.patterns import Condition, PatternVariable, Rule

TIMES = "\N{MULTIPLICATION SIGN}"

_MOST_NAMED = 3
_OPS = {"==": "is", "!=": "is not", "is_missing": "is missing", "is_present": "is present"}


def describe(
    variables: Sequence[PatternVariable],
    label: Value | None = None,
    shorten: Callable[[str], str] = str,
    negated: Collection[int] = (),
) -> str:
    """Return a pattern in words, such as "rises when sex is female; falls with age".

    The variables at the `negated` indices read the other way round: "falls when sex is not female".
    """

    def causes(direction: Direction) -> list[str]:
        values: list[str] = []
        states: dict[tuple[str, bool], list[str]] = {}
        for index, variable in enumerate(variables):
            key = variable.name, index in negated
            if (variable.direction == direction) == (index in negated):
                continue
            if variable.levels:
                states[key] = [_one_of([shorten(spell(level)) for level in variable.levels])]
            elif variable.missing or variable.level is not None:
                state = "missing" if variable.level is None else shorten(spell(variable.level))
                states.setdefault(key, []).append(state)
            else:
                values.append(f"with {shorten(variable.name)}")
        return values + [f"when {shorten(n)} is {_any_of(s, no)}" for (n, no), s in states.items()]

    parts = ("rises", causes("increasing")), ("falls", causes("decreasing"))
    clauses = [f"{verb} {join(phrases)}" for verb, phrases in parts if phrases]
    return ("" if label is None else f"{shorten(spell(label))}: ") + "; ".join(clauses)


def _any_of(states: Sequence[str], is_negated: bool) -> str:
    if not is_negated:
        return " or ".join(states)
    return f"neither {' nor '.join(states)}" if states[1:] else f"not {states[0]}"


def _one_of(levels: Sequence[str]) -> str:
    if len(levels) > _MOST_NAMED + 1:
        levels = [*levels[:_MOST_NAMED], f"one of {len(levels) - _MOST_NAMED:,} others"]
    return join(levels, "or")


def describe_rule(rule: Rule, shorten: Callable[[str], str] = str) -> str:
    """Return a rule's conditions in words, such as "bmi > 27.3 and sex is not male"."""

    def test(condition: Condition) -> str:
        text = f"{shorten(condition.variable)} {_OPS.get(condition.op, condition.op)}"
        return text if condition.value is None else f"{text} {shorten(spell(condition.value))}"

    return " and ".join(map(test, rule.conditions))


def join(parts: Sequence[str], word: str = "and") -> str:
    *others, last = parts
    return f"{', '.join(others)} {word} {last}" if others else last


def count_of(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def spell(value: Value) -> str:
    """Return a level or threshold as text, without rounding."""
    if isinstance(value, bool):
        return str(value).lower()
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def amount(number: float, digits: int = 3) -> str:
    """Format a number to about `digits` significant digits, with an exponent only if extreme."""
    if not 1e-4 <= abs(number) < 1e12:
        return f"{number + 0.0:.{digits}g}"
    decimals = max(digits - 1 - math.floor(math.log10(abs(number))), 0)
    text = f"{number:{',' if abs(number) >= 1e4 else ''}.{decimals}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def signed(number: float, digits: int = 3) -> str:
    return f"{'+' if number > 0 else ''}{amount(number, digits)}"


def factor(log: float) -> str:
    """Format the exponential of `log`, with enough digits to tell it from 1."""
    digits = 3 if abs(log) > 0.02 else 4
    return amount(math.exp(max(min(log, LARGEST_LOG), -LARGEST_LOG)), digits)


def percent(share: float) -> str:
    """Format a share as a percentage that is 0% or 100% only if it is exactly that."""
    if 0 < share < 0.01:
        return "<1%"
    return ">99%" if 0.99 < share < 1 - 1e-9 else f"{share:.0%}"


def one_line(text: str) -> str:
    """Return the text with spaces for line breaks, terminal codes and what XML forbids."""
    if text.isprintable():
        return text
    unsafe = ("Cc", "Cs", "Zl", "Zp")
    return "".join(
        " " if unicodedata.category(c) in unsafe or c in "\ufffe\uffff" else c for c in text
    )
