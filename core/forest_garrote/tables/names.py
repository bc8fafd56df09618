"""Finding columns by name."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from difflib import get_close_matches

from forest_garrote.errors import DataError
from forest_garrote.tables.cells.spellings import clean, fold, quote, quote_some

_WORD_BREAKS = re.compile(r"^# |[\s_]+|(?<=\w)-(?=[^\W\d])")


def numbered(count: int) -> list[str]:
    """Return the names of columns that have none."""
    return [f"x{place}" for place in range(count)]


def name_key(name: str) -> str:
    """Return one key for unit_price, UnitPrice, "Unit price" and NumPy's "# unit_price"."""
    return _WORD_BREAKS.sub("", fold(name))


def find_columns(
    names: Collection[str], wanted: Sequence[str], role: str, warnings: list[str]
) -> list[str]:
    """Return the table's name for each wanted column: the same, or the only near match."""
    if all(name in names for name in wanted):
        return list(wanted)
    exact = set(wanted)
    spare, lacking = _by_key(n for n in names if n not in exact), _by_key(exact.difference(names))
    near = {
        asked[0]: spare[key][0]
        for key, asked in lacking.items()
        if len(asked) == len(spare[key]) == 1
    }
    absent = [name for name in wanted if name not in names and name not in near]
    if absent:
        raise _refuse(names, absent, role)
    renamed = [name for name in wanted if name in near and clean(name) != clean(near[name])]
    if renamed:
        found = quote_some([near[name] for name in renamed])
        warnings.append(f"Columns were matched by a near name: {found} as {quote_some(renamed)}.")
    return [near.get(name, name) for name in wanted]


def _by_key(names: Iterable[str]) -> defaultdict[str, list[str]]:
    groups = defaultdict(list)
    for name in names:
        groups[name_key(name)].append(name)
    return groups


def _refuse(names: Collection[str], absent: list[str], role: str) -> DataError:
    short = [name for name in names if len(name) < 200]  # comparing long texts takes squared time
    near = get_close_matches(absent[0][:200], short[:2000], n=1, cutoff=0.75)
    hint = f" Did you mean {quote(near[0])}?" if near else ""
    has = f"The table has {quote_some(names, 12)}." if names else "The table has no columns."
    noun = "column" if len(absent) == 1 else "columns"
    return DataError(f"Missing {noun} {quote_some(absent)}, {role}.{hint} {has}", absent[0])
