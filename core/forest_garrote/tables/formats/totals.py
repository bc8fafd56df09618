"""Finds the rows of a sheet that sum up others: totals, subtotals and averages.

A label alone proves nothing, since a brand may be called Total and a grade Average. So labels
only propose rows, and their numbers decide.
"""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import accumulate, islice
from typing import NamedTuple

import numpy as np
import polars as pl

from forest_garrote.arrays import Bools, Floats, Ints
from forest_garrote.tables.cells.levels import to_text
from forest_garrote.tables.cells.numerals import parse_numeral, scan_numbers
from forest_garrote.tables.cells.spellings import Cell
from forest_garrote.tables.columns import (
    Column,
    Stored,
    blanks,
    cell_at,
    is_numeric,
    is_text,
    map_pieces,
    pieces_of,
    to_coded,
    to_floats,
)
from forest_garrote.tables.formats.layout import Expected
from forest_garrote.tables.table import Table

_TOTAL = "total[se]?|overall|all|totaal|sum|summe|gesamt|ergebnis|итого|合计|合計"
_MEAN = "average|mean|avg|mittelwert|moyenne"
_OTHER = r"median|min|minimum|max|maximum|count|st(?:d|andard)?\.? ?dev[a-z]*"
_ANY_WORD = f"(?i){_TOTAL}|{_MEAN}|{_OTHER}"
_NEVER_DATA = re.compile(r"(grand |sub-?)totals?\W*|gesamtergebnis|zwischensumme", re.I)
_BARE_LABEL = re.compile(rf"(grand )?({_TOTAL}|{_MEAN})\W*|{_NEVER_DATA.pattern}", re.I)
_LABEL = re.compile(
    rf"(sub-?)?({_TOTAL})\b.*|.*\b(sub)?({_TOTAL}|{_MEAN})\W*|({_OTHER})\W*|{_BARE_LABEL.pattern}",
    re.I,
)
_LABEL_COLUMNS, _COLUMNS_SUMMED = 3, 50
_BEYOND_CHANCE = 8  # cells that must add up, where no label vouches for the row
_MOST_RUNS = 100_000
_MOST_PROPOSED = 200_000  # more than a sheet has subtotals, and each takes a kilobyte to check


class Totals(NamedTuple):
    found: dict[int, str]
    """The rows that sum up others, each with its label or with empty text."""
    doubtful: dict[int, str]
    """Rows that are labelled so, but whose numbers do not bear it out."""


def find_totals(table: Table, expect: Expected) -> Totals:
    leading = [*islice(table.columns.values(), _LABEL_COLUMNS)]
    labels = _find_labels(leading, expect)
    for unlabelled in (*_lone_blanks(leading, labels), {}):
        if found := _confirm(table, dict(sorted((unlabelled | labels).items()))):
            break
    for row in () if found else (table.n_rows - 1, 0):
        if _holds_sums(table, row):
            found = {row: to_text(cell_at(leading[0], row))}
            break
    closing = _closing_rows(labels, table.n_rows)
    doubtful = {
        row: text
        for row, text in labels.items()
        if row not in found
        and (
            _BARE_LABEL.fullmatch(text)
            if row in closing
            else found and re.search(_TOTAL, text.lower())
        )
    }
    return Totals(found, doubtful)


def _find_labels(columns: list[Column], expect: Expected) -> dict[int, str]:
    """Return the rows with a label such as Total, North Total or Average, and those labels."""
    columns = [column for column in columns if not is_numeric(column)]
    ends = (to_text(cell_at(column, row)) for column in columns for row in (0, len(column) - 1))
    if expect.features and not any(map(_LABEL.fullmatch, ends)):
        return {}  # prediction must be quick, and a sheet with subtotals starts or ends with one
    labels: dict[int, str] = {}
    for column in columns:
        labels = _labels_in(column, expect) | labels
    return labels


def _labels_in(column: Column, expect: Expected) -> dict[int, str]:
    """Text that is known from training, or stands in two rows running, is a level and no label."""
    cells: dict[int, Cell] = {}
    levels: set[Cell] = set()
    for start, piece in pieces_of(column):
        if isinstance(piece, pl.Series) and is_text(piece):
            piece = piece.set(~piece.str.contains(_ANY_WORD), None)
            if piece.null_count() == len(piece):
                continue
        coded = to_coded(piece)
        running = np.unique(coded.codes[1:][np.diff(coded.codes) == 0])
        levels.update(coded.cells[code] for code in running)
        is_label = [
            cell not in levels
            and bool(_LABEL.fullmatch(text := to_text(cell)))
            and not any(text in feature.codes for feature in expect.features)
            for cell in coded.cells
        ]
        rows = np.flatnonzero(coded.spread(is_label)).tolist()
        cells |= {start + row: coded.cells[coded.codes[row]] for row in rows}
    levels.update(cell for row, cell in cells.items() if cells.get(row + 1) == cell)
    return {row: to_text(cell) for row, cell in cells.items() if cell not in levels}


