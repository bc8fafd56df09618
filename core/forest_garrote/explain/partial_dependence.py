"""Splits a model exactly into a baseline, an effect per column, and one per pair or triple.

A rule is a weight times a product of conditions. Averaged over the training rows in all but some
columns, it is the same rule on those columns alone, with its weight multiplied by the share of rows
on which the other conditions hold. Inclusion and exclusion over these partial dependences gives the
effects, as in Hiabu, Meyer and Wright's decomposition, and so every effect is a sum of rules too.

A set of a pattern's columns is an integer, with a bit for each.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache, reduce

import numpy as np

from forest_garrote.arrays import Bools, Floats
from forest_garrote.errors import UnavailableError
from forest_garrote.explain.terms import Term, features_named, in_blocks, masks_of, terms
from forest_garrote.model import Model
from forest_garrote.model.decomposition import MOST_COLUMNS, Decomposition, EffectSize
from forest_garrote.model.evidence import Evidence
from forest_garrote.model.features import Feature, Value
from forest_garrote.model.patterns import Pattern


def decomposition_of(model: Model, view: str = "effects and reasons") -> Decomposition:
    """Return the model's decomposition, or raise an error that says why `view` cannot be had."""
    if model.decomposition is not None:
        return model.decomposition
    widest = max((len(pattern.columns) for pattern in model.patterns), default=0)
    if widest > MOST_COLUMNS:
        raise UnavailableError(
            f"{view.capitalize()} need patterns of at most {MOST_COLUMNS} columns, and this model "
            f"has one of {widest}. Train again with a max_degree of {MOST_COLUMNS} or less."
        )
    raise UnavailableError.from_earlier_release(view)


def members(subset: int, n_columns: int) -> list[int]:
    """Return the indices of the columns in a set."""
    return [column for column in range(n_columns) if subset >> column & 1]


@cache
def effect_signs(n_columns: int) -> Floats:
    """Return the sign of each partial dependence (columns) in each effect (rows)."""
    return np.asarray(reduce(np.kron, [np.array([[1.0, 0.0], [-1.0, 1.0]])] * n_columns))


@cache
def shapley_factors(n_columns: int) -> Floats:
    """Return the factor of each partial dependence (columns) in each Shapley value (rows)."""
    is_member = np.arange(1 << n_columns) >> np.arange(n_columns)[:, None] & 1
    return np.asarray(is_member / np.maximum(is_member.sum(axis=0), 1) @ effect_signs(n_columns))


def share_table(pattern: Pattern, shares: Sequence[float]) -> Floats:
    """Return a pattern's shares as rules by sets, with the empty set, which every row meets."""
    return np.insert(np.reshape(shares, (pattern.n_rules, -1)), 0, 1.0, axis=1)


def partial_weights(pattern: Pattern, shares: Sequence[float]) -> Floats:
    """Return, as rules by sets, each rule's weight with the other columns averaged out."""
    table = share_table(pattern, shares)
    weights = np.array([rule.weight for rule in pattern.rules])
    return np.asarray(weights[:, None] * table[:, ::-1])  # backwards, the sets are the complements


def baseline_of(model: Model) -> float | tuple[float, ...]:
    """Return the mean score of the training rows, or one per class if there are many."""
    shares, means = decomposition_of(model).shares, np.array(model.intercept, np.float64, ndmin=1)
    for pattern in model.patterns:
        weights = partial_weights(pattern, shares[pattern.id])
        means[model.output_of(pattern.label)] += weights[:, 0].sum()
    return tuple(means.tolist()) if isinstance(model.intercept, tuple) else means.item()


def mean_shapley_values(model: Model) -> Floats:
    """Return the mean over the training rows, as inputs by scores. Interactions move it from 0."""
    found, index = decomposition_of(model), {f.name: at for at, f in enumerate(model.inputs)}
    means = np.zeros((len(index), len(model.labels)))
    for pattern in model.patterns:
        held = share_table(pattern, (found.plain_shares or found.shares)[pattern.id])
        dependences = (partial_weights(pattern, found.shares[pattern.id]) * held).sum(axis=0)
        inputs = [index[name] for name in pattern.columns]
        means[inputs, model.output_of(pattern.label)] += shapley_factors(len(inputs)) @ dependences
    return means


@dataclass(frozen=True)
class EffectTerm(Term):
    """One effect. Its patterns are all those that use its columns, with or without others."""

    size: EffectSize
    decomposition: Decomposition

    @property
    def importance(self) -> float:
        return self.size.importance

    @property
    def mean(self) -> float:
        """Zero, since an effect is already measured from the baseline."""
        return 0.0

    @property
    def evidence(self) -> Evidence | None:
        return self.size.evidence

    def bounds(self, points: Floats) -> tuple[Floats, Floats] | None:
        if self.size.band is None:
            return None
        values, (below, above) = self.on([points]), self.size.band.distances(points)
        return values - below, values + above

    def steps(self, feature: Feature) -> Floats:
        tested = self.tested(feature)
        if self.size.band is None:
            return tested
        if feature.levels is None:
            return np.union1d(tested, self.size.band.cuts)
        others = np.setdiff1d(np.arange(len(feature.levels)), tested)
        return np.union1d(tested, others if feature.rare_levels else others[:-1])

    def _masks(self, points: Sequence[Floats]) -> Iterator[tuple[Floats, list[Bools]]]:
        for pattern in self.patterns:
            bits = [1 << pattern.columns.index(name) for name in self.names]
            signs = effect_signs(len(pattern.columns))[sum(bits)]
            weights = partial_weights(pattern, self.decomposition.shares[pattern.id]) * signs
            for block in in_blocks(pattern.n_rules):
                masks = masks_of(pattern.rules[block], self.features, points)
                for subset in np.flatnonzero(signs):
                    kept = [m | (not subset & bit) for m, bit in zip(masks, bits, strict=True)]
                    yield weights[block, subset], kept


def effect_terms(model: Model) -> list[EffectTerm]:
    """Return the model's effects, most important first."""
    decomposition = decomposition_of(model)
    using: dict[tuple[str, Value | None], list[Pattern]] = defaultdict(list)
    for pattern in model.patterns:
        for name in pattern.columns:
            using[name, pattern.label].append(pattern)

    def term(size: EffectSize) -> EffectTerm:
        columns = set(size.columns)
        parts = tuple(p for p in using[size.columns[-1], size.label] if columns <= set(p.columns))
        features = features_named(model, size.columns)
        return EffectTerm(features, size.label, parts, size, decomposition)

    return [term(size) for size in decomposition.effects]


def shapes_of(model: Model, n_columns: int) -> list[Term]:
    """Return the effects of so many columns or, if the model has none, its sums of patterns.

    Single columns come in the order of the model's variables, so that no two rankings differ.
    """
    if model.decomposition is None:
        found = terms(model, n_columns)
    else:
        found = [term for term in effect_terms(model) if len(term.features) == n_columns]
    return found if n_columns > 1 else sorted(found, key=lambda term: model.ranks[term.names[0]])
