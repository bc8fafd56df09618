"""Delimited text with blank lines, notes, stray spaces or faults, split row by row."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from itertools import chain, starmap
from typing import TypeVar

import polars as pl

from forest_garrote.errors import DataError
from forest_garrote.tables.cells.numerals import parse_numeral
from forest_garrote.tables.formats.decoding import Text, skip, whole_lines
from forest_garrote.tables.formats.delimiters import Dialect
from forest_garrote.tables.formats.layout import is_note, is_value
from forest_garrote.tables.formats.margins import (
    MOST_FOOTNOTES,
    heads_notes,
    may_be_note,
    note_skipped,
    opens_notes,
)
from forest_garrote.tables.options import Limits, ReadOptions
from forest_garrote.words import count_of

Cells = TypeVar("Cells")

_MOST_NOTES = 200  # where they are narrower than the data, and so cannot be taken for it
_LONG_LINE = 1 << 18
_CELLS_PER_BATCH = 200_000
_ROWS_PER_BATCH = 250  # each batch costs a buffer for every column


def split_carefully(
    data: bytes, dialect: Dialect, options: ReadOptions, limits: Limits
) -> tuple[pl.DataFrame, list[str]]:
    return split_lines(lambda: [data], dialect, options, limits, pl.concat)


def split_lines(
    text: Text,
    dialect: Dialect,
    options: ReadOptions,
    limits: Limits,
    collect: Callable[[Iterator[pl.DataFrame]], Cells],
) -> tuple[Cells, list[str]]:
    """Return what `collect` makes of the rows, which it gets in batches, and warnings."""

    def split(body: Iterator[bytes], *, quotes: bool) -> tuple[Cells, list[str]]:
        splitter = _Splitter(dialect, options, limits)
        return collect(splitter.split(body, quotes)), note_skipped(splitter.n_notes)

    try:
        return split(whole_lines(skip(text, dialect.start)), quotes=True)
    except _QuoteError as error:
        first_error = error
    body = whole_lines(skip(text, dialect.start))
    try:
        if dialect.delimiter == "\t":  # where a quote is often just a letter
            return split(body, quotes=False)
        padding = rb'(?<=") +(?=[\r\n' + re.escape(dialect.delimiter).encode() + rb"]|\Z)"
        return split((re.sub(padding, b"", lines) for lines in body), quotes=True)
    except _QuoteError:
        raise DataError(str(first_error), row=first_error.row) from None


class _QuoteError(DataError):
    pass


class _Splitter:
    """Splits rows one by one, skips what is not data, and names the row that is wrong."""

    def __init__(self, dialect: Dialect, options: ReadOptions, limits: Limits) -> None:
        self.dialect, self.limits = dialect, limits
        self.pads = options.short_rows == "pad"
        self.width = len(dialect.header)
        self.n_named = max(place + 1 for place, name in enumerate(dialect.header) if name.strip())
        self.n_rows = self.n_notes = 0

    def split(self, body: Iterator[bytes], quotes: bool) -> Iterator[pl.DataFrame]:
        batch = []
        for row in self._rows(body, quotes):
            batch.append(row)
            if len(batch) * self.width >= _CELLS_PER_BATCH and len(batch) >= _ROWS_PER_BATCH:
                self.limits.check_shape(self.n_rows, self.width)
                yield self._frame(batch)
                batch = []
        yield self._frame(batch)

    def _frame(self, rows: list[list[str]]) -> pl.DataFrame:
        columns = {str(i): [row[i] or None for row in rows] for i in range(self.width)}
        return pl.DataFrame(columns, self.dialect.schema)

    def _rows(self, body: Iterator[bytes], quotes: bool) -> Iterator[list[str]]:
        reader = csv.reader(
            self._lines(body),
            delimiter=self.dialect.delimiter,
            skipinitialspace=True,
            strict=True,
            quoting=csv.QUOTE_MINIMAL if quotes else csv.QUOTE_NONE,
        )
        notes: list[tuple[list[str], int]] = []  # rows with their lines, unless data follows them
        is_apart = in_block = False
        try:
            for row in reader:
                if len(row) == self.width > 1 and not (notes or is_apart):
                    self.n_rows += 1
                    yield row
                elif self._is_skipped(row):
                    is_apart = self.n_rows > 0
                else:
                    texts = [cell.strip() for cell in row if cell.strip()]
                    in_block |= len(row) < self.n_named and self._opens_notes(texts, is_apart)
                    is_note = may_be_note(texts, self.width) if in_block else self._is_footnote(row)
                    notes.append((row, reader.line_num))
                    is_apart = False
                    if not is_note or len(notes) > (
                        _MOST_NOTES if self.width > 2 else MOST_FOOTNOTES
                    ):
                        yield from starmap(self._as_data, notes)
                        notes, in_block = [], False
        except csv.Error as error:
            fault = "a cell of over 131,072 characters, or " * ("limit" in str(error))
            raise _QuoteError(
                f"Row {self.n_rows + 1} has {fault}a quote that is not closed at the end of its "
                'cell. Within quotes, write a quote as "".',
                row=self.n_rows + 1,
            ) from None
        self.n_notes += len(notes)

    def _opens_notes(self, texts: list[str], is_apart: bool) -> bool:
        """Return whether a short row starts the notes. One that was cut short ends in a value."""
        if not is_apart:
            return self.n_rows > 0 and heads_notes(texts)
        is_text = not self.pads and 0 < len(texts) <= 2 and not is_value(texts[-1])
        return is_text or opens_notes(texts, self.width)

    def _as_data(self, row: list[str], line: int) -> list[str]:
        if error := self._check_width(row, line):
            raise error
        self.n_rows += 1
        return row[: self.width] + [""] * (self.width - len(row))

    def _lines(self, body: Iterator[bytes]) -> Iterator[str]:
        pieces = (io.TextIOWrapper(io.BytesIO(piece), "utf-8", newline="") for piece in body)
        for line in chain.from_iterable(pieces):
            if len(line) > _LONG_LINE:  # before it becomes a list of millions
                self.limits.check_shape(0, line.count(self.dialect.delimiter))
            yield line

    def _is_skipped(self, row: list[str]) -> bool:
        if self.width == 1:  # here a blank line is a missing value
            return row == ["```"]
        if len(row) == self.width:
            return False
        if not "".join(row).strip(" \t\x1a\0\u00a0"):
            return True
        is_comment = is_note(row) and (len(row) == 1 or row[0].startswith("# "))
        self.n_notes += is_comment
        return is_comment

    def _is_footnote(self, row: list[str]) -> bool:
        """Return whether it is a sentence such as "Source: ...", and not a row cut short."""
        is_sentence = len(row) == 1 and " " in row[0].strip() and not parse_numeral(row[0])
        return is_sentence and self.n_rows > 0 and self.n_named > 1 and not self.pads

    def _check_width(self, row: list[str], line: int) -> DataError | None:
        if len(row) > self.width and "".join(row[self.width :]).strip():
            advice = "Put quotes around a cell that holds the delimiter, or set the option"
            advice += " 'delimiter' or 'header_row'"
        elif len(row) < self.n_named and self.width > 1 and not self.pads:
            advice = "If only empty cells at its end are left out, set the option 'short_rows'"
            advice += " to pad"
        else:
            return None
        return DataError(
            f"Row {self.n_rows + 1} (line {self.dialect.n_lines + line}) has "
            f"{count_of(len(row), 'cell')}, but the header has {self.n_named}. {advice}.",
            row=self.n_rows + 1,
        )
