"""Names the columns of a grid of cells, and skips the rows around its data."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import count, islice

import numpy as np
import polars as pl

from forest_garrote.arrays import Bools, Ints
from forest_garrote.tables.cells.levels import to_text
from forest_garrote.tables.cells.numerals import parse_numeral
from forest_garrote.tables.cells.spellings import clean, fold, is_missing, quote, quote_some
from forest_garrote.tables.cells.units import CURRENCIES, KNOWN
from forest_garrote.tables.columns import (
    Column,
    blanks,
    cell_at,
    drop,
    is_numeric,
    is_text,
    pieces_of,
    take,
    to_coded,
)
from forest_garrote.tables.formats.layout import (
    Expected,
    belongs,
    check_header,
    holds_values,
    is_value,
)
from forest_garrote.tables.formats.totals import find_totals
from forest_garrote.tables.options import ReadOptions
from forest_garrote.tables.table import Table, name_table
from forest_garrote.words import count_of

MOST_FOOTNOTES = 20

_MOST_HEADINGS = 3
_ROWS_AT_AN_END = 1000  # ample for the footnotes, and for the rows that they are compared with
_BRACKETED = re.compile(r"\[.{1,12}\]|\(\D{1,12}\)")
_FOOTNOTE = re.compile(r"[*†‡©¹²³]+ ?\w|(data )?(sources?|notes?|quelle|fuente) ?(:|$)", re.I)


def to_table(
    header: Sequence[str], columns: Sequence[Column], options: ReadOptions, expect: Expected
) -> Table:
    """Return the data as a table. A column without a name is numbered, or dropped if empty."""
    named = [
        (clean(name) or _spare_name(place, header), column)
        for place, (name, column) in enumerate(zip(header, columns, strict=True))
        if clean(name) or not all(blanks(piece).all() for _, piece in pieces_of(column))
    ]
    names, kept = [name for name, _ in named], [column for _, column in named]
    table = replace(name_table(names, kept, len(columns[0])), options=options)
    table = _drop_footnotes(table, expect)
    if len(table.columns) > 1 and table.n_rows:
        table = _drop_repeated_header(_drop_blank_rows(table, expect.names))
    doubts = check_header(table, expect)
    if len(table.columns) > 1:
        table = _drop_totals(_drop_headings(table, expect), expect)
    return replace(table, warnings=(*doubts, *table.warnings))


def _spare_name(index: int, taken: Sequence[str]) -> str:
    """Return a name as pandas would. A frame that was saved twice already has the first."""
    names = (f"Unnamed: {index}{f'.{n}' if n else ''}" for n in count())
    return next(name for name in names if name not in taken)


def may_be_note(cells: Sequence[str], width: int) -> bool:
    """Return whether a row's texts may go on with notes: one, or a key and what it stands for."""
    return len(cells) < 2 or (len(cells) == 2 and (width > 2 or not parse_numeral(cells[1])))


def opens_notes(cells: Sequence[str], width: int) -> bool:
    """Return whether a row's texts, after a blank line below the data, are the first of notes."""
    if not 0 < len(cells) < min(width, 3) or parse_numeral(cells[-1]) or is_value(cells[0]):
        return False
    return any(" " in text or text.endswith(":") or _FOOTNOTE.match(text) for text in cells)


def heads_notes(cells: Sequence[str]) -> bool:
    """Return whether a row's texts are one such as "Notes:", which needs no blank line before."""
    return len(cells) == 1 and bool(_FOOTNOTE.match(cells[0]))


def note_skipped(n_lines: int) -> list[str]:
    return [f"Skipped {count_of(n_lines, 'line')} of notes below the header."] if n_lines else []


def _drop(table: Table, rows: Ints, *warnings: str) -> Table:
    columns = {name: drop(column, rows) for name, column in table.columns.items()}
    n_rows = table.n_rows - len(rows)
    return replace(table, columns=columns, n_rows=n_rows, warnings=(*table.warnings, *warnings))


def _filled(table: Table, row: int) -> Iterator[tuple[str, Column]]:
    """Return the texts in a row, each with its column."""
    cells = ((to_text(cell_at(column, row)), column) for column in table.columns.values())
    return ((text, column) for text, column in cells if text)


def _is_data(text: str, table: Table, expect: Expected) -> bool:
    """Return whether a text is a value, or known to stand for one.

    It is then no heading and no note.
    """
    markers = [table.options.missing_values, *(f.missing_values for f in expect.features)]
    return (
        is_value(text)
        or any(text in feature.codes for feature in expect.features)
        or any(fold(text) == fold(str(marker)) for own in markers for marker in own or ())
    )


def _rows_where(tests: Sequence[tuple[Column, Callable[[Column], Bools]]]) -> Ints:
    """Return the rows in which every column passes its test. Most fail in the first."""
    (first, test_first), *others = tests
    found = [np.empty(0, np.int64)]
    for start, piece in pieces_of(first):
        rows = start + np.flatnonzero(test_first(piece))
        for column, test in others:
            if not len(rows):
                break
            rows = rows[test(take(column, rows))]
        found.append(rows)
    return np.concatenate(found)


def _blank_rows(table: Table) -> Ints:
    columns = sorted(table.columns.values(), key=is_text)  # numbers are quicker to ask
    return _rows_where([(column, blanks) for column in columns])


