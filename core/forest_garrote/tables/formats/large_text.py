"""Delimited text of any size: split once, a run of rows at a time, into columns on disk."""

from collections.abc import Iterator
from contextlib import suppress

import polars as pl

from forest_garrote.tables.formats.decoding import Text, skip, start_of
from forest_garrote.tables.formats.delimited import name_columns, number_types, split_quickly
from forest_garrote.tables.formats.delimiters import MOST_BYTES, Dialect, Schema, sniff
from forest_garrote.tables.formats.irregular import split_lines
from forest_garrote.tables.formats.layout import Expected
from forest_garrote.tables.formats.scratch import Scratch
from forest_garrote.tables.options import NO_LIMITS, ReadOptions
from forest_garrote.tables.table import Table

_LONGEST_RUN = 1 << 25


class _IrregularError(Exception):
    """The file must be split row by row."""


class _UntypedError(Exception):
    """A column that began with plain numbers holds other cells too."""


def store_delimited(
    text: Text, options: ReadOptions, expect: Expected, scratch: Scratch, run_bytes: int
) -> Table:
    """Return what `read_delimited` does, with columns that are stored."""
    has_newlines = any(b"\n" in piece for piece in text())
    lines = text if has_newlines else lambda: (piece.replace(b"\r", b"\n") for piece in text())
    dialect = sniff(start := start_of(lines, MOST_BYTES), options, NO_LIMITS, expect.names)
    header = start[: dialect.start]
    try:
        with suppress(_UntypedError):
            frames = _split(header, lines, dialect, number_types(dialect, expect), run_bytes)
            return name_columns(scratch.store(frames), [], dialect, options, expect)
        columns, warnings = (
            scratch.store(_split(header, lines, dialect, {}, run_bytes)),
            list[str](),
        )
    except _IrregularError:
        columns, warnings = split_lines(lines, dialect, options, NO_LIMITS, scratch.store)
    return name_columns(columns, warnings, dialect, options, expect)


def _split(
    header: bytes, text: Text, dialect: Dialect, types: Schema, run_bytes: int
) -> Iterator[pl.DataFrame]:
    """Yield the cells of each run of rows, which is split as if it were the whole file."""
    for run in _runs(skip(text, dialect.start), run_bytes):
        frame = split_quickly(header + run, dialect, types)
        if frame is None:
            raise _IrregularError
        if frame.schema != dialect.schema | types:
            raise _UntypedError
        yield frame


def _runs(pieces: Iterator[bytes], run_bytes: int) -> Iterator[bytes]:
    """Yield the bytes in runs of whole rows, at least one."""
    held = b""
    for piece in pieces:
        held += piece
        if len(held) >= run_bytes and (end := _end_of_rows(held)):
            yield held[:end]
            held = held[end:]
        elif len(held) > _LONGEST_RUN:  # most likely after a stray quote
            raise _IrregularError
    yield held


def _end_of_rows(data: bytes) -> int:
    """Return the end of the last line that is outside quotes and between filled lines, or 0.

    Blank lines must not end a run, as only those at the end of the file mean nothing.
    """
    end, n_quotes = len(data), data.count(b'"') if b'"' in data else 0
    while (at := data.rfind(b"\n", 0, end)) > 0:
        n_quotes -= data.count(b'"', at, end)
        before, after = data[max(at - 2, 0) : at].removesuffix(b"\r")[-1:], data[at + 1 : at + 2]
        if n_quotes % 2 == 0 and before.strip(b"\r\n") and after.strip(b"\r\n"):
            return at + 1
        end = at
    return 0
