"""Writes tables: as Parquet, or as CSV that is safe to open in a spreadsheet."""

import csv
import io
import re
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import polars as pl
from numpy.typing import NDArray

from forest_garrote.tables.cells.levels import to_text
from forest_garrote.tables.columns import Coded
from forest_garrote.tables.frames import to_column

_FORMULA = r"^(?:\s*[=@]|\s*[-+][\s\S]|[\t\r])"
_NUMBER = r"^[-+][0-9]+(?:\.[0-9]+)?$"


Columns: TypeAlias = Mapping[str, Sequence[Any] | NDArray[Any]]


def write_csv(columns: Columns, delimiter: str = ",") -> bytes:
    """Return CSV, with an apostrophe before text that a spreadsheet would run as a formula."""
    header = io.StringIO()
    csv.writer(header, delimiter=delimiter).writerow(map(_defuse, columns))
    output = io.BytesIO()
    output.write(header.getvalue().removesuffix("\r\n").encode() + b"\n")
    series = (_defused(_to_series(cells)) for cells in columns.values())
    frame = pl.DataFrame({str(index): column for index, column in enumerate(series)})
    frame.write_csv(output, include_header=False, separator=delimiter)
    return output.getvalue()


def write_parquet(columns: Columns) -> bytes:
    output = io.BytesIO()
    pl.DataFrame({name: _to_series(cells) for name, cells in columns.items()}).write_parquet(output)
    return output.getvalue()


def _defuse(text: str) -> str:
    return f"'{text}" if re.match(_FORMULA, text) and not re.match(_NUMBER, text) else text


def _to_series(cells: Any) -> pl.Series:
    column = to_column(cells)
    if isinstance(column, Coded):
        texts = [c if isinstance(c, str | None) else to_text(c) for c in column.cells]
        column = pl.Series(texts, dtype=pl.String).gather(column.codes)
    return pl.Series(column)


def _defused(series: pl.Series) -> pl.Series:
    if series.dtype != pl.String:
        return series
    unsafe = {t: _defuse(t) for t in series.drop_nulls().unique() if _defuse(t) != t}
    return series.replace(unsafe) if unsafe else series
