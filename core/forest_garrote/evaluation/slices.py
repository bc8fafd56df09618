"""Finds the ranges and levels of single columns on which the loss is clearly highest."""

import math
from collections.abc import Iterable
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from forest_garrote.arrays import Bools, Floats
from forest_garrote.model.features import OTHER, Feature
from forest_garrote.model.wording import name_value

_MOST_SLICES = 4
_FEWEST_ROWS = 15
_WORSE = 1.3  # a slice's mean loss must be so many times that of all rows
_FALSE_ALARMS = 0.05  # the chance of any slice where the loss depends on no column
_CUTS = (0.05, 0.1, 0.2, 0.4, 0.6, 0.8, 0.9, 0.95)
_FEW_VALUES = 20
_SAME_ROWS = 0.6


class Found(NamedTuple):
    variable: str
    description: str
    rows: Bools


class _Cells:
    """A column's rows in cells: its levels or ranges of its values, and last the missing."""

    def __init__(self, feature: Feature, column: Floats) -> None:
        self.feature, is_missing = feature, np.isnan(column)
        values = column[~is_missing]
        self.tops = np.unique(values)
        self.are_ranges = feature.is_ordered and len(self.tops) > _FEW_VALUES
        if self.are_ranges:
            self.tops = np.unique(np.quantile(values, [*_CUTS, 1], method="lower"))
        self.of_rows = np.where(is_missing, len(self.tops), np.searchsorted(self.tops, column))

    def spans(self) -> list[tuple[int, int]]:
        """The runs of cells to try, each from its first to beyond its last."""
        n_cells = len(self.tops)
        spans = [(cell, cell + 1) for cell in range(n_cells + 1)]
        if self.feature.is_ordered:
            spans += [span for at in range(1, n_cells) for span in ((0, at), (at, n_cells))]
        return list(dict.fromkeys(spans))

    def describe(self, start: int, end: int) -> str:
        def top(cell: int) -> str:
            return name_value(self.feature, float(self.tops[cell]))

        if start == len(self.tops):
            return "is missing"
        if end == start + 1 and not self.are_ranges:
            is_pooled = not self.feature.is_ordered and self.tops[start] == OTHER
            return "is a rare level" if is_pooled else f"is {top(start)}"
        if start == 0:
            return f"is at most {top(end - 1)}"
        above = f"is above {top(start - 1)}"
        return above if end == len(self.tops) else f"{above} and at most {top(end - 1)}"


def worst_slices(
    columns: Iterable[tuple[Feature, Floats]], losses: Floats, weights: Floats
) -> list[Found]:
    """At most one for each column, ranked by a loss that it has beyond doubt."""
    shares = weights / weights.sum()
    if not losses @ shares > 0:
        return []
    losses = losses / (losses @ shares)
    cells = [_Cells(feature, column) for feature, column in columns]
    n_tried = sum(len(own.spans()) for own in cells) or 1
    doubt = NormalDist().inv_cdf(1 - _FALSE_ALARMS / n_tried)
    best = [(*_worst_span(own, losses, shares, doubt), own) for own in cells]

    found: list[Found] = []
    for least, (start, end), own in sorted(best, key=lambda entry: -entry[0]):
        if least <= 1 or len(found) == _MOST_SLICES:
            break
        rows, name = (start <= own.of_rows) & (own.of_rows < end), own.feature.name
        if all((rows & told.rows).sum() < _SAME_ROWS * (rows | told.rows).sum() for told in found):
            found.append(Found(name, f"{name} {own.describe(start, end)}", rows))
    return found


def _worst_span(
    cells: _Cells, losses: Floats, shares: Floats, doubt: float
) -> tuple[float, tuple[int, int]]:
    """The highest mean loss less `doubt` standard errors, and where it is."""
    parts = shares, shares**2, shares * losses, shares * losses**2
    sums = np.array([np.bincount(cells.of_rows, part, len(cells.tops) + 1) for part in parts])
    best = 0.0, (0, 0)
    for start, end in cells.spans():
        share, squares, total, total_of_squares = sums[:, start:end].sum(axis=1).tolist()
        if squares and share**2 >= _FEWEST_ROWS * squares and total >= _WORSE * share:
            mean = total / share
            error = math.sqrt(max(total_of_squares / share - mean**2, 0) * squares) / share
            best = max(best, (mean - doubt * error, (start, end)))
    return best
