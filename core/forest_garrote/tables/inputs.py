"""Rows to predict for, read by the types that training settled."""

import math
from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from datetime import date
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
import polars as pl

from forest_garrote.arrays import Floats
from forest_garrote.dataset.calendar_parts import from_sources, has_parts, sources_of
from forest_garrote.errors import DataError
from forest_garrote.model.features import Feature
from forest_garrote.tables.cells import notes
from forest_garrote.tables.cells.conventions import Conventions, marks_shown
from forest_garrote.tables.cells.dates import scan_dates
from forest_garrote.tables.cells.levels import code_levels, expected_texts
from forest_garrote.tables.cells.missing import as_markers, without_markers
from forest_garrote.tables.cells.numerals import scan_numbers
from forest_garrote.tables.cells.quantities import Scale, bare_rows
from forest_garrote.tables.cells.spellings import quote, quote_some, truth_of
from forest_garrote.tables.cells.units import PERCENT, SECONDS, TIMES, other_scales
from forest_garrote.tables.columns import (
    DAY,
    from_cells,
    from_enum,
    is_duration,
    is_numeric,
    is_text,
    take,
    to_coded,
    to_floats,
)
from forest_garrote.tables.few_rows import MAX_ROWS, FewRows, NeedsTableError
from forest_garrote.tables.frames import table_from_columns, table_from_rows
from forest_garrote.tables.names import find_columns, name_key
from forest_garrote.tables.options import NO_LIMITS, Limits
from forest_garrote.tables.surprises import BareNumbers, OddValues, UnseenLevels
from forest_garrote.tables.table import Table
from forest_garrote.tables.wall_clock import on_wall_clock
from forest_garrote.words import count_of

_NEEDED = "which the model needs"
_EPOCH = date(1970, 1, 1).toordinal()
_WORKBOOK_EPOCH = date(1899, 12, 31).toordinal() - _EPOCH
_IF_MISSING = "If it means missing, name it in the option 'missing_values'."
_NO_NUMBER = f"is not a number, and the column was numeric in training. {_IF_MISSING}"


def read_inputs(table: Table, features: Sequence[Feature]) -> tuple[Floats, list[str]]:
    """Return rows by features, and warnings. Columns are matched by name, and others ignored."""
    if absent := _absent_optional(table.columns, features):
        return _as_missing(absent, features, partial(read_inputs, table))
    if has_parts(features):
        values, notes = read_inputs(table, sources_of(features))
        return from_sources(values, features), notes
    warnings = list(table.warnings)
    if table.n_blank_rows:
        rows = count_of(table.n_blank_rows, "blank row")
        warnings.append(f"Skipped {rows}. To predict for a row with no values, write NA in it.")
    values = np.empty((len(features), table.n_rows))
    if not table.n_rows and not table.columns:
        return values.T, warnings
    wanted = [feature.name for feature in features]
    names = find_columns(table.columns, wanted, _NEEDED, warnings)
    table.check_unique(names)
    _check_width(table, features)
    table = _without_markers(table, names, features)
    # Where commas are in other use, a stray "1,2" in another column is no sign of a decimal comma.
    ordered = [name for name, feature in zip(names, features, strict=True) if feature.is_ordered]
    conventions = Conventions(table, ordered if table.delimiter in (",", None) else table.names)
    for row, name, feature in zip(values, names, features, strict=True):
        if feature.type == "number":
            row[:] = _read_numbers(conventions, name, feature, warnings)
        elif feature.is_ordered:
            row[:] = _read_dates(conventions, name, feature, warnings)
        else:
            row[:] = _read_levels(table, name, feature, warnings)
        warnings += OddValues.among(name, feature, row, table.first_row).report(table)
    return values.T, warnings


def _absent_optional(names: Collection[str], features: Sequence[Feature]) -> list[str]:
    """Return the columns of optional features that are not among `names`."""
    if not features or not features[-1].optional:  # they come last
        return []
    lacking = [f.column for f in features if f.optional and f.column not in names]
    keys = set(map(name_key, names if lacking else ()))
    return [name for name in dict.fromkeys(lacking) if name_key(name) not in keys]


