"""Settles cells that can be read in two ways, such as 1,234 and 01/02/2024, or refuses them."""

from collections.abc import Callable, Collection, Sequence
from functools import cached_property
from typing import TypeVar

import numpy as np
import polars as pl

from forest_garrote.arrays import Floats, Ints
from forest_garrote.model.features import DateOrder, DecimalMark, Feature
from forest_garrote.tables.cells.dates import Dates, scan_dates, years_and_months
from forest_garrote.tables.cells.numerals import Numbers, scan_numbers
from forest_garrote.tables.cells.spellings import quote
from forest_garrote.tables.cells.units import PERCENT
from forest_garrote.tables.columns import DAY, Column, cell_at, is_numeric, is_temporal, take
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
        # In 1.234 a decimal point gives the smaller value, and in 1,234 the larger.
        has_point = np.abs(numbers.point[rows]) < np.abs(numbers.comma[rows])
        if mark is None and not numbers.shown:
            mark = _only(self._marks)
            if mark is None and (has_point.all() or not has_point.any()):
                mark = self._usual_mark("." if has_point[0] else ",", trained)
        if mark is None:
            row = rows[0]
            raise self.table.refuse(
                name,
                row,
                f"is {numbers.point[row]:g} with a decimal point and {numbers.comma[row]:g} with a "
                "decimal comma, and the data does not show which. Set the option 'decimal' to "
                "point or comma.",
            )
        grouped = numbers.grouped or bool((has_point != (mark == ".")).any())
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
        shown = dates.shown
        if not shown and not given and self._has_dots(name, rows[0]):
            shown = {"dmy"}  # hardly anyone writes the month first with dots
        if order is not None and shown - {order}:
            source = "the option 'date_order'" if given else "training"
            fault = f"would be read as {order}, following {source}, but the column is not {order}"
        elif order := order or _only(shown or self._orders):
            return dates.dmy if order == "dmy" else dates.mdy, order
        elif order := None if shown else _monthly_order(dates):
            cell = quote(cell_at(self.table.columns[name], rows[0]))
            warnings.append(
                f"Column {quote(name)} has dates such as {cell}, which were read as {order}, since "
                "all then fall on one day of the month. The option 'date_order' settles it."
            )
            return dates.dmy if order == "dmy" else dates.mdy, order
        else:
            fault = "may have the day or the month first, and the data does not show which"
        advice = "Set the option 'date_order' to dmy or mdy, or write dates as 2024-12-31."
        raise self.table.refuse(name, rows[0], f"{fault}. {advice}")

    def _has_dots(self, name: str, row: int) -> bool:
        return "." in str(cell_at(self.table.columns[name], row)).strip()[:3]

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
        n_rows = self.table.n_rows
        rows = np.arange(0, n_rows, -(-n_rows // _ROWS_CONSULTED))
        columns = (self.table.columns[name] for name in self._witnesses)
        scans = (scan(take(c, rows)) for c in columns if not is_numeric(c) and not is_temporal(c))
        return [found for found in scans if not len(found.unread)]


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
