"""Numbers that only name a row. Their values alone cannot tell them from a year or a day."""

import re

import numpy as np

from forest_garrote.arrays import Floats

_WORDS = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|#")
_SURE = frozenset({"id", "uid", "uuid", "guid", "pk", "idx", "rowid", "rownames", "unnamed"})
_SURE_ENDINGS = re.compile(r"(user|customer|client|patient|passenger|order|record|item)id")
_LIKELY = frozenset({"#", "no", "nr", "num", "number", "key", "code", "index", "serial"})
_ROW_WORDS = frozenset({"row", "record", "obs", "observation", "case", "sample", "subject"})
_ORDERED = frozenset({"year", "month", "week", "day", "hour", "time", "period", "step", "cycle"})


def _words(name: str) -> list[str]:
    return [word.lower() for word in _WORDS.findall(name)]


def has_identifier_name(name: str) -> bool:
    words = _words(name)
    if not words:
        return not name.strip()
    return words[0] in _SURE or words[-1] in _SURE or bool(_SURE_ENDINGS.fullmatch(words[-1]))


def is_identifier(name: str, values: Floats) -> bool:
    """Whole numbers, hardly ever repeated, under a name such as id, or counting up as "row no"."""
    words = _words(name)
    is_sure = has_identifier_name(name)
    is_likely = bool(words) and words[-1] in _LIKELY | _ROW_WORDS
    if not (is_sure or is_likely) or _ORDERED.intersection(words):
        return False
    present = values[~np.isnan(values)]
    distinct = np.unique(present)
    if len(distinct) < 0.95 * len(present) or (distinct != np.floor(distinct)).any():
        return False
    # A price index or an atomic number is a quantity, so these names need more evidence.
    return is_sure or (len(distinct) == len(values) and bool((np.diff(present) > 0).all()))
