"""Cells, patterns and rules as the training table spelled them, and what the model speaks of."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

from forest_garrote.model import Model
from forest_garrote.model.features import OTHER, Feature, Value
from forest_garrote.model.links import IDENTITY, Link
from forest_garrote.model.patterns import Condition, Pattern, Rule
from forest_garrote.words import amount, describe, describe_rule, spell


def own_word(feature: Feature, level: Value) -> Value:
    """Return a level as the training table spelled it, such as Yes for true."""
    return feature.words[level] if feature.words and isinstance(level, bool) else level


def cell_of(feature: Feature, code: float) -> Value | None:
    """Return the cell that a code stands for, or None if it is missing or an unknown level."""
    if math.isnan(code) or (feature.levels is not None and code == OTHER):
        return None
    if feature.type == "number":
        return int(code) if code.is_integer() and abs(code) < 2**53 else code
    return own_word(feature, feature.decode(code))


def name_value(feature: Feature, code: float) -> str:
    """Return a coded value as text that is short enough for a sentence or an axis."""
    if (cell := cell_of(feature, code)) is None:
        return "missing" if math.isnan(code) else "other"
    if feature.type == "number":
        return amount(code, 6 if abs(code) < 1e5 else 12)
    if feature.type == "datetime":
        return str(feature.decode(math.floor(code))).replace("T", " ")
    return spell(cell)


def pattern_in_words(model: Model, pattern: Pattern, shorten: Callable[[str], str] = str) -> str:
    return _describe(pattern, model.inputs, shorten)


def in_own_words(pattern: Pattern, features: Sequence[Feature]) -> Pattern:
    """Return the pattern with a description in the training table's spelling."""
    return pattern.model_copy(update={"description": _describe(pattern, features, str)})


def _describe(pattern: Pattern, features: Sequence[Feature], shorten: Callable[[str], str]) -> str:
    """Name a level as the rules test it: where all say "is not", so does the description."""
    by_name = {feature.name: feature for feature in features}
    variables, negated = list(pattern.variables), set()
    for index, variable in enumerate(variables):
        if variable.level is None and not variable.missing:
            continue
        is_negated = all(r.conditions[index].op in ("!=", "is_present") for r in pattern.rules)
        if isinstance(variable.level, bool):  # "is No" reads better than "is not Yes"
            rises = (variable.direction == "increasing") != is_negated
            level = own_word(by_name[variable.name], variable.level != is_negated)
            changes = {"level": level, "direction": "increasing" if rises else "decreasing"}
            variables[index] = variable.model_copy(update=changes)
        elif is_negated:
            negated.add(index)
    return describe(variables, pattern.label, shorten, negated)


def rule_in_words(model: Model, rule: Rule, shorten: Callable[[str], str] = str) -> str:
    """Return a rule's conditions in words. "Is not Yes" reads as "is No", or "No or missing"."""

    def reworded(condition: Condition) -> Condition:
        name, level = condition.variable, condition.value
        if not isinstance(level, bool):
            return condition
        is_negated = condition.op == "!="
        word = spell(own_word(model.feature(name), level != is_negated))
        or_missing = is_negated and model.summaries.spread(name).missing
        return Condition(variable=name, op="==", value=word + (" or missing" if or_missing else ""))

    conditions = tuple(map(reworded, rule.conditions))
    return describe_rule(Rule(weight=rule.weight, conditions=conditions), shorten)


def name_change(model: Model, change: float) -> str:
    """Return a change in the score as an amount, or as a factor under a log link."""
    return model.link.change(change)


def baseline_name(model: Model) -> str:
    """Return what the training rows' mean score is. Only for plain numbers is it the average."""
    if model.survival:
        return "the typical hazard"
    if model.classes is None:
        return f"the {model.link.mean_name}"
    return "the mean log-odds" if len(model.classes) == 2 else "the mean score"


def per_unit(model: Model, shorten: Callable[[str], str] = str) -> str:
    return f" per unit of {shorten(model.exposure.name)}" if model.exposure else ""


@dataclass(frozen=True)
class Outcome:
    """What a sentence says is raised or lowered, and the units in which it says by how much."""

    name: str
    units: str = ""
    link: Link = IDENTITY

    @classmethod
    def of(cls, model: Model, label: Value | None = None) -> Self:
        if model.classes is None:
            return cls(model.outcome_name, link=model.link)
        if label is not None:
            return cls(f"the score of {spell(label)}")
        return cls(f"the chance that {model.target} is {spell(model.classes[1])}", " in log-odds")

    def moved(self, change: float) -> str:
        """Return a clause such as "lowers price by 41" or "multiplies claims by 1.3"."""
        return self.link.moves(self.name, change, self.units) if change else "changes nothing"

    def by(self, change: float) -> str:
        return self.link.by(change, self.units)

    def by_range(self, low: float, high: float) -> str:
        return self.link.by_range(low, high, self.units)
