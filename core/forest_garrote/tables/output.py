"""Writes tables: as Parquet, or as CSV that is safe to open in a spreadsheet."""

import csv
import io
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import IO, Any, TypeAlias

import numpy as np
import polars as pl
from numpy.typing import NDArray
from polars.io.plugins import register_io_source

from forest_garrote.tables.cells.levels import to_text
from forest_garrote.tables.columns import Coded, Stored, to_cell
from forest_garrote.tables.frames import to_column
from forest_garrote.tables.names import find_columns
from forest_garrote.tables.table import Table

_FORMULA = r"^(?:\s*[=@]|\s*[-+][\s\S]|[\t\r])"
_PLAIN_TEXT = re.compile(r"[A-Za-z0-9<>][ !#-~]*")
_FEW_ROWS = 16
_NUMBER = r"^[-+][0-9]*[.,]?[0-9]+(?:[eE][-+]?[0-9]+)?$"


Columns: TypeAlias = Mapping[str, Sequence[Any] | NDArray[Any] | pl.Series]


def write_csv(columns: Columns, delimiter: str = ",") -> bytes:
    """Return CSV, with an apostrophe before text that a spreadsheet would run as a formula."""
    header = csv_header(tuple(columns), delimiter)
    if (rows := _few_plain_rows(columns, delimiter)) is not None:
        return header + rows
    return header + csv_rows([*map(to_series, columns.values())], delimiter)


def csv_rows(columns: Iterable[pl.Series], delimiter: str = ",") -> bytes:
    """Return the lines that `write_csv` puts below the header."""
    output = io.BytesIO()
    frame = pl.DataFrame({str(index): _defused(_plain(c)) for index, c in enumerate(columns)})
    frame.write_csv(output, include_header=False, separator=delimiter)
    return output.getvalue()


@lru_cache(maxsize=64)
def csv_header(names: tuple[str, ...], delimiter: str = ",") -> bytes:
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


def sink_parquet(frames: Iterator[pl.DataFrame], file: IO[bytes]) -> None:
    """Write one or more frames of one schema as they come."""
    first, errors = next(frames), []

    def source(*_: object) -> Iterator[pl.DataFrame]:
        try:
            yield first
            yield from frames
        except Exception as error:  # which Polars would turn into one of its own
            errors.append(error)

    register_io_source(source, schema=first.schema).sink_parquet(file)
    if errors:
        raise errors[0]


def kept_columns(table: Table, keep: Sequence[str]) -> dict[str, pl.Series]:
    """Return the columns to carry along, from a table that was read with this `keep`."""
    names = find_kept(table.columns, keep)
    table.check_unique(names.values())
    return {
        asked: table.originals[name] if name in table.originals else to_series(table.columns[name])
        for asked, name in names.items()
    }


def find_kept(names: Collection[str], keep: Sequence[str]) -> dict[str, str]:
    """Return a table's name for each column to carry along."""
    asked = [*dict.fromkeys(keep)]
    found = find_columns(names, asked, "named by the option 'keep'", [])
    return dict(zip(asked, found, strict=True))


def count_bytes(series: pl.Series) -> int:
    """Return the length of all the texts and bytes in a series, however often they repeat."""
    if series.dtype not in (pl.String, pl.Binary, pl.Categorical, pl.Enum):
        return 0
    cells = series if series.dtype == pl.Binary else series.cast(pl.String).cast(pl.Binary)
    return int(cells.bin.size().cast(pl.Int64).sum())


def to_json_cells(cells: Any) -> Any:
    """Return a series or an array as a list for orjson, and a list as it is."""
    if isinstance(cells, pl.Series):
        return _plain(cells).to_list()
    return cells.tolist() if isinstance(cells, np.ndarray) else cells


def _plain(series: pl.Series) -> pl.Series:
    """Return as text the cells of a type that CSV or JSON lacks."""
    if series.dtype == pl.Duration:
        return series.dt.to_string("iso")
    if series.dtype == pl.Binary:
        return series.bin.encode("hex")
    if series.dtype.is_temporal():
        return series.dt.to_string("iso:strict")
    is_text = series.dtype in (pl.Decimal, pl.Categorical, pl.Enum)
    return series.cast(pl.String) if is_text else series


def to_frame(outputs: Mapping[str, NDArray[Any]]) -> pl.DataFrame:
    """Return a block's predictions with types that do not depend on its rows, and NaN as null."""
    return pl.DataFrame([to_series(cells).alias(name) for name, cells in outputs.items()])


def _defuse(text: str) -> str:
    return f"'{text}" if re.match(_FORMULA, text) and not re.match(_NUMBER, text) else text


def to_series(cells: Any) -> pl.Series:
    """Return cells of one type as they are, and others as text. An array's NaN and "" are null."""
    if isinstance(cells, pl.Series):
        return cells
    if isinstance(cells, np.ndarray) and cells.dtype == object:
        texts = [cell if type(cell) is str else to_text(to_cell(cell)) for cell in cells.tolist()]
        return pl.Series(texts, dtype=pl.String).replace("", None)
    column = cells if isinstance(cells, Coded) else to_column(cells)
    assert not isinstance(column, Stored)
    if isinstance(column, Coded):
        spelled = [c if isinstance(c, str | None) else to_text(c) for c in column.cells]
        return pl.Series(spelled, dtype=pl.String).gather(column.codes)
    return pl.Series(column, nan_to_null=True)


def _defused(series: pl.Series) -> pl.Series:
    if series.dtype != pl.String:
        return series
    suspects = series.filter(series.str.contains("^[^0-9A-Za-z]")).unique()
    unsafe = {text: _defuse(text) for text in suspects if _defuse(text) != text}
    return series.replace(unsafe) if unsafe else series
