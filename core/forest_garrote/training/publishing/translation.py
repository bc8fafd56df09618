"""Turns the retained patterns from bins and codes into the user's own names and units."""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from forest_garrote.arrays import Bins, Floats, Ints
from forest_garrote.model.patterns import Condition, Effect, Pattern, PatternVariable, Rule
from forest_garrote.training.binned_data import BinnedData
from forest_garrote.training.garrote.design import evaluate
from forest_garrote.training.garrote.rules import CUT_MASK, EQUALS, NONE, VARIABLE_SHIFT, Rules
from forest_garrote.training.garrote.solver import Solution
from forest_garrote.training.publishing.ranked_rules import levels_beyond, multiply_out
from forest_garrote.training.publishing.thresholds import Thresholds
from forest_garrote.training.sampling import subsample
from forest_garrote.words import describe

_ROWS_MEASURED = 40_000


def publish(
    data: BinnedData, rules: Rules, retained: Ints, solution: Solution
) -> tuple[Floats, tuple[Pattern, ...]]:
    """Return the intercepts, and the patterns from most to least important."""
    gamma, intercept = solution.gamma, solution.intercept
    parts = [
        _scaled(rules, pattern, factor) for pattern, factor in zip(retained, gamma, strict=True)
    ]
    for part in parts:
        intercept = intercept + part.base
    rows = subsample(np.arange(len(data)), _ROWS_MEASURED)
    bins, weights = data.bins.take(rows, axis=1), data.loss.on(rows).row_shares
    measures = [_measure(part, bins, weights, data.loss.unit) for part in parts]
    total = sum(effect.std for effect, _ in measures) or 1.0
    names, classes = Names(data), data.dataset.classes or ()
    patterns: list[Pattern] = []
    for index in np.argsort([-effect.std for effect, _ in measures], kind="stable"):
        part, (effect, coverage) = parts[index], measures[index]
        variables = names.variables(part)
        label = classes[part.outputs[0]] if len(classes) > 2 else None
        conditions = part.conditions[:, : len(variables)]
        order = np.lexsort(conditions.T[::-1])
        listed = zip(
            (part.weights[order] * data.loss.unit).tolist(), conditions[order].tolist(), strict=True
        )
        published = names.rules(listed, variables)
        pattern = Pattern(
            id=f"p{len(patterns) + 1}",
            degree=len(variables),
            gamma=gamma[index],
            importance=effect.std / total,
            n_rules=len(published),
            description=describe(variables, label),
            variables=variables,
            effect=effect,
            coverage=coverage,
            label=label,
            rules=published,
        )
        patterns.append(pattern)
    return intercept * data.loss.unit + data.loss.origin, tuple(patterns)


def published_forms(data: BinnedData, rules: Rules) -> Iterator[list[Hashable]]:
    """Yield for each rule what tells apart the published rules that it is written as.

    A threshold on an ordered category becomes several, which others of its pattern may share.
    """
    names = Names(data)
    for pattern, (start, end) in enumerate(pairwise(rules.starts)):
        variables = names.variables(rules.part(np.arange(start, end)))
        for codes in rules.conditions[start:end, : len(variables)] | (len(variables) == 1):
            written = names.rules([(1.0, codes.tolist())], variables)
            yield [(pattern, rule.conditions) for rule in written]


def _scaled(rules: Rules, pattern: int, gamma: float) -> Rules:
    """Return one pattern times its gamma. A main effect is rewritten with `>` alone."""
    own = slice(rules.starts[pattern], rules.starts[pattern + 1])
    conditions, weights = rules.conditions[own].copy(), rules.weights[own] * gamma
    base = np.zeros(len(rules.base))
    if np.all(conditions[0, 1:] == NONE):
        is_below = conditions[:, 0] & 1 == 0
        base[rules.outputs[pattern]] = weights[is_below].sum()
        conditions[:, 0] |= 1
        weights[is_below] *= -1
    return Rules.group(conditions, np.full(len(weights), rules.outputs[pattern]), weights, base)