def _drop_blank_rows(table: Table, expect: Sequence[str]) -> Table:
    rows = _blank_rows(table)
    if len(rows) in (0, table.n_rows):
        return table
    are_last = rows == np.arange(table.n_rows - len(rows), table.n_rows)
    if set(table.columns) <= set(expect):
        # With nothing but a model's inputs, an inner row of empty cells is a row to predict for.
        return replace(_drop(table, rows[are_last]), n_blank_rows=int(are_last.sum()))
    return replace(_drop(table, rows), n_blank_rows=int((~are_last).sum()))


def _drop_footnotes(table: Table, expect: Expected) -> Table:
    """Drop rows of one or two texts at the end, from the first that is surely a note."""
    width = len(table.columns)

    def texts_in(row: int) -> list[str]:
        return [text for text, _ in islice(_filled(table, row), 3)]

    if table.n_rows < 2 or not may_be_note(texts_in(table.n_rows - 1), width):
        return table
    blank = _blank_rows(table)
    near = np.arange(min(len(blank) + _ROWS_AT_AN_END, table.n_rows))
    rows = np.setdiff1d(np.r_[near, table.n_rows - 1 - near], blank)
    first, are_lone = len(rows), True
    for index in range(len(rows) - 1, max(len(rows) - 1 - MOST_FOOTNOTES, 0), -1):
        if not may_be_note(texts := texts_in(rows[index]), width):
            break
        text, column = next(_filled(table, rows[index]), ("", np.empty(0)))
        is_data = _is_data(text, table, expect) or is_missing(text)
        are_lone &= len(texts) == 1 and not is_data
        if rows[index] > rows[index - 1] + 1 and not is_data and opens_notes(texts, width):
            if are_lone or not belongs(text, take(column, rows[:index])):
                first = index
        elif are_lone:
            is_sentence = " " in text and width > 1
            if _FOOTNOTE.match(text) or (
                is_sentence and (text.count(" ") > 4 or holds_values(column))
            ):
                first = index
    if first == len(rows):
        return table
    return _drop(
        table, np.arange(rows[first - 1] + 1, table.n_rows), *note_skipped(len(rows) - first)
    )


def _drop_repeated_header(table: Table) -> Table:
    """Return the table without repeats of its header, as where files were joined end to end."""
    if any(map(is_numeric, table.columns.values())) or any(map(is_value, table.columns)):
        return table
    (name, column), *others = table.columns.items()
    tests = [(column, partial(_equal, name)), *((c, partial(_spells, n)) for n, c in others)]
    rows = _rows_where(tests)
    if not 0 < 4 * len(rows) < table.n_rows:  # more are ticks, which some forms spell as the name
        return table
    warning = f"Skipped {count_of(len(rows), 'repeat')} of the header."
    return _drop(table, rows, warning)


def _equal(name: str, column: Column) -> Bools:
    if isinstance(column, pl.Series) and is_text(column):
        return (column == name).fill_null(False).to_numpy()
    return _spells(name, column)


def _spells(name: str, column: Column) -> Bools:
    coded = to_coded(column)
    return coded.spread([to_text(cell) == name for cell in coded.cells]) > 0


def _drop_headings(table: Table, expect: Expected) -> Table:
    for number in range(1, _MOST_HEADINGS + 1):
        if table.n_rows < 2 or not _starts_with_heading(table, expect):
            break
        texts = quote_some([text for text, _ in _filled(table, 0)], 3)
        warning = f"Skipped row {number} below the header, as units or a second header: {texts}."
        table = _drop(table, np.arange(1), warning)
    return table


def _starts_with_heading(table: Table, expect: Expected) -> bool:
    """Return whether no cell of the first row is like those below, and some clearly differ."""
    is_short = table.n_rows < 3 * _MOST_HEADINGS
    n_unlike = n_over_numbers = n_units = 0
    for text, column in _filled(table, 0):
        if _is_data(text, table, expect):
            return False
        if (verdict := belongs(text, column, 1 if is_short else _MOST_HEADINGS)) is True:
            return False
        is_unit = KNOWN.fullmatch(text) or _BRACKETED.fullmatch(text) or text in CURRENCIES
        is_over_numbers = verdict is False and holds_values(column, 1)
        n_units += is_over_numbers and bool(is_unit)
        n_over_numbers += is_over_numbers
        n_unlike += verdict is False
    if is_short:  # too few rows to compare with, so only known units will do
        return 0 < n_units == n_unlike
    # In rows to predict for, new levels alone are no sign of a heading.
    return n_units > 0 or (n_unlike > 1 and (n_over_numbers > 0 or not expect.features))


def _drop_totals(table: Table, expect: Expected) -> Table:
    if table.n_rows <= 2:
        return table
    found, doubtful = find_totals(table, expect)
    warnings = [
        f"Row {row + 1} is called {quote(label)}, but was kept, as its numbers do not sum up the "
        "other rows. If it is no data, delete it."
        for row, label in islice(doubtful.items(), _MOST_HEADINGS)
    ]
    if not found:
        return replace(table, warnings=(*table.warnings, *warnings)) if warnings else table
    labels = dict.fromkeys(label for label in found.values() if label and not is_value(label))
    alone = len(found) == 1 and {0: "the first row", table.n_rows - 1: "the last row"}.get(
        min(found)
    )
    rows = (alone or count_of(len(found), "row")) + (f", {quote_some(labels)}" if labels else "")
    skipped = f"Skipped {rows}, which hold{'s' * (len(found) == 1)} the sums or averages of others."
    return _drop(table, np.array(sorted(found)), skipped, *warnings)
