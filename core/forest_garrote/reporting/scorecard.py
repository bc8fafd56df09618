"""A model as whole points for each bin of a column, or each cell of a pair, which add up."""

import math
import re
from dataclasses import dataclass
from itertools import compress, pairwise

import numpy as np

from forest_garrote.arrays import Floats, Ints
from forest_garrote.errors import OptionError
from forest_garrote.explain.bins import count_rows, marks_of, members_of, why_no_scorecard
from forest_garrote.explain.terms import Term, terms
from forest_garrote.model import Model
from forest_garrote.model.features import Feature
from forest_garrote.model.wording import own_word
from forest_garrote.reporting.points import Scale, ScaleOptions
from forest_garrote.words import spell

_MOST_POINTS = 1e15  # up to which a float, and so a spreadsheet, holds whole numbers exactly
_MOST_LOOKED_UP = 14
_UNCLEAR = re.compile(r'^\s|\s$|"|(^| )&( |$)|^(missing)?$', re.IGNORECASE)


@dataclass(frozen=True)
class PointsTable:
    """One column or a pair. Its arrays have an axis for each column."""

    names: tuple[str, ...]
    bins: tuple[list[str], ...]
    points: Ints
    """The lowest is 0."""
    n_rows: Ints | None


@dataclass(frozen=True)
class Scorecard:
    base: int
    tables: tuple[PointsTable, ...]
    error: float
    """No total is further than this from the unrounded one."""
    scale: Scale
    n_rows: int | None

    @property
    def notes(self) -> str:
        """What a total means, and how exact it is."""
        error = math.ceil(100 * self.error) / 100
        return f"{self.scale.meaning} Rounding moves a total by at most {error:g} points."

    @property
    def lookup(self) -> list[tuple[int, str]]:
        """Round totals from the lowest to the highest, each with what it predicts."""
        reach = sum(int(table.points.max()) for table in self.tables)
        step = math.ceil(self.scale.step)
        step *= max(math.ceil(reach / step / _MOST_LOOKED_UP), 1)
        totals = range(self.base // step * step, self.base + reach + step, step)
        return [(total, self.scale.read(total)) for total in totals]


def scorecard_of(model: Model, options: ScaleOptions) -> Scorecard:
    if obstacle := why_no_scorecard(model):
        raise OptionError(obstacle)
    found = [*sorted(terms(model, 1), key=lambda t: model.ranks[t.names[0]]), *terms(model, 2)]
    scores = [term.on([*map(members_of, term.features, marks_of(term))]) for term in found]
    scale = Scale.of(model, options, sum(float(np.ptp(each)) for each in scores))
    exact = [scale.factor * each for each in scores]
    base = scale.offset + scale.factor * float(np.max(model.intercept))
    if not abs(base) + sum(2 * np.abs(each).max() for each in exact) < _MOST_POINTS:
        raise OptionError("The model's scores are too large to be written as whole points.")
    tables, low, high = [], 0.0, 0.0
    for term, values in zip(found, exact, strict=True):
        points = np.rint(values - values.min())
        tables.append(_tabulate(model, term, points.astype(np.int64)))
        errors = values - points
        low, high = low + float(errors.min()), high + float(errors.max())
    # The base takes up what the tables leave out, from the middle of its range.
    whole = round(base + (low + high) / 2)
    error = max(base + high - whole, whole - base - low)
    report = model.report  # of which earlier releases did not count every copy of a row
    n_rows = report.n_rows + (report.n_copies or 0) if report.release else None
    return Scorecard(whole, tuple(tables), error, scale, n_rows)


def _tabulate(model: Model, term: Term, points: Ints) -> PointsTable:
    """Name and count the bins. Neighbours with the same whole points become one."""
    marks = marks_of(term)
    for axis, feature in enumerate(term.features):
        if feature.is_ordered:
            steps = np.moveaxis(np.diff(points, axis=axis), axis, 0)[:-1]
            is_step = [bool(step.any()) for step in steps]
            marks[axis] = np.array([*compress(marks[axis], is_step)])
            points = points.compress([*is_step, True, True], axis)
    bins = tuple(map(_name_bins, term.features, marks))
    return PointsTable(term.names, bins, points, count_rows(model, term.features, marks))


def _name_bins(feature: Feature, marks: Floats) -> list[str]:
    """Each starts with a word or a comparison, so no spreadsheet takes it for a date or a sum."""
    named = [spell(own_word(feature, feature.decode(mark))) for mark in marks.tolist()]
    if not feature.is_ordered:
        return [*(f"is {_quoted(level)}" for level in named), "other or unseen", "missing"]
    if not named:
        return ["any value", "missing"]
    between = (f"> {low} and <= {high}" for low, high in pairwise(named))
    return [f"<= {named[0]}", *between, f"> {named[-1]}", "missing"]


def _quoted(level: str) -> str:
    """Quote a level that could be misread as a missing value, or as the two halves of a cell."""
    return '"' + level.replace('"', '""') + '"' if _UNCLEAR.search(level) else level
