"""Takes what the figures need from the rows and the ensemble, before both are dropped."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import combinations, product
from typing import TypeAlias, get_args

import numpy as np

from forest_garrote.arrays import Floats
from forest_garrote.explain.row_sample import RowSample
from forest_garrote.explain.terms import Term, spaced
from forest_garrote.model.decomposition import can_split
from forest_garrote.model.features import Feature, Value
from forest_garrote.model.options import Direction
from forest_garrote.model.patterns import Pattern, Variable
from forest_garrote.model.summaries import (
    EnsembleEffect,
    Overall,
    SignedSurface,
    Spread,
    Summaries,
    middles_of,
)
from forest_garrote.training.binned_data import BinnedData
from forest_garrote.training.garrote.design import evaluate
from forest_garrote.training.garrote.rules import NONE, VARIABLE_SHIFT, Rules

_ROWS, _ROWS_AVERAGED = 20_000, 1000
_OVERALL = 36
_BINS = 32
_TAIL = 0.005
_POINTS = 16
_PAIRS = 10
_CLASSES = 4
_COLUMNS, _COLUMNS_PER_CLASS = 6, 4

_Subject: TypeAlias = tuple[tuple[str, ...], Value | None]


def summarise(
    data: BinnedData, rules: Rules, patterns: Sequence[Pattern], variables: Sequence[Variable]
) -> Summaries:
    subjects = _subjects(patterns, variables)
    used = {variable.name for variable in variables}
    compared = {name for names, _ in subjects for name in names}
    rows = data.rows.at_most(_ROWS)
    spreads = {
        name: _spread(*rows.column(name), rows.shares, name in compared)
        for name in rows.features
        if name in used
    }
    ensemble = _Ensemble(data, rules)
    effects = [ensemble.effect([spreads[n] for n in names], label) for names, label in subjects]
    overall = (
        () if can_split(patterns) else _overall(rows.at_most(_ROWS_AVERAGED), patterns, spreads)
    )
    return Summaries(spreads=tuple(spreads.values()), overall=overall, ensemble=tuple(effects))


def _overall(
    rows: RowSample, patterns: Sequence[Pattern], spreads: dict[str, Spread]
) -> tuple[Overall, ...]:
    """Return the model's partial dependence on each leading column."""
    features, shares = rows.features, rows.shares
    columns = {name: rows.column(name)[1] for name in spreads}
    middles = {name: _typical(spread, columns[name]) for name, spread in spreads.items()}
    groups: dict[_Subject, list[Pattern]] = defaultdict(list)
    for pattern in patterns:
        groups[pattern.columns, pattern.label].append(pattern)
    sums: dict[tuple[str, Value | None], Floats] = {}
    for (names, label), own in groups.items():
        term = Term(tuple(features[name][0] for name in names), label, tuple(own))
        parts = term.averaged([middles[n] for n in names], [columns[n] for n in names], shares)
        for name, part in zip(names, parts, strict=True):
            sums[name, label] = sums.get((name, label), 0.0) + part
    ranked = []
    for (name, label), values in sums.items():
        weights = np.array([*spreads[name].shares, spreads[name].missing])[: len(values)] + 1e-9
        if len(values):
            centred = values - np.average(values, weights=weights)
            ranked.append((np.abs(centred) @ weights, Overall.of(centred, name=name, label=label)))
    return tuple(overall for _, overall in sorted(ranked, key=lambda item: -item[0])[:_OVERALL])


