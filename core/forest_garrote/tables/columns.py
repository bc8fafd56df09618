"""Raw columns: cells as a file or frame gave them, before any type is settled."""

import math
import numbers
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import date, time, timedelta
from decimal import Decimal
from itertools import compress
from typing import Any, TypeAlias

import numpy as np
import polars as pl
from numpy.typing import NDArray

from forest_garrote.arrays import Bools, Floats, Ints
from forest_garrote.errors import DataError
from forest_garrote.tables.cells.spellings import Cell

DAY = 86_400
FIRST_DAY, LAST_DAY = ((day - date(1970, 1, 1)).days for day in (date.min, date.max))
LAST_SECOND = (LAST_DAY + 1) * DAY - 1


@dataclass(frozen=True)
class Coded:
    """Row `i` holds `cells[codes[i]]`. So a text is read once, however often it is repeated."""

    cells: list[Cell]
    codes: Ints

    def __len__(self) -> int:
        return len(self.codes)

    def spread(self, per_cell: Sequence[float]) -> Floats:
        return np.array(per_cell, np.float64)[self.codes]

    def counts(self) -> list[int]:
        counts: list[int] = np.bincount(self.codes, minlength=len(self.cells)).tolist()
        return counts


@dataclass(frozen=True, eq=False)
class Stored:
    """A column that stays on disk, and is read a piece at a time.

    `pieces_of`, `take`, `cell_at` and the tests of a column's type take one. The rest take a piece.
    """

    n_rows: int
    dtype: pl.DataType
    pieces: Callable[[int], "Pieces"]
    """Yields the pieces in order, from no later than the one that holds the given row."""

    def __len__(self) -> int:
        return self.n_rows


Column: TypeAlias = NDArray[Any] | pl.Series | Coded | Stored
"""An array of numbers; a series of numbers, text, booleans, dates or durations; or any cells."""
Pieces: TypeAlias = Iterator[tuple[int, Column]]
"""The parts of a column, each with the index of its first row."""


def pieces_of(column: Column) -> Pieces:
    return column.pieces(0) if isinstance(column, Stored) else iter([(0, column)])


def map_pieces(column: Column, change: Callable[[Column], Column]) -> Column:
    """Return the changed column. A stored one is changed as it is read."""
    if not isinstance(column, Stored):
        return change(column)
    return replace(column, pieces=lambda row: ((at, change(p)) for at, p in column.pieces(row)))


@contextmanager
def polars_errors(what: str) -> Iterator[None]:
    """Turn what Polars raises on damaged input, panics included, into a `DataError`."""
    try:
        yield
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        reason = str(error).partition("\n")[0][:200]
        raise DataError(f"{what} cannot be read: {reason}.") from None


def from_series(series: pl.Series) -> Column:
    series = series.alias("")  # Polars would take a name such as ^a$ for a pattern
    dtype = series.dtype
    if dtype.is_decimal():
        return series.cast(pl.String).cast(pl.Float64)  # rounds as the same number in a CSV does
    if dtype.is_numeric() or dtype in (pl.String, pl.Boolean, pl.Duration):
        return series
    if dtype in (pl.Date, pl.Datetime):
        return _within_calendar(series)
    if dtype in (pl.Categorical, pl.Enum, pl.Time, pl.Null):
        return series.cast(pl.String)
    return from_cells(series.to_list())


