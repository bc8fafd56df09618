"""Numbers as people write them: 1234.5, 1,234.5, 1.234,5, (12), $1.5M, 12 kg, <0.1, 08:30."""

import math
import re
import unicodedata
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import polars as pl

from forest_garrote.arrays import Floats, Ints
from forest_garrote.model.features import DecimalMark
from forest_garrote.tables.cells.clocks import parse_clock
from forest_garrote.tables.cells.spellings import INFINITIES, clean, is_missing
from forest_garrote.tables.cells.units import CURRENCIES, KNOWN, POWERS, SECONDS
from forest_garrote.tables.columns import (
    Column,
    is_duration,
    is_numeric,
    is_text,
    to_coded,
    to_floats,
)

_CURRENCY = "|".join(map(re.escape, sorted(CURRENCIES)))
_NUMERAL = re.compile(
    r"(?P<bound>(?:[<>]=?|[≤≥~≈]|(?i:less than|more than|under|over|up to)) ?)?"
    rf"(?P<sign>[-+]?) ?(?:(?P<currency>{_CURRENCY})(?:(?<=Rs)\.)? ?(?P<late_sign>-?))?"
    r"(?P<digits>[.,]?[0-9](?:[0-9.,' ]*[0-9])?[.,]?)(?P<exponent>[eE][-+]?[0-9]{1,9})?"
    r"(?P<minus>-?)(?P<plus>\+?)(?P<tail> ?[^\d\s.,+-][^+]{0,19})?(?P<late_plus>\+?)"
)
_SUFFIX = "|".join(POWERS)
_AMOUNT = re.compile(rf" ?(?:(?P<suffix>(?i:{_SUFFIX}))s?\.? ?)?(?P<currency>{_CURRENCY})?")
_RATE = re.compile(r" ?/ ?[^\W\d_]\w{0,8}")
_WORD = re.compile(r" [^\W\d_][\w/]{0,11}")
_SUFFIXES = {"k": "thousand", "K": "thousand", "M": "million", "B": "billion", "T": "trillion"}
_MOST_UNITS = 12  # free text could bring thousands
_MARKS: tuple[DecimalMark, ...] = (".", ",")
_LONGEST = 400


def _form(mark: str, group: str) -> re.Pattern[str]:
    thousands = rf"[1-9]\d{{0,2}}(?P<group>[{group}' ])\d{{3}}(?:(?P=group)\d{{3}})*"
    lakhs = rf"[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}}"
    return re.compile(rf"(?P<whole>\d*|{thousands}|{lakhs})(?:[{mark}](?P<fraction>\d*))?")


_FORMS = (_form(".", ","), _form(",", "."))
SHOWS_POINT = re.compile(r"[-+]?(?:\d+\.(?:\d{1,2}|\d{4,})|0\.\d+)", re.ASCII)
_NO_ROWS: Ints = np.empty(0, np.int64)


class Numeral(NamedTuple):
    """A text's value under each decimal mark; None where it is no number under that mark."""

    point: float | None
    comma: float | None
    unit: str | None = None
    grouped: bool = False
    is_bound: bool = False


def parse_numeral(text: str) -> Numeral | None:
    text = clean(text)
    if len(text) > _LONGEST:
        return None
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text) if _is_safe_to_widen(text) else text
        text = text.translate({0x2212: "-", 0x2013: "-", 0x2019: "'"})
    if clock := parse_clock(text):
        return Numeral(clock[0], *clock)
    bracketed = text.startswith("(") and text.endswith(")")
    match = _NUMERAL.fullmatch(text[1:-1] if bracketed else text)
    measure = match and _read_unit(match["currency"], match["tail"] or "")
    if not match or not measure:
        return None
    signs = match["sign"] + (match["late_sign"] or "") + match["minus"] + "-" * bracketed
    forms = [form.fullmatch(match["digits"]) for form in _FORMS]
    unit, power = measure
    point, comma = (form and _value(signs[:1], form, match["exponent"], power) for form in forms)
    if len(signs) > 1 or (point is None and comma is None):
        return None
    grouped = all(form["whole"].strip("0123456789") for form in forms if form)
    return Numeral(point, comma, unit, grouped, any(match.group("bound", "plus", "late_plus")))


def _read_unit(currency: str | None, tail: str) -> tuple[str | None, int] | None:
    """Return the unit, and the power of ten that a suffix gives to money.

    None if `tail` is no unit.
    """
    amount = _AMOUNT.fullmatch(tail)
    if amount and (money := currency or amount["currency"]):
        return money, POWERS.get((amount["suffix"] or "").lower(), 0)
    if currency and _RATE.fullmatch(tail):
        return currency + tail.replace(" ", ""), 0
    if currency or not (amount or _WORD.fullmatch(tail) or KNOWN.fullmatch(tail.lstrip())):
        return None
    # Alone after a space, K and M may be kelvin and molar. In 1.5M there is no such doubt.
    return _SUFFIXES.get(tail, tail.strip(" .") or None), 0


def _is_safe_to_widen(text: str) -> bool:
    """NFKC makes full-width digits plain, but it would also make 10² into 102."""
    return not any(unicodedata.category(letter) == "No" for letter in text)


