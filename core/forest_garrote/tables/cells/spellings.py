"""How people write missing, true and false, and when two texts mean the same."""

import math
import unicodedata
from collections.abc import Collection
from typing import TypeAlias

from forest_garrote.model.features import Value

Cell: TypeAlias = Value | None

_PADDING = " \t\r\n\v\f\0\u00a0\u2007\u2009\u200b\u202f\u3000\ufeff"
_ERRORS = ("#n/a", "#na", "#div/0!", "#value!", "#ref!", "#name?", "#num!", "#null!", "#nv")
_NEVER_LEVELS = ("", "na", "n/a", "n.a.", "nan", "null", "<na>", "(null)", "\\n", "?", "-", ".")
_MAYBE_LEVELS = ("none", "nil", "missing", "nat", "n.a", "--", "---", "\u2013", "\u2014")
_NANS = ("-nan", "+nan", "1.#ind", "-1.#ind", "1.#qnan")

INFINITIES = {
    sign + word: float(f"{sign}inf")
    for word in ("inf", "infinity", "\u221e", "1.#inf")
    for sign in ("", "+", "-")
}
MISSING = frozenset((*_ERRORS, *_NEVER_LEVELS, *_MAYBE_LEVELS, *_NANS, *INFINITIES))
"""In lower case: what stands for no value. Only a column of numbers has a use for infinity."""

# Case counts among levels, where Na is sodium and Nan is a name.
_MISSING_LEVELS = frozenset(
    spelling for word in (*_ERRORS, *_NEVER_LEVELS) for spelling in (word, word.upper())
) | {"NaN", "NaT", "Null", "N/a"}

_PAIRS = (
    ("false", "true"),
    ("no", "yes"),
    ("f", "t"),
    ("n", "y"),
    ("off", "on"),
    ("falsch", "wahr"),
    ("faux", "vrai"),
    ("falso", "verdadero"),
    ("nein", "ja"),
    ("non", "oui"),
)
_TRUTHS = {word: bool(truth) for pair in _PAIRS for truth, word in enumerate(pair)}
_DIGITS = {"0": False, "1": True, "0.0": False, "1.0": True}


def clean(text: str) -> str:
    """Return text without stray spaces, with one spelling of each accent, space and line end."""
    text = text.strip(_PADDING).replace("\r\n", "\n")
    if text.isascii():
        return text
    return unicodedata.normalize("NFC", text).replace("\u00a0", " ")


def fold(text: str) -> str:
    """Return what is left of a text when case, width and typography are set aside."""
    text = unicodedata.normalize("NFKC", clean(text)).casefold()
    return " ".join(text.replace("\u2019", "'").replace("\u2013", "-").split())


def is_missing(cell: Cell) -> bool:
    if isinstance(cell, str):
        return clean(cell).lower() in MISSING
    return cell is None or not math.isfinite(cell)


def missing_among(texts: Collection[str]) -> set[str]:
    """Return those of a category's clean texts that mean no value, and so are not levels."""
    missing = {text for text in texts if text in _MISSING_LEVELS}
    if "+" in texts:
        missing.discard("-")
    if "NA" in missing and _are_region_codes([text for text in texts if text not in missing]):
        missing.discard("NA")
    return missing


def _are_region_codes(texts: list[str]) -> bool:
    """Beside DE or EMEA, NA is Namibia or North America."""
    if not all(text.isalpha() and text.isupper() and 2 <= len(text) <= 5 for text in texts):
        return False
    return any(len(text) == 2 or text in ("EMEA", "APAC") for text in texts)


def truth_of(cell: Cell) -> bool | None:
    if isinstance(cell, str):
        word = fold(cell)
        return _TRUTHS.get(word, _DIGITS.get(word))
    return bool(cell) if cell in (0, 1) else None


def are_booleans(cells: Collection[str]) -> bool:
    """Return whether a column's distinct values all say true or false, and not only as 0 and 1."""
    if any(truth_of(cell) is None for cell in cells):
        return False
    words = {fold(cell) for cell in cells} - _DIGITS.keys()
    # A letter needs its partner: T and N may be tumour and normal.
    letters = {word for word in words if len(word) == 1}
    initials = {word[0] for word in words}
    return bool(words) and all(
        set(pair) <= initials for pair in (("f", "t"), ("n", "y")) if letters.intersection(pair)
    )


def quote(cell: object) -> str:
    """Return a name or cell for a message: quoted, on one line, and short."""
    text = repr(cell)
    return text if len(text) <= 80 else f"{text[:60]}...{text[-10:]}"


def quote_some(cells: Collection[object], most: int = 8) -> str:
    shown = ", ".join(quote(cell) for cell, _ in zip(cells, range(most), strict=False))
    return shown if len(cells) <= most else f"{shown} and {len(cells) - most:,} more"
