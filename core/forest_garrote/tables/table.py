"""Named raw columns, with what their file told about how to read them."""

from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Self

from forest_garrote.arrays import Ints
from forest_garrote.errors import DataError
from forest_garrote.tables.cells.spellings import quote
from forest_garrote.tables.columns import Column, cell_at, take
from forest_garrote.tables.options import NO_OPTIONS, ReadOptions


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


def check_names(names: list[str]) -> None:
    if len(set(names)) < len(names):
        name, count = Counter(names).most_common(1)[0]
        raise DataError(
            f"Duplicate column name {quote(name)}: it is used {count} times. "
            "Give each column a name of its own.",
            name,
        )
