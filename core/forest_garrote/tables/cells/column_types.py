"""Settles a column's type from its training cells."""

import re
from collections import Counter
from typing import Literal

import numpy as np
import polars as pl

from forest_garrote.arrays import Floats, Ints
from forest_garrote.features import Feature, Value
from forest_garrote.tables.cells.conventions import Conventions
from forest_garrote.tables.cells.dates import Dates, scan_dates
from forest_garrote.tables.cells.identifiers import has_identifier_name
from forest_garrote.tables.cells.levels import (
    MAX_KEPT,
    code_levels,
    count_texts,
    is_boolean,
    plain_number,
    pool,
    to_text,
    truth_words,
)
from forest_garrote.tables.cells.numerals import CURRENCIES, Numbers, scan_numbers
from forest_garrote.tables.cells.spellings import is_missing
from forest_garrote.tables.columns import (
    DAY,
    Column,
    from_cells,
    is_numeric,
    is_temporal,
    is_text,
    take,
    to_coded,
)
from forest_garrote.tables.options import Limits

_PADDED = r"^\s*0[0-9]+\s*$"
_FEW = 10
_SAMPLE = 200
_SETTLE = "Correct or empty the cell, or name the column in the option 'categorical' or 'ignore'."


def read_ordered(
    conventions: Conventions, name: str, advice: str = _SETTLE
) -> tuple[Feature, Floats] | None:
    """A column of numbers or dates, or None if it is neither. One with stray words is refused."""
    table = conventions.table
    column = table.columns[name]
    kinds = _kinds_in(column)
    if "date" in kinds:
        dates = scan_dates(column)
        if _is_of_kind(conventions, name, dates.dmy, dates.unread, f"is not a date. {advice}"):
            return _settle_dates(conventions, name, dates)
    if "number" in kinds:
        numbers = scan_numbers(column)
        odd = _odd_rows(numbers)
        fits = _is_of_kind(conventions, name, numbers.point, odd, f"is not a number. {advice}")
        if fits and not _are_codes(column, numbers.point):
            return settle_numbers(conventions, name, numbers)
    return None


def _kinds_in(column: Column) -> set[Literal["number", "date"]]:
    """The kinds that a sample of cells holds, which spares reading every name as a date."""
    if is_numeric(column):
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
    if not np.isnan(scan_dates(sample).dmy).all():
        kinds.add("date")
    return kinds


def _odd_rows(numbers: Numbers) -> Ints:
    """The rows that are no numbers, or whose unit is not the column's."""
    if not numbers.units:
        return numbers.unread
    unit = max(numbers.units, key=lambda unit: len(numbers.units[unit]))
    counted = np.flatnonzero(np.abs(numbers.point) > 0)
    others = [rows for other, rows in numbers.units.items() if other != unit]
    if unit not in CURRENCIES:
        bare = np.setdiff1d(counted, np.concatenate([numbers.units[unit], *others]))
        others.append(min(bare, numbers.units[unit], key=len))
    return np.unique(np.concatenate([numbers.unread, *others]))


