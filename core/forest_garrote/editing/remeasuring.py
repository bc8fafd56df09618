"""The sizes of an edited model's patterns, effects and columns. No prediction depends on them.

The training rows are gone. Synthetic ones show how much a size changed, and the stored size is
moved by that much.
"""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from forest_garrote.editing.parts import Part
from forest_garrote.explain.effect_sizes import measure_effects
from forest_garrote.explain.row_sample import RowSample
from forest_garrote.explain.terms import masks_of
from forest_garrote.explain.variables import summarise_variables
from forest_garrote.model import Model
from forest_garrote.model.decomposition import Decomposition, EffectSize, Shares
from forest_garrote.model.patterns import Effect, Pattern, Variable
from forest_garrote.model.wording import in_own_words

Ranked = TypeVar("Ranked", Pattern, Variable, EffectSize)

_MOST_CORRECTION = 4


def remeasure(
    model: Model, parts: Sequence[Part], rows: RowSample
) -> tuple[tuple[Pattern, ...], tuple[Variable, ...], Decomposition | None]:
    """Return the patterns, variables and decomposition of a model that has only these parts."""
    degrees = {pattern.id: pattern.degree for pattern in model.patterns}
    patterns = tuple(
        part.pattern if part.pattern.degree == degrees[part.pattern.id] else _anew(part, rows)
        for part in parts
    )
    patterns = _ranked(patterns, [pattern.effect.std for pattern in patterns])
    variables = summarise_variables(patterns, model.features, model.classes)
    if (stored := model.decomposition) is None:
        return patterns, variables, None

    before, ranked_before = measure_effects(rows, model.patterns, model.variables, stored.shares)
    after, variables = measure_effects(rows, patterns, variables, _shares(parts, 0))
    true, seen = ({v.name: v.importance for v in vs} for vs in (model.variables, ranked_before))
    sizes = [_moved(true[v.name], seen[v.name], v.importance) for v in variables]
    variables = _ranked(variables, sizes)
    effects = _effects(stored, before, after, [variable.name for variable in variables])
    decomposition = Decomposition(
        shares=after.shares,
        plain_shares=_shares(parts, 1) if stored.plain_shares else None,
        effects=tuple(_untested(e) if _is_changed(e, model, parts) else e for e in effects),
    )
    return patterns, variables, decomposition


def _anew(part: Part, rows: RowSample) -> Pattern:
    """Return a pattern that has lost columns, with a new description and new sizes."""
    pattern = part.pattern
    features, columns = zip(*map(rows.column, pattern.columns), strict=True)
    held = np.logical_and.reduce(masks_of(pattern.rules, features, columns))
    values = np.einsum("r,rn->n", [rule.weight for rule in pattern.rules], held)
    low, high = min(values.min(), part.mean), max(values.max(), part.mean)
    effect = Effect(low=low, high=high, mean=part.mean, std=values.std())
    sizes = {"effect": effect, "coverage": float(held.any(axis=0).mean())}
    return in_own_words(pattern.model_copy(update=sizes), features)


def _shares(parts: Sequence[Part], kind: int) -> Shares:
    return {part.pattern.id: tuple(part.shares[kind][:, 1:].ravel().tolist()) for part in parts}


def _effects(
    stored: Decomposition, before: Decomposition, after: Decomposition, ranking: Sequence[str]
) -> tuple[EffectSize, ...]:
    true, seen = (
        {(frozenset(size.columns), size.label): size for size in found.effects}
        for found in (stored, before)
    )
    effects, importances = [], []
    for size in after.effects:
        was, seemed = (found[frozenset(size.columns), size.label] for found in (true, seen))
        is_same = np.allclose((size.low, size.high), (seemed.low, seemed.high), atol=0)
        columns = tuple(sorted(size.columns, key=ranking.index))
        ends = {} if is_same else {"low": size.low, "high": size.high}
        effects.append(was.model_copy(update={"columns": columns, **ends}))
        importances.append(_moved(was.importance, seemed.importance, size.importance))
    return _ranked(effects, importances)


def _is_changed(effect: EffectSize, model: Model, parts: Sequence[Part]) -> bool:
    """Return whether the edit changed an effect's shape.

    Averaging out all but one of a pattern's columns leaves that one's own effect as it was.
    """
    edited = {part.pattern.id: part.pattern for part in parts}
    return any(
        (new := edited.get(old.id)) is None
        or new.gamma != old.gamma
        or len(new.columns) not in (1, len(old.columns))
        for old in model.patterns
        if old.label == effect.label and {*effect.columns} <= {*old.columns}
    )


def _untested(effect: EffectSize) -> EffectSize:
    return effect.model_copy(update={"evidence": None, "band": None})


def _moved(stored: float, before: float, after: float) -> float:
    """Return the stored size, scaled as it changed on the synthetic rows, within limits."""
    if not before:
        return after or stored
    return after * min(max(stored / before, 1 / _MOST_CORRECTION), _MOST_CORRECTION)


def _ranked(items: Sequence[Ranked], sizes: Sequence[float]) -> tuple[Ranked, ...]:
    """Return the items largest first, each with its share of the sizes as its importance."""
    total = sum(sizes) or 1.0
    pairs = sorted(zip(items, sizes, strict=True), key=lambda pair: -pair[1])
    return tuple(item.model_copy(update={"importance": size / total}) for item, size in pairs)