def _as_missing(
    absent: list[str],
    features: Sequence[Feature],
    read: Callable[[Sequence[Feature]], tuple[Floats, list[str]]],
) -> tuple[Floats, list[str]]:
    """Return what `read` gives for the features, with missing values for the absent columns."""
    present = [at for at, f in enumerate(features) if not (f.optional and f.column in absent)]
    found, warnings = read([features[index] for index in present])
    values = np.full((len(found), len(features)), np.nan)
    values[:, present] = found
    warnings.append(
        f"The table lacks {quote_some(absent)}, on which the width of an interval depends, so that "
        "was read as missing."
    )
    return values, warnings


def _check_width(table: Table, features: Sequence[Feature]) -> None:
    """Without a header, leaving the target out would shift the columns behind it."""
    width = features[0].row_width if features and table.options.header_row == 0 else None
    if width and len(table.columns) < width:
        raise DataError(
            f"The file has {len(table.columns)} columns and no header, and the training file had "
            f"{width}. Keep each in its place, with an empty one where the target was."
        )


def _without_markers(table: Table, names: Sequence[str], features: Sequence[Feature]) -> Table:
    given = as_markers(table.options.missing_values or ())
    marked = [
        (name, markers, table.options.decimal or feature.decimal)
        for name, feature in zip(names, features, strict=True)
        if (markers := (*given, *(feature.missing_values or ())))
    ]
    return without_markers(table, *marked) if marked else table


def _read_numbers(
    conventions: Conventions, name: str, feature: Feature, warnings: list[str]
) -> Floats:
    table = conventions.table
    column = table.columns[name]
    if feature.unit is None and (is_numeric(column) or is_duration(column)):
        return to_floats(column)
    numbers = scan_numbers(column, marks_shown(table, name))
    typical = math.inf if feature.missing_as is None else float(feature.missing_as)
    holds_fractions = table.is_workbook and feature.unit is None
    scale = Scale(feature.unit, 0 if holds_fractions else typical, bool(feature.converts))
    for unit, rows in numbers.units.items():
        if scale.factor(unit) is None:
            had = quote(feature.unit) if feature.unit else "none"
            fault = f"its unit is {quote(unit)}, and that had {had}"
            raise table.refuse(name, rows[0], f"is not a number as in training: {fault}.")
    if len(numbers.bounds) and not feature.bounds:
        raise table.refuse(name, numbers.bounds[0], _NO_NUMBER)
    if PERCENT in numbers.units and feature.unit is None:
        warnings.append(notes.on_fractions(name))
    values = scale.express(conventions.settle_numbers(name, numbers, feature)[0], numbers)
    if len(numbers.unread):
        words = to_coded(take(column, numbers.unread))
        truths = [truth_of(cell) if feature.flag else None for cell in words.cells]
        flags = words.spread([math.nan if truth is None else truth for truth in truths])
        if np.isnan(flags).any():
            raise table.refuse(name, numbers.unread[np.isnan(flags)][0], _NO_NUMBER)
        values[numbers.unread] = flags
    if other_scales(feature.unit):
        bare = bare_rows(numbers)
        warnings += BareNumbers.among(name, feature, values[bare], bare + table.first_row).report(
            table
        )
    return values


def _read_dates(
    conventions: Conventions, name: str, feature: Feature, warnings: list[str]
) -> Floats:
    column = conventions.table.columns[name]
    dates = scan_dates(column, feature.last_year)
    seconds, unread = conventions.settle_dates(name, dates, warnings, feature)[0], dates.unread
    if len(unread) and str(feature.missing_as).startswith(("1899-12", "1900-0")):
        # Models of release 0.1.0 hold a workbook's times as moments from the end of 1899.
        numbers = scan_numbers(take(column, unread))
        if not len(numbers.unread) and numbers.units and numbers.units.keys() <= set(TIMES):
            spans = Scale(SECONDS, math.inf, converts=False).express(numbers.point, numbers)
            seconds[unread], unread = _WORKBOOK_EPOCH * DAY + spans, unread[:0]
    if len(unread):
        fault = "is not a date, and the column held dates in training. Write it as 2024-12-31"
        raise conventions.table.refuse(name, unread[0], f"{fault}. {_IF_MISSING}")
    if feature.wall_clock:
        seconds = on_wall_clock(conventions.table, name, feature, seconds, warnings)
    return np.floor(seconds / DAY) if feature.type == "date" else seconds


