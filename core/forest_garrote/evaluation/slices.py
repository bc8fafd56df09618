"""Finds the ranges and levels of single columns on which the loss is clearly highest."""

import math
from collections.abc import Iterable, Sequence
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
_DIFFERENT_ROWS = 0.25  # of two slices' rows, the share that must be in only one of them


class Column(NamedTuple):
    """A column's rows, or the bins of its histogram."""

    feature: Feature
    values: Floats
    counts: Floats
    moments: Floats
    """The weight, its square, and the weighted loss and squared loss, by rows or bins."""
    signatures: Floats | None = None
    """For bins: sums that tell sets of rows apart."""


class Found(NamedTuple):
    variable: str
    description: str
    rows: Bools
    """Which of its column's rows or bins it holds."""


class _Cells:
    """A column's rows in cells: its levels or ranges of its values, and last the missing."""

    def __init__(self, column: Column) -> None:
        self.column, self.feature, is_known = column, column.feature, ~np.isnan(column.values)
        self.tops, ranks = np.unique(column.values[is_known], return_inverse=True)
        self.are_ranges = self.feature.is_ordered and len(self.tops) > _FEW_VALUES
        if self.are_ranges:
            reached = np.bincount(ranks, column.counts[is_known]).cumsum()
            cuts = np.searchsorted(reached, np.array([*_CUTS, 1]) * (reached[-1] - 1), "right")
            self.tops = np.unique(self.tops[cuts])
        self.of_rows = np.searchsorted(self.tops, column.values)  # NaN sorts last

    def spans(self) -> list[tuple[int, int]]:
        """Return the runs of cells to try, each from its first to beyond its last."""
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
    """Return what `search` finds among single rows."""
    shares, ones = weights / weights.sum(), np.ones(len(weights))
    losses = losses / (losses @ shares or 1)
    moments = np.array([shares, shares**2, shares * losses, shares * losses**2])
    return search([Column(feature, values, ones, moments) for feature, values in columns])


def search(columns: Sequence[Column]) -> list[Found]:
    """Return at most one slice for each column, ranked by a lower confidence bound on its loss."""
    cells = [_Cells(column) for column in columns if column.moments[2].sum() > 0]
    n_tried = sum(len(column.spans()) for column in cells) or 1
    z = NormalDist().inv_cdf(1 - _FALSE_ALARMS / n_tried)
    best = [(*_worst_span(column, z), column) for column in cells]

    found: list[Found] = []
    earlier: list[Floats] = []
    for least, (start, end), column in sorted(best, key=lambda entry: -entry[0]):
        if least <= 1 or len(found) == _MOST_SLICES:
            break
        rows, name = (start <= column.of_rows) & (column.of_rows < end), column.feature.name
        signatures = column.column.signatures
        signature = rows.astype(np.float64) if signatures is None else rows @ signatures
        if all(_differ(signature, other) for other in earlier):
            found.append(Found(name, f"{name} {column.describe(start, end)}", rows))
            earlier.append(signature)
    return found


def _differ(a: Floats, b: Floats) -> bool:
    return bool((a - b) @ (a - b) > _DIFFERENT_ROWS * (a @ a + b @ b))


def _worst_span(cells: _Cells, z: float) -> tuple[float, tuple[int, int]]:
    """Return the highest mean loss less `z` standard errors, relative to all rows, and where."""
    n_cells = len(cells.tops) + 1
    sums = np.array([np.bincount(cells.of_rows, part, n_cells) for part in cells.column.moments])
    overall, best = sums[2].sum() / sums[0].sum(), (0.0, (0, 0))
    for start, end in cells.spans():
        weight, squares, total, total_of_squares = sums[:, start:end].sum(axis=1).tolist()
        if squares and weight**2 >= _FEWEST_ROWS * squares and total >= _WORSE * overall * weight:
            mean = total / weight
            error = math.sqrt(max(total_of_squares / weight - mean**2, 0) * squares) / weight
            best = max(best, ((mean - z * error) / overall, (start, end)))
    return best
