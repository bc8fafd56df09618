"""Settles the levels of a training column that holds neither numbers nor dates."""

from collections import Counter

from forest_garrote.arrays import Floats
from forest_garrote.model.features import MOST_COMMON_LEVELS, Feature, Value
from forest_garrote.tables.cells.conventions import Conventions
from forest_garrote.tables.cells.identifiers import are_codes
from forest_garrote.tables.cells.levels import (
    code_levels,
    count_texts,
    is_boolean,
    plain_number,
    pool,
    to_text,
    truth_words,
)
from forest_garrote.tables.cells.numerals import scan_numbers
from forest_garrote.tables.cells.spellings import is_missing
from forest_garrote.tables.columns import to_coded
from forest_garrote.tables.options import Limits

_FEW = 10


def read_levels(
    conventions: Conventions, name: str, asked: bool, limits: Limits
) -> tuple[Feature, Floats] | str:
    """Return a boolean or category column, or why it is of no use.

    `asked` if the user said category.
    """
    coded = to_coded(conventions.table.columns[name])
    if is_boolean(coded):
        feature = Feature(name=name, type="boolean", levels=(False, True), words=truth_words(coded))
        return feature, code_levels(coded, feature)[0]

    counts: Counter[Value] = Counter()
    mark = None
    numbers = scan_numbers(coded) if asked else None
    if numbers is None or not numbers.are_plain or are_codes(coded, numbers.point):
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
        kept, rare = rare[:MOST_COMMON_LEVELS], rare[MOST_COMMON_LEVELS:]
    feature = Feature(
        name=name,
        type="category",
        levels=tuple(kept),
        rare_levels=tuple(rare) or None,
        decimal="," if mark == "," else None,
    )
    return feature, code_levels(coded, feature)[0]


def _exact_number(text: str, value: float) -> int | float:
    """Return the number, as an integer if it is a code too long for a float."""
    is_long_code = text.isascii() and text.isdigit() and 2**53 <= value <= 2**64
    return int(text) if is_long_code else plain_number(value)
