"""Patterns as functions of their columns: summed by column, and evaluated on grids."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from forest_garrote.arrays import Bools, Floats
from forest_garrote.model import Model
from forest_garrote.model.evidence import Evidence
from forest_garrote.model.features import Feature, Value
from forest_garrote.model.patterns import Condition, Pattern, Rule

COMPARISONS = {"<=": np.less_equal, ">": np.greater, "==": np.equal, "!=": np.not_equal}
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

    @property
    def evidence(self) -> Evidence | None:
        """None, since only effects are tested."""
        return None

    def bounds(self, points: Floats) -> tuple[Floats, Floats] | None:
        """Return the ends of a one-column term's 95% band at these values, if it has one."""
        return None

    def tested(self, feature: Feature) -> Floats:
        """Return the coded thresholds or levels that the rules name, ascending."""
        values = {condition.value for condition in self._conditions(feature)}
        return np.unique([feature.encode(value) for value in values if value is not None])

    def steps(self, feature: Feature) -> Floats:
        """Return the thresholds or levels at which the term, or any band of it, changes."""
        return self.tested(feature)

    def tests_missing(self, feature: Feature) -> bool:
        return any(condition.value is None for condition in self._conditions(feature))

    def on(self, points: Sequence[Floats]) -> Floats:
        """Return the sum of the rules on the grid of these coded values, one array per column."""
        total = np.zeros([len(axis) for axis in points])
        for weights, masks in self._masks(points):
            leading = reduce(_outer_by_row, masks[:-1], weights[:, None])
            total += (leading.T @ masks[-1]).reshape(total.shape)
        return total

    def averaged(
        self, points: Sequence[Floats], rows: Sequence[Floats], shares: Floats
    ) -> list[Floats]:
        """Return each column's partial dependence at its points, over these rows."""
        totals, n_rows = [np.zeros(len(axis)) for axis in points], len(shares)
        both = [np.concatenate(parts) for parts in zip(rows, points, strict=True)]
        for weights, masks in self._masks(both):
            for at, total in enumerate(totals):
                others = [mask[:, :n_rows] for mask in masks[:at] + masks[at + 1 :]]
                held = reduce(np.logical_and, others) @ shares if others else 1.0
                total += (weights * held) @ masks[at][:, n_rows:]
        return totals

    def _masks(self, points: Sequence[Floats]) -> Iterator[tuple[Floats, list[Bools]]]:
        """Yield blocks of rules: their weights, and for each column where their conditions hold."""
        for pattern in self.patterns:
            for block in in_blocks(pattern.n_rules):
                rules = pattern.rules[block]
                yield np.array([r.weight for r in rules]), masks_of(rules, self.features, points)

    def _conditions(self, feature: Feature) -> Iterator[Condition]:
        conditions = (c for p in self.patterns for rule in p.rules for c in rule.conditions)
        return (condition for condition in conditions if condition.variable == feature.name)


def _outer_by_row(left: Floats, right: Bools) -> Floats:
    return (left[:, :, None] * right[:, None, :]).reshape(len(left), -1)


def in_blocks(n_items: int, size: int = _RULES_AT_ONCE) -> Iterator[slice]:
    return (slice(start, start + size) for start in range(0, n_items, size))


def masks_of(
    rules: Sequence[Rule], features: Sequence[Feature], points: Sequence[Floats]
) -> list[Bools]:
    """Return for each column, as rules by points, whether a rule's conditions on it hold."""
    masks = []
    for feature, values in zip(features, points, strict=True):
        fill = np.nan if feature.missing_as is None else feature.encode(feature.missing_as)
        filled = np.where(np.isnan(values), fill, values)
        mask = np.ones((len(rules), len(values)), np.bool_)
        for row, rule in zip(mask, rules, strict=True):
            for condition in rule.conditions:
                if condition.variable != feature.name:
                    continue
                if condition.value is None:
                    row &= np.isnan(values) == (condition.op == "is_missing")
                else:
                    row &= COMPARISONS[condition.op](filled, feature.encode(condition.value))
        masks.append(mask)
    return masks


def features_named(model: Model, names: Sequence[str]) -> tuple[Feature, ...]:
    return tuple(map(model.feature, names))


def term_of(model: Model, pattern: Pattern) -> Term:
    return Term(features_named(model, pattern.columns), pattern.label, (pattern,))


def term_on(model: Model, names: Sequence[str], label: Value | None) -> Term:
    """Return the sum of the patterns on exactly these columns, of which there may be none."""
    found = (p for p in model.patterns if set(p.columns) == set(names))
    return Term(features_named(model, names), label, tuple(p for p in found if p.label == label))


def terms(model: Model, n_columns: int) -> list[Term]:
    """Return the sums of the patterns of so many columns, most important first."""
    groups: dict[tuple[tuple[str, ...], Value | None], list[Pattern]] = defaultdict(list)
    for pattern in model.patterns:
        names = sorted(pattern.columns, key=model.ranks.__getitem__)
        if len(names) == n_columns:
            groups[tuple(names), pattern.label].append(pattern)
    found = [
        Term(features_named(model, names), label, tuple(patterns))
        for (names, label), patterns in groups.items()
    ]
    return sorted(found, key=lambda term: -term.importance)


def distribution(model: Model, feature: Feature) -> tuple[Floats, Floats]:
    """Return values that stand for a column's known ones in training, and their shares of rows."""
    spread = model.summaries.spread(feature.name)
    ranked = model.profiles[feature.name].quantiles if model.profiles else None
    if spread.is_binned and ranked:
        return np.array(ranked), np.full(len(ranked), (1 - spread.missing) / len(ranked))
    return spread.middles[: len(spread.shares)], np.array(spread.shares)


def extremes(values: Floats, shares: Floats) -> list[int]:
    """Return the indices of the highest and the lowest value. Of equals, the commonest."""
    scaled = np.round(values / (np.abs(values).max() or 1), 9)
    return [int(np.lexsort((shares, signed))[-1]) for signed in (scaled, -scaled)]


def spaced(items: Floats, most: int) -> Floats:
    """Return at most `most` evenly spaced items, with the first and the last."""
    return items[np.linspace(0, len(items) - 1, min(most, len(items))).round().astype(np.int64)]
