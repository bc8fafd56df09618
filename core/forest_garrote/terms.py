"""Patterns as functions of their columns: summed by column, and evaluated on grids."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from forest_garrote.arrays import Bools, Floats
from forest_garrote.features import Feature, Value
from forest_garrote.model import Model
from forest_garrote.patterns import Condition, Pattern

_RULES_AT_ONCE = 256


@dataclass(frozen=True)
class Term:
    """Patterns that read the same columns and add to the same class."""

    features: tuple[Feature, ...]
    label: Value | None
    patterns: tuple[Pattern, ...]

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(feature.name for feature in self.features)

    @property
    def importance(self) -> float:
        return sum(pattern.importance for pattern in self.patterns)

    @property
    def mean(self) -> float:
        return sum(pattern.effect.mean for pattern in self.patterns)

    def tested(self, feature: Feature) -> Floats:
        """The coded thresholds or levels that the rules name, ascending."""
        values = {condition.value for condition in self._conditions(feature)}
        return np.unique([feature.encode(value) for value in values if value is not None])

    def tests_missing(self, feature: Feature) -> bool:
        return any(condition.value is None for condition in self._conditions(feature))

    def on(self, points: Sequence[Floats]) -> Floats:
        """The sum of the rules at every combination of these coded values, an array a column."""
        total = np.zeros([len(own) for own in points])
        for weights, masks in self._masks(points):
            leading = reduce(_outer_by_row, masks[:-1], weights[:, None])
            total += (leading.T @ masks[-1]).reshape(total.shape)
        return total

    def averaged(
        self, points: Sequence[Floats], rows: Sequence[Floats], shares: Floats
    ) -> list[Floats]:
        """For each column, the mean over the rows if all of them had each of its points."""
        totals, n_rows = [np.zeros(len(own)) for own in points], len(shares)
        both = [np.concatenate(parts) for parts in zip(rows, points, strict=True)]
        for weights, masks in self._masks(both):
            for at, total in enumerate(totals):
                others = [mask[:, :n_rows] for mask in masks[:at] + masks[at + 1 :]]
                held = reduce(np.logical_and, others) @ shares if others else 1.0
                total += (weights * held) @ masks[at][:, n_rows:]
        return totals

    def _masks(self, points: Sequence[Floats]) -> Iterator[tuple[Floats, list[Bools]]]:
        """Blocks of rules: their weights, and for each column where their conditions hold."""
        for pattern in self.patterns:
            places = [self.names.index(variable.name) for variable in pattern.variables]
            for start in range(0, len(pattern.rules), _RULES_AT_ONCE):
                block = pattern.rules[start : start + _RULES_AT_ONCE]
                masks = [np.ones((len(block), len(own)), np.bool_) for own in points]
                for slot, at in enumerate(places):
                    conditions = [rule.conditions[slot] for rule in block]
                    masks[at] &= _hold(conditions, self.features[at], points[at])
                yield np.array([rule.weight for rule in block]), masks

    def _conditions(self, feature: Feature) -> Iterator[Condition]:
        conditions = (c for p in self.patterns for rule in p.rules for c in rule.conditions)
        return (condition for condition in conditions if condition.variable == feature.name)


def _outer_by_row(left: Floats, right: Bools) -> Floats:
    return (left[:, :, None] * right[:, None, :]).reshape(len(left), -1)


def _hold(conditions: Sequence[Condition], feature: Feature, points: Floats) -> Bools:
    """Conditions by points. They are all on one variable of a pattern, so all of one kind."""
    is_upper = np.array([[c.op in (">", "==", "is_missing")] for c in conditions])
    codes = np.array([[feature.encode(c.value)] for c in conditions if c.value is not None])
    if not len(codes):
        return np.asarray(np.isnan(points) == is_upper)
    if feature.missing_as is None:
        return np.asarray((points == codes) == is_upper)
    filled = np.where(np.isnan(points), feature.encode(feature.missing_as), points)
    return np.asarray((filled > codes) == is_upper)


def features_named(model: Model, names: Sequence[str]) -> tuple[Feature, ...]:
    by_name = {feature.name: feature for feature in model.inputs}
    return tuple(by_name[name] for name in names)


def term_of(model: Model, pattern: Pattern) -> Term:
    names = list(dict.fromkeys(variable.name for variable in pattern.variables))
    return Term(features_named(model, names), pattern.label, (pattern,))


def term_on(model: Model, names: Sequence[str], label: Value | None) -> Term:
    """All the patterns on just these columns, of which there may be none."""
    own = (p for p in model.patterns if {v.name for v in p.variables} == set(names))
    return Term(features_named(model, names), label, tuple(p for p in own if p.label == label))


def terms(model: Model, n_columns: int) -> list[Term]:
    """The main effects, the pairs and so on, most important first."""
    rank = {variable.name: place for place, variable in enumerate(model.variables)}
    groups: dict[tuple[tuple[str, ...], Value | None], list[Pattern]] = defaultdict(list)
    for pattern in model.patterns:
        names = sorted({variable.name for variable in pattern.variables}, key=rank.__getitem__)
        if len(names) == n_columns:
            groups[tuple(names), pattern.label].append(pattern)
    found = [
        Term(features_named(model, names), label, tuple(patterns))
        for (names, label), patterns in groups.items()
    ]
    return sorted(found, key=lambda term: -term.importance)


def spaced(items: Floats, most: int) -> Floats:
    """At most so many of the items, with the first and the last."""
    return items[np.linspace(0, len(items) - 1, min(most, len(items))).round().astype(np.int64)]
