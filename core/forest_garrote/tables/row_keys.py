"""Reads the columns that say whose a row is, and when it was seen."""

import numpy as np

from forest_garrote.arrays import Floats
from forest_garrote.dataset import RowKeys
from forest_garrote.errors import DataError
from forest_garrote.tables.cells.conventions import Conventions
from forest_garrote.tables.cells.levels import to_text
from forest_garrote.tables.cells.ordered import read_ordered
from forest_garrote.tables.cells.spellings import quote
from forest_garrote.tables.columns import to_coded
from forest_garrote.tables.table import Table


def read_row_keys(table: Table, groups: str | None, time: str | None) -> RowKeys:
    return RowKeys(
        None if groups is None else _read_groups(table, groups),
        None if time is None else _read_times(table, time),
    )


def _read_groups(table: Table, name: str) -> Floats:
    """Numbered in the order of their names, so that the order of the rows cannot matter."""
    coded = to_coded(table.columns[name])
    texts = [to_text(cell) for cell in coded.cells]
    numbers = {text: number for number, text in enumerate(sorted({*texts} - {""}))}
    return _whole(table, name, "groups", coded.spread([numbers.get(t, np.nan) for t in texts]))


def _read_times(table: Table, name: str) -> Floats:
    read = read_ordered(Conventions(table, table.names), name, [])
    if read is None:
        fault = "must hold numbers or dates, since the option 'time' names it"
        raise DataError(f"Column {quote(name)} {fault}.", name)
    return _whole(table, name, "time", read[1])


def _whole(table: Table, name: str, option: str, keys: Floats) -> Floats:
    if len(missing := np.flatnonzero(~np.isfinite(keys))):
        raise table.refuse(
            name, missing[0], f"is no value, and {option!r} needs one for every row."
        )
    return keys
