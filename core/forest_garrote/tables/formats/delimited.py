"""CSV and its kin. Polars splits a regular file, and the csv module any other."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl
from numpy.typing import NDArray

from forest_garrote.errors import DataError
from forest_garrote.tables.cells.numerals import SHOWS_POINT
from forest_garrote.tables.columns import Column
from forest_garrote.tables.formats.delimiters import Dialect, Schema, sniff
from forest_garrote.tables.formats.irregular import split_carefully
from forest_garrote.tables.formats.layout import Expected
from forest_garrote.tables.formats.margins import to_table
from forest_garrote.tables.options import NO_LIMITS, Limits, ReadOptions
from forest_garrote.tables.table import Table

_STEP = 1 << 18
_ZLIB_STARTS = (b"x\x01", b"x^", b"x\xda")


def read_delimited(data: bytes, options: ReadOptions, limits: Limits, expect: Expected) -> Table:
    if b"\n" not in data:
        data = data.replace(b"\r", b"\n")
    dialect = sniff(data, options, limits, expect.names)
    width = len(dialect.header)
    limits.check_shape(0, width)
    if limits != NO_LIMITS:
        _check_size(data, dialect, limits)
    types = number_types(dialect, expect)
    frame, warnings = split_quickly(data, dialect, types), list[str]()
    if frame is None:
        frame, warnings = split_carefully(data, dialect, options, limits)
    limits.check_shape(frame.height, width)
    return name_columns(frame.get_columns(), warnings, dialect, options, expect)


def name_columns(
    columns: Sequence[Column],
    warnings: list[str],
    dialect: Dialect,
    options: ReadOptions,
    expect: Expected,
) -> Table:
    """Return the table of a file's cells, with the warnings from splitting them."""
    table = to_table(dialect.header, columns, options, expect)
    delimiter = dialect.delimiter if len(dialect.header) > 1 else ""
    return replace(
        table, delimiter=delimiter, warnings=(*dialect.warnings, *warnings, *table.warnings)
    )


def _check_size(data: bytes, dialect: Dialect, limits: Limits) -> None:
    """Refuse too many rows before any is split. Line ends within quotes end no row."""
    try:
        limits.check_shape(_count(data, "\n", dialect.start, quoted=True), len(dialect.header))
    except DataError:
        limits.check_shape(_count(data, "\n", dialect.start) - 2, len(dialect.header))


def _count(data: bytes, mark: str, start: int, *, quoted: bool = False) -> int:
    """Return how often a byte occurs from `start` on: outside quotes, or with `quoted` anywhere."""
    octets = np.frombuffer(data, np.uint8)
    quoted = quoted or data.find(b'"', start) < 0
    count, inside = 0, False
    for begin in range(start, len(data), _STEP):
        block = octets[begin : begin + _STEP]
        found = block == ord(mark)
        if not quoted:
            within = np.logical_xor.accumulate(block == ord('"')) ^ inside
            found &= ~within
            inside = bool(within[-1])
        count += int(np.count_nonzero(found))
    return count


def _is_regular(data: bytes, dialect: Dialect) -> bool:
    """Return whether Polars would split the file as the csv module does, or else fail."""
    if dialect.delimiter == " " or data.startswith(_ZLIB_STARTS) or b"```" in data[-16:]:
        return False
    octets = np.frombuffer(data, np.uint8)
    for begin in range(0, len(data) if b"\r" in data else 0, _STEP):
        block = octets[begin : begin + _STEP + 1]
        if ((block[:-1] == ord("\r")) & (block[1:] != ord("\n"))).any():
            return False
    return data.find(b'"', dialect.start) < 0 or _quotes_enclose_cells(octets, dialect)


def _quotes_enclose_cells(octets: NDArray[np.uint8], dialect: Dialect) -> bool:
    """Return whether quotes only open at a cell's start, close at its end, or are doubled."""
    is_edge = np.zeros(256, bool)
    is_edge[list(f'{dialect.delimiter}\r\n"'.encode())] = True
    n_quotes = 0
    for begin in range(dialect.start, len(octets), _STEP):
        quotes = begin + np.flatnonzero(octets[begin : begin + _STEP] == ord('"'))
        opening, closing = quotes[n_quotes % 2 :: 2], quotes[1 - n_quotes % 2 :: 2]
        if not is_edge[octets.take(np.append(opening - 1, closing + 1), mode="clip")].all():
            return False
        n_quotes += len(quotes)
    return n_quotes % 2 == 0


def split_quickly(data: bytes, dialect: Dialect, types: Schema) -> pl.DataFrame | None:
    """Return the cells, or None if the file needs care."""
    if not _is_regular(data, dialect):
        return None
    width = len(dialect.header)
    try:
        frame = pl.read_csv(
            data,
            has_header=False,
            separator=dialect.delimiter,
            skip_lines=dialect.n_lines,
            schema=dialect.schema | types,
        )
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException):
        return split_quickly(data, dialect, {}) if types else None
    if width > 1 and frame.to_series(width - 1).has_nulls():
        # Polars pads short rows and blank lines in silence.
        tail = data[-100:]
        n_blank = max(tail.count(b"\n", len(tail.rstrip(b"\r\n"))) - 1, 0)
        frame = frame.head(max(frame.height - n_blank, 0))
        if _count(data, dialect.delimiter, dialect.start) != frame.height * (width - 1):
            return None
    return frame


def number_types(dialect: Dialect, expect: Expected) -> Schema:
    """Return the types of columns that can be parsed at once, as their spelling tells no more.

    Where a cell shows a decimal point, 1.234 is not in doubt. Digits alone may be codes such as
    007, unless the model knows them as numbers.
    """
    is_number = {feature.name: feature.type == "number" for feature in expect.features}
    types: Schema = {}
    for place, name in enumerate(dialect.header if dialect.delimiter == "," else ()):
        if expect.keeps(name):
            continue
        cells = [row[place] for row in dialect.first_rows if place < len(row) and row[place]]
        if is_number.get(name) and all(cell.removeprefix("-").isdigit() for cell in cells):
            types[str(place)] = pl.Int64
        elif is_number.get(name, not expect.features) and any(map(SHOWS_POINT.fullmatch, cells)):
            types |= {} if any(map(str.isalpha, cells)) else {str(place): pl.Float64}
    return types