def _read_levels(table: Table, name: str, feature: Feature, warnings: list[str]) -> Floats:
    column = table.columns[name]
    if isinstance(column, pl.Series) and is_text(column):
        known = column.cast(expected_texts(feature), strict=False)
        column = from_enum(known) if known.null_count() == column.null_count() else column
    codes, unseen = code_levels(to_coded(column), feature)
    warnings += UnseenLevels(name, unseen).report(table)
    return codes


def read_columns(
    columns: Mapping[str, Any], features: Sequence[Feature], limits: Limits = NO_LIMITS
) -> tuple[Floats, list[str]]:
    """Return what `read_inputs` gives for lists or arrays by name, quickly if they are short."""
    lengths = set(map(len, columns.values()))
    if len(lengths) == 1 and 0 < (n_rows := lengths.pop()) <= MAX_ROWS:
        limits.check_shape(n_rows, len(columns))
        lists = {name: c.tolist() if type(c) is np.ndarray else c for name, c in columns.items()}
        with suppress(NeedsTableError):
            return read_few(lists, n_rows, features)
    return read_inputs(table_from_columns(columns, limits), features)


def read_rows(rows: Any, columns: Any, features: Sequence[Feature]) -> tuple[Floats, list[str]]:
    """Return what `read_inputs` gives for JSON rows, and quickly if they are few."""
    if type(rows) is list and 0 < len(rows) <= MAX_ROWS:
        with suppress(NeedsTableError):
            return read_few(_transpose(rows, columns), len(rows), features)
    if isinstance(rows, list) and rows and all(type(row) is dict for row in rows):
        return read_inputs(_needed_columns(rows, features), features)
    return read_inputs(table_from_rows(rows, columns), features)


def _needed_columns(rows: list[dict[str, Any]], features: Sequence[Feature]) -> Table:
    """Objects with ever new keys must not grow into a table of rows by all those keys."""
    counts = Counter(chain.from_iterable(rows))
    absent = _absent_optional(counts, features)
    wanted = [feature.column for feature in features if feature.column not in absent]
    names = find_columns(counts, wanted, _NEEDED, [])
    columns = {name: from_cells([row.get(name) for row in rows]) for name in names}
    if lacking := [name for name in names if counts[name] < len(rows)]:
        warning = f"Some rows lack {quote_some(lacking)}, which was read as missing there."
        return Table(columns, len(rows), warnings=(warning,))
    return Table(columns, len(rows))


def read_few(
    columns: Mapping[str, Sequence[Any]], n_rows: int, features: Sequence[Feature]
) -> tuple[Floats, list[str]]:
    """Return what `read_inputs` gives for short lists by name, or raise `NeedsTableError`."""
    if absent := _absent_optional(columns, features):
        return _as_missing(absent, features, partial(read_few, columns, n_rows))
    if has_parts(features):
        values, notes = read_few(columns, n_rows, sources_of(features))
        return from_sources(values, features), notes
    warnings: list[str] = []
    names = find_columns(columns, [feature.name for feature in features], _NEEDED, warnings)
    return FewRows(columns, names, features).read(n_rows, warnings), warnings


def _transpose(rows: list[Any], names: Any) -> dict[str, Sequence[Any]]:
    """Return the columns of objects with the same keys, or of arrays beside their names."""
    if type(rows[0]) is dict:
        keys = rows[0].keys()
        if any(type(row) is not dict or row.keys() != keys for row in rows[1:]):
            raise NeedsTableError
        names, rows = [*keys], [[*map(row.__getitem__, keys)] for row in rows]
    if type(names) is not list or not set(map(type, names)) <= {str}:
        raise NeedsTableError
    if set(map(type, rows)) != {list} or len({*map(len, rows), len(names), len(set(names))}) > 1:
        raise NeedsTableError
    return dict(zip(names, zip(*rows, strict=True), strict=True))
