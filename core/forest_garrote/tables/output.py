"""Writes tables: as Parquet, or as CSV that is safe to open in a spreadsheet."""

import csv
import io
import re
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
import polars as pl
from numpy.typing import NDArray

from forest_garrote.tables.cells.levels import to_text
from forest_garrote.tables.columns import Coded
from forest_garrote.tables.frames import to_column

_FORMULA = r"^(?:\s*[=@]|\s*[-+][\s\S]|[\t\r])"
_PLAIN_TEXT = re.compile(r"[A-Za-z0-9<>][ !#-~]*")
_FEW_ROWS = 16
_NUMBER = r"^[-+][0-9]+(?:\.[0-9]+)?$"


Columns: TypeAlias = Mapping[str, Sequence[Any] | NDArray[Any]]


def write_csv(columns: Columns, delimiter: str = ",") -> bytes:
    """Return CSV, with an apostrophe before text that a spreadsheet would run as a formula."""
    header = _header(tuple(columns), delimiter)
    if (rows := _few_plain_rows(columns, delimiter)) is not None:
        return header + rows
    output = io.BytesIO()
    output.write(header)
    series = (_defused(_to_series(cells)) for cells in columns.values())
    frame = pl.DataFrame({str(index): column for index, column in enumerate(series)})
    frame.write_csv(output, include_header=False, separator=delimiter)
    return output.getvalue()


@lru_cache(maxsize=64)
def _header(names: tuple[str, ...], delimiter: str) -> bytes:
    line = io.StringIO()
    csv.writer(line, delimiter=delimiter).writerow(map(_defuse, names))
    return line.getvalue().removesuffix("\r\n").encode() + b"\n"


def _few_plain_rows(columns: Columns, delimiter: str) -> bytes | None:
    """Return what Polars would write, in less time than it takes to start. None if in doubt."""
    texts = []
    for column in columns.values():
        is_usual = not isinstance(column, np.ndarray) or column.dtype.char in "dl?OU"
        if len(column) > _FEW_ROWS or not is_usual:
            return None
        cells = column.tolist() if isinstance(column, np.ndarray) else column
        spelled = [text for cell in cells if (text := _spell_plain(cell)) and delimiter not in text]
        if len(spelled) < len(cells) or len(set(map(type, cells))) > 1:
            return None
        texts.append(spelled)
    return "".join(f"{delimiter.join(row)}\n" for row in zip(*texts, strict=True)).encode()


def _spell_plain(cell: object) -> str | None:
    if type(cell) is float:
        return repr(cell) if 1e-4 <= abs(cell) < 1e15 else None  # exponents are spelled apart
    if type(cell) is str:
        return cell if _PLAIN_TEXT.fullmatch(cell) else None
    return str(cell).lower() if type(cell) in (int, bool) else None


def write_parquet(columns: Columns) -> bytes:
    output = io.BytesIO()
    pl.DataFrame({name: _to_series(cells) for name, cells in columns.items()}).write_parquet(output)
    return output.getvalue()


def to_frame(outputs: Mapping[str, NDArray[Any]]) -> pl.DataFrame:
    """Return a block's predictions with types that do not depend on its rows, and NaN as null."""
    return pl.DataFrame([_typed(cells).alias(name) for name, cells in outputs.items()])


def _typed(cells: NDArray[Any]) -> pl.Series:
    if cells.dtype != object:
        return pl.Series(cells, nan_to_null=True)
    texts = [cell if type(cell) is str else to_text(cell) for cell in cells.tolist()]
    return pl.Series(texts, dtype=pl.String).replace("", None)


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