def _value(sign: str, form: re.Match[str], exponent: str | None, power: int) -> float | None:
    whole = re.sub(r"\D", "", form["whole"])
    if exponent and whole != form["whole"]:
        return None
    power += int(exponent[1:]) if exponent else 0
    return float(f"{sign}{whole or 0}.{form['fraction'] or 0}e{power}")


@dataclass
class Numbers:
    """A column under both decimal marks. They differ only on cells such as 1.234 and 1,234."""

    point: Floats
    comma: Floats
    shown: set[DecimalMark] = field(default_factory=set)
    """The marks of the cells that can be read in one way only."""
    unread: Ints = field(default_factory=lambda: _NO_ROWS)
    """The rows that hold neither a number nor a spelling of missing."""
    units: dict[str, Ints] = field(default_factory=dict)
    """The rows that carry each unit."""
    grouped: bool = False
    bounds: Ints = field(default_factory=lambda: _NO_ROWS)
    """The rows such as <0.1 and 10+, whose value is the bound itself."""

    @property
    def are_plain(self) -> bool:
        return not (len(self.unread) or len(self.bounds) or self.units)


def scan_numbers(column: Column, shown: set[DecimalMark] | None = None) -> Numbers:
    """If the column is a block, `shown` holds the marks that all its blocks show."""
    if shown is not None and isinstance(column, pl.Series) and is_text(column):
        return replace(_scan_text(column, has_commas="," in shown), shown=shown)
    if shown is not None:
        return replace(scan_numbers(column), shown=shown)
    if is_numeric(column):
        values = to_floats(column)
        return Numbers(values, values)
    if is_duration(column):
        values = to_floats(column)
        return Numbers(values, values, units={SECONDS: np.flatnonzero(~np.isnan(values))})
    if isinstance(column, pl.Series) and is_text(column):
        return _scan_text(column)
    return scan_cells(column)


def _scan_text(texts: pl.Series, has_commas: bool = False) -> Numbers:
    """Polars reads the cells that are bare numbers, and leaves the rest to `scan_cells`."""
    cast = texts.cast(pl.Float64, strict=False)
    if cast.null_count() == texts.null_count() and not has_commas:
        first = texts.head(32).to_list()
        shows_point = any(text and SHOWS_POINT.fullmatch(text) for text in first)
        if shows_point or not texts.str.contains(".", literal=True).any():
            values = to_floats(cast)
            return Numbers(values, values, {"."} if shows_point else set())

    texts = texts.str.strip_chars(" ")
    cast = texts.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
    values = to_floats(cast)
    numbers = Numbers(values.copy(), values.copy())
    is_bare = cast.is_not_null()
    for mark, other in zip(_MARKS, (numbers.comma, numbers.point), strict=True):
        marked = is_bare & texts.str.contains(mark, literal=True)
        if marked.any():
            is_open = marked & texts.str.contains(rf"^[-+]?[1-9][0-9]{{0,2}}[{mark}][0-9]{{3}}$")
            rows = is_open.arg_true().to_numpy()
            other[rows] = np.round(values[rows] * 1000)
            if len(rows) < marked.sum():
                numbers.shown.add(mark)

    rows = (texts.is_not_null() & ~is_bare).arg_true().to_numpy().astype(np.int64)
    if len(rows):
        rest = scan_cells(texts.gather(rows))
        numbers.point[rows], numbers.comma[rows] = rest.point, rest.comma
        numbers.shown |= rest.shown
        numbers.unread, numbers.bounds = rows[rest.unread], rows[rest.bounds]
        numbers.units = {unit: rows[places] for unit, places in rest.units.items()}
        numbers.grouped = rest.grouped
    return numbers


def scan_cells(column: Column) -> Numbers:
    """Reads each distinct cell in Python. This defines what the quicker ways must give."""
    coded = to_coded(column)
    points, commas = [math.nan] * len(coded.cells), [math.nan] * len(coded.cells)
    unread, bounds = np.zeros((2, len(coded.cells)), bool)
    shown: set[DecimalMark] = set()
    units: dict[str, list[int]] = {}
    grouped = False
    for code, cell in enumerate(coded.cells):
        if cell is None or is_missing(cell):
            points[code] = commas[code] = INFINITIES.get(clean(str(cell)).lower(), math.nan)
        elif not isinstance(cell, str | bool):
            points[code] = commas[code] = cell
        elif isinstance(cell, str) and (numeral := parse_numeral(cell)):
            values = [value for value in numeral[:2] if isinstance(value, float)]
            points[code], commas[code] = values[0], values[-1]
            if len(values) == 1:
                shown.add("," if numeral.point is None else ".")
            if numeral.unit in units or (numeral.unit and len(units) < _MOST_UNITS):
                units.setdefault(str(numeral.unit), []).append(code)
            elif numeral.unit:
                unread[code] = True
            bounds[code] = numeral.is_bound
            grouped |= numeral.grouped
        else:
            unread[code] = True
    return Numbers(
        coded.spread(points),
        coded.spread(commas),
        shown,
        np.flatnonzero(unread[coded.codes]),
        {unit: np.flatnonzero(np.isin(coded.codes, codes)) for unit, codes in units.items()},
        grouped,
        np.flatnonzero(bounds[coded.codes]),
    )
