"""Settles cells that can be read in two ways, such as 1,234 and 01/02/2024, or refuses them."""

from collections.abc import Callable, Collection, Sequence
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np
import polars as pl

from forest_garrote.arrays import Floats, Ints
from forest_garrote.model.features import DateOrder, DecimalMark, Feature
from forest_garrote.tables.cells.dates import Dates, scan_dates, years_and_months
from forest_garrote.tables.cells.numerals import Numbers, scan_numbers
from forest_garrote.tables.cells.spellings import Cell, quote
from forest_garrote.tables.cells.units import PERCENT
from forest_garrote.tables.columns import (
    DAY,
    Column,
    Stored,
    cell_at,
    is_numeric,
    is_temporal,
    pieces_of,
    take,
)
from forest_garrote.tables.table import Table

T = TypeVar("T")
Scan = TypeVar("Scan", Numbers, Dates)

_ROWS_CONSULTED = 2000
_ORDERS: tuple[DateOrder, ...] = ("dmy", "mdy")


class Conventions:
    """What one table shows of its decimal mark and its order of day and month."""

    def __init__(self, table: Table, witnesses: Sequence[str]) -> None:
        """`witnesses` are the columns whose cells may speak for the others."""
        self.table = table
        self._witnesses = witnesses

    def settle_numbers(
        self, name: str, numbers: Numbers, trained: Feature | None = None
    ) -> tuple[Floats, DecimalMark | None, bool]:
        """Return the values, the decimal mark if it is known, and whether thousands were marked."""
        rows = _differing(numbers.point, numbers.comma)
        mark = _only(numbers.shown) or self.table.options.decimal
        if not len(rows):
            return numbers.point, mark, numbers.grouped
        own = _written(numbers, rows)
        if mark is None and not numbers.shown:
            whole = self.table.whole
            written = whole.once(_survey_marks, name).written if whole else own
            mark = _only(self._marks)
            if mark is None and (only := _only(written)):
                mark = self._usual_mark(only, trained)
        if mark is None:
            row = rows[0]
            raise self.table.refuse(
                name,
                row,
                f"is {numbers.point[row]:g} with a decimal point and {numbers.comma[row]:g} with a "
                "decimal comma, and the data does not show which. Set the option 'decimal' to "
                "point or comma.",
            )
        grouped = numbers.grouped or own != {mark}
        return numbers.point if mark == "." else numbers.comma, mark, grouped

    def _usual_mark(self, written: DecimalMark, trained: Feature | None) -> DecimalMark | None:
        """Return the mark when no cell tells it: as in training, or as usual with the delimiter."""
        delimiter = self.table.delimiter
        known, grouped = (trained.decimal, trained.thousands) if trained else (None, None)
        if known is not None and (known == written or grouped or delimiter == ";"):
            return known
        if delimiter == ";":
            return None
        if written == ".":
            return "."
        return "." if delimiter == "," and "," not in self._marks else None

    def settle_dates(
        self, name: str, dates: Dates, warnings: list[str], trained: Feature | None = None
    ) -> tuple[Floats, DateOrder | None]:
        """Return the values, and the order of day and month if anything told it."""
        rows = _differing(dates.dmy, dates.mdy)
        given = self.table.options.date_order
        if not len(rows):
            return dates.dmy, _only(dates.shown) or given
        order = given or (trained.date_order if trained else None)
        every, first = dates, cell_at(self.table.columns[name], rows[0])
        if whole := self.table.whole:
            every, first = whole.once(_survey_dates, name, trained and trained.last_year)
        shown = every.shown
        if not shown and not given and "." in str(first).strip()[:3]:
            shown = {"dmy"}  # hardly anyone writes the month first with dots
        if order is not None and shown - {order}:
            source = "the option 'date_order'" if given else "training"
            fault = f"would be read as {order}, following {source}, but the column is not {order}"
        elif order := order or _only(shown or self._orders):
            return dates.dmy if order == "dmy" else dates.mdy, order
        elif order := None if shown else _monthly_order(every):
            cell = quote(first)
            warnings.append(
                f"Column {quote(name)} has dates such as {cell}, which were read as {order}, since "
                "all then fall on one day of the month. The option 'date_order' settles it."
            )
            return dates.dmy if order == "dmy" else dates.mdy, order
        else:
            fault = "may have the day or the month first, and the data does not show which"
        advice = "Set the option 'date_order' to dmy or mdy, or write dates as 2024-12-31."
        raise self.table.refuse(name, rows[0], f"{fault}. {advice}")

    @cached_property
    def _marks(self) -> set[DecimalMark]:
        scans = self._consult(scan_numbers)
        if self.table.is_workbook:  # its percentages were spelled by us
            scans = [numbers for numbers in scans if PERCENT not in numbers.units]
        marks = {mark for numbers in scans for mark in numbers.shown}
        columns = (self.table.columns[name] for name in self._witnesses)
        if self.table.delimiter and any(getattr(c, "dtype", None) == pl.Float64 for c in columns):
            marks.add(".")  # it was for showing a point that such a column was parsed at once
        return marks

    @cached_property
    def _orders(self) -> set[DateOrder]:
        return {order for dates in self._consult(scan_dates) for order in dates.shown}

    def _consult(self, scan: Callable[[Column], Scan]) -> list[Scan]:
        """Return scans of the witnesses that are wholly of the kind, on a sample of rows."""
        table = self.table.whole or self.table
        columns = ((name, table.columns[name]) for name in self._witnesses)
        names = [name for name, c in columns if not is_numeric(c) and not is_temporal(c)]
        scans = (table.once(scan_sample, name, scan) for name in names)
        return [found for found in scans if not len(found.unread)]


