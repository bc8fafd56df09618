"""Tables from what is already in memory: JSON rows, columns, arrays and data frames."""

import sys
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np
import polars as pl

from forest_garrote.errors import DataError
from forest_garrote.model.features import Value
from forest_garrote.tables.cells.spellings import quote
from forest_garrote.tables.cells.zones import zone_of
from forest_garrote.tables.columns import (
    Coded,
    Column,
    from_array,
    from_cells,
    from_series,
    polars_errors,
    to_cell,
)
from forest_garrote.tables.names import numbered
from forest_garrote.tables.options import NO_LIMITS, Limits
from forest_garrote.tables.table import Table, check_names, name_table
from forest_garrote.words import count_of

_FEW = 32  # categories for which a look at each is quicker than hashing the rows


def table_from_rows(rows: Any, columns: Any = None, limits: Limits = NO_LIMITS) -> Table:
    """Return a table of JSON objects, or of arrays beside `columns`. An absent key is missing."""
    if not isinstance(rows, list | tuple):
        raise DataError("'rows' must be a list of objects, or of arrays beside 'columns'.")
    limits.check_shape(len(rows), 0)
    if columns is None or (rows and isinstance(rows[0], dict)):
        for number, row in enumerate(rows, 1):
            if not isinstance(row, dict):
                fault = "is not an object. Send objects, or arrays beside a 'columns' list."
                raise DataError(f"Row {number} {fault}", row=number)
        keys = list(dict.fromkeys(chain.from_iterable(rows)))
        limits.check_shape(len(rows), len(keys))
        return _assemble(keys, [from_cells([row.get(k) for row in rows]) for k in keys], len(rows))

    if not isinstance(columns, list | tuple) or not all(isinstance(n, str | int) for n in columns):
        raise DataError("'columns' must be a list of names.")
    limits.check_shape(len(rows), len(columns))
    for number, row in enumerate(rows, 1):
        if not isinstance(row, list | tuple):
            raise DataError(f"Row {number} is not an array, as 'columns' requires.", row=number)
        if len(row) != len(columns):
            fault = f"has {count_of(len(row), 'value')}, but 'columns' names {len(columns)}"
            raise DataError(f"Row {number} {fault}.", row=number)
    cells = [from_cells([row[place] for row in rows]) for place in range(len(columns))]
    return _assemble(columns, cells, len(rows))


def table_from_columns(columns: Mapping[str, Any], limits: Limits = NO_LIMITS) -> Table:
    n_rows = 0
    for place, (name, cells) in enumerate(columns.items()):
        if not isinstance(cells, list | tuple) and getattr(cells, "shape", ())[1:] != ():
            raise DataError(f"Column {quote(name)} has more than one dimension.", name)
        if not isinstance(cells, list | tuple) and not getattr(cells, "shape", ()):
            raise DataError(f"Column {quote(name)} is not a list of values.", name)
        if place and len(cells) != n_rows:
            fault = f"has {count_of(len(cells), 'value')}, but the first column has {n_rows:,}"
            raise DataError(f"Column {quote(name)} {fault}.", name)
        n_rows = len(cells)
    limits.check_shape(n_rows, len(columns))
    return _from_many_series([*columns], [*columns.values()], n_rows)