def _within_calendar(moments: pl.Series) -> pl.Series:
    """Return days, or microseconds in UTC, from year 1 to 9999.

    Databases put "never" beyond those.
    """
    ticks = moments.to_physical()
    if not isinstance(moments.dtype, pl.Datetime):
        return ticks.clip(FIRST_DAY, LAST_DAY).cast(pl.Date)
    per_second = {"ms": 10**3, "us": 10**6, "ns": 10**9}[moments.dtype.time_unit]
    if per_second > 10**6:
        return (ticks // 1000).cast(pl.Datetime("us"))
    ticks = ticks.clip(FIRST_DAY * DAY * per_second, LAST_SECOND * per_second)
    return (ticks * (10**6 // per_second)).cast(pl.Datetime("us"))


def from_array(array: NDArray[Any]) -> Column:
    kind = array.dtype.kind
    if isinstance(array, np.ma.MaskedArray):
        return from_cells(array.tolist())
    if kind == "c":
        raise DataError("Complex data not supported.")
    if kind in "iuf":
        native = array.dtype.isnative and array.dtype.char not in "eg"
        return array if native else array.astype(np.float64)
    if kind == "b":
        return pl.Series(array)
    if kind in "mM":
        return from_series(pl.Series(array.astype(f"{kind}8[us]")))
    return from_cells(array.tolist())


def from_cells(cells: Sequence[Any]) -> Column:
    kinds = set(map(type, cells)) - {type(None)}
    try:
        if kinds == {int}:
            return pl.Series(cells, dtype=pl.Int64)
        if kinds <= {int, float}:
            return np.array(cells, np.float64)
        if kinds in ({str}, {bool}):
            return pl.Series(cells, dtype=pl.String if kinds == {str} else pl.Boolean)
        if kinds == {timedelta}:
            return pl.Series(cells, dtype=pl.Duration("us"))
    except (OverflowError, TypeError, UnicodeError):
        pass  # a huge integer, or half of a surrogate pair
    # The type is part of the key because True == 1.
    places: dict[tuple[type, Cell], int] = {}
    codes = [places.setdefault((type(cell), cell), len(places)) for cell in map(to_cell, cells)]
    return Coded([cell for _, cell in places], np.array(codes, np.int64))


def to_cell(value: Any) -> Cell:
    if isinstance(value, str):
        return value.encode(errors="replace").decode()
    if value is None or isinstance(value, bool):
        return value
    if isinstance(value, np.datetime64 | np.timedelta64):
        return to_cell(value.astype(f"{value.dtype.kind}8[us]").item())
    if isinstance(value, np.bool_):
        return bool(value)
    if isinstance(value, numbers.Integral) and -(2**63) <= int(value) < 2**64:
        return int(value)
    if isinstance(value, numbers.Real | Decimal):
        try:
            number = float(value)
        except OverflowError:
            number = -math.inf if value < 0 else math.inf
        return None if math.isnan(number) else number
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        return value.total_seconds()
    return value.decode(errors="replace") if isinstance(value, bytes) else to_cell(str(value))


def is_text(column: Column) -> bool:
    return isinstance(column, pl.Series | Stored) and column.dtype == pl.String


def is_numeric(column: Column) -> bool:
    if isinstance(column, pl.Series | Stored):
        return column.dtype.is_numeric()
    return isinstance(column, np.ndarray)


def is_temporal(column: Column) -> bool:
    return isinstance(column, pl.Series | Stored) and column.dtype in (pl.Date, pl.Datetime)


def is_duration(column: Column) -> bool:
    return isinstance(column, pl.Series) and column.dtype == pl.Duration


def to_floats(column: Column) -> Floats:
    """Return numbers, or durations in seconds, with NaN for null.

    It may share the column's memory.
    """
    assert not isinstance(column, Coded | Stored)
    if isinstance(column, pl.Series) and is_duration(column):
        return to_floats(column.dt.total_microseconds()) / 1e6
    array = column.cast(pl.Float64).to_numpy() if isinstance(column, pl.Series) else column
    return array.astype(np.float64, copy=False)


def to_coded(column: Column) -> Coded:
    assert not isinstance(column, Stored)
    if isinstance(column, Coded):
        return column
    if isinstance(column, np.ndarray):
        distinct, codes = np.unique(column, return_inverse=True)
        return Coded([to_cell(cell) for cell in distinct.tolist()], codes)
    if is_duration(column):
        return to_coded(to_floats(column))
    if is_temporal(column):
        column = column.cast(pl.String)
    if column.dtype == pl.String:
        return from_enum(column.cast(pl.Enum(column.drop_nulls().unique(maintain_order=True))))
    if column.dtype == pl.Boolean:
        return _of_used([False, True, None], column.cast(pl.UInt8).fill_null(2).to_numpy())
    cells = column.drop_nulls().unique().sort()
    places = column.rank("dense").cast(pl.Int64).fill_null(len(cells) + 1) - 1
    return Coded([*map(to_cell, cells.to_list()), None], places.to_numpy())


def from_enum(series: pl.Series) -> Coded:
    assert isinstance(series.dtype, pl.Enum)
    texts = series.dtype.categories.to_list()
    codes = series.to_physical().cast(pl.Int64).fill_null(len(texts))
    return Coded([*texts, None], codes.to_numpy())


def take(column: Column, rows: Ints) -> Column:
    """Return these rows, in memory. Those of a stored column must be in ascending order."""
    if isinstance(column, Stored):
        return _take_stored(column, rows)
    if isinstance(column, Coded):
        return _of_used(column.cells, column.codes[rows])
    return column.gather(rows) if isinstance(column, pl.Series) else column[rows]


def _of_used(cells: Sequence[Cell], codes: NDArray[Any]) -> Coded:
    """Return a column with only the cells that some row has, in their order."""
    is_used = np.bincount(codes, minlength=len(cells)) > 0
    return Coded([*compress(cells, is_used.tolist())], (is_used.cumsum() - 1)[codes])


def _take_stored(column: Stored, rows: Ints) -> Column:
    parts: list[Column] = []
    for start, piece in column.pieces(rows[0]) if len(rows) else ():
        first, last = rows.searchsorted([start, start + len(piece)])
        part = take(piece, rows[first:last] - start)
        parts.append(_unshared(part) if parts or last < len(rows) else part)
        if last == len(rows):
            break
    if len(series := [part for part in parts if isinstance(part, pl.Series)]) == len(parts):
        return pl.concat(series) if series else pl.Series(dtype=column.dtype)
    return from_cells([cell_at(part, row) for part in parts for row in range(len(part))])


def _unshared(part: Column) -> Column:
    """Texts that Polars has gathered would keep all the text of their piece in memory."""
    if isinstance(part, pl.Series) and is_text(part):
        return pl.Series(part.to_list(), dtype=pl.String)
    return part


def drop(column: Column, rows: Ints) -> Column:
    """Return the column without these rows, which are in ascending order."""
    if not isinstance(column, Stored):
        return take(column, np.delete(np.arange(len(column)), rows)) if len(rows) else column

    def pieces(row: int) -> Pieces:
        for start, piece in column.pieces(row):
            first, last = rows.searchsorted([start, start + len(piece)]).tolist()
            yield start - first, drop(piece, rows[first:last] - start)

    return Stored(len(column) - len(rows), column.dtype, pieces)


def empty_at(column: Column, rows: Bools) -> Column:
    """Return the column with these rows missing."""
    if isinstance(column, Coded):
        codes = np.where(rows, len(column.cells), column.codes)
        return take(Coded([*column.cells, None], codes), np.arange(len(column)))
    assert not isinstance(column, Stored)
    return pl.Series(column).set(pl.Series(rows), None)


def blanks(column: Column) -> Bools:
    """Return which rows hold nothing, or nothing but spaces."""
    if is_numeric(column):
        return np.isnan(to_floats(column))
    if isinstance(column, pl.Series) and is_text(column):
        return (column.str.strip_chars() == "").fill_null(True).to_numpy()
    coded = to_coded(column)
    return coded.spread([cell is None or not str(cell).strip() for cell in coded.cells]) > 0


def cell_at(column: Column, row: int) -> Cell:
    if isinstance(column, Stored):
        return cell_at(take(column, np.array([row])), 0)
    if isinstance(column, pl.Series) and not is_temporal(column):
        return to_cell(column[int(row)])
    coded = to_coded(take(column, np.array([row])))
    return coded.cells[int(coded.codes[0])]
