"""CSV and its kin. Polars splits a regular file, and the csv module any other."""

import csv
import io
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from forest_garrote.errors import DataError
from forest_garrote.tables.dialects import Dialect, sniff
from forest_garrote.tables.layout import is_note, name_columns, note_skipped, trim
from forest_garrote.tables.numerals import SHOWS_POINT, parse_numeral
from forest_garrote.tables.options import NO_LIMITS, Limits, ReadOptions
from forest_garrote.tables.spellings import count_of
from forest_garrote.tables.table import Table

_STEP = 1 << 18
_CELLS_PER_BATCH = 200_000
_MOST_FOOTNOTES = 10
_ZLIB_STARTS = (b"x\x01", b"x^", b"x\xda")


def read_delimited(
    data: bytes,
    options: ReadOptions,
    limits: Limits,
    expect: Sequence[str],
    numbers: Collection[str] = (),
) -> Table:
    """Every cell stays text, except that the columns in `numbers` may be parsed on the way."""
    if b"\n" not in data:
        data = data.replace(b"\r", b"\n")
    dialect = sniff(data, options, limits, expect)
    width = len(dialect.header)
    limits.check_shape(0, width)
    if limits != NO_LIMITS:
        _check_size(data, dialect, limits)
    frame, warnings = split_quickly(data, dialect, numbers), list[str]()
    if frame is None:
        frame, warnings = split_carefully(data, dialect, options, limits)
    limits.check_shape(frame.height, width)
    columns = name_columns(dialect.header, frame.get_columns())
    table = Table(columns, frame.height, delimiter=dialect.delimiter if width > 1 else "")
    return trim(replace(table, warnings=tuple(warnings)), expect)


def _check_size(data: bytes, dialect: Dialect, limits: Limits) -> None:
    """Refuse too many rows before any is split. Line ends within quotes end no row."""
    try:
        limits.check_shape(_count(data, "\n", dialect.start, quoted=True), len(dialect.header))
    except DataError:
        limits.check_shape(_count(data, "\n", dialect.start) - 2, len(dialect.header))


def _count(data: bytes, mark: str, start: int, *, quoted: bool = False) -> int:
    """How often a byte occurs from `start` on: outside quotes, or with `quoted` anywhere."""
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
    """Whether Polars would split the file as the csv module does, or else fail."""
    if dialect.delimiter == " " or data.startswith(_ZLIB_STARTS) or b"```" in data[-16:]:
        return False
    has_returns, has_quotes = b"\r" in data, data.find(b'"', dialect.start) >= 0
    octets = np.frombuffer(data, np.uint8)
    for begin in range(0, len(data) if has_returns or has_quotes else 0, _STEP):
        block = octets[begin : begin + _STEP + 2]
        if has_returns and ((block[:-1] == ord("\r")) & (block[1:] != ord("\n"))).any():
            return False
        if has_quotes:
            padded = np.flatnonzero((block[1:-1] == ord(" ")) & (block[2:] == ord('"')))
            if np.isin(block[padded], list(f"{dialect.delimiter}\n ".encode())).any():
                return False
    return True


def split_quickly(
    data: bytes, dialect: Dialect, numbers: Collection[str] = ()
) -> pl.DataFrame | None:
    """The cells, or None if the file needs care."""
    if not _is_regular(data, dialect):
        return None
    width = len(dialect.header)
    types = _number_types(dialect, numbers) if dialect.delimiter == "," else {}
    try:
        frame = pl.read_csv(
            data,
            has_header=False,
            separator=dialect.delimiter,
            skip_lines=dialect.n_lines,
            schema=_schema(width) | types,
        )
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException):
        return split_quickly(data, dialect) if types else None
    if width > 1 and frame.to_series(width - 1).has_nulls():
        # Polars pads short rows and blank lines in silence.
        tail = data[-100:]
        n_blank = max(tail.count(b"\n", len(tail.rstrip(b"\r\n"))) - 1, 0)
        frame = frame.head(max(frame.height - n_blank, 0))
        if _count(data, dialect.delimiter, dialect.start) != frame.height * (width - 1):
            return None
    return frame


