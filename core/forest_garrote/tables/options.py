"""What a caller may say about a file, and how large a file may be."""

import codecs
from dataclasses import dataclass
from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from forest_garrote.errors import LimitError
from forest_garrote.model.features import DateOrder, DecimalMark, Value
from forest_garrote.model.record import OptionRecord

_MARKS = {
    "comma": ",",
    "point": ".",
    "dot": ".",
    "semicolon": ";",
    "tab": "\t",
    "\\t": "\t",
    "pipe": "|",
    "space": " ",
}
_NOT_FOR_FILES = ("idna", "punycode", "raw-unicode-escape", "unicode-escape", "undefined")


class ReadOptions(OptionRecord):
    """Settles what a file leaves open."""

    encoding: str | None = None
    """the name of the file's text encoding, such as utf-8, cp1252 or shift_jis"""
    delimiter: Annotated[str, Field(pattern=r"^[\t !#-/:-@\[-`{-~]$")] | None = None
    """the mark between cells: comma, semicolon, tab, pipe, space or one punctuation mark"""
    decimal: DecimalMark | None = None
    """the decimal mark, point or comma, for numbers such as 1.234 and 1,234"""
    date_order: DateOrder | None = None
    """dmy or mdy, for dates such as 01/02/2024"""
    sheet: str | None = None
    """the name of a workbook's sheet, or its number from 1"""
    header_row: Annotated[int, Field(ge=0, le=10_000)] | None = None
    """the number of the row that holds the column names, up to 10000, or 0 if none does"""
    short_rows: Literal["refuse", "pad"] | None = None
    """refuse, or pad to read the cells that a row lacks at its end as missing"""
    missing_values: Annotated[tuple[Value, ...], Field(max_length=1000)] | None = None
    """a list of further texts or numbers that mean missing, such as -999 or unknown"""

    @field_validator("missing_values", mode="before")
    @classmethod
    def _take_one_as_a_list(cls, value: Any) -> Any:
        return [value] if isinstance(value, Value) else value

    @field_validator("delimiter", "decimal", mode="before")
    @classmethod
    def _spell_mark(cls, value: Any) -> Any:
        return _MARKS.get(value.lower(), value) if isinstance(value, str) else value

    @field_validator("sheet", mode="before")
    @classmethod
    def _spell_sheet(cls, value: Any) -> Any:
        return str(value) if type(value) is int else value

    @field_validator("encoding")
    @classmethod
    def _know_encoding(cls, name: str | None) -> str | None:
        if name is not None and not is_encoding(name):
            raise ValueError("unknown encoding")
        return name


def is_encoding(name: str) -> bool:
    try:
        "a".encode(name)  # unlike a look-up, this refuses codecs such as zlib
    except (LookupError, ValueError):
        return False
    return codecs.lookup(name).name not in _NOT_FOR_FILES


@dataclass(frozen=True)
class Limits:
    """The most that is read. None is no limit."""

    max_rows: int | None = None
    max_columns: int | None = None
    max_levels: int | None = None
    """The distinct values of a category, or the classes of a target."""
    max_json_depth: int | None = None
    max_bytes: int | None = None
    """The size of an archive, a workbook or a Parquet file once unpacked."""
    max_cells: int | None = None
    """Rows times columns. If None, one cell for every 8 of `max_bytes`."""

    def check_shape(self, n_rows: int, n_columns: int) -> None:
        _check(n_columns, self.max_columns, "columns", "max_columns")
        _check(n_rows, self.max_rows, "rows", "max_rows")
        self.check_cells(n_rows * n_columns)

    def check_cells(self, count: int) -> None:
        if self.max_cells is None:
            self.check_bytes(8 * count)
        _check(count, self.max_cells, "cells", "max_cells")

    def check_bytes(self, size: int) -> None:
        _check(size, self.max_bytes, "bytes once unpacked", "max_unpacked_bytes")

    def check_levels(self, name: str, count: int) -> None:
        if self.max_levels is not None and count > self.max_levels:
            raise LimitError(
                f"Column {name!r} has {count:,} levels, more than the limit of "
                f"{self.max_levels:,} (max_levels).",
                name,
            )


def _check(count: int, limit: int | None, unit: str, setting: str) -> None:
    if limit is not None and count > limit:
        raise LimitError(f"The table has more than the limit of {limit:,} {unit} ({setting}).")


NO_LIMITS = Limits()
NO_OPTIONS = ReadOptions()
