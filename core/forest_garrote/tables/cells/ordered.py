"""Settles whether a training column holds numbers or dates, and reads it if so."""

import re
from datetime import date
from typing import Literal, TypeAlias

import numpy as np
import polars as pl

from forest_garrote.arrays import Floats, Ints
from forest_garrote.dataset.column_names import has_identifier_name
from forest_garrote.model.features import Feature
from forest_garrote.tables.cells import notes
from forest_garrote.tables.cells.conventions import Conventions
from forest_garrote.tables.cells.dates import (
    LAST_POSIX_YEAR,
    parse_date,
    scan_dates,
    years_and_months,
)
from forest_garrote.tables.cells.identifiers import are_codes, are_seasons
from forest_garrote.tables.cells.levels import count_texts, is_boolean
from forest_garrote.tables.cells.missing import as_markers
from forest_garrote.tables.cells.numerals import Numbers, scan_numbers
from forest_garrote.tables.cells.quantities import choose_scale
from forest_garrote.tables.columns import (
    DAY,
    Column,
    cell_at,
    from_cells,
    is_duration,
    is_numeric,
    is_temporal,
    is_text,
    take,
    to_coded,
)
from forest_garrote.tables.wall_clock import settle_wall_clock

Read: TypeAlias = tuple[Feature, Floats]

_FEW = 10
_SAMPLE = 200
_YEARS_AHEAD = 10
_MOST_ODD_TEXTS = 1000
_MONTH_AND_NUMBER = re.compile(r"\s*[A-Za-z]+[-/., ]*[0-9]{2}\s*")


def read_ordered(conventions: Conventions, name: str, warnings: list[str]) -> Read | None:
    """Return a column of numbers or dates, or None if it is neither.

    A few odd cells become missing.
    """
    kinds = _kinds_in(conventions.table.columns[name])
    dates = _read_dates(conventions, name, warnings) if "date" in kinds else None
    return dates or (_read_numbers(conventions, name, warnings) if "number" in kinds else None)


