"""Names the columns of a grid of cells, and skips the rows around its data."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np
import polars as pl

from forest_garrote.arrays import Bools, Floats
from forest_garrote.tables.cells.levels import to_text
from forest_garrote.tables.cells.numerals import parse_numeral, scan_numbers
from forest_garrote.tables.cells.spellings import clean, fold, is_missing, quote, quote_some
from forest_garrote.tables.cells.units import CURRENCIES, KNOWN
from forest_garrote.tables.columns import (
    Column,
    cell_at,
    is_numeric,
    is_text,
    take,
    to_coded,
    to_floats,
)
from forest_garrote.tables.formats.layout import (
    Expected,
    belongs,
    check_header,
    holds_values,
    is_value,
)
from forest_garrote.tables.options import ReadOptions
from forest_garrote.tables.table import Table, name_table
from forest_garrote.words import count_of

MOST_FOOTNOTES = 20

_MOST_HEADINGS = 3
_COLUMNS_SUMMED = 50
_TOTAL = re.compile(r"(grand )?totals?|sum|summe|gesamt|totale|totaal|итого|合计|合計", re.I)
_BRACKETED = re.compile(r"\[.{1,12}\]|\(\D{1,12}\)")
_FOOTNOTE = re.compile(r"[*†‡©¹²³]+ ?\w|(data )?(sources?|notes?|quelle|fuente) ?(:|$)", re.I)


def to_table(
    header: Sequence[str], columns: Sequence[Column], options: ReadOptions, expect: Expected
) -> Table:
    """A column without a name is dropped if it is empty, and else numbered."""
    named = [
        (clean(name) or f"Unnamed: {place}", column)
        for place, (name, column) in enumerate(zip(header, columns, strict=True))
        if clean(name) or not _blanks(column).all()
    ]
    names, kept = [name for name, _ in named], [column for _, column in named]
    table = replace(name_table(names, kept, len(columns[0])), options=options)
    table = _drop_footnotes(table, expect)
    if len(table.columns) > 1 and table.n_rows:
        table = _drop_repeated_header(_drop_blank_rows(table, expect.names))
    doubts = check_header(table, expect)
    if len(table.columns) > 1:
        table = _drop_totals(_drop_headings(table, expect))
    return replace(table, warnings=(*doubts, *table.warnings))


def note_skipped(n_lines: int) -> list[str]:
    return [f"Skipped {count_of(n_lines, 'line')} of notes below the header."] if n_lines else []


def _keep(table: Table, rows: Bools, *warnings: str) -> Table:
    kept = table.take(np.flatnonzero(rows))
    return replace(kept, origin=None, warnings=(*table.warnings, *warnings))


def _filled(table: Table, row: int) -> Iterator[tuple[str, Column]]:
    """The texts in a row, each with its column."""
    cells = ((to_text(cell_at(column, row)), column) for column in table.columns.values())
    return ((text, column) for text, column in cells if text)


def _is_data(text: str, table: Table, expect: Expected) -> bool:
    """Whether a text is a value, or known to stand for one. It is then no heading and no note."""
    markers = [table.options.missing_values, *(f.missing_values for f in expect.features)]
    return (
        is_value(text)
        or any(text in feature.codes for feature in expect.features)
        or any(fold(text) == fold(str(marker)) for own in markers for marker in own or ())
    )


def _blanks(column: Column) -> Bools:
    if is_numeric(column):
        return np.isnan(to_floats(column))
    if isinstance(column, pl.Series) and is_text(column):
        return (column.str.strip_chars() == "").fill_null(True).to_numpy()
    coded = to_coded(column)
    return coded.spread([cell is None or not str(cell).strip() for cell in coded.cells]) > 0


def _blank_rows(table: Table) -> Bools:
    columns = iter(sorted(table.columns.values(), key=is_text))  # numbers are quicker to ask
    are_blank = _blanks(next(columns)).copy()
    for column in columns:
        if not len(rows := np.flatnonzero(are_blank)):
            break
        are_blank[rows] = _blanks(take(column, rows))
    return are_blank


def _drop_blank_rows(table: Table, expect: Sequence[str]) -> Table:
    keep = ~_blank_rows(table)
    if keep.all() or not keep.any():
        return table
    end = np.flatnonzero(keep)[-1] + 1
    if set(table.columns) <= set(expect):
        # With nothing but a model's inputs, an inner row of empty cells is a row to predict for.
        keep[:end] = True
        n_doubtful = table.n_rows - end
    else:
        n_doubtful = np.count_nonzero(~keep[:end])
    return replace(_keep(table, keep), n_blank_rows=int(n_doubtful))


def _drop_footnotes(table: Table, expect: Expected) -> Table:
    """Lone texts at the end, from the first that is surely a note."""
    if table.n_rows < 2 or len([*islice(_filled(table, table.n_rows - 1), 2)]) > 1:
        return table
    rows = np.flatnonzero(~_blank_rows(table))
    first = len(rows)
    for place in range(len(rows) - 1, max(len(rows) - 1 - MOST_FOOTNOTES, 0), -1):
        cells = [*islice(_filled(table, rows[place]), 2)]
        if len(cells) != 1 or _is_data(cells[0][0], table, expect) or is_missing(cells[0][0]):
            break
        [(text, column)] = cells
        is_apart = rows[place] > rows[place - 1] + 1
        is_sentence = " " in text and len(table.columns) > 1
        if _FOOTNOTE.match(text) or (
            is_sentence and (is_apart or text.count(" ") > 4 or holds_values(column))
        ):
            first = place
    if first == len(rows):
        return table
    are_data = np.arange(table.n_rows) <= rows[first - 1]
    return _keep(table, are_data, *note_skipped(len(rows) - first))


def _drop_repeated_header(table: Table) -> Table:
    """As where files were joined end to end."""
    if any(map(is_numeric, table.columns.values())) or any(map(is_value, table.columns)):
        return table
    rows = np.arange(table.n_rows)
    for name, column in table.columns.items():
        if isinstance(column, pl.Series) and is_text(column) and len(rows) == table.n_rows:
            rows = rows[(column == name).fill_null(False).to_numpy()]
        elif len(rows):
            coded = to_coded(take(column, rows))
            rows = rows[coded.spread([to_text(cell) == name for cell in coded.cells]) > 0]
    if not 0 < 4 * len(rows) < table.n_rows:  # more are ticks, which some forms spell as the name
        return table
    warning = f"Skipped {count_of(len(rows), 'repeat')} of the header."
    return _keep(table, ~np.isin(np.arange(table.n_rows), rows), warning)


def _drop_headings(table: Table, expect: Expected) -> Table:
    for number in range(1, _MOST_HEADINGS + 1):
        if table.n_rows < 2 or not _starts_with_heading(table, expect):
            break
        texts = quote_some([text for text, _ in _filled(table, 0)], 3)
        warning = f"Skipped row {number} below the header, as units or a second header: {texts}."
        table = _keep(table, np.arange(table.n_rows) > 0, warning)
    return table


def _starts_with_heading(table: Table, expect: Expected) -> bool:
    """Whether no cell of the first row is like those below it, and some are clearly unlike."""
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


def _drop_totals(table: Table) -> Table:
    for row, place in ((-1, "last"), (0, "first")):
        if table.n_rows > 2 and _holds_sums(table, row % table.n_rows):
            label = next(_filled(table, row % table.n_rows))[0]
            shown = "" if is_value(label) else f", {quote(label)}"
            warning = f"Skipped the {place} row{shown}, which holds the sums of the others."
            return _keep(table, np.arange(table.n_rows) != row % table.n_rows, warning)
    return table


def _holds_sums(table: Table, row: int) -> bool:
    """One sum is enough in a row called Total. Any other needs too many terms for chance."""
    cells = [*islice(_filled(table, row), _COLUMNS_SUMMED)]
    is_labelled = bool(cells and _TOTAL.fullmatch(cells[0][0].removesuffix(":")))
    near = range(1, min(table.n_rows, 5)) if row == 0 else range(max(row - 4, 0), row)
    n_terms = 0
    for text, column in cells:
        size = _size(text)
        # A look at the nearest rows spares adding up most columns.
        if size and (is_labelled or size >= 0.99 * sum(_size(cell_at(column, r)) for r in near)):
            numbers = scan_numbers(column)
            readings = (numbers.point, numbers.comma)
            n_terms += max(_count_terms(values, row, is_labelled) for values in readings)
    return n_terms >= (1 if is_labelled else 8)


def _size(cell: object) -> float:
    """The smaller reading of a number, and 0 for anything else."""
    numeral = parse_numeral(str(cell))
    return min(abs(value) for value in numeral[:2] if value is not None) if numeral else 0


def _count_terms(values: Floats, row: int, is_labelled: bool) -> int:
    """How many other cells add up to this row's, or 0 if they do not."""
    terms = np.nan_to_num(np.delete(values, row))
    with np.errstate(over="ignore", invalid="ignore"):
        total = float(terms.sum())
    # Sums are often rounded, but 1, 2, 4 ... 1024 nearly add up to 2048 too.
    may_be_rounded = is_labelled or np.abs(terms).max() < 0.49 * abs(total)
    is_sum = total and math.isclose(total, values[row], rel_tol=1e-3 if may_be_rounded else 1e-12)
    n_terms = int(np.count_nonzero(terms))
    return n_terms if is_sum and (is_labelled or n_terms > 2) else 0
