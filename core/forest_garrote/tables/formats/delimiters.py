"""Tells a delimited file's delimiter and header from its first lines."""

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from typing import TypeAlias

import polars as pl

from forest_garrote.errors import DataError
from forest_garrote.tables.cells.spellings import quote
from forest_garrote.tables.formats.layout import (
    Header,
    find_header,
    is_note,
    is_value,
    join_header_rows,
)
from forest_garrote.tables.names import numbered
from forest_garrote.tables.options import Limits, ReadOptions

Schema: TypeAlias = dict[str, type[pl.DataType]]

_LINE = re.compile(rb"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+")
_HINT = re.compile(r'"?sep=([\t!#-~])"?[,;\t]*\s*', re.I)
_LINES, _FEW = 100, 5
_ENOUGH_BYTES = 1 << 16
MOST_BYTES = 1 << 23


@dataclass(frozen=True)
class Dialect:
    delimiter: str
    header: list[str]
    n_lines: int
    """The lines up to the header's end."""
    start: int
    """The byte at which the data rows start."""
    first_rows: list[list[str]]
    warnings: tuple[str, ...] = ()

    @property
    def schema(self) -> Schema:
        """Every column as text, named by its place."""
        return {str(place): pl.String for place in range(len(self.header))}


def sniff(data: bytes, options: ReadOptions, limits: Limits, expect: Sequence[str]) -> Dialect:
    lines = _first_lines(data, options.header_row or 1, limits)
    hint = _HINT.fullmatch(lines[0]) if lines else None
    text = "".join(lines)
    if given := options.delimiter or (hint and hint[1]):
        delimiters = [given]
    else:
        delimiters = [mark for mark in ",;\t|" if mark in text]
        # One that is absent stands for a single column, whose cells may hold the others.
        delimiters += [mark for mark in ",;\t|\x1f" if mark not in text][:1]
        delimiters += [" "] * (" " in text)

    ranked = []
    for delimiter in delimiters:
        rows, ends = _split(["\n", *lines[1:]] if hint else lines, delimiter)
        join_header_rows(rows, options.header_row)
        header = find_header(rows, options.header_row, expect)
        if header is not None:
            if options.header_row == 0:
                names, first = numbered(max(map(len, rows[header.row :]))), header.row
                notes: tuple[str, ...] = ()
            else:
                names, notes = _with_row_names(rows, header.row, lines[ends[header.row] - 1])
                first = header.row + 1
            n_lines = ends[first - 1] if first else 0
            start = sum(len(line.encode()) for line in lines[:n_lines])
            dialect = Dialect(delimiter, names, n_lines, start, rows[first:][:32], notes)
            ranked.append((_rank(rows, header, dialect), dialect))
            if expect and header == (0, len(expect)) and len(names) == len(rows[-1]) > 1:
                break  # no other delimiter can do better
    if not ranked:
        if options.header_row and text.strip():
            raise DataError(f"Option 'header_row' is {options.header_row}, but that row is empty.")
        raise DataError("The file is empty: it has no header and no rows.")
    return max(ranked, key=lambda pair: pair[0])[1]


def _first_lines(data: bytes, at_least: int, limits: Limits) -> list[str]:
    lines: list[str] = []
    for match in islice(_LINE.finditer(data, 0, MOST_BYTES), at_least + _LINES):
        if match.end() == MOST_BYTES:
            if lines:
                break
            limits.check_shape(0, max(map(match[0].count, b",;\t|")))
            raise DataError(f"The first line is longer than {MOST_BYTES:,} bytes.")
        lines.append(match[0].decode())
        if match.end() > _ENOUGH_BYTES and len(lines) > at_least + 4:
            break
    return lines


def _split(lines: list[str], delimiter: str) -> tuple[list[list[str]], list[int]]:
    """Return the rows, and the line on which each ends."""
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    rows, ends = [], []
    try:
        for row in reader:
            rows.append(row)
            ends.append(reader.line_num)
    except csv.Error:
        pass  # a giant cell, most likely under the wrong delimiter
    return rows, ends


def _rank(rows: list[list[str]], header: Header, dialect: Dialect) -> tuple[float, ...]:
    """Known names count most. The rest ignores them, so a preview chooses as training does."""
    width = len(dialect.header)
    body = [row for row in rows if row and not is_note(row)] or [dialect.header]
    splitting = sum(len(row) > 1 for row in body) / len(body)
    fitting = sum(len(row) > 1 and not "".join(row[width:]).strip() for row in body) / len(body)
    agreeing = sum(len(row) == width for row in body) / len(body)
    if dialect.delimiter == " ":  # titles and names hold spaces too
        return (max(header.n_expected - 0.5, 0), 0.5) if agreeing > 0.9 and width > 1 else (-1,)
    is_split = width > 1 and splitting >= 0.5
    return header.n_expected, is_split, is_split * fitting, agreeing, -header.row, width


def _with_row_names(
    rows: list[list[str]], index: int, line: str
) -> tuple[list[str], tuple[str, ...]]:
    """Return the header, with an empty name first if every row starts with a name of its own.

    R writes tables so, with quotes. Without those it takes more evidence, and gives a warning.
    """
    header, body = rows[index], [row for row in rows[index + 1 :] if row]
    if len(body) < 2 or any(len(row) != len(header) + 1 or not row[-1].strip() for row in body):
        return header, ()
    names = [row[0] for row in body]
    if len(set(names)) < len(names):
        return header, ()
    if line.startswith('"'):
        return ["", *header], ()
    counting = ([*map(str, range(start, start + len(names)))] for start in (0, 1))
    if len(header) < 2 or len(body) < _FEW or (any(map(is_value, names)) and names not in counting):
        return header, ()
    warning = (
        f"Each row has one cell more than the header, so the first, such as {quote(names[0])}, was "
        "read as the row's name. If a cell holds the delimiter, put quotes around it."
    )
    return ["", *header], (warning,)
