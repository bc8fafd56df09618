"""Rows to predict for, read by the types that training settled."""

import math
from collections import Counter
from collections.abc import Sequence
from datetime import date
from itertools import chain
from typing import Any

import numpy as np
import polars as pl

from forest_garrote.arrays import Floats
from forest_garrote.features import Feature
from forest_garrote.reading.words import count_of
from forest_garrote.tables.cells.conventions import Conventions
from forest_garrote.tables.cells.dates import scan_dates
from forest_garrote.tables.cells.levels import code_levels, expected_texts
from forest_garrote.tables.cells.numerals import CURRENCIES, scan_numbers
from forest_garrote.tables.cells.spellings import quote, quote_some, truth_of
from forest_garrote.tables.columns import (
    DAY,
    from_cells,
    from_enum,
    is_numeric,
    is_text,
    take,
    to_coded,
    to_floats,
)
from forest_garrote.tables.frames import table_from_rows
from forest_garrote.tables.names import find_columns
from forest_garrote.tables.table import Table

_MAX_ROWS_BY_CELL = 200
_NEEDED = "which the model needs"
_EPOCH = date(1970, 1, 1).toordinal()


def read_inputs(table: Table, features: Sequence[Feature]) -> tuple[Floats, list[str]]:
    """Rows by features, and warnings. Columns are matched by name, and others are ignored."""
    warnings = list(table.warnings)
    if table.n_blank_rows:
        rows = count_of(table.n_blank_rows, "blank row")
        warnings.append(f"Skipped {rows}. To predict for a row with no values, write NA in it.")
    values = np.empty((len(features), table.n_rows))
    if not table.n_rows and not table.columns:
        return values.T, warnings
    wanted = [feature.name for feature in features]
    names = find_columns(table.columns, wanted, _NEEDED, warnings)
    # Where commas are in other use, a stray "1,2" in another column is no sign of a decimal comma.
    ordered = [name for name, feature in zip(names, features, strict=True) if feature.is_ordered]
    conventions = Conventions(table, ordered if table.delimiter in (",", None) else table.names)
    for row, name, feature in zip(values, names, features, strict=True):
        if feature.type == "number":
            row[:] = _read_numbers(conventions, name, feature)
        elif feature.is_ordered:
            row[:] = _read_dates(conventions, name, feature)
        else:
            row[:] = _read_levels(table, name, feature, warnings)
    return values.T, warnings


def _read_numbers(conventions: Conventions, name: str, feature: Feature) -> Floats:
    table = conventions.table
    column = table.columns[name]
    if is_numeric(column):
        return to_floats(column)
    numbers = scan_numbers(column)
    for unit, rows in numbers.units.items():
        if unit != feature.unit and (feature.unit or unit not in CURRENCIES):
            had = quote(feature.unit) if feature.unit else "none"
            fault = (
                f"is not a number as in training: its unit is {quote(unit)}, and that had {had}."
            )
            raise table.refuse(name, rows[0], fault)
    values = conventions.settle_numbers(name, numbers, feature)[0]
    if len(numbers.unread):
        words = to_coded(take(column, numbers.unread))
        truths = [truth_of(cell) if feature.flag else None for cell in words.cells]
        flags = words.spread([math.nan if truth is None else truth for truth in truths])
        if np.isnan(flags).any():
            row = numbers.unread[np.isnan(flags)][0]
            raise table.refuse(
                name, row, "is not a number, and the column was numeric in training."
            )
        values[numbers.unread] = flags
    return values


def _read_dates(conventions: Conventions, name: str, feature: Feature) -> Floats:
    dates = scan_dates(conventions.table.columns[name])
    if len(dates.unread):
        fault = "is not a date, and the column held dates in training. Write it as 2024-12-31."
        raise conventions.table.refuse(name, dates.unread[0], fault)
    seconds = conventions.settle_dates(name, dates, feature)[0]
    return np.floor(seconds / DAY) if feature.type == "date" else seconds


def _read_levels(table: Table, name: str, feature: Feature, warnings: list[str]) -> Floats:
    column = table.columns[name]
    if isinstance(column, pl.Series) and is_text(column):
        known = column.cast(expected_texts(feature), strict=False)
        column = from_enum(known) if known.null_count() == column.null_count() else column
    codes, unseen = code_levels(to_coded(column), feature)
    if unseen:
        warnings.append(
            f"Column {quote(name)} has {count_of(len(unseen), 'unseen level')}, read as none of "
            f"those known from training: {quote_some(unseen, 5)}."
        )
    return codes


def read_rows(rows: Any, columns: Any, features: Sequence[Feature]) -> tuple[Floats, list[str]]:
    """What `read_inputs` gives for JSON rows, without making a table of a few plain ones."""
    if type(rows) is list and 0 < len(rows) <= _MAX_ROWS_BY_CELL:
        try:
            return np.array([_read_row(row, columns, features) for row in rows], np.float64), []
        except (LookupError, TypeError, ValueError, OverflowError):
            pass
    if isinstance(rows, list) and rows and all(type(row) is dict for row in rows):
        return read_inputs(_needed_columns(rows, features), features)
    return read_inputs(table_from_rows(rows, columns), features)


def _needed_columns(rows: list[dict[str, Any]], features: Sequence[Feature]) -> Table:
    """Objects with ever new keys must not grow into a table of rows by all those keys."""
    counts = Counter(chain.from_iterable(rows))
    names = find_columns(counts, [feature.name for feature in features], _NEEDED, [])
    columns = {name: from_cells([row.get(name) for row in rows]) for name in names}
    if lacking := [name for name in names if counts[name] < len(rows)]:
        warning = f"Some rows lack {quote_some(lacking)}, which was read as missing there."
        return Table(columns, len(rows), warnings=(warning,))
    return Table(columns, len(rows))


def _read_row(row: Any, columns: Any, features: Sequence[Feature]) -> list[float]:
    """Raises on anything but finite numbers, nulls, ISO dates and known levels."""
    if type(row) is list and type(columns) is list and set(map(type, columns)) == {str}:
        row = dict(zip(columns, row, strict=True))
        if len(row) < len(columns):
            raise ValueError
    elif type(row) is not dict or columns is not None:
        raise TypeError
    values = []
    for feature in features:
        cell = row[feature.name]
        kind = type(cell)
        if cell is None:
            values.append(math.nan)
        elif feature.type == "number":
            if (kind is not float and kind is not int) or not math.isfinite(cell):
                raise ValueError
            values.append(cell)
        elif feature.levels is not None:
            values.append(feature.codes[cell])
        elif len(cell) == 10 and cell[4] == cell[7] == "-":
            days = date.fromisoformat(cell).toordinal() - _EPOCH
            values.append(days if feature.type == "date" else days * DAY)
        else:
            raise ValueError
    return values
