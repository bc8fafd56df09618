"""Named raw columns, with what their file told about how to read them."""

import io
from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import orjson
import polars as pl

from forest_garrote.arrays import Ints
from forest_garrote.errors import DataError
from forest_garrote.tables.columns import Coded, Column, cell_at, polars_errors, take
from forest_garrote.tables.options import NO_OPTIONS, ReadOptions
from forest_garrote.tables.spellings import quote

_SIZE_BYTES = 8


@dataclass(frozen=True, eq=False)
class Table:
    columns: dict[str, Column] = field(repr=False)
    n_rows: int
    options: ReadOptions = NO_OPTIONS
    delimiter: str | None = None
    """Set for delimited text, where a cell has no type of its own. Empty if it has one column."""
    categorical: tuple[str, ...] = ()
    """The columns that a data frame declared as categories."""
    n_blank_rows: int = 0
    """Rows of empty cells that were skipped, though they may have been meant as data."""
    warnings: tuple[str, ...] = ()
    origin: Ints | None = field(default=None, repr=False)
    """Where each row stood before others were left out."""

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.columns)

    def take(self, rows: Ints) -> Self:
        columns = {name: take(column, rows) for name, column in self.columns.items()}
        origin = rows if self.origin is None else self.origin[rows]
        return replace(self, columns=columns, n_rows=len(rows), origin=origin)

    def refuse(self, name: str, row: int, fault: str) -> DataError:
        """An error about one cell. `fault` completes "Column 'x', row 3: 'abc' ..."."""
        cell = cell_at(self.columns[name], row)
        number = int(row if self.origin is None else self.origin[row]) + 1
        shown = "the empty cell" if cell is None else quote(cell)
        return DataError(f"Column {quote(name)}, row {number}: {shown} {fault}", name, number)

    def to_bytes(self) -> bytes:
        """The length of a JSON head, the head, and the columns as Arrow."""
        columns = self.columns.values()
        head = orjson.dumps(
            {
                "names": self.names,
                "cells": [c.cells if isinstance(c, Coded) else None for c in columns],
                "n_rows": self.n_rows,
                "options": self.options.model_dump(),
                "delimiter": self.delimiter,
                "categorical": self.categorical,
                "n_blank_rows": self.n_blank_rows,
                "warnings": self.warnings,
            }
        )
        frame = pl.DataFrame(
            {str(i): c.codes if isinstance(c, Coded) else c for i, c in enumerate(columns)}
        )
        arrow = io.BytesIO()
        frame.write_ipc(arrow, compression="lz4")
        return b"".join([len(head).to_bytes(_SIZE_BYTES, "little"), head, arrow.getbuffer()])

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        end = _SIZE_BYTES + int.from_bytes(data[:_SIZE_BYTES], "little")
        try:
            head: dict[str, Any] = orjson.loads(data[_SIZE_BYTES:end])
        except orjson.JSONDecodeError:
            raise DataError("The stored table is damaged.") from None
        with polars_errors("The stored table"):
            frame = pl.read_ipc(data[end:])
        columns: dict[str, Column] = {
            name: series if cells is None else Coded(cells, series.to_numpy().astype(np.int64))
            for name, cells, series in zip(head["names"], head["cells"], frame, strict=True)
        }
        return cls(
            columns,
            head["n_rows"],
            ReadOptions(**head["options"]),
            head["delimiter"],
            tuple(head["categorical"]),
            head["n_blank_rows"],
            tuple(head["warnings"]),
        )


def check_names(names: list[str]) -> None:
    if len(set(names)) < len(names):
        name, count = Counter(names).most_common(1)[0]
        raise DataError(
            f"Duplicate column name {quote(name)}: it is used {count} times. "
            "Give each column a name of its own.",
            name,
        )
