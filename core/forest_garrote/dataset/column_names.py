"""What a column's name says of it, and whether its numbers only count rows.

Training asks too, and must not import `tables`: Polars starts threads, which make a fork unsafe.
"""

import re

import numpy as np

from forest_garrote.arrays import Floats

_WORDS = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|#")
_SURE = frozenset({"id", "uid", "uuid", "guid", "pk", "idx", "rowid", "rownames", "unnamed"})
_SURE_ENDINGS = re.compile(
    r"(user|customer|client|patient|passenger|order|record|item|subject|[ps])id|idn(o|r|um)"
)
_COUNTER = re.compile(r"[a-z]*id|(id|row|rec|case|obs|seq|subj)(no|nr|num|number)|seq|subj")
_POSTAL = re.compile(r"\b(zip|postal|(zip|post|postal|pin) ?code|plz|postleitzahl|cep)$")
_TIMES = frozenset(
    (
        *("year", "yr", "quarter", "month", "week", "day", "doy", "date", "hour", "minute"),
        *("second", "time", "timestamp", "t", "period", "step", "cycle", "epoch", "trend", "age"),
    )
)


def words_in(name: str) -> list[str]:
    return [word.lower() for word in _WORDS.findall(name)]


def has_identifier_name(name: str) -> bool:
    words = words_in(name)
    if not words:
        return not name.strip()
    return words[0] in _SURE or words[-1] in _SURE or bool(_SURE_ENDINGS.fullmatch(words[-1]))


def has_counter_name(name: str) -> bool:
    """Return whether a name may be that of a row number, as pid, idnum, seq and rownum are."""
    words = words_in(name)
    return bool(words) and bool(_COUNTER.fullmatch(words[-1]))


def has_time_name(name: str) -> bool:
    return not _TIMES.isdisjoint(word.removesuffix("s") for word in words_in(name))


def has_postal_name(name: str) -> bool:
    """Return whether a name ends as zip_code or PLZ do, and is not one such as income_by_zip."""
    words = words_in(name)
    return bool(_POSTAL.search(" ".join(words))) and {"by", "per", "in", "of"}.isdisjoint(words)


def counts_rows(values: Floats) -> bool:
    """Return whether whole numbers never repeat, though they are so dense that measures would."""
    distinct = np.unique(values[np.isfinite(values)])
    if len(distinct) < max(len(values), 2) or (distinct % 1).any():
        return False
    expected_repeats = len(values) ** 2 / (2 * (float(distinct[-1]) - float(distinct[0])))
    return expected_repeats >= 10
