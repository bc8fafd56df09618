"""CSV that is safe to open in a spreadsheet."""

import csv
import io
import re
from collections.abc import Mapping, Sequence
from typing import Any

import polars as pl
from numpy.typing import NDArray

from forest_garrote.tables.cells.levels import to_text
from forest_garrote.tables.columns import Coded
from forest_garrote.tables.frames import to_column

_FORMULA = r"^(?:\s*[=@]|\s*[-+][\s\S]|[\t\r])"
_NUMBER = r"^[-+][0-9]+(?:\.[0-9]+)?$"


def write_csv(columns: Mapping[str, Sequence[Any] | NDArray[Any]]) -> bytes:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front."""
    header = io.StringIO()
    csv.writer(header).writerow(map(_defuse, columns))
    output = io.BytesIO()
    output.write(header.getvalue().removesuffix("\r\n").encode() + b"\n")
    frame = pl.DataFrame({str(i): _to_series(cells) for i, cells in enumerate(columns.values())})
    frame.write_csv(output, include_header=False)
    return output.getvalue()


def _defuse(text: str) -> str:
    return f"'{text}" if re.match(_FORMULA, text) and not re.match(_NUMBER, text) else text


def _to_series(cells: Any) -> pl.Series:
    column = to_column(cells)
    if isinstance(column, Coded):
        texts = [c if isinstance(c, str | None) else to_text(c) for c in column.cells]
        column = pl.Series(texts, dtype=pl.String).gather(column.codes)
    series = pl.Series(column)
    if series.dtype != pl.String:
        return series
    unsafe = {t: _defuse(t) for t in series.drop_nulls().unique() if _defuse(t) != t}
    return series.replace(unsafe) if unsafe else series