def table_from_frame(X: Any, wanted: Sequence[str] = ()) -> Table:
    """Return a table of a pandas, Polars or Arrow frame, or of an array, as x0, x1 and so on.

    If a frame has all the `wanted` columns, its others are not read.
    """
    if isinstance(X, pl.DataFrame):
        names = wanted if _has_all(X.columns, wanted) else X.columns
        series = [X.get_column(name) for name in names]
        declared = [s.name for s in series if s.dtype in (pl.Categorical, pl.Enum)]
        return _from_many_series(names, series, X.height, declared)
    if is_pandas(X, "DataFrame"):
        if _has_all(X.columns.tolist(), wanted):
            names, series = wanted, [X[name] for name in wanted]
        else:
            names = labels_of(X) or numbered(X.shape[1])
            check_names(names)
            series = [column for _, column in X.items()]
        declared = [
            n for n, s in zip(names, series, strict=True) if is_pandas(s.dtype, "CategoricalDtype")
        ]
        table = _from_many_series(names, series, len(X), declared)
        if wanted or not declared:  # a model has its orders already
            return table
        orders = {n: _order_of(s) for n, s in zip(names, series, strict=True) if n in declared}
        return replace(table, orders={name: order for name, order in orders.items() if order})
    if isinstance(X, pl.LazyFrame):
        return table_from_frame(X.collect(), wanted)
    if hasattr(X, "__arrow_c_stream__") and len(getattr(X, "shape", "ab")) == 2:
        with polars_errors("The table"):
            return table_from_frame(pl.DataFrame(X), wanted)
    if isinstance(X, Mapping):
        return table_from_columns(X)
    if isinstance(X, list | tuple) and X and isinstance(X[0], dict):
        return table_from_rows(X)

    # As objects, so that one text among the cells does not turn every number into text.
    array = np.array(X, object) if isinstance(X, list | tuple) else np.asanyarray(X)
    if array.ndim != 2:
        raise DataError(
            f"Expected a data frame or a 2D array; got shape {array.shape}. Reshape your data "
            "with reshape(-1, 1) if it is one column, or reshape(1, -1) if it is one row."
        )
    array = np.asarray(array) if isinstance(array, np.matrix) else array
    return _assemble(numbered(array.shape[1]), [from_array(c) for c in array.T], len(array))


def labels_of(frame: Any) -> list[str] | None:
    """Return a pandas or Polars frame's column names as text. None if pandas only numbered them."""
    keys = [*frame.columns]
    is_numbered = all(type(key) is int and key == place for place, key in enumerate(keys))
    return None if is_numbered else [*map(label_of, keys)]


def label_of(key: Any) -> str:
    """2021 as "2021", and a tuple as its parts, as in "sales, 2021"."""
    return ", ".join(map(label_of, key)) if isinstance(key, tuple) else str(to_cell(key))


def to_column(cells: Any) -> Column:
    if isinstance(cells, np.ndarray):
        return from_array(cells)
    if isinstance(cells, pl.Series):
        return from_series(cells)
    return _from_pandas(cells) if is_pandas(cells, "Series") else from_cells(cells)


def is_pandas(value: Any, kind: str) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, getattr(pandas, kind))


def _has_all(names: Sequence[Any], wanted: Sequence[str]) -> bool:
    """Repeated names take the long way, which refuses them."""
    known = set(names)
    return bool(wanted) and len(known) == len(names) and known.issuperset(wanted)


def _order_of(series: Any) -> list[Value]:
    """Return a categorical's levels, if it is ordered. False and true have their order anyway."""
    if not series.dtype.ordered or series.dtype.categories.dtype == bool:
        return []
    return [cell for cell in map(to_cell, series.dtype.categories.tolist()) if cell is not None]


def _from_pandas(series: Any) -> Column:
    dtype = series.dtype
    if isinstance(dtype, np.dtype) and dtype.kind != "O":
        return from_array(series.to_numpy())
    if getattr(dtype, "tz", None) is not None:
        return from_array(series.dt.tz_convert(None).to_numpy())
    if dtype.kind == "m":
        return from_array(series.astype("timedelta64[us]").to_numpy())
    if dtype.kind == "f":
        return from_array(series.to_numpy(np.float64, na_value=np.nan))
    try:
        codes, distinct = _factorize(series)
    except TypeError:  # cells that cannot be hashed
        return from_cells(series.tolist())
    return Coded([None, *map(to_cell, distinct.tolist())], np.add(codes, 1, dtype=np.int64))


def _factorize(series: Any) -> Any:
    """Return each row's index among the distinct cells, or -1, and those cells."""
    if is_pandas(series.dtype, "CategoricalDtype") and len(series.dtype.categories) <= _FEW:
        codes, distinct = series.array.codes, series.dtype.categories
        if all(code in codes for code in range(len(distinct))):
            return codes, distinct
    return series.factorize()


def _from_many_series(
    keys: Sequence[Any], series: list[Any], n_rows: int, categorical: Sequence[Any] = ()
) -> Table:
    table = _assemble(keys, [*map(to_column, series)], n_rows)
    zones = {label_of(k): zone for k, s in zip(keys, series, strict=True) if (zone := zone_of(s))}
    return replace(table, categorical=tuple(map(str, categorical)), zones=zones)


def _assemble(keys: Sequence[Any], columns: list[Column], n_rows: int) -> Table:
    return name_table([*map(label_of, keys)], columns, n_rows)
