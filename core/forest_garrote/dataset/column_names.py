"""What a column's name says of it.

Training asks too, and must not import `tables`: Polars starts threads, which make a fork unsafe.
"""

import re

_WORDS = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|#")
_SURE = frozenset({"id", "uid", "uuid", "guid", "pk", "idx", "rowid", "rownames", "unnamed"})
_SURE_ENDINGS = re.compile(r"(user|customer|client|patient|passenger|order|record|item)id")


def words_in(name: str) -> list[str]:
    return [word.lower() for word in _WORDS.findall(name)]


def has_identifier_name(name: str) -> bool:
    words = words_in(name)
    if not words:
        return not name.strip()
    return words[0] in _SURE or words[-1] in _SURE or bool(_SURE_ENDINGS.fullmatch(words[-1]))