def _lone_blanks(columns: list[Column], labels: dict[int, str]) -> Iterator[dict[int, str]]:
    """Yield the rows that may be subtotals without a label: those that leave one column empty."""
    for column in columns:
        last = next((row for row in reversed(range(len(column))) if row not in labels), 0)
        if not to_text(cell_at(column, last)):
            rows = np.empty(0, np.int64)
            for start, piece in pieces_of(column):
                rows = np.r_[rows, start + np.flatnonzero(blanks(piece))]
                if len(rows) > _MOST_PROPOSED or (np.diff(rows)[:-1] == 1).any():
                    break
            else:
                yield from [dict.fromkeys(rows.tolist(), "")] if len(rows) > 1 else []


def _closing_rows(labels: dict[int, str], n_rows: int) -> set[int]:
    """Return the labelled rows above and below all data, if no other row has their label."""
    counts, rows = Counter(labels.values()), set[int]()
    for row, step in ((0, 1), (n_rows - 1, -1)):
        while labels.get(row) and counts[labels[row]] == 1:
            rows.add(row)
            row += step
    return rows


def _confirm(table: Table, labels: dict[int, str]) -> dict[int, str]:
    """Return those of the proposed rows, in ascending order, that do sum up others."""
    if not 0 < len(labels) < min(table.n_rows - 1, _MOST_PROPOSED):
        return {}
    rows, texts = np.array([*labels]), [*labels.values()]
    is_closing = np.isin(rows, [*_closing_rows(labels, table.n_rows)])
    is_bare = np.array([bool(_BARE_LABEL.fullmatch(text)) for text in texts])
    is_vouched = is_closing & is_bare
    found = np.array([bool(_NEVER_DATA.fullmatch(text)) for text in texts])
    for column in islice(table.columns.values(), _COLUMNS_SUMMED):
        for values in _readings(column):
            with np.errstate(all="ignore"):
                claimed, running = _add_up(values, rows)
                n_terms, is_next, distances = _compare(claimed, running, is_vouched)
            # One match may be chance. It is not if most of the proposed rows match alike.
            are_sums = is_next.mean() >= 0.5 and n_terms.sum() >= _BEYOND_CHANCE
            is_mean = distances <= 0.02
            are_means = is_mean.sum() >= max(3, 0.75 * len(rows))
            if len(rows) > 1 and (claimed == claimed[0]).all():  # as in 1, 2, 3, 1, 2, 3
                are_sums = are_means = np.False_
            found |= (n_terms > 0) & (are_sums | is_vouched) | is_mean & are_means
            found |= (distances <= 0.1) & is_vouched
    if (found & is_closing).any():  # a median or a maximum beside a total is no data either
        is_statistic = [bool(re.fullmatch(rf"({_OTHER})\W*", text, re.I)) for text in texts]
        found |= is_closing & (is_bare | is_statistic)
    return {row: labels[row] for row in rows[found].tolist()}


def _readings(column: Column) -> list[Column]:
    """Return a column's numbers with a decimal point and, if that may differ, with a comma."""
    if not isinstance(column, Stored):
        numbers = scan_numbers(column)
        return [numbers.point] if numbers.comma is numbers.point else [numbers.point, numbers.comma]
    point = map_pieces(column, lambda piece: scan_numbers(piece).point)
    comma = map_pieces(column, lambda piece: scan_numbers(piece).comma)
    return [point] if is_numeric(column) else [point, comma]


