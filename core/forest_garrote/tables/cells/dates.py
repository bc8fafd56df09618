"""Dates and times as people write them, as seconds since 1970 in UTC."""

import math
import re
from dataclasses import dataclass, field
from datetime import datetime, timedelta

import numpy as np
import polars as pl

from forest_garrote.arrays import Floats, Ints
from forest_garrote.model.features import DateOrder
from forest_garrote.tables.cells.spellings import fold, is_missing
from forest_garrote.tables.cells.zones import ZONE, offset_of
from forest_garrote.tables.columns import (
    DAY,
    LAST_SECOND,
    Column,
    is_temporal,
    is_text,
    to_coded,
    to_floats,
)

_EPOCH = datetime(1970, 1, 1)
# What two digits stand for until a column says more. Months reach further back than ahead.
LAST_POSIX_YEAR, _LAST_YEAR_OF_PERIODS = 2068, 2039
_MONTH_NAMES = (
    "january february march april may june july august september october november december"
)
_MONTHS = {
    name[:length]: number
    for number, name in enumerate(_MONTH_NAMES.split(), 1)
    for length in (3, 4, len(name))
}
_TIME = (
    r"(?:(?:[t:]|,? (?:at )?)(?P<hour>\d{1,2})(?::(?P<minute>\d\d)|(?= ?[ap]))"
    r"(?::(?P<second>\d\d)(?:[.,](?P<part>\d+))?)?"
    r"(?: ?(?P<half>[ap])\.?m\.?)?"
    rf" ?(?P<zone>{ZONE})?)?"
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_NAME = f"(?P<name>{'|'.join(_MONTHS)})"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_FULL_YEAR = r"(?P<year>[12]\d{3})"
_FORMS = tuple(
    re.compile(form + _TIME, re.ASCII)
    for form in (
        r"(?P<year>\d{4})(?P<mark>[-/.])(?P<month>\d\d?)(?P=mark)(?P<day>\d\d?)",
        rf"(?P<first>\d\d?)(?P<mark>[-/])(?P<next>\d\d?)(?P=mark){_YEAR}",
        r"(?P<first>\d\d?)\. ?(?P<next>\d\d?)\. ?(?P<year>\d{4})",
        r"(?P<first>\d\d)\.(?P<next>\d\d)\.(?P<year>\d\d)",  # padded, unlike a version number
        rf"{_WEEKDAY}(?P<day>\d\d?)(?:st|nd|rd|th|\.)?[- /]?{_NAME}\.?,?[- /]?{_YEAR}",
        rf"{_WEEKDAY}{_NAME}\.?[- ](?P<day>\d\d?)(?:st|nd|rd|th)?,?[- ]{_YEAR}",
        rf"(?P<year>\d{{4}})[- /]{_NAME}[- /](?P<day>\d\d?)",
        rf"{_FULL_YEAR}(?P<month>\d\d)(?P<day>\d\d)(?=[t ])",
        r"(?P<year>\d{4})年(?P<month>\d\d?)月(?P<day>\d\d?)日",
    )
)
_GAP = r"[-/ ]?"
_PERIODS = tuple(
    re.compile(form, re.ASCII)
    for form in (
        rf"{_FULL_YEAR}(?:[-/年]|{_GAP}m)(?P<month>\d\d?)月?",
        rf"(?P<month>\d\d?)[-/](?!1[0-4]|2[2-9]){_FULL_YEAR}",  # and not odds of 1/1000
        rf"{_NAME}\.?,?{_GAP}'?{_YEAR}",
        rf"{_FULL_YEAR}{_GAP}{_NAME}\.?",
        rf"{_FULL_YEAR}[-/ .:]?(?:q|qtr ?|quarter )(?P<quarter>[1-4])",
        rf"(?:q|qtr ?|quarter )(?P<quarter>[1-4])(?:,?[-/ ]'?|'|(?=\d{{4}})){_YEAR}",
        rf"(?P<quarter>[1-4])q{_GAP}'?{_YEAR}",
        rf"{_FULL_YEAR}{_GAP}[hs](?P<semester>[12])",
        rf"[hs](?P<semester>[12])[-/ ]{_FULL_YEAR}",
        rf"{_FULL_YEAR}{_GAP}(?:w|wk|[ck]w|week) ?(?P<week>\d\d?)(?:-(?P<weekday>[1-7]))?",
        rf"(?:w|wk|[ck]w|week) ?(?P<week>\d\d?),?[-/ ]{_FULL_YEAR}",
    )
)
_YEAR_LAST = re.compile(r"(.+) (\d\d:\d\d:\d\d(?: \S+)?) (\d{4})")  # as Unix's date writes
_ISO = r"^[12][0-9]{3}-[0-9]{2}-[0-9]{2}(?:[T ][0-9]{2}:[0-9]{2}:[0-5][0-9](?:\.[0-9]{1,6})?Z?)?$"


def parse_date(text: str, last_year: int | None = None) -> tuple[float | None, float | None]:
    """Return a text's value with the day first and with the month first, or None for no date.

    A year of two digits is among the hundred that end with `last_year`.
    """
    text = fold(text) if len(text) < 80 else ""
    if unix := _YEAR_LAST.fullmatch(text):
        text = unix.expand(r"\1 \3 \2")
    for form in _FORMS:
        if match := form.fullmatch(text):
            parts = match.groupdict()
            year = _year(parts["year"], last_year or LAST_POSIX_YEAR)
            if "first" in parts:
                first, second = int(parts["first"]), int(parts["next"])
                return _seconds(parts, year, second, first), _seconds(parts, year, first, second)
            month = _MONTHS[parts["name"]] if "name" in parts else int(parts["month"])
            seconds = _seconds(parts, year, month, int(parts["day"]))
            return seconds, seconds
    period = next(filter(None, (form.fullmatch(text) for form in _PERIODS)), None)
    start = _start_of(period.groupdict(), last_year or _LAST_YEAR_OF_PERIODS) if period else None
    return start, start


def _year(digits: str, last: int) -> int:
    return last - (last - int(digits)) % 100 if len(digits) == 2 else int(digits)


def _start_of(period: dict[str, str], last_year: int) -> float | None:
    """Return the first day of a week, month, quarter or half-year."""
    year = _year(period["year"], last_year)
    month = _MONTHS[period["name"]] if "name" in period else int(period.get("month", 1))
    month += 3 * (int(period.get("quarter", 1)) - 1) + 6 * (int(period.get("semester", 1)) - 1)
    week = int(period.get("week", 0))  # some calendars have a week 0, or a week 53 in every year
    if not (1 <= month <= 12 and week <= 53):
        return None
    start = datetime(year, month, 1)
    if "week" in period:
        days = 7 * (week - 1) + int(period.get("weekday") or 1) - 1
        start = datetime.fromisocalendar(year, 1, 1) + timedelta(days)
    return (start - _EPOCH).total_seconds()


def _seconds(parts: dict[str, str], year: int, month: int, day: int) -> float | None:
    hour = int(parts["hour"] or 0)
    if parts["half"]:
        if hour > 12:
            return None
        hour = hour % 12 + 12 * (parts["half"] == "p")
    minute, second = int(parts["minute"] or 0), int(parts["second"] or 0)
    microsecond = int((parts["part"] or "")[:6].ljust(6, "0"))
    try:
        moment = datetime(year, month, day, hour, minute, second, microsecond)
        if parts["zone"] and not math.isnan(offset := offset_of(parts["zone"])):
            moment -= timedelta(seconds=offset)
    except (ValueError, OverflowError):
        return None
    return min((moment - _EPOCH).total_seconds(), LAST_SECOND)


def years_and_months(seconds: Floats) -> tuple[Ints, Ints]:
    """Return the year of each moment that is not missing, and its month from 0."""
    months = np.floor(seconds[~np.isnan(seconds)]).astype("M8[s]").astype("M8[M]").astype(np.int64)
    return months // 12 + 1970, months % 12


def is_date(text: str) -> bool:
    return parse_date(text) != (None, None)


@dataclass
class Dates:
    """A column under both orders. They differ only on cells such as 01/02/2024."""

    dmy: Floats
    mdy: Floats
    unread: Ints
    """The rows that hold neither a date nor a spelling of missing."""
    shown: set[DateOrder] = field(default_factory=set)
    """The orders of the cells that can be read in one way only."""


def scan_dates(column: Column, last_year: int | None = None) -> Dates:
    if isinstance(column, pl.Series) and is_temporal(column):
        return _scan_temporal(column)
    if isinstance(column, pl.Series) and is_text(column) and len(column) > 100:
        moments = _parse_iso(column)
        if moments is not None:
            return _scan_temporal(moments)
    return scan_cells(column, last_year)


def _scan_temporal(moments: pl.Series) -> Dates:
    ticks = to_floats(moments.to_physical())
    seconds = ticks * DAY if moments.dtype == pl.Date else ticks / 1e6
    return Dates(seconds, seconds, np.empty(0, np.int64))


def _parse_iso(texts: pl.Series) -> pl.Series | None:
    """Return the column's moments, if all are in one ISO 8601 form that Polars reads as we do."""
    first = texts.drop_nulls().first()
    if not isinstance(first, str) or not texts.str.contains(_ISO).all():
        return None
    time = (
        f"{first[10]}%H:%M:%S{'%.f' * ('.' in first)}{'Z' * ('Z' in first)}" if first[10:] else ""
    )
    moments = texts.str.to_datetime(f"%Y-%m-%d{time}", time_unit="us", strict=False, cache=False)
    return moments if moments.null_count() == texts.null_count() else None


def scan_cells(column: Column, last_year: int | None = None) -> Dates:
    """Reads each distinct cell in Python. This defines what the quicker ways must give."""
    coded = to_coded(column)
    dmy, mdy = [math.nan] * len(coded.cells), [math.nan] * len(coded.cells)
    unread = np.zeros(len(coded.cells), bool)
    shown: set[DateOrder] = set()
    for code, cell in enumerate(coded.cells):
        if is_missing(cell):
            continue
        readings = parse_date(cell, last_year) if isinstance(cell, str) else (None, None)
        values = [value for value in readings if value is not None]
        if not values:
            unread[code] = True
            continue
        dmy[code], mdy[code] = values[0], values[-1]
        if len(values) == 1:
            shown.add("mdy" if readings[0] is None else "dmy")
    return Dates(coded.spread(dmy), coded.spread(mdy), np.flatnonzero(unread[coded.codes]), shown)
