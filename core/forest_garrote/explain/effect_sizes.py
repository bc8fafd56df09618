"""Counts and measures, on the training rows, what effects and reasons are made of."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import TypeAlias

import numpy as np

from forest_garrote.arrays import Bools, Floats
from forest_garrote.explain.partial_dependence import effect_signs, members, partial_weights
from forest_garrote.explain.row_sample import RowSample
from forest_garrote.explain.terms import in_blocks, masks_of
from forest_garrote.model.decomposition import Decomposition, EffectSize, Shares, can_split
from forest_garrote.model.features import Value
from forest_garrote.model.patterns import Pattern, Variable

_ROWS_COUNTED, _ROWS_MEASURED, _FEWEST_ROWS = 100_000, 10_000, 1000
_MOST_TESTS = 1 << 29  # of a set of conditions on a row
_MOST_VALUES = 1 << 24  # of an effect on a row
_ROWS_AT_ONCE = 10_000

_Subject: TypeAlias = tuple[frozenset[str], Value | None]


def decompose(
    rows: RowSample, patterns: Sequence[Pattern], variables: Sequence[Variable]
) -> tuple[Decomposition | None, tuple[Variable, ...]]:
    """Return the decomposition, and the variables ranked by their mean absolute Shapley value."""
    if not can_split(patterns):
        return None, tuple(variables)
    return measure_effects(
        _counted(rows, patterns), patterns, variables, count_shares(rows, patterns)
    )


def count_shares(rows: RowSample, patterns: Sequence[Pattern]) -> Shares:
    counted = _counted(rows, patterns)
    return {pattern.id: _count_shares(pattern, counted) for pattern in patterns}


def _counted(rows: RowSample, patterns: Sequence[Pattern]) -> RowSample:
    n_sets = sum(pattern.n_rules << len(pattern.columns) for pattern in patterns) + 1
    return rows.at_most(max(min(_MOST_TESTS // n_sets, _ROWS_COUNTED), _FEWEST_ROWS))


def measure_effects(
    rows: RowSample, patterns: Sequence[Pattern], variables: Sequence[Variable], shares: Shares
) -> tuple[Decomposition, tuple[Variable, ...]]:
    """Return what `decompose` gives, from shares that are already counted."""
    n_effects = sum(1 << len(pattern.columns) for pattern in patterns) + 1
    measured = rows.at_most(max(min(_MOST_VALUES // n_effects, _ROWS_MEASURED), _FEWEST_ROWS))
    effects = _evaluate_effects(patterns, shares, measured)
    ranked = _rank(variables, effects, measured.shares)
    sizes = _measure(effects, [variable.name for variable in ranked], measured.shares)
    return Decomposition(shares=shares, effects=sizes), ranked


def _holding(pattern: Pattern, rows: RowSample) -> Iterator[tuple[slice, int, slice, Bools]]:
    """Yield some rules, a set of columns, some rows, and where those conditions all hold."""
    features, columns = zip(*map(rows.column, pattern.columns), strict=True)
    for some in in_blocks(len(rows), _ROWS_AT_ONCE):
        for block in in_blocks(pattern.n_rules):
            masks = masks_of(pattern.rules[block], features, [own[some] for own in columns])
            for subset in range(1, 1 << len(masks)):
                held = np.logical_and.reduce([masks[at] for at in members(subset, len(masks))])
                yield block, subset, some, held


def _count_shares(pattern: Pattern, rows: RowSample) -> tuple[float, ...]:
    shares = np.zeros((pattern.n_rules, 1 << len(pattern.columns)))
    for block, subset, some, held in _holding(pattern, rows):
        shares[block, subset] += held @ rows.shares[some]
    return tuple(shares[:, 1:].clip(0, 1).ravel().tolist())


def _evaluate_effects(
    patterns: Sequence[Pattern], shares: Shares, rows: RowSample
) -> dict[_Subject, Floats]:
    effects: dict[_Subject, Floats] = defaultdict(lambda: np.zeros(len(rows)))
    for pattern in patterns:
        names, weights = pattern.columns, partial_weights(pattern, shares[pattern.id])
        dependences = np.zeros((weights.shape[1], len(rows)))
        dependences[0] = weights[:, 0].sum()
        for block, subset, some, held in _holding(pattern, rows):
            dependences[subset, some] += weights[block, subset] @ held
        for subset, values in enumerate(effect_signs(len(names))[1:] @ dependences, 1):
            effects[frozenset(names[at] for at in members(subset, len(names))), pattern.label] += (
                values
            )
    return effects


def _rank(
    variables: Sequence[Variable], effects: dict[_Subject, Floats], shares: Floats
) -> tuple[Variable, ...]:
    shapley: dict[tuple[str, Value | None], Floats] = defaultdict(lambda: np.zeros(len(shares)))
    for (names, label), values in effects.items():
        for name in names:
            shapley[name, label] += values / len(names)
    sizes = {variable.name: 0.0 for variable in variables}
    for (name, _), values in shapley.items():
        sizes[name] += float(np.abs(values) @ shares)
    total = sum(sizes.values()) or 1.0
    sized = (v.model_copy(update={"importance": sizes[v.name] / total}) for v in variables)
    return tuple(sorted(sized, key=lambda variable: -variable.importance))


def _measure(
    effects: dict[_Subject, Floats], ranking: Sequence[str], shares: Floats
) -> tuple[EffectSize, ...]:
    sizes = {subject: float(np.abs(values) @ shares) for subject, values in effects.items()}
    total = sum(sizes.values()) or 1.0
    return tuple(
        EffectSize(
            columns=tuple(sorted(names, key=ranking.index)),
            label=label,
            importance=sizes[names, label] / total,
            low=effects[names, label].min(),
            high=effects[names, label].max(),
        )
        for names, label in sorted(sizes, key=lambda subject: -sizes[subject])
    )