def _is_of_kind(conventions: Conventions, name: str, values: Floats, odd: Ints, fault: str) -> bool:
    """True without odd rows, False if they make it a category. If they are strays, refuse."""
    if not len(odd):
        return True
    column = conventions.table.columns[name]
    read = np.delete(values, odd)
    read = read[~np.isnan(read)]
    n_values, n_words = len(np.unique(read)), len(count_texts(to_coded(take(column, odd))))
    if n_values <= _FEW:  # as in 0, 1, 2, 3+, unless the word is all but alone
        strays = len(odd) <= max(2, len(read) // 100) and len(read) >= 4 * len(odd)
    else:
        are_measured = len(read) > len(odd) and bool((read != np.floor(read)).any())
        strays = are_measured or len(read) >= 4 * len(odd) or n_words <= 3
    if strays and not has_identifier_name(name) and not is_boolean(to_coded(column)):
        raise conventions.table.refuse(name, odd[0], fault)
    return False


def _are_codes(column: Column, values: Floats) -> bool:
    """Whether leading zeros make codes of digits, as in 01234. Padded months and hours are not."""
    if is_numeric(column) or (values != np.floor(values))[~np.isnan(values)].any():
        return False
    if isinstance(column, pl.Series):
        padded = column.filter(column.str.contains(_PADDED)).unique().to_list()
    else:
        cells = to_coded(column).cells
        padded = [cell for cell in cells if isinstance(cell, str) and re.match(_PADDED, cell)]
    if not padded:
        return False
    is_short = np.nanmax(values) < 100 and all(len(text.strip()) == 2 for text in padded)
    return not is_short or len(np.unique(values[~np.isnan(values)])) <= _FEW


def settle_numbers(conventions: Conventions, name: str, numbers: Numbers) -> tuple[Feature, Floats]:
    values, mark, grouped = conventions.settle_numbers(name, numbers)
    is_plain = mark != "," and not grouped and conventions.table.delimiter != ";"
    is_flag = not (np.abs(values[:64] - 0.5) > 0.5).any() and _are_zeros_and_ones(values)
    feature = Feature(
        name=name,
        type="number",
        decimal=None if is_plain else mark,
        thousands=True if grouped else None,
        unit=next(iter(numbers.units), None),
        flag=True if is_flag else None,
    )
    return feature, values


def _are_zeros_and_ones(values: Floats) -> bool:
    return bool(((values == 0) | (values == 1) | np.isnan(values)).all())


def _settle_dates(conventions: Conventions, name: str, dates: Dates) -> tuple[Feature, Floats]:
    seconds, order = conventions.settle_dates(name, dates)
    if (seconds % DAY > 0).any():
        return Feature(name=name, type="datetime", date_order=order), seconds
    return Feature(name=name, type="date", date_order=order), seconds / DAY


def read_levels(
    conventions: Conventions, name: str, asked: bool, limits: Limits
) -> tuple[Feature, Floats] | str:
    """A boolean or category column, or why it is of no use. `asked` if the user said category."""
    coded = to_coded(conventions.table.columns[name])
    if is_boolean(coded):
        feature = Feature(name=name, type="boolean", levels=(False, True), words=truth_words(coded))
        return feature, code_levels(coded, feature)[0]

    counts: Counter[Value] = Counter()
    mark = None
    numbers = scan_numbers(coded) if asked else None
    if numbers is None or len(numbers.unread) or numbers.units or _are_codes(coded, numbers.point):
        counts.update(count_texts(coded))
    else:
        values, mark, _ = conventions.settle_numbers(name, numbers)
        by_code = dict(zip(coded.codes.tolist(), values.tolist(), strict=True))
        for code, count in enumerate(coded.counts()):
            if count and not is_missing(by_code[code]):
                counts[_exact_number(to_text(coded.cells[code]), by_code[code])] += count

    n_present = counts.total()
    if not counts:
        return "empty"
    if not asked and len(counts) > max(0.9 * n_present, 1) and 2 * n_present > _FEW:
        return "identifier"
    limits.check_levels(name, len(counts))
    kept, rare = pool(counts)
    if not kept and not asked and len(counts) > _FEW:
        return "identifier"
    if not kept:
        kept, rare = rare[:MAX_KEPT], rare[MAX_KEPT:]
    feature = Feature(
        name=name,
        type="category",
        levels=tuple(kept),
        rare_levels=tuple(rare) or None,
        decimal="," if mark == "," else None,
    )
    return feature, code_levels(coded, feature)[0]


def _exact_number(text: str, value: float) -> int | float:
    """A float cannot tell long codes apart."""
    is_long_code = text.isascii() and text.isdigit() and 2**53 <= value < 2**63
    return int(text) if is_long_code else plain_number(value)