def _kinds_in(column: Column) -> set[Literal["number", "date"]]:
    """Return the kinds that a sample of cells holds, which spares reading every name as a date."""
    if is_numeric(column) or is_duration(column):
        return {"number"}
    if is_temporal(column):
        return {"date"}
    if isinstance(column, pl.Series) and is_text(column):
        first = column.head(_SAMPLE)
        if first.cast(pl.Float64, strict=False).null_count() == first.null_count() < len(first):
            return {"number"}
        cells = column.unique(maintain_order=True).to_list()
    else:
        cells = to_coded(column).cells
    sample = from_cells(cells[:: len(cells) // _SAMPLE + 1])
    kinds: set[Literal["number", "date"]] = set()
    if not np.isnan(scan_numbers(sample).point).all():
        kinds.add("number")
    if not np.isnan(scan_dates(sample).dmy).all() and not are_seasons(
        count_texts(to_coded(sample))
    ):
        kinds.add("date")
    return kinds


def _read_numbers(conventions: Conventions, name: str, warnings: list[str]) -> Read | None:
    column = conventions.table.columns[name]
    numbers = scan_numbers(column)
    scale = choose_scale(numbers)
    odd = scale.misfits(numbers)
    if not _are_numbers(name, column, numbers, odd):
        return None
    values, mark, grouped = conventions.settle_numbers(name, numbers)
    values = scale.express(values, numbers)
    is_plain = mark != "," and not grouped and conventions.table.delimiter != ";"
    is_flag = not (np.abs(values[:64] - 0.5) > 0.5).any() and _are_zeros_and_ones(values)
    feature = Feature(
        name=name,
        type="number",
        decimal=None if is_plain else mark,
        thousands=grouped or None,
        unit=scale.unit,
        converts=scale.converts or None,
        bounds=bool(len(numbers.bounds)) or None,
        flag=is_flag or None,
    )
    warnings += notes.on_numbers(name, column, numbers, scale)
    return _noting_strays(feature, column, odd, warnings), values


def _are_numbers(name: str, column: Column, numbers: Numbers, odd: Ints) -> bool:
    if not numbers.units and are_codes(column, numbers.point):
        return False
    if not len(inexact := np.union1d(odd, numbers.bounds)):
        return True
    exact = np.delete(numbers.point, inexact)
    exact = np.unique(exact[~np.isnan(exact)])
    are_levels = len(exact) <= (_FEW if len(odd) else _FEW // 2) and _are_whole(exact)
    return _are_strays(name, column, numbers.point, inexact if are_levels else odd, are_levels)


def _are_zeros_and_ones(values: Floats) -> bool:
    return bool(((values == 0) | (values == 1) | np.isnan(values)).all())


def _read_dates(conventions: Conventions, name: str, warnings: list[str]) -> Read | None:
    column = conventions.table.columns[name]
    dates = scan_dates(column)
    if not _are_strays(name, column, dates.dmy, dates.unread, are_levels=False):
        return None
    last_year = _settle_century(name, column, dates.dmy, warnings)
    if last_year:
        dates = scan_dates(column, last_year)
    seconds, order = conventions.settle_dates(name, dates, warnings)
    seconds, clock = settle_wall_clock(conventions.table, name, seconds)
    has_times = bool((seconds % DAY > 0).any())
    kind: Literal["datetime", "date"] = "datetime" if has_times else "date"
    feature = Feature(name=name, type=kind, date_order=order, last_year=last_year)
    values = seconds if has_times else seconds / DAY
    return _noting_strays(feature.model_copy(update=clock), column, dates.unread, warnings), values


def _settle_century(name: str, column: Column, seconds: Floats, warnings: list[str]) -> int | None:
    """Return the `last_year` of a column with years of two digits, and None for any other.

    If the usual reading goes far into the future, its years are taken to lie close together, and
    to start no later than about now.
    """
    if np.isnan(seconds).all():
        return None
    ends = [str(cell_at(column, int(find(seconds)))) for find in (np.nanargmin, np.nanargmax)]
    if all(parse_date(cell, 1999) == parse_date(cell, 2099) for cell in ends):
        return None
    (years, months), soon = years_and_months(seconds), date.today().year + _YEARS_AHEAD
    usual = first, last = int(years.min()), int(years.max())
    if last > soon:
        digits = np.unique(years % 100)
        gaps = np.diff(digits, prepend=digits[-1] - 100)
        span = 100 - int(gaps.max())
        latest = min(soon, LAST_POSIX_YEAR - span)
        first = latest - (latest - int(digits[gaps.argmax()])) % 100
        last = first + span
    if _MONTH_AND_NUMBER.fullmatch(ends[1]) and _may_be_days(years % 100, months):
        warnings.append(notes.on_months_or_days(name, ends[1]))
    elif (first, last) != usual or last > soon:
        warnings.append(notes.on_short_years(name, first, last))
    spare = max(99 - (last - first), 0)
    return min(last + spare * 2 // 3, LAST_POSIX_YEAR)  # new rows tend to be later


def _may_be_days(numbers: Ints, months: Ints) -> bool:
    """Return whether the 10 of Jan 10 may be a day. A series of months has few holes."""
    steps = np.diff(np.unique(12 * numbers + months))
    has_holes = len(steps) > 1 and steps.sum() > 2 * len(steps) * np.gcd.reduce(steps)
    return bool(0 < numbers.min() <= numbers.max() <= 31 and (numbers.max() >= 28 or has_holes))


def _are_strays(name: str, column: Column, values: Floats, odd: Ints, are_levels: bool) -> bool:
    """Return whether the odd rows are slips among the values.

    `are_levels` if those are like 0, 1, 2.
    """
    if not len(odd):
        return True
    read = np.delete(values, odd)
    read = read[~np.isnan(read)]
    n_words = len(count_texts(to_coded(take(column, odd))))
    if are_levels:  # as in 0, 1, 2, 3+, unless the word is all but alone
        are_few = len(odd) <= max(2, len(read) // 100) and len(read) >= 4 * len(odd)
    else:
        are_whole = _are_whole(read)
        is_varied = len(np.unique(read)) > (_FEW if are_whole else 3)
        are_few = (is_varied and n_words <= 3) or len(read) >= (4 if are_whole else 1) * len(odd)
    if not are_few or n_words > _MOST_ODD_TEXTS or has_identifier_name(name):
        return False
    return not are_levels or not is_boolean(to_coded(column))


def _are_whole(values: Floats) -> bool:
    return bool((values == np.floor(values)).all())


def _noting_strays(feature: Feature, column: Column, odd: Ints, warnings: list[str]) -> Feature:
    if not len(odd):
        return feature
    counts = notes.tally(column, odd)
    warnings.append(notes.on_strays(feature, counts))
    return feature.model_copy(update={"missing_values": as_markers(counts)})
