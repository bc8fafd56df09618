"""Further cells that mean missing: those that the user names, and odd ones met in training."""

from collections.abc import Collection
from dataclasses import replace
from functools import partial

import numpy as np
import polars as pl

from forest_garrote.model.features import DecimalMark, Value
from forest_garrote.tables.cells.conventions import marks_shown
from forest_garrote.tables.cells.dates import parse_date, scan_dates
from forest_garrote.tables.cells.levels import plain_number, to_text
from forest_garrote.tables.cells.numerals import parse_numeral, scan_numbers
from forest_garrote.tables.cells.spellings import fold
from forest_garrote.tables.columns import (
    Coded,
    Column,
    empty_at,
    is_numeric,
    is_temporal,
    is_text,
    map_pieces,
    take,
    to_coded,
)
from forest_garrote.tables.table import Table


def as_markers(cells: Collection[Value]) -> tuple[Value, ...]:
    """Return plain numbers as numbers, so that -200 matches -200.0 too, and the rest as text."""
    return tuple(dict.fromkeys(map(_as_marker, cells)))


def _as_marker(cell: Value) -> Value:
    text = to_text(cell)
    numeral = parse_numeral(text)
    if numeral is None or numeral.unit or numeral.is_bound:
        return text
    number = numeral.comma if numeral.point is None else numeral.point
    return plain_number(number) if number is not None and np.isfinite(number) else text


def without_markers(
    table: Table, *marked: tuple[str, tuple[Value, ...], DecimalMark | None]
) -> Table:
    """Return the table with `without` applied to each named column, here and in its whole."""
    columns = dict(table.columns)
    for name, markers, decimal in marked:
        has_numbers = not all(isinstance(marker, str) for marker in markers)
        shown = marks_shown(table, name) if has_numbers else None
        change = partial(without, markers=markers, decimal=decimal, shown=shown)
        columns[name] = map_pieces(columns[name], change)
    whole = table.whole and table.whole.once(without_markers, *marked)
    return replace(table, columns=columns, whole=whole)


def without(
    column: Column,
    markers: Collection[Value],
    decimal: DecimalMark | None,
    shown: set[DecimalMark] | None = None,
) -> Column:
    """Return the column with no value wherever it holds a marker, however that is spelled."""
    texts = [marker for marker in markers if isinstance(marker, str)]
    found = np.zeros(len(column), bool)
    if len(texts) < len(markers) and not is_temporal(column):
        numbers = scan_numbers(column, shown)
        has_commas = numbers.shown == {","} if numbers.shown else decimal == ","
        values = numbers.comma if has_commas else numbers.point
        found |= np.isin(values, [marker for marker in markers if not isinstance(marker, str)])
        found[numbers.bounds] = False
    moments = [moment for text in texts if (moment := parse_date(text)[0]) is not None]
    if moments and not is_numeric(column):
        found |= np.isin(scan_dates(column).dmy, moments)
    if texts and (isinstance(column, Coded) or is_text(column)):
        rows = np.arange(len(column))
        if isinstance(column, pl.Series):  # spares a look at each number
            rows = rows[column.cast(pl.Float64, strict=False).is_null().to_numpy()]
        coded, words = to_coded(take(column, rows)), set(map(fold, texts))
        found[rows] |= coded.spread([fold(to_text(cell)) in words for cell in coded.cells]) > 0
    return empty_at(column, found) if found.any() else column