def scan_sample(table: Table, name: str, scan: Callable[[Column], Scan]) -> Scan:
    rows = np.arange(0, table.n_rows, -(-table.n_rows // _ROWS_CONSULTED))
    return scan(take(table.columns[name], rows))


def marks_shown(table: Table, name: str) -> set[DecimalMark] | None:
    """Return the decimal marks that a column shows in all blocks. None if it is read at once."""
    column = table.columns[name]
    if is_numeric(column) or is_temporal(column) or not (table.whole or isinstance(column, Stored)):
        return None
    return (table.whole or table).once(_survey_marks, name).shown


class _Marks(NamedTuple):
    shown: set[DecimalMark]
    """The marks of the cells that can be read in one way only."""
    written: set[DecimalMark]
    """The marks in the others."""


def _survey_marks(table: Table, name: str) -> _Marks:
    marks = _Marks(set(), set())
    for _, piece in pieces_of(table.columns[name]):
        numbers = scan_numbers(piece)
        marks.shown.update(numbers.shown)
        marks.written.update(_written(numbers, _differing(numbers.point, numbers.comma)))
    return marks


def _written(numbers: Numbers, rows: Ints) -> set[DecimalMark]:
    # In 1.234 a decimal point gives the smaller value, and in 1,234 the larger.
    has_point = np.abs(numbers.point[rows]) < np.abs(numbers.comma[rows])
    return {"." if is_point else "," for is_point in np.unique(has_point)}


def _survey_dates(table: Table, name: str, last_year: int | None) -> tuple[Dates, Cell]:
    """Return a column's distinct days in each order, and its first cell that has two readings."""
    every, first = Dates(np.empty(0), np.empty(0), np.empty(0, np.int64)), None
    for _, piece in pieces_of(table.columns[name]):
        dates = scan_dates(piece, last_year)
        every.dmy = np.union1d(every.dmy, dates.dmy // DAY * DAY)
        every.mdy = np.union1d(every.mdy, dates.mdy // DAY * DAY)
        every.shown |= dates.shown
        if first is None and len(rows := _differing(dates.dmy, dates.mdy)):
            first = cell_at(piece, rows[0])
    return every, first


def _monthly_order(dates: Dates) -> DateOrder | None:
    """Return the order in which these are one day of many months. The other has them in one."""
    for order, other in zip(_ORDERS, (dates.mdy, dates.dmy), strict=True):
        years, months = years_and_months(other)
        n_days = len(np.unique(other[~np.isnan(other)] // DAY))
        if not np.ptp(months) and (n_days >= 12 or n_days > np.ptp(years) + 2 > 2):
            return order
    return None


def _only(choices: Collection[T]) -> T | None:
    return next(iter(choices)) if len(choices) == 1 else None


def _differing(one: Floats, other: Floats) -> Ints:
    if one is other:
        return np.empty(0, np.int64)
    return np.flatnonzero((one != other) & ~np.isnan(one))
