"""Finds the table in a grid of cells: its header, and the rows around it that are not data."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from forest_garrote.arrays import Bools
from forest_garrote.errors import DataError
from forest_garrote.reading.words import count_of
from forest_garrote.tables.cells.levels import to_text
from forest_garrote.tables.cells.numerals import parse_numeral, scan_numbers
from forest_garrote.tables.cells.spellings import clean, quote
from forest_garrote.tables.columns import (
    Column,
    cell_at,
    is_numeric,
    is_text,
    take,
    to_coded,
    to_floats,
)
from forest_garrote.tables.names import name_key
from forest_garrote.tables.table import Table, check_names

_TOTAL = re.compile(r"(grand )?totals?|sum|summe|gesamt|totale|totaal|итого|合计|合計", re.I)
_UNIT = re.compile(
    r"-|%|°[CF]?|[$€£¥]|\[.{1,12}\]|\(\D{1,12}\)|[kcmµn]?(g|m|l|s|w|v|hz|pa|wh)([/²³23]\w{0,3})?"
    r"|h|min|[kmg]b|usd|eur|gbp|years?|days?",
    re.I,
)


class Header(NamedTuple):
    row: int
    n_expected: int
    """How many of the names that the caller knows it holds."""


def is_note(row: Sequence[str]) -> bool:
    """A comment, or the fence of a code block."""
    return bool(row) and row[0].startswith(("#", "```", "//"))


def find_header(rows: Sequence[Sequence[str]], expect: Sequence[str]) -> Header | None:
    """The row with most of the expected names or, failing that, the first that is about full."""
    filled = [sum(1 for cell in row if cell.strip()) for row in rows]
    if not any(filled):
        return None
    counts = Counter(n for row, n in zip(rows, filled, strict=True) if n and not is_note(row))
    usual = max(counts, key=lambda n: (counts[n], n), default=1)
    wanted = {name_key(name) for name in expect}
    best, best_rank = None, (0, False)
    for place, row in enumerate(rows if wanted else ()):
        rank = (len(wanted.intersection(map(name_key, row))), _is_full(filled[place], usual))
        if rank[0] and rank > best_rank:
            best, best_rank = Header(place, rank[0]), rank
        if best_rank == (len(wanted), True):
            break
    if best is not None:
        return best
    places = [place for place, n in enumerate(filled) if n]
    full = [p for p in places if _is_full(filled[p], usual) and not rows[p][0].startswith("# ")]
    return Header((full or places)[0], 0)


def _is_full(n_filled: int, usual: int) -> bool:
    """A header may leave an index column unnamed."""
    return n_filled >= min(usual, max(2, usual - 1))


def name_columns(header: Sequence[str], columns: Sequence[Column]) -> dict[str, Column]:
    """Columns by their clean names. One without a name is dropped if empty, or else numbered."""
    named = [
        (clean(name) or f"Unnamed: {place}", column)
        for place, (name, column) in enumerate(zip(header, columns, strict=True))
        if clean(name) or not _blanks(column).all()
    ]
    names = [name for name, _ in named]
    if len(set(names)) < len(names) and all(map(parse_numeral, names)):
        raise DataError("The file has no header: its first row holds numbers. Add column names.")
    check_names(names)
    return dict(named)


def trim(table: Table, expect: Sequence[str]) -> Table:
    """Without blank rows, a row of units below the header, or a row of totals at the end."""
    if len(table.columns) < 2 or not table.n_rows:
        return table
    table = _drop_blank_rows(table, expect)
    if table.n_rows > 1 and _starts_with_units(table):
        table = _keep(
            table, np.arange(table.n_rows) > 0, "Skipped a row of units below the header."
        )
    if table.n_rows > 2 and (label := _total_label(table)):
        warning = f"Skipped the last row, {quote(label)}, which holds the sums of the others."
        table = _keep(table, np.arange(table.n_rows) < table.n_rows - 1, warning)
    return table


def note_skipped(n_lines: int) -> list[str]:
    return [f"Skipped {count_of(n_lines, 'line')} of notes below the header."] if n_lines else []


def _keep(table: Table, rows: Bools, *warnings: str) -> Table:
    kept = table.take(np.flatnonzero(rows))
    return replace(kept, origin=None, warnings=(*table.warnings, *warnings))


def _blanks(column: Column) -> Bools:
    if is_numeric(column):
        return np.isnan(to_floats(column))
    if isinstance(column, pl.Series) and is_text(column):
        return (column.str.strip_chars() == "").fill_null(True).to_numpy()
    coded = to_coded(column)
    return coded.spread([cell is None or not str(cell).strip() for cell in coded.cells]) > 0


def _drop_blank_rows(table: Table, expect: Sequence[str]) -> Table:
    columns = iter(sorted(table.columns.values(), key=is_text))  # numbers are quicker to ask
    rows = np.flatnonzero(_blanks(next(columns)))
    for column in columns:
        if not len(rows):
            return table
        rows = rows[_blanks(take(column, rows))]
    if len(rows) in (0, table.n_rows):
        return table
    keep = np.ones(table.n_rows, bool)
    keep[rows] = False
    end = np.flatnonzero(keep)[-1] + 1
    if set(table.columns) <= set(expect):
        # With nothing but a model's inputs, an inner row of empty cells is a row to predict for.
        keep[:end] = True
        n_doubtful = table.n_rows - end
    else:
        n_doubtful = np.count_nonzero(rows < end)
    return replace(_keep(table, keep), n_blank_rows=int(n_doubtful))


def _starts_with_units(table: Table) -> bool:
    """Units, or dashes for none, above every column of numbers, and nothing above the others."""
    n_units = 0
    for column in table.columns.values():
        first = to_text(cell_at(column, 0))
        if first and not _UNIT.fullmatch(first):
            return False
        below = scan_numbers(take(column, np.arange(1, min(table.n_rows, 20))))
        if first and (len(below.unread) or np.isnan(below.point).all()):
            return False
        n_units += bool(first)
    return n_units >= 2


def _total_label(table: Table) -> str | None:
    """The word that opens the last row, if it says total and some column adds up to its cell."""
    last = (cell_at(column, table.n_rows - 1) for column in table.columns.values())
    label = next((clean(str(cell)) for cell in last if cell is not None), "")
    if not _TOTAL.fullmatch(label.removesuffix(":")):
        return None
    for column in table.columns.values():
        cell = cell_at(column, table.n_rows - 1)
        if isinstance(cell, str) and not parse_numeral(cell):
            continue
        numbers = scan_numbers(column)
        for values in (numbers.point, numbers.comma):
            with np.errstate(over="ignore", invalid="ignore"):
                total = np.nansum(values[:-1])
            if total and math.isclose(total, values[-1], rel_tol=1e-3):
                return label
    return None
