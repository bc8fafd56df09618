"""Excel workbooks."""

import io
import re
import zipfile
import zlib
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from forest_garrote.errors import DataError
from forest_garrote.tables.cells.levels import plain_number
from forest_garrote.tables.cells.spellings import quote, quote_some
from forest_garrote.tables.columns import Column, from_cells
from forest_garrote.tables.formats.layout import Header, find_header, name_columns, trim
from forest_garrote.tables.options import Limits, ReadOptions
from forest_garrote.tables.table import Table

_ROWS_SEARCHED = 100
_MOST_CELLS = 1 << 28
# A cell's or row's address, unless it is an empty cell with only a format, which takes no room.
_ADDRESS = re.compile(rb"""r\s*=\s*["']([A-Za-z]*)([0-9]+)["'](?!(?: s="[0-9]+")?\s*/>)""")
_UNADDRESSED = re.compile(rb"""<(?:\w+:)?(?:c|row)(?=[\s>/])(?! r=")""")
_SHARED = re.compile(rb"""\st\s*=\s*["']s["'][^<]*<[\w:]+>\s*([0-9]{1,9})""")
_TEXT_COUNT = re.compile(rb"""uniqueCount\s*=\s*["']([^"']*)""")
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError)


def read_workbook(
    data: bytes, options: ReadOptions, limits: Limits, expect: Sequence[str]
) -> Table:
    import fastexcel

    try:
        _measure(zipfile.ZipFile(io.BytesIO(data)), limits)
        return _read(fastexcel.read_excel(data), options, limits, expect)
    except DataError:
        raise
    except BaseException as error:
        is_panic = type(error).__name__ == "PanicException"  # each Rust library has its own
        if not is_panic and not isinstance(error, (*_DAMAGE, fastexcel.FastExcelError)):
            raise
        reason = str(error).partition("\n")[0][:200]
        raise DataError(f"The xlsx file is damaged or cut short: {reason}.") from None


def _measure(archive: zipfile.ZipFile, limits: Limits) -> None:
    """A sheet is loaded as a full grid with a copy of each text, however small its file."""
    parts = archive.infolist()
    names = {part.filename.lower() for part in parts}
    if "xl/workbook.xml" not in names or names & {"xl/workbook.bin", "content.xml"}:
        raise DataError(
            "The file is a zip archive but no xlsx workbook. Unpack it, or save as xlsx."
        )
    if any(part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for part in parts):
        raise ValueError("unknown compression")
    limits.check_bytes(sum(part.file_size for part in parts))
    sizes = np.zeros(1, np.int64)
    for part in parts:
        if part.filename.lower() == "xl/sharedstrings.xml":
            texts = re.split(rb"<(?:\w+:)?si[\s>/]", _unpack(archive, part))[1:]
            sizes = np.array([*map(len, texts), 0])
    for part in parts:
        xml = _unpack(archive, part)
        # Room for this many texts is taken on trust, and running out of it ends the process.
        if any(int(count) > len(xml) + 10**6 for count in _TEXT_COUNT.findall(xml)):
            raise ValueError("it miscounts its texts")
        if b"sheetData" in xml:
            n_rows, n_columns = _extent(xml)
            limits.check_shape(n_rows - _ROWS_SEARCHED, n_columns)
            Limits(max_cells=_MOST_CELLS).check_shape(n_rows, n_columns)
            used = np.fromiter((int(match[1]) for match in _SHARED.finditer(xml)), np.int64)
            limits.check_bytes(int(sizes[used.clip(max=len(sizes) - 1)].sum()))


def _unpack(archive: zipfile.ZipFile, part: zipfile.ZipInfo) -> bytes:
    with archive.open(part) as stream:
        return stream.read(part.file_size + 1)  # in bounded steps, unlike a plain read()


def _extent(xml: bytes) -> tuple[int, int]:
    """At least the last row and column that hold a value."""
    n_rows, names = 0, {b""}
    for name, row in map(re.Match.groups, _ADDRESS.finditer(xml)):
        n_rows = max(n_rows, int(row))
        names.add(name[-8:])
    last = max((len(name), name.upper()) for name in names)[1]
    n_columns = sum((letter - 64) * 26**power for power, letter in enumerate(last[::-1]))
    if _UNADDRESSED.search(xml):  # each such row or cell follows the one before
        rows = re.split(rb"<(?:\w+:)?row(?=[\s>/])", xml)
        n_rows += len(rows) - 1
        n_columns += max(len(_UNADDRESSED.findall(row)) for row in rows)
    return n_rows, n_columns


def _read(book: Any, options: ReadOptions, limits: Limits, expect: Sequence[str]) -> Table:
    found: list[tuple[str, pl.DataFrame, Header]] = []
    for name in _sheets(book.sheet_names, options.sheet):
        sheet = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string")
        if sheet.visible == "visible" or options.sheet:
            texts = sheet.to_polars()
            if header := _find_header(texts, options.header_row, expect):
                found.append((name, texts, header))
    if not found:
        raise DataError("The workbook is empty: it has no header and no rows.")

    ranks = [(header.n_expected, min(texts.width, 2)) for _, texts, header in found]
    best = [sheet for sheet, rank in zip(found, ranks, strict=True) if rank == max(ranks)]
    name, texts, header = best[0]
    # The text of a number is rounded, and only numbers and booleans have a truth value.
    numbers, truths = (
        book.load_sheet(name, header_row=None, skip_rows=0, dtypes=dtype).to_polars()
        for dtype in ("float", "boolean")
    )
    first = header.row + 1
    columns = [
        _merge(*(series[first:] for series in views))
        for views in zip(texts, numbers, truths, strict=True)
    ]
    names = [cell or "" for cell in texts.row(header.row)]
    table = trim(Table(name_columns(names, columns), texts.height - first), expect)
    limits.check_shape(table.n_rows, len(table.columns))
    if len(best) > 1:
        others = quote_some([other for other, _, _ in best[1:]])
        warning = f"Read the sheet {quote(name)} and not {others}. The option 'sheet' chooses."
        return replace(table, warnings=(*table.warnings, warning))
    return table


def _sheets(names: list[str], asked: str | None) -> list[str]:
    if asked is None:
        return names
    by_number = {str(number): name for number, name in enumerate(names, 1)}
    if asked not in names and asked not in by_number:
        raise DataError(f"There is no sheet {quote(asked)}. The workbook has {quote_some(names)}.")
    return [asked if asked in names else by_number[asked]]


def _find_header(texts: pl.DataFrame, given: int | None, expect: Sequence[str]) -> Header | None:
    top = texts.head(_ROWS_SEARCHED) if given is None else texts.slice(given - 1, 1)
    header = find_header([[cell or "" for cell in row] for row in top.rows()], expect)
    return header and Header(header.row + (given or 1) - 1, header.n_expected)


def _merge(texts: pl.Series, numbers: pl.Series, truths: pl.Series) -> Column:
    """Each cell with the type that it has in the sheet."""
    is_flag = truths.is_not_null() & texts.is_in(["true", "false"])
    is_number = truths.is_not_null() & ~is_flag
    if is_number.sum() == texts.count():
        values = numbers.drop_nulls()
        is_whole = ((values == values.floor()) & (values.abs() < 2**53)).all()
        return numbers.cast(pl.Int64) if is_whole else numbers
    if not truths.count():
        return texts
    cells = zip(texts, numbers, truths, is_flag, strict=True)
    return from_cells(
        [
            text if truth is None else truth if flag else plain_number(number)
            for text, number, truth, flag in cells
        ]
    )
