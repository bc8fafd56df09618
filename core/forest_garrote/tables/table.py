"""Named raw columns, with what their file told about how to read them."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import tzinfo
from typing import Any, Self, TypeVar

import polars as pl

from forest_garrote.arrays import Ints
from forest_garrote.errors import DataError
from forest_garrote.model.features import Value
from forest_garrote.tables.cells.spellings import quote
from forest_garrote.tables.columns import Column, cell_at, take
from forest_garrote.tables.options import NO_OPTIONS, ReadOptions

Result = TypeVar("Result")


@dataclass(frozen=True, eq=False)
class Table:
    columns: dict[str, Column] = field(repr=False)
    n_rows: int
    options: ReadOptions = NO_OPTIONS
    delimiter: str | None = None
    """Set for delimited text, where a cell has no type of its own. Empty if it has one column."""
    categorical: tuple[str, ...] = ()
    """The columns that a data frame declared as categories."""
    orders: dict[str, Sequence[Value]] = field(default_factory=dict)
    """The levels of each ordered category, lowest first."""
    zones: dict[str, tzinfo | str] = field(default_factory=dict)
    """The zone of each column of times that had one. Their cells are in UTC."""
    calendars: tuple[str, ...] = ()
    """The columns whose times training reads on their own wall clock."""
    repeated: dict[str, int] = field(default_factory=dict)
    """How often each name was used, if more than once. Such a column can only be ignored."""
    is_workbook: bool = False
    """A workbook's cell that shows 15% holds the number 0.15."""
    n_blank_rows: int = 0
    """Rows of empty cells that were skipped, though they may have been meant as data."""
    warnings: tuple[str, ...] = ()
    origin: Ints | None = field(default=None, repr=False)
    """Where each row stood before others were left out."""
    is_block: bool = False
    """Whether these are only some rows of a table. Their warnings then go through `Notes`."""
    first_row: int = 1
    """The number of the first row in the whole table."""
    whole: "Table | None" = field(default=None, repr=False)
    """The table that this is a block of, which settles what the block's own cells leave open."""
    originals: dict[str, pl.Series] = field(default_factory=dict, repr=False)
    """The columns of a Parquet file that are carried along, in the types that it gave them."""
    _memo: dict[Hashable, Any] = field(default_factory=dict, init=False, repr=False)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.columns)

    def take(self, rows: Ints) -> Self:
        columns = {name: take(column, rows) for name, column in self.columns.items()}
        origin = rows if self.origin is None else self.origin[rows]
        return replace(self, columns=columns, n_rows=len(rows), origin=origin)

    def once(self, work: Callable[..., Result], *arguments: Hashable) -> Result:
        """Return `work(self, *arguments)`, which is remembered, since each block asks again."""
        if (key := (work, *arguments)) not in self._memo:
            self._memo[key] = work(self, *arguments)
        result: Result = self._memo[key]
        return result

    def row_number(self, row: int) -> int:
        """Return the number from 1 that this row had before others were left out."""
        return int(row if self.origin is None else self.origin[row]) + self.first_row

    def refuse(self, name: str, row: int, fault: str) -> DataError:
        """Return an error about a cell. `fault` completes "Column 'x', row 3: 'abc' ..."."""
        cell = cell_at(self.columns[name], row)
        number = self.row_number(row)
        shown = "the empty cell" if cell is None else quote(cell)
        return DataError(f"Column {quote(name)}, row {number}: {shown} {fault}", name, number)

    def check_unique(self, names: Iterable[str]) -> None:
        for name in filter(self.repeated.__contains__, names):
            raise _used_twice(name, self.repeated[name], ", or leave it out with 'ignore'")


def name_table(names: Sequence[str], columns: Sequence[Column], n_rows: int) -> Table:
    by_name = dict(zip(names, columns, strict=True))
    counts = Counter(names) if len(by_name) < len(names) else {}
    return Table(by_name, n_rows, repeated={name: n for name, n in counts.items() if n > 1})


def check_names(names: Sequence[str]) -> None:
    if len(set(names)) < len(names):
        raise _used_twice(*Counter(names).most_common(1)[0])


def _used_twice(name: str, count: int, other_way: str = "") -> DataError:
    return DataError(
        f"Duplicate column name {quote(name)}: it is used {count} times. "
        f"Give each column a name of its own{other_way}.",
        name,
    )
