"""Splits rules on bins into effects, as `explain.partial_dependence` splits a published model."""

from collections.abc import Iterable
from itertools import combinations
from typing import NamedTuple, TypeAlias

import numpy as np

from forest_garrote.arrays import Bins, Floats, Ints
from forest_garrote.explain.partial_dependence import effect_signs, members
from forest_garrote.training.binned_data import Sample
from forest_garrote.training.distillation import bitsets
from forest_garrote.training.distillation.points import draw_rows
from forest_garrote.training.garrote.design import evaluate
from forest_garrote.training.garrote.rules import NONE, VARIABLE_SHIFT, Rules, column_sets

_ROWS_COUNTED = 2048


class Subject(NamedTuple):
    """What an effect is of."""

    columns: tuple[int, ...]
    """Ascending."""
    output: int


Effects: TypeAlias = dict[Subject, Floats]


def split_into_effects(rules: Rules, trained_on: Sample, bins: Bins) -> Effects:
    """Return each effect's value on the rows of `bins`. With a constant, they sum to the rules."""
    columns = trained_on.encoding.columns
    sets = column_sets(rules.signs, columns)
    points = trained_on.bins.take(draw_rows(trained_on.loss.weights, _ROWS_COUNTED), axis=1)
    effects: Effects = {}
    for pattern, (row, output) in enumerate(zip(sets, rules.outputs.tolist(), strict=True)):
        span = slice(rules.starts[pattern], rules.starts[pattern + 1])
        conditions = rules.conditions[span]
        variables = np.where(conditions[0] == NONE, 0, conditions[0] >> VARIABLE_SHIFT)
        bits = np.searchsorted(row, columns[variables])
        values = _partial_dependences(conditions, rules.weights[span], bits, len(row), points, bins)
        for subset, effect in enumerate(effect_signs(len(row))[1:] @ values, 1):
            subject = Subject(tuple(row[at] for at in members(subset, len(row))), output)
            effects[subject] = effects.get(subject, 0.0) + effect
    return effects


def _partial_dependences(
    conditions: Ints, weights: Floats, bits: Ints, n_columns: int, points: Bins, bins: Bins
) -> Floats:
    """Return one pattern's partial dependence on each set of its columns, as sets by rows.

    `bits` says which of those columns each condition tests.
    """
    is_in = np.arange(1 << n_columns)[:, None, None] >> bits & 1
    parts = np.sort(np.where(is_in, conditions, NONE), axis=2).reshape(-1, len(bits))
    shares = bitsets.shares(bitsets.where_hold(parts, points)).reshape(-1, len(weights))
    starts, outputs = np.arange(len(shares) + 1) * len(weights), np.zeros(len(shares), np.int64)
    # Backwards, the sets are the complements, whose conditions are averaged out.
    rules = Rules(
        parts, (weights * shares[::-1]).ravel(), starts, parts[starts[:-1]], outputs, np.zeros(1)
    )
    return evaluate(rules, np.arange(len(shares)), bins)


def with_parts(subjects: Iterable[Subject]) -> set[Subject]:
    """Return the effects that patterns in these columns have: theirs, and those of each subset."""
    return {
        Subject(part, output)
        for columns, output in subjects
        for size in range(len(columns))
        for part in combinations(columns, size + 1)
    }


def subjects_of(rules: Rules, data: Sample) -> list[Subject]:
    """Return each pattern's columns and output."""
    sets = column_sets(rules.signs, data.encoding.columns)
    return list(map(Subject, sets, rules.outputs.tolist()))
