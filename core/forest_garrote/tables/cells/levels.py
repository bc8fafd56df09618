"""A category's levels: which are kept at training, and which a cell stands for."""

import math
import weakref
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from itertools import islice

import polars as pl

from forest_garrote.arrays import Floats
from forest_garrote.model.features import (
    FEW_LEVELS,
    MOST_COMMON_LEVELS,
    OTHER,
    Feature,
    Value,
    rows_to_be_common,
)
from forest_garrote.tables.cells.dates import parse_date
from forest_garrote.tables.cells.numerals import parse_numeral
from forest_garrote.tables.cells.spellings import (
    Cell,
    are_booleans,
    clean,
    fold,
    is_missing,
    missing_among,
    truth_of,
)
from forest_garrote.tables.cells.units import CLOCK, PERCENT, SPAN
from forest_garrote.tables.columns import Coded

_MOST_KEPT = 10_000

_OTHER_SPELLINGS = {"true": (1, "yes"), "false": (0, "no")}
_INDEXES: dict[int, dict[Hashable, Value | None]] = {}


def plain_number(number: float) -> int | float:
    """Return 3 for 3.0, so that both name one level."""
    return int(number) if isinstance(number, int) or _is_exactly_whole(number) else number


def _is_exactly_whole(number: float) -> bool:
    return number.is_integer() and abs(number) < 2**63


def to_text(cell: Cell) -> str:
    if isinstance(cell, str):
        return clean(cell)
    if isinstance(cell, bool):
        return str(cell).lower()
    return "" if cell is None or is_missing(cell) else str(plain_number(cell))


def count_texts(coded: Coded) -> Counter[str]:
    """Return how many rows hold each clean text, without the spellings of missing."""
    counts: Counter[str] = Counter()
    for cell, count in zip(coded.cells, coded.counts(), strict=True):
        if count:
            counts[to_text(cell)] += count
    for text in missing_among(counts):
        del counts[text]
    return counts


def is_boolean(coded: Coded) -> bool:
    """Beside True and False, None is Python's word for missing. Beside Yes and No it is a level."""
    if len(coded.cells) > 100:
        return False
    texts = count_texts(coded)
    words = [text for text in texts if not is_missing(text)]
    is_python = all(word.lower() in ("true", "false") for word in words)
    return are_booleans(words if is_python else texts)


def truth_words(coded: Coded) -> tuple[str, str] | None:
    """Return a column's commonest spellings of false and true, unless they are just those."""
    counts = count_texts(coded)
    ranked = sorted(counts, key=lambda text: (-counts[text], text))
    no, yes = (
        next((text for text in ranked if truth_of(text) is truth), to_text(truth))
        for truth in (False, True)
    )
    return None if (no.lower(), yes.lower()) == ("false", "true") else (no, yes)


def pool(counts: Mapping[Value, int]) -> tuple[list[Value], list[Value]]:
    """Return the levels to keep and the rare ones, each in sorted order."""
    n_values = sum(counts.values())
    least = rows_to_be_common(n_values)
    ranked = sorted(counts, key=lambda level: (-counts[level], level))
    kept = [level for level in ranked[:MOST_COMMON_LEVELS] if counts[level] >= least]
    # A rare spelling of a kept level, such as ELY beside Ely, is that level and not a new one.
    spelled = {key for key, level in _index(kept, ".").items() if level is not None}
    rare = [level for level in ranked[len(kept) :] if _key(level, ".") not in spelled]
    # In a wide category where most rows share their level, any that repeats can have an effect.
    wide = kept + [level for level in rare[: _MOST_KEPT - len(kept)] if counts[level] > 1]
    if len(wide) > FEW_LEVELS and 2 * sum(counts[level] for level in wide) > n_values:
        kept, rare = wide, rare[len(wide) - len(kept) :]
    return sorted(kept), sorted(rare)


def expected_texts(feature: Feature) -> pl.Enum:
    """Return the usual cells of a category.

    Polars looks these up faster than it finds distinct ones.
    """
    levels = [level for level in islice(feature.codes, 1000) if isinstance(level, str)]
    return pl.Enum(list(dict.fromkeys([*levels, "", "?", "NA"])))


def code_levels(coded: Coded, feature: Feature) -> tuple[Floats, list[str]]:
    """Return each row's code, and the cells that training never saw."""
    codes = [code_level(cell, feature) for cell in coded.cells]
    unseen = {to_text(cell) for cell, code in zip(coded.cells, codes, strict=True) if code is None}
    return coded.spread([OTHER if code is None else code for code in codes]), [*sorted(unseen)]


def code_level(cell: Cell, feature: Feature) -> float | None:
    """Return a cell's code, or None if training never saw it."""
    exact, mark = feature.codes, feature.decimal or "."
    if (level := to_text(cell)) in exact:
        return exact[level]
    if cell is None or is_missing(cell):
        return math.nan
    match = truth_of(cell) if feature.type == "boolean" else _match(cell, _index_of(feature), mark)
    return None if match is None else exact[match]


def _index_of(feature: Feature) -> dict[Hashable, Value | None]:
    """Kept for as long as the feature lives, since one row must not pay for all its levels."""
    if (key := id(feature)) not in _INDEXES:
        _INDEXES[key] = _index(feature.codes, feature.decimal or ".")
        weakref.finalize(feature, _INDEXES.pop, key, None)
    return _INDEXES[key]


def _match(cell: Value, loose: Mapping[Hashable, Value | None], mark: str) -> Value | None:
    match = loose.get(_key(cell, mark))
    if match is None and (word := fold(to_text(cell))) in _OTHER_SPELLINGS:
        return next((loose[key] for key in _OTHER_SPELLINGS[word] if key in loose), None)
    return match


def _index(levels: Iterable[Value], mark: str) -> dict[Hashable, Value | None]:
    """Return levels by key, and None for a key that several share."""
    index: dict[Hashable, Value | None] = {}
    for level in levels:
        key = _key(level, mark)
        index[key] = None if key in index else level
    return index


def _key(cell: Value, mark: str) -> Hashable:
    """Return one key for 3, 3.0 and 003, for 8:30 and 08:30:00, and for Ely, ELY and "ely."."""
    if not isinstance(cell, str | bool):
        return cell
    text = fold(to_text(cell))
    if text.isascii() and text.isdigit() and len(text) < 100:
        return int(text)  # exact, where a float would merge long codes
    if text.replace(" ", "").isalpha():
        return text
    numeral = parse_numeral(text)
    if numeral is None or numeral.is_bound:
        day_first, month_first = parse_date(text)
        is_moment = day_first is not None and day_first == month_first
        return (day_first, "date") if is_moment else text.removesuffix(".") or text
    first, second = numeral[:2] if mark == "." else (numeral.comma, numeral.point)
    value = second if first is None else first
    if numeral.unit == PERCENT:
        return float(f"{(value or 0) / 100:.14g}")  # as a workbook stores it
    return (value, numeral.unit.replace(SPAN, CLOCK)) if numeral.unit else value