def _add_up(column: Column, rows: Ints) -> tuple[Floats, Floats]:
    """Return the numbers in these rows, and running totals over the column's other rows.

    The totals are those of the numbers, their sizes and their squares, and the counts of cells that
    are not zero, known, and missing. Each is taken at the start, at each of `rows`, and at the end.
    """
    claimed, running = np.empty(len(rows)), np.zeros((6, len(rows) + 2))
    for start, piece in pieces_of(column):
        first, last = rows.searchsorted([start, start + len(piece)])
        values, own = to_floats(piece), rows[first:last] - start
        claimed[first:last] = values[own]
        is_known = np.isfinite(values)
        is_missing = ~is_known
        is_known[own] = is_missing[own] = False
        data = np.where(is_known, values, 0)
        amounts = data, np.abs(data), data**2, data != 0, is_known, is_missing
        for totals, cells in zip(running, amounts, strict=True):
            so_far = np.r_[totals[-1], cells].cumsum()
            totals[first + 1 : last + 1], totals[-1] = so_far[own], so_far[-1]
    return claimed, running


def _compare(claimed: Floats, running: Floats, may_cancel: Bools) -> tuple[Ints, Bools, Floats]:
    """Compare each proposed row with the runs of other rows that it could sum up.

    A run is the whole column, or reaches from the row to an end or to another proposed. Return
    the terms of the longest run whose sum the row holds, whether it holds that of the whole column
    or of a run next to it, and its distance in standard deviations from the mean of such a run.
    """
    n_rows, claimed = len(claimed), claimed[:, None]
    steps = np.arange(1, min(n_rows, _MOST_RUNS // n_rows + 1) + 1)
    here = np.arange(1, n_rows + 1)[:, None]
    there = (here + np.r_[0, -1, 1, -steps, steps, -n_rows - 2, n_rows + 2]).clip(0, n_rows + 1)
    starts, ends = np.minimum(here, there), np.maximum(here, there)
    starts[:, 0], ends[:, 0] = 0, n_rows + 1
    sums, sizes, squares, n_terms, n_known, n_missing = (r[ends] - r[starts] for r in running)
    excess = claimed / sums - 1
    # Sums are often rounded, and they include the cells that were suppressed.
    hidden = np.where(4 * n_missing <= n_terms, 3 * n_missing / n_terms, 0)
    is_sum = (excess >= -1e-3) & (excess <= 1e-3 + hidden)
    is_sum &= may_cancel[:, None] | (2 * np.abs(sums) > sizes)
    counts = n_known[:, :3]
    means = sums[:, :3] / counts
    variances = squares[:, :3] / counts - means**2
    distances = np.abs(claimed - means) / np.sqrt(variances)
    distances[~(variances > 1e-9 * means**2)] = np.inf  # any cell is the mean of equal ones
    terms = (is_sum * n_terms).astype(np.int64)
    return terms.max(axis=1), terms[:, :3].max(axis=1) > 1, distances.min(axis=1)


def _holds_sums(table: Table, row: int) -> bool:
    """Return whether a first or last row adds up too many cells for chance, whatever its label."""
    near = range(1, min(table.n_rows, 5)) if row == 0 else range(max(row - 4, 0), row)
    n_terms = 0
    for column in islice(table.columns.values(), _COLUMNS_SUMMED):
        size = _size(cell_at(column, row))
        # A look at the nearest rows spares adding up most columns.
        running = accumulate(_size(cell_at(column, other)) for other in near)
        if size and all(size >= 0.99 * total for total in running):
            n_terms += max(_count_terms(values, row) for values in _readings(column))
    return n_terms >= _BEYOND_CHANCE


def _size(cell: object) -> float:
    """Return the smaller reading of a number, and 0 for anything else."""
    if isinstance(cell, int | float):
        return abs(cell)
    numeral = parse_numeral(str(cell)) if re.search("[0-9]", str(cell)) else None
    return min(abs(value) for value in numeral[:2] if value is not None) if numeral else 0


def _count_terms(column: Column, row: int) -> int:
    """Return how many other cells add up to this row's, or 0 if they do not."""
    claimed, total, largest, n_terms = np.nan, np.float64(0), 0.0, 0
    with np.errstate(all="ignore"):
        for start, piece in pieces_of(column):
            terms = np.nan_to_num(to_floats(piece))
            if 0 <= row - start < len(terms):
                claimed, terms[row - start] = to_floats(piece)[row - start], 0
            total, largest = total + terms.sum(), max(largest, np.abs(terms).max(initial=0))
            n_terms += int(np.count_nonzero(terms))
        # Sums are often rounded, but 1, 2, 4 ... 1024 nearly add up to 2048 too.
        tolerance = 1e-3 if largest < 0.49 * abs(total) else 1e-12
        return n_terms if n_terms > 2 and abs(claimed / total - 1) <= tolerance else 0