def _number_types(dialect: Dialect, numbers: Collection[str]) -> dict[str, type[pl.DataType]]:
    """For columns where 1.234 cannot be misread: a cell shows a point, or it fails to parse."""
    types: dict[str, type[pl.DataType]] = {}
    for place, name in enumerate(dialect.header):
        if name in numbers:
            cells = [row[place] for row in dialect.first_rows if row[place:] and row[place]]
            if all(cell.removeprefix("-").isdigit() for cell in cells):
                types[str(place)] = pl.Int64
            elif any(map(SHOWS_POINT.fullmatch, cells)) and not any(map(str.isalpha, cells)):
                types[str(place)] = pl.Float64
    return types


def _schema(width: int) -> dict[str, type[pl.DataType]]:
    return {str(place): pl.String for place in range(width)}


def split_carefully(
    data: bytes, dialect: Dialect, options: ReadOptions, limits: Limits
) -> tuple[pl.DataFrame, list[str]]:
    body = data[dialect.start :]
    try:
        return _Splitter(dialect, options, limits).split(body, quotes=True)
    except _QuoteError as error:
        first_error = error
    try:
        if dialect.delimiter == "\t":  # where a quote is often just a letter
            return _Splitter(dialect, options, limits).split(body, quotes=False)
        padding = rb'(?<=") +(?=[\r\n' + re.escape(dialect.delimiter).encode() + rb"]|\Z)"
        return _Splitter(dialect, options, limits).split(re.sub(padding, b"", body), quotes=True)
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

    def split(self, body: bytes, *, quotes: bool) -> tuple[pl.DataFrame, list[str]]:
        schema = _schema(self.width)
        frames, batch = [pl.DataFrame(schema=schema)], []
        for row in self._rows(body, quotes):
            batch.append(row)
            if len(batch) * self.width >= _CELLS_PER_BATCH:
                self.limits.check_shape(self.n_rows, self.width)
                frames.append(self._frame(batch))
                batch = []
        frames.append(self._frame(batch))
        return pl.concat(frames), note_skipped(self.n_notes)

    def _frame(self, rows: list[list[str]]) -> pl.DataFrame:
        columns = {str(i): [row[i] or None for row in rows] for i in range(self.width)}
        return pl.DataFrame(columns, _schema(self.width))

    def _rows(self, body: bytes, quotes: bool) -> Iterator[list[str]]:
        reader = csv.reader(
            self._lines(body),
            delimiter=self.dialect.delimiter,
            skipinitialspace=True,
            strict=True,
            quoting=csv.QUOTE_MINIMAL if quotes else csv.QUOTE_NONE,
        )
        footnotes: list[DataError] = []  # errors, unless no row follows them
        try:
            for row in reader:
                if len(row) != self.width or self.width == 1:
                    if self._is_skipped(row):
                        continue
                    error = self._check_width(row, reader.line_num)
                    if error and self._is_footnote(row) and len(footnotes) < _MOST_FOOTNOTES:
                        footnotes.append(error)
                        continue
                    if error:
                        raise footnotes[0] if footnotes else error
                    row = row[: self.width] + [""] * (self.width - len(row))
                if footnotes:
                    raise footnotes[0]
                self.n_rows += 1
                yield row
        except csv.Error as error:
            fault = "a cell of over 131,072 characters, or " * ("limit" in str(error))
            raise _QuoteError(
                f"Row {self.n_rows + 1} has {fault}a quote that is not closed at the end of its "
                'cell. Within quotes, write a quote as "".',
                row=self.n_rows + 1,
            ) from None
        self.n_notes += len(footnotes)

    def _lines(self, body: bytes) -> Iterator[str]:
        for line in io.TextIOWrapper(io.BytesIO(body), "utf-8", newline=""):
            if len(line) > _STEP:  # before it becomes a list of millions
                self.limits.check_shape(0, line.count(self.dialect.delimiter))
            yield line

    def _is_skipped(self, row: list[str]) -> bool:
        if self.width == 1:  # here a blank line is a missing value
            return row == ["```"]
        if not "".join(row).strip(" \t\x1a\0\u00a0"):
            return True
        is_comment = is_note(row) and (len(row) == 1 or row[0].startswith("# "))
        self.n_notes += is_comment
        return is_comment

    def _is_footnote(self, row: list[str]) -> bool:
        """A sentence such as "Source: ...", which a row that was cut short is not."""
        is_sentence = len(row) == 1 and " " in row[0].strip() and not parse_numeral(row[0])
        return is_sentence and self.n_rows > 0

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