def _typical(spread: Spread, column: Floats) -> Floats:
    """The median of a bin stands for it better than its middle, as where most values are 0."""
    points = spread.middles
    if spread.is_binned:
        ordered, steps = np.sort(column), np.linspace(0, 1, _BINS + 1)
        edges = np.searchsorted(ordered, spread.values[0] * (1 - steps) + spread.values[1] * steps)
        filled = np.flatnonzero(np.diff(edges) > 0)
        points[filled] = ordered[(edges[filled] + edges[filled + 1]) // 2]
    return points


def _subjects(patterns: Sequence[Pattern], variables: Sequence[Variable]) -> list[_Subject]:
    """Return a bounded number of columns and pairs to compare with the ensemble."""
    labels = list(dict.fromkeys(pattern.label for pattern in patterns))[:_CLASSES]
    rank = {variable.name: place for place, variable in enumerate(variables)}
    leading = list(rank)[: _COLUMNS if len(labels) < 2 else _COLUMNS_PER_CLASS]
    columns = (tuple(sorted({v.name for v in p.variables}, key=rank.__getitem__)) for p in patterns)
    retained = dict.fromkeys(
        (names, pattern.label)
        for names, pattern in zip(columns, patterns, strict=True)
        if len(names) == 2
    )
    matrix = product([*combinations(leading, 1), *combinations(leading, 2)], labels)
    return list(dict.fromkeys([*list(retained)[:_PAIRS], *matrix]))


def _spread(feature: Feature, column: Floats, weights: Floats, has_points: bool) -> Spread:
    is_present = ~np.isnan(column)
    missing = min(float(weights[~is_present].sum()), 1.0)
    is_kept = is_present if feature.is_ordered else column >= 0
    column, weights = column[is_kept], weights[is_kept]
    values, places = np.unique(column, return_inverse=True)
    if feature.is_ordered and len(values) > _BINS:
        values = _ends(np.sort(column))
        is_inside = (values[0] <= column) & (column <= values[1])
        along = (column[is_inside] / 2 - values[0] / 2) / np.diff(values / 2)
        places = np.minimum(along * _BINS, _BINS - 1).astype(np.int64)
        shares = np.bincount(places, weights[is_inside], _BINS)
        points = np.unique(middles_of(values.tolist(), _POINTS))
    else:
        shares = np.bincount(places, weights)
        commonest = np.sort(values[np.argsort(-shares, kind="stable")[:_POINTS]])
        points = spaced(values, _POINTS) if feature.is_ordered else commonest
    return Spread(
        name=feature.name,
        values=values.tolist(),
        shares=shares.round(5).tolist(),
        missing=float(f"{missing:.3g}"),
        points=(points.tolist() or [0.0]) if has_points and feature.levels != () else (),
    )


def _ends(ordered: Floats) -> Floats:
    """Return the range of the values, without a thin tail that would squeeze the rest."""
    n_tail = int(len(ordered) * _TAIL)
    outer, inner = ordered[[0, -1]], ordered[[n_tail, -1 - n_tail]]
    room = inner[1] / 2 - inner[0] / 2
    return np.where(np.abs(outer / 2 - inner / 2) > room / 4, inner, outer) if room else outer


class _Ensemble:
    """Evaluates the ensemble's patterns of one or two columns on a grid."""

    def __init__(self, data: BinnedData, rules: Rules) -> None:
        self.data, self.rules = data, rules
        self.places = {feature.name: at for at, feature in enumerate(data.encoding.features)}
        self.feature_of = data.encoding.columns
        signs = np.where(rules.signs == NONE, rules.signs[:, :1], rules.signs)
        features = self.feature_of[signs >> VARIABLE_SHIFT]
        first, last = features[:, :1], features.max(axis=1, keepdims=True)
        self.patterns = np.flatnonzero(((features == first) | (features == last)).all(axis=1))
        self.first, self.last = first[self.patterns, 0], last[self.patterns, 0]
        self.signs, self.features = signs[self.patterns], features[self.patterns]

    def effect(self, spreads: Sequence[Spread], label: Value | None) -> EnsembleEffect:
        places = [self.places[spread.name] for spread in spreads]
        output = 0 if label is None else (self.data.dataset.classes or ()).index(label)
        own = np.flatnonzero((self.first == min(places)) & (self.last == max(places)))
        own = own[self.rules.outputs[self.patterns[own]] == output]

        grid = np.meshgrid(*(spread.grid for spread in spreads), indexing="ij")
        bins = np.zeros((len(self.feature_of), grid[0].size), np.uint16)
        kinds = np.zeros(len(own), np.int64)
        for place, points in zip(places, grid, strict=True):
            for variable in np.flatnonzero(self.feature_of == place):
                bins[variable] = self.data.encoding.variables[variable].bin(points.ravel())
            # A pattern may test a column twice, as two levels. The first gives its direction.
            signs = self.signs[own, (self.features[own] == place).argmax(axis=1)]
            kinds = 2 * kinds + 1 - (signs & 1)
        values = evaluate(self.rules, self.patterns[own], bins) * self.data.loss.unit
        surfaces = [
            SignedSurface.of(values[kinds == kind].sum(axis=0), directions=directions)
            for kind, directions in enumerate(product(get_args(Direction), repeat=len(places)))
            if kind in kinds
        ]
        names = tuple(spread.name for spread in spreads)
        return EnsembleEffect(names=names, label=label, surfaces=tuple(surfaces))
