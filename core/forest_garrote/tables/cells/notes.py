"""Warnings that tell how a column was read, wherever it could have been read in another way."""

import re
from collections import Counter
from collections.abc import Iterator

from forest_garrote.arrays import Ints
from forest_garrote.dataset.column_names import has_identifier_name
from forest_garrote.model.features import Feature
from forest_garrote.tables.cells.dates import is_date
from forest_garrote.tables.cells.identifiers import are_seasons
from forest_garrote.tables.cells.levels import count_texts, to_text
from forest_garrote.tables.cells.numerals import Numbers, parse_numeral
from forest_garrote.tables.cells.quantities import Scale, bare_rows
from forest_garrote.tables.cells.spellings import quote, quote_some
from forest_garrote.tables.cells.units import CLOCK, CURRENCIES, KNOWN, LAP, PERCENT, SPAN
from forest_garrote.tables.columns import Column, cell_at, take, to_coded

_MOST_NAMED = 20
_FEW = 10
_NUMBER_AND_NAME = re.compile(r"[0-9]+ ([A-Z][a-z]{2,})")
# It starts with a number, and no two words follow as they do in an address. Or it ends in a year.
_NEARLY_A_VALUE = re.compile(
    r"^(?:[^\w\s]+ ?|[A-Za-z]{1,3}[ .$]+)?\d(?!.*[^\W\d]{2}[.,]* [^\W\d]{2})|(?<!\d)(?:19|20)\d\d$"
)


def tally(column: Column, rows: Ints) -> Counter[str]:
    coded = to_coded(take(column, rows))
    counts: Counter[str] = Counter()
    for cell, count in zip(coded.cells, coded.counts(), strict=True):
        counts[to_text(cell)] += count
    return +counts


def _listed(counts: Counter[str]) -> str:
    shown = ", ".join(f"{quote(text)} ({n:,})" for text, n in counts.most_common(_MOST_NAMED))
    return shown + (f" and {len(counts) - _MOST_NAMED:,} more" * (len(counts) > _MOST_NAMED))


def on_strays(feature: Feature, counts: Counter[str]) -> str:
    kind = "numbers" if feature.type == "number" else "dates"
    return (
        f"Column {quote(feature.name)} holds {kind}, so these cells were read as missing: "
        f"{_listed(counts)}. If they are levels, name the column in the option 'categorical'."
    )


def on_numbers(name: str, column: Column, numbers: Numbers, scale: Scale) -> Iterator[str]:
    subject, units = f"Column {quote(name)}", numbers.units
    if len(numbers.bounds):
        bounds = _listed(tally(column, numbers.bounds))
        yield f"{subject} has bounds, each read as its own number, as <5 is as 5: {bounds}."
    if scale.converts:
        converted = [unit for unit in units if scale.factor(unit) not in (None, 1)]
        goal = quote(scale.unit) if scale.unit else "plain numbers"
        yield f"{subject} has cells in {quote_some(converted)}, which were converted to {goal}."
    if scale.unit is None and PERCENT in units and scale.factor(PERCENT):
        yield on_fractions(name)
    if scale.unit not in (None, *CURRENCIES) and len(bare := bare_rows(numbers)):
        cells = _listed(tally(column, bare))
        yield f"{subject} has cells with no unit, which were read in {quote(scale.unit)}: {cells}."
    if CLOCK in units and (scale.unit == LAP or SPAN in units):
        cell = quote(cell_at(column, units[CLOCK][0]))
        parts = "minutes and seconds" if scale.unit == LAP else "hours and minutes"
        yield f"{subject} has times such as {cell}, read as {parts}. Write h:mm:ss to be sure."


def on_fractions(name: str) -> str:
    return f"Column {quote(name)} is one of plain numbers, so a cell such as 15% was read as 0.15."


def on_months_or_days(name: str, cell: str) -> str:
    return (
        f"Column {quote(name)} has dates such as {quote(cell)}, read as a month and a year. If "
        "that is a day, add the year."
    )


def on_short_years(name: str, first: int, last: int) -> str:
    return (
        f"Column {quote(name)} has years of two digits, read as {first} to {last}. If that is "
        "the wrong century, write them with four."
    )


def _is_address(text: str) -> bool:
    match = _NUMBER_AND_NAME.fullmatch(text)
    return bool(match and not KNOWN.fullmatch(match[1]) and not is_date(f"{text} 2000"))


def _is_exact(text: str) -> bool:
    numeral = parse_numeral(text)
    return not numeral.is_bound if numeral else is_date(text)


def on_mostly_values(name: str, column: Column) -> str | None:
    """Return why a column that looks like quantities or dates was not read as such.

    Codes need no word.
    """
    counts = count_texts(to_coded(column))
    if has_identifier_name(name) or all(text.lstrip("-").isdigit() for text in counts):
        return None
    if are_seasons(counts):
        return None
    sample = counts.most_common()[:: len(counts) // 200 + 1]
    unread = {text: count for text, count in sample if _is_address(text) or not _is_exact(text)}
    n_words = sum(
        count
        for text, count in unread.items()
        if len(counts) <= _FEW or _is_address(text) or not _NEARLY_A_VALUE.search(text)
    )
    if 2 * n_words >= sum(count for _, count in sample):
        return None
    examples = quote_some([*(unread or counts)][:3])
    return (
        f"Column {quote(name)} looks like numbers or dates, but cells such as {examples} do not "
        "fit one scale"
    )