def _measure(part: Rules, bins: Bins, weights: Floats, unit: float) -> tuple[Effect, float]:
    """Return a pattern's effect and coverage. Weights may cancel, so coverage counts the rules."""
    only = np.zeros(1, np.int64)
    values = evaluate(part, only, bins)[0]
    counts = evaluate(replace(part, weights=np.ones_like(part.weights)), only, bins)[0]
    mean = values @ weights
    std = np.sqrt(np.square(values - mean) @ weights)
    low, high, mean, std = np.array([values.min(), values.max(), mean, std]) * unit
    return Effect(low=low, high=high, mean=mean, std=std), min(float((counts > 0) @ weights), 1.0)


class Names:
    """Reads the integers of `rules`."""

    def __init__(self, data: BinnedData) -> None:
        self.encoding = data.encoding
        self._ranked = {feature.name for feature in self.encoding.features if feature.ranked}
        self._thresholds: dict[int, Thresholds] = {}
        self._conditions: dict[int, Condition] = {}

    def variables(self, pattern: Rules) -> tuple[PatternVariable, ...]:
        signs = pattern.signs[0, pattern.signs[0] != NONE].tolist()
        if not signs[0] & EQUALS:
            return tuple(map(self._variable, signs))
        strongest = pattern.conditions[np.argsort(-np.abs(pattern.weights), kind="stable"), 0]
        levels = tuple(self.condition(code).value for code in strongest.tolist())
        named = {"levels": levels} if len(levels) > 1 else {"level": levels[0]}
        return (self._variable(signs[0]).model_copy(update=named),)

    def _variable(self, sign: int) -> PatternVariable:
        variable = self.encoding.variables[sign >> VARIABLE_SHIFT]
        feature = self.encoding.features[variable.feature]
        return PatternVariable(
            name=feature.name,
            direction="increasing" if sign & 1 else "decreasing",
            level=feature.decode(variable.code) if variable.kind == "level" else None,
            missing=True if variable.kind == "missing" else None,
        )

    def rules(
        self, rules: Iterable[tuple[float, list[int]]], variables: Sequence[PatternVariable]
    ) -> tuple[Rule, ...]:
        if self._ranked.isdisjoint(variable.name for variable in variables):
            return tuple(Rule(weight=w, conditions=tuple(map(self.condition, c))) for w, c in rules)
        return multiply_out((w, [*map(self.alternatives, c)]) for w, c in rules)

    def alternatives(self, code: int) -> tuple[Condition, ...]:
        variable = self.encoding.variables[code >> VARIABLE_SHIFT]
        feature = self.encoding.features[variable.feature]
        if feature.ranked and variable.kind == "value":
            return levels_beyond(feature, variable, code >> 1 & CUT_MASK, bool(code & 1))
        return (self.condition(code),)

    def condition(self, code: int) -> Condition:
        if code not in self._conditions:
            self._conditions[code] = self._read(
                code >> VARIABLE_SHIFT, code >> 1 & CUT_MASK, code & 1
            )
        return self._conditions[code]

    def _read(self, index: int, cut: int, is_above: int) -> Condition:
        variable = self.encoding.variables[index]
        feature = self.encoding.features[variable.feature]
        if variable.kind == "missing":
            return Condition(variable=feature.name, op="is_missing" if is_above else "is_present")
        if variable.kind == "code":
            return Condition(variable=feature.name, op="==", value=feature.decode(cut - 1))
        if variable.kind == "level":
            level = feature.decode(variable.code)
            return Condition(variable=feature.name, op="==" if is_above else "!=", value=level)
        if index not in self._thresholds:
            self._thresholds[index] = Thresholds(feature, variable)
        threshold = self._thresholds[index].at(cut)
        return Condition(variable=feature.name, op=">" if is_above else "<=", value=threshold)
