"""Patterns as functions of their columns: summed by column, and evaluated on grids."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from forest_garrote.arrays import Bools, Floats
from forest_garrote.features import OTHER, Feature, Value
from forest_garrote.model import Model
from forest_garrote.patterns import Condition, Pattern
from forest_garrote.record import Record
from forest_garrote.words import spell

_GRID_CELLS = 4096
_GRID_AXES = 6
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
        rules = [rule for pattern in self.patterns for rule in pattern.rules]
        total = np.zeros([len(own) for own in points])
        for start in range(0, len(rules), _RULES_AT_ONCE):
            block = rules[start : start + _RULES_AT_ONCE]
            masks = [np.ones((len(block), len(own))) for own in points]
            for row, rule in enumerate(block):
                for condition in rule.conditions:
                    at = self.names.index(condition.variable)
                    masks[at][row] *= _holds(condition, self.features[at], points[at])
            weights = np.array([[rule.weight] for rule in block])
            leading = reduce(_outer_by_row, masks[:-1], weights)
            total += (leading.T @ masks[-1]).reshape(total.shape)
        return total

    def _conditions(self, feature: Feature) -> Iterator[Condition]:
        conditions = (c for p in self.patterns for rule in p.rules for c in rule.conditions)
        return (condition for condition in conditions if condition.variable == feature.name)


def _outer_by_row(left: Floats, right: Floats) -> Floats:
    return (left[:, :, None] * right[:, None, :]).reshape(len(left), -1)


def _holds(condition: Condition, feature: Feature, points: Floats) -> Bools:
    if condition.value is None:
        return np.asarray(np.isnan(points) == (condition.op == "is_missing"))
    code = feature.encode(condition.value)
    if feature.missing_as is None:
        return np.asarray((points == code) == (condition.op == "=="))
    filled = np.where(np.isnan(points), feature.encode(feature.missing_as), points)
    return np.asarray((filled > code) == (condition.op == ">"))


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


class GridAxis(Record):
    name: str
    points: tuple[Value | None, ...]
    """Values of the column, with null for a missing one."""
    labels: tuple[str, ...]
    """What each point stands for, such as "<= 27.3" or "other"."""


class Grid(Record):
    """What a pattern adds to the prediction at each combination of its axes' points."""

    axes: tuple[GridAxis, ...]
    values: list[Any]
    """Nested lists of numbers, with the first axis outermost."""
    complete: bool
    """Whether the points meet every step. If not, the pattern also changes between them."""


def grid_of(model: Model, pattern: Pattern) -> Grid | None:
    """None for a pattern of more columns than a grid can usefully hold."""
    term = term_of(model, pattern)
    if len(term.features) > _GRID_AXES:
        return None
    tested = [term.tested(feature) for feature in term.features]
    most = _GRID_CELLS
    while math.prod(min(len(own), most) + 1 for own in tested) > _GRID_CELLS:
        most = min(most, max(map(len, tested))) - 1
    axes, points = [], []
    for feature, own in zip(term.features, tested, strict=True):
        cells = _cells(model, feature, spaced(own, most), own)
        if term.tests_missing(feature):
            cells.append((None, "missing"))
        values, labels = zip(*cells, strict=True)
        axes.append(GridAxis(name=feature.name, points=values, labels=labels))
        points.append(np.array([_code(feature, value) for value in values]))
    complete = all(len(own) <= most for own in tested)
    return Grid(axes=tuple(axes), values=term.on(points).tolist(), complete=complete)


def _cells(
    model: Model, feature: Feature, codes: Floats, tested: Floats
) -> list[tuple[Value | None, str]]:
    values = [feature.decode(code) for code in codes.tolist()]
    if feature.levels is not None:
        rest = [level for code, level in enumerate(feature.levels) if code not in tested] or [
            "other"
        ]
        other = rest[0], spell(rest[0]) if len(rest) == 1 else "other"
        return [*((value, spell(value)) for value in values), other]
    if not values:
        return [(feature.missing_as, "present")]
    step = {"date": 1.0, "datetime": 1e-3}.get(feature.type, 0.0)
    above = math.nextafter(codes[-1] + step, math.inf)
    beyond = feature.decode(max((above, *model.summaries.spread(feature.name).values[-1:])))
    return [*((v, f"<= {spell(v)}") for v in values), (beyond, f"> {spell(values[-1])}")]


def _code(feature: Feature, value: Value | None) -> float:
    if value is None:
        return math.nan
    return feature.encode(value) if feature.levels is None or value in feature.levels else OTHER
