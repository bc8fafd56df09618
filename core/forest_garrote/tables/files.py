"""A table in a file or a folder of any size, read a block of rows at a time."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import IO, TypeAlias

import numpy as np
import polars as pl

from forest_garrote.model.features import Feature
from forest_garrote.tables.columns import Column, Stored, pieces_of, take
from forest_garrote.tables.formats import archives, parquet
from forest_garrote.tables.formats.decoding import Text, as_utf8, check_is_text, start_of
from forest_garrote.tables.formats.detection import read_table, start_of_json
from forest_garrote.tables.formats.lake import Lake, Part, parts_in
from forest_garrote.tables.formats.large_text import store_delimited
from forest_garrote.tables.formats.layout import Expected
from forest_garrote.tables.formats.scratch import Scratch
from forest_garrote.tables.names import name_key
from forest_garrote.tables.options import NO_OPTIONS, ReadOptions
from forest_garrote.tables.table import Table

Progress: TypeAlias = Callable[[float], None]
"""Hears which share of a pass over the file is done."""

TEXT_BYTES = 1 << 23
"""The text in one block. A file that is no larger is read at once."""
PARQUET_BYTES = 1 << 25
"""The memory that a block of Parquet takes once it is decoded."""

_START = 1 << 16  # enough to tell a format by


@dataclass(frozen=True)
class TableFile:
    table: Table
    """All its rows, in columns that may be `Stored`."""
    _loaded: Callable[[], Iterable[Table]]
    """Gives at least one table, with the next rows of the wanted columns."""

    def blocks(self, most_rows: int, progress: Progress = lambda _: None) -> Iterator[Table]:
        """Yield the rows in at least one block. Columns that were not wanted stay unread."""
        whole, start = self.table, 0
        for loaded in self._loaded():
            for first in range(0, loaded.n_rows or not whole.n_rows, most_rows):
                rows = slice(first, min(first + most_rows, loaded.n_rows))
                yield replace(
                    whole,
                    columns=whole.columns | {n: _cut(c, rows) for n, c in loaded.columns.items()},
                    originals={name: cells[rows] for name, cells in loaded.originals.items()},
                    zones=loaded.zones,
                    n_rows=rows.stop - first,
                    first_row=start + first + 1,
                    is_block=True,
                    whole=None if rows.stop - first == whole.n_rows else whole,
                )
                progress((start + rows.stop) / max(whole.n_rows, 1))
            start += loaded.n_rows


def _cut(column: Column, rows: slice) -> Column:
    if isinstance(column, pl.Series | np.ndarray):
        return column[rows]
    is_all = rows.stop - rows.start == len(column)
    return column if is_all else take(column, np.arange(rows.start, rows.stop))


@contextmanager
def open_table(
    source: Path | IO[bytes],
    wanted: Iterable[str],
    *,
    options: ReadOptions = NO_OPTIONS,
    expect: Sequence[str | Feature] = (),
    keep: Sequence[str] = (),
    progress: Progress = lambda _: None,
) -> Iterator[TableFile]:
    """Open what `read_table` reads, or a folder of Parquet files, to read the `wanted` columns.

    Delimited text and Parquet need little memory at any size. JSON and workbooks are read whole.
    """
    expected, keys = Expected(expect, keep), set(map(name_key, (*wanted, *keep)))

    def is_wanted(name: str) -> bool:
        return name_key(name) in keys

    with Scratch() as scratch:
        if isinstance(source, Path) and source.is_dir():
            yield _open_lake(parts_in(source), options, expected, is_wanted)
            return
        file = archives.unpack_file(_seekable(source, scratch), scratch)
        size, read = os.fstat(file.fileno()).st_size, partial(os.pread, file.fileno())
        if parquet.is_parquet(read(_START, 0), read(4, max(size - 4, 0))):
            part = Part("The Parquet file", lambda: nullcontext(file), {})
            yield _open_lake([part], options, expected, is_wanted)
            return

        def text() -> Iterator[bytes]:
            for at in range(0, size, step := max(TEXT_BYTES // 8, 1)):
                progress(at / size)
                yield read(step, at)

        filename, table = source.name if isinstance(source, Path) else "", None
        if size > TEXT_BYTES and not archives.may_be_workbook(start := read(_START, 0)):
            archives.check_readable(start)
            table = _store_text(text, filename, options, expected, scratch)
        if table is None:
            file.seek(0)
            table = read_table(
                file.read(), filename=filename, options=options, expect=expect, keep=keep
            )
        yield TableFile(table, partial(_load, table, [*filter(is_wanted, table.columns)]))


def _seekable(source: Path | IO[bytes], scratch: Scratch) -> IO[bytes]:
    """Return a file that can be read more than once, which a pipe cannot."""
    if not isinstance(source, Path):
        return scratch.copy(source.read)
    file = scratch.enter_context(source.open("rb"))
    return file if source.is_file() else scratch.copy(file.read)


def _open_lake(
    parts: Sequence[Part], options: ReadOptions, expect: Expected, is_wanted: Callable[[str], bool]
) -> TableFile:
    lake = Lake(parts, expect, is_wanted, PARQUET_BYTES)
    table = replace(lake.table, options=options)
    return TableFile(table, lake.blocks if table.n_rows else lambda: [lake.empty])


def _store_text(
    text: Text, filename: str, options: ReadOptions, expect: Expected, scratch: Scratch
) -> Table | None:
    """Return what `read_table` does, with columns that are stored. None if the text is JSON."""
    text, warnings = as_utf8(text, options.encoding, None, expect.texts)
    check_is_text(start := start_of(text, _START))
    if start_of_json(start, "", filename) is not None:
        return None
    table = store_delimited(text, options, expect, scratch, TEXT_BYTES)
    table.check_unique(expect.names)
    return replace(table, options=options, warnings=(*warnings, *table.warnings))


def _load(table: Table, names: Sequence[str]) -> Iterator[Table]:
    """The stored columns of a text all end their pieces at the same rows."""
    names = names or table.names[:1]
    if not any(isinstance(table.columns[name], Stored) for name in names):
        yield table
        return
    for pieces in zip(*(pieces_of(table.columns[name]) for name in names), strict=True):
        columns = {name: piece for name, (_, piece) in zip(names, pieces, strict=True)}
        yield Table(columns, len(pieces[0][1]))
