"""A pattern's or an effect's values on a grid, for clients that draw their own pictures."""

import math
from typing import Any

import numpy as np

from forest_garrote.arrays import Floats
from forest_garrote.explain.locations import MapTerm
from forest_garrote.explain.terms import Term, spaced, term_of
from forest_garrote.model import Model
from forest_garrote.model.features import OTHER, Feature, Value
from forest_garrote.model.patterns import Pattern
from forest_garrote.model.record import Record, omitted_if_none
from forest_garrote.model.wording import own_word
from forest_garrote.words import spell

_GRID_CELLS, _MAP_CELLS = 4096, 260**2
_GRID_AXES = 6


class GridAxis(Record):
    name: str
    points: tuple[Value | None, ...]
    """Values of the column, with null for a missing one."""
    labels: tuple[str, ...]
    """What each point stands for, such as "<= 27.3" or "other"."""


class Grid(Record):
    """What a pattern or an effect adds to the score at each combination of its axes' points."""

    axes: tuple[GridAxis, ...]
    values: list[Any]
    """Nested lists of numbers, with the first axis outermost."""
    lower: list[float] | None = omitted_if_none()
    upper: list[float] | None = omitted_if_none()
    """For an effect of one column that was tested, the ends of its 95% band beside `values`."""
    complete: bool
    """Whether the points meet every step. If not, it also changes between them."""


def grid_of(model: Model, pattern: Pattern) -> Grid | None:
    """Return a pattern's grid, or None if it has too many columns for one."""
    return grid_of_term(model, term_of(model, pattern))


def grid_of_term(model: Model, term: Term) -> Grid | None:
    n_cells = _MAP_CELLS if isinstance(term, MapTerm) else _GRID_CELLS
    has_band = term.bounds(np.zeros(1)) is not None
    if len(term.features) > _GRID_AXES:
        return None
    tested, most = [term.steps(feature) for feature in term.features], n_cells
    while math.prod(min(len(codes), most) + 1 for codes in tested) > n_cells:
        most = min(most, max(map(len, tested))) - 1
    axes, points = [], []
    for feature, codes in zip(term.features, tested, strict=True):
        cells = _cells(model, feature, spaced(codes, most), codes)
        if term.tests_missing(feature) or (
            has_band and model.summaries.spread(feature.name).missing
        ):
            cells.append((None, "missing"))
        values, labels = zip(*cells, strict=True)
        axes.append(GridAxis(name=feature.name, points=values, labels=labels))
        points.append(np.array([_code(feature, value) for value in values]))
    complete = all(len(codes) <= most for codes in tested)
    lower, upper = np.array(term.bounds(points[0]) or (None, None)).tolist()
    table = term.on(points).tolist()
    return Grid(axes=tuple(axes), values=table, lower=lower, upper=upper, complete=complete)


def _cells(
    model: Model, feature: Feature, codes: Floats, tested: Floats
) -> list[tuple[Value | None, str]]:
    values = [feature.decode(code) for code in codes.tolist()]
    if feature.levels is not None:
        rest = [level for code, level in enumerate(feature.levels) if code not in tested]
        name = spell(own_word(feature, rest[0])) if len(rest) == 1 else "other"
        other = rest[0] if rest else "other", name
        return [*((value, spell(own_word(feature, value))) for value in values), other]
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
