"""A Parquet file of any size, as small Parquet files that each hold some of its pages.

Polars reads a row group whole, even for a few of its rows, and one group may be the whole file.
"""

import os
from collections.abc import Iterable, Iterator, Sequence
from typing import IO, Any, NamedTuple, TypeAlias

import polars as pl

from forest_garrote.tables.formats import parquet, thrift
from forest_garrote.tables.formats.layout import Expected
from forest_garrote.tables.formats.parquet import MAGIC
from forest_garrote.tables.formats.thrift import Field, int32, int64, write_list, write_struct
from forest_garrote.tables.options import NO_LIMITS

Block: TypeAlias = dict[str, pl.Series]
Chunk: TypeAlias = dict[int, Any]
"""A column's metadata in one row group. Fields are numbered as in parquet.thrift."""

_BYTES_PER_CELL = 8  # at least, once it is decoded
_SLACK = 2  # a row group is cut only if it is so many times the size of a block


class _Pages(NamedTuple):
    """What a small file holds of one column in one row group."""

    chunk: Chunk
    dictionary: bytes
    data: bytes


class ParquetFile:
    """Call its methods within `parquet.naming_damage`."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._size = file, os.fstat(file.fileno()).st_size
        length = int.from_bytes(self._read(self._size - 8, self._size - 4), "little")
        tail = MAGIC + self._read(self._size - 8 - length, self._size)
        footer = parquet.read_footer(tail, NO_LIMITS)
        self._tail, self.odd_zones = parquet.in_whole_hours(tail, footer)
        self.schema = pl.read_parquet_schema(self._tail)
        self.n_rows: int = footer[3]
        self._groups = [(group[3], [chunk[3] for chunk in group[1]]) for group in footer[4]]
        self._fields: dict[int, Field] = {}

    def _read(self, start: int, end: int) -> bytes:
        if not 0 <= start <= end <= self._size:
            raise ValueError
        return os.pread(self._file.fileno(), end - start, start)

    def blocks(self, names: Sequence[str], expect: Expected, n_bytes: int) -> Iterator[Block]:
        """Yield these flat columns, in blocks that take about `n_bytes` of memory."""
        run: list[tuple[int, list[_Pages]]] = []
        run_size, wanted = 0, {name.encode() for name in names}
        for n_rows, every in filter(lambda group: group[0], self._groups):
            chunks = [chunk for chunk in every if len(chunk[3]) == 1 and chunk[3][0] in wanted]
            size = sum(max(chunk[6], n_rows * _BYTES_PER_CELL) for chunk in chunks)
            if run and run_size + size > n_bytes:
                yield self._decode(run, names, expect)
                run, run_size = [], 0
            if size > _SLACK * n_bytes:
                yield from self._cut(chunks, n_rows, max(n_rows * n_bytes // size, 1))
            else:
                run.append((n_rows, [*map(self._all_pages, chunks)]))
                run_size += size
        if run:
            yield self._decode(run, names, expect)

    def _all_pages(self, chunk: Chunk) -> _Pages:
        start, end = parquet.span_of(chunk, self._size)
        middle = chunk[9] if start <= chunk[9] <= end else start
        return _Pages(chunk, self._read(start, middle), self._read(middle, end))

    def _cut(self, chunks: list[Chunk], n_rows: int, block_rows: int) -> Iterator[Block]:
        """Yield one row group in blocks. Each column's pages end at rows of their own."""
        if any(chunk[5] != n_rows for chunk in chunks):
            raise ValueError
        columns = [_resized(self._series(chunk, block_rows), block_rows) for chunk in chunks]
        names = [chunk[3][0].decode() for chunk in chunks]
        return (dict(zip(names, series, strict=True)) for series in zip(*columns, strict=True))

    def _series(self, chunk: Chunk, least_rows: int) -> Iterator[pl.Series]:
        """Yield a column chunk in runs of whole pages."""
        start, end = parquet.span_of(chunk, self._size)
        name, dictionary, n_rows = chunk[3][0].decode(), b"", 0
        for page in parquet.pages_of(chunk, self._read_header, start, end):
            if page.n_values is None:
                dictionary, start = self._read(start, page.end), page.end
            elif (n_rows := n_rows + page.n_values) >= least_rows or (n_rows and page.end >= end):
                pages = _Pages(chunk, dictionary, self._read(start, page.end))
                yield self._decode([(n_rows, [pages])], [name], Expected())[name]
                start, n_rows = page.end, 0

    def _read_header(self, at: int, n_bytes: int = 1 << 10) -> tuple[dict[int, Any], int]:
        try:
            header, length = thrift.read_struct(self._read(at, min(at + n_bytes, self._size)), 0)
        except IndexError:  # its statistics may hold long texts
            if n_bytes > 1 << 24:
                raise
            return self._read_header(at, 16 * n_bytes)
        return header, at + length

    def _decode(
        self, groups: list[tuple[int, list[_Pages]]], names: Sequence[str], expect: Expected
    ) -> Block:
        """Return the named columns of a file with this one's schema, and just these row groups."""
        if not self._fields:
            thrift.read_struct(self._tail, len(MAGIC), self._fields)
            self._fields = {n: self._fields[n] for n in (1, 2, 5, 6) if n in self._fields}
            self._unread = [_describe(_Pages(c, b"", b""), 0, 0) for c in self._groups[0][1]]
            self._leaves = {tuple(c[3]): index for index, c in enumerate(self._groups[0][1])}
        parts, at, described = [MAGIC], len(MAGIC), []
        for n_rows, columns in groups:
            chunks = [*self._unread]
            for pages in columns:
                chunks[self._leaves[tuple(pages.chunk[3])]] = _describe(pages, at, n_rows)
                parts += pages.dictionary, pages.data
                at += len(pages.dictionary) + len(pages.data)
            described.append(write_struct({1: write_list(chunks), 2: int64(0), 3: int64(n_rows)}))
        n_rows = sum(n_rows for n_rows, _ in groups)
        _, footer = write_struct(self._fields | {3: int64(n_rows), 4: write_list(described)})
        data = b"".join([*parts, footer, len(footer).to_bytes(4, "little"), MAGIC])
        block = parquet.decode(data, self.schema, names, expect)
        if any(len(series) != n_rows for series in block.values()):
            raise ValueError
        return block


def _describe(pages: _Pages, at: int, n_rows: int) -> Field:
    """Return the footer's entry for pages that start at this byte."""
    chunk = pages.chunk
    metadata = {
        1: int32(chunk[1]),
        2: write_list([*map(int32, chunk[2] or [0])]),
        3: write_list([*map(thrift.binary, chunk[3])]),
        4: int32(chunk[4]),
        5: int64(n_rows),
        6: int64(chunk[6]),
        7: int64(len(pages.dictionary) + len(pages.data)),
        9: int64(at + len(pages.dictionary)),
    }
    if pages.dictionary:
        metadata[11] = int64(at)
    return write_struct({2: int64(at), 3: write_struct(metadata)})


def _resized(pieces: Iterable[pl.Series], n_rows: int) -> Iterator[pl.Series]:
    """Yield the same cells in series of `n_rows`, and then the rest."""
    held = None
    for piece in pieces:
        held = piece if held is None or not len(held) else pl.concat([held, piece])
        while len(held) >= n_rows:
            yield held.head(n_rows)
            held = held.slice(n_rows)
    if held is not None and len(held):
        yield held
