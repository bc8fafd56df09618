"""Finds the header in a grid of cells, and tells a row of names from a row of data."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, islice, pairwise, zip_longest
from typing import NamedTuple

import numpy as np

from forest_garrote.dataset.calendar_parts import sources_of
from forest_garrote.errors import DataError
from forest_garrote.model.features import Feature
from forest_garrote.tables.cells.dates import is_date, parse_date
from forest_garrote.tables.cells.levels import count_texts
from forest_garrote.tables.cells.numerals import parse_numeral
from forest_garrote.tables.cells.spellings import is_missing, quote_some
from forest_garrote.tables.columns import Column, take, to_coded
from forest_garrote.tables.names import name_key
from forest_garrote.tables.table import Table

_ROWS_COMPARED = 300
_COLUMNS_COMPARED = 20
_TOP_ROWS = 20
_FILTERS = ("(All)", "(Multiple Items)")


@dataclass(frozen=True)
class Expected:
    """What the caller knows of a file: some of its column names, or the features of a model."""

    columns: Sequence[str | Feature] = ()
    kept: Sequence[str] = ()
    """The columns that are carried along, and so must stay as they were written."""

    def keeps(self, name: str) -> bool:
        return bool(self.kept) and name_key(name) in map(name_key, self.kept)

    @cached_property
    def names(self) -> list[str]:
        return [*dict.fromkeys(own if isinstance(own, str) else own.column for own in self.columns)]

    @cached_property
    def features(self) -> list[Feature]:
        return sources_of(column for column in self.columns if isinstance(column, Feature))

    @property
    def texts(self) -> list[str]:
        """The names and levels, by which a code page can be told."""
        levels = (level for feature in self.features for level in feature.levels or ())
        return self.names + [level for level in levels if isinstance(level, str)]


class Header(NamedTuple):
    row: int
    """Without a header, the first row of data."""
    n_expected: int
    """How many of the names that the caller knows it holds."""


def is_note(row: Sequence[str]) -> bool:
    """Return whether a row is a comment, or the fence of a code block."""
    return bool(row) and row[0].startswith(("#", "```", "//")) and not is_missing(row[0])


def find_header(
    rows: Sequence[Sequence[str]], given: int | None, expect: Sequence[str]
) -> Header | None:
    """`given` is the option `header_row`."""
    if given is None:
        return _search(rows, expect)
    if given == 0:
        filled = (p for p, row in enumerate(rows) if "".join(row).strip() and not is_note(row))
        return next((Header(place, 0) for place in filled), None)
    found = _search(rows[given - 1 : given], expect)
    return found and Header(given - 1, found.n_expected)


def _search(rows: Sequence[Sequence[str]], expect: Sequence[str]) -> Header | None:
    """Return the row with most of the expected names, or else the first that is full."""
    filled = [sum(1 for cell in row if cell.strip()) for row in rows]
    if not any(filled):
        return None
    counts = Counter(n for row, n in zip(rows, filled, strict=True) if n and not is_note(row))
    usual = max(counts, key=lambda n: (counts[n], n), default=1)
    start = _after_filters(rows, filled, usual)
    filled[:start] = [min(n, 1) for n in filled[:start]]  # so they count as titles
    wanted = {name_key(name) for name in expect}
    best, best_rank = None, (0, False)
    for place, row in enumerate(rows if wanted else ()):
        rank = (len(wanted.intersection(map(name_key, row))), _is_full(filled[place], usual))
        if rank[0] and rank > best_rank:
            best, best_rank = Header(place, rank[0]), rank
        if best_rank == (len(wanted), True):
            break
    if best is not None:
        return best
    places = [place for place, n in enumerate(filled) if n]
    full = [p for p in places if _is_full(filled[p], usual) and not rows[p][0].startswith("# ")]
    return Header((full or places)[0], 0)


def _after_filters(rows: Sequence[Sequence[str]], filled: list[int], usual: int) -> int:
    """Return where a table starts below keys and values, such as a pivot's filters, or else 0.

    A blank row sets it apart, and its first row has names where the next has values.
    """
    for index, row in enumerate(rows[:-1]):
        if filled[index] >= usual and not any(cell in _FILTERS for cell in row[:2]):
            is_apart = index > 1 and not filled[index - 1] and 0 < max(filled[:index]) <= 2
            has_names = is_apart and not any(map(is_value, row))
            return index if has_names and any(map(is_value, rows[index + 1])) else 0
    return 0


def join_header_rows(rows: list[list[str]], given: int | None) -> None:
    """Make one header of two rows, where the lower repeats its names under groups in the upper.

    Men and Women under 2022 and 2023 become 2022 Men and so on. Other names stay as they are.
    """
    for index in range(1, min(len(rows) - 1, given or _TOP_ROWS) if given != 0 else 0):
        pairs = [
            (a.strip(), b.strip())
            for a, b in zip_longest(*rows[index - 1 : index + 1], fillvalue="")
        ]
        counts = Counter(name for _, name in pairs)
        if any(is_value(name) and not _is_year(name) for name in counts):
            if len(pairs) - counts[""] > 2:
                return  # the data has begun
            continue
        upper = [group for group, _ in pairs]
        groups = list(accumulate(upper, _or_left))
        repeated = {at for at, (_, name) in enumerate(pairs) if name and counts[name] > 1}
        names = [
            f"{groups[at]} {b}" if at in repeated else b or a for at, (a, b) in enumerate(pairs)
        ]
        spans, joined, below = Counter(groups), Counter(names), rows[index + 1 : index + 3]
        if (
            repeated
            and given in (None, index + 1)
            and all(groups[at] and spans[groups[at]] > 1 == joined[names[at]] for at in repeated)
            and any(is_value(row[at]) for row in below for at in repeated if at < len(row))
        ):
            rows[index - 1 : index + 1] = [], names
            return


def _or_left(left: str, cell: str) -> str:
    """Return a cell or, if it is empty, the one to its left, as for merged cells."""
    return cell or left


def _is_year(text: str) -> bool:
    return len(text) == 4 and text.isdecimal() and 1800 <= int(text) <= 2100


def _is_full(n_filled: int, usual: int) -> bool:
    """Return whether a row is full enough for a header, which may leave an index unnamed."""
    return n_filled >= min(usual, max(2, usual - 1))


def is_value(text: str) -> bool:
    return parse_numeral(text) is not None or is_date(text)


def belongs(text: str, column: Column, start: int = 0) -> bool | None:
    """Return whether a text is like a column's cells from `start` on. None if they do not tell."""
    if is_missing(text):
        return None
    counts = _count(column, start)
    if not counts:
        return is_value(text) or None
    if text in counts:
        return True
    if holds_values(column, start):
        return is_value(text)
    return False if 3 * len(counts) <= counts.total() else None


def holds_values(column: Column, start: int = 0) -> bool:
    """Return whether most cells from `start` on are numbers or dates."""
    sample = _count(column, start).most_common(10)
    return sum(count if is_value(text) else -count for text, count in sample) > 0


def _count(column: Column, start: int) -> Counter[str]:
    rows = np.arange(start, min(len(column), start + _ROWS_COMPARED))
    return count_texts(to_coded(take(column, rows)))


def check_header(table: Table, expect: Expected) -> list[str]:
    """Refuse names that are surely a row of data, and warn of those that may be."""
    named = any(name in table.columns for name in expect.names)
    if table.options.header_row is not None or (named and expect.features):
        return []
    columns = ((n, c) for n, c in table.columns.items() if not n.startswith("Unnamed: "))
    verdicts: dict[str, bool | None] = {}
    for name, column in islice(columns, _COLUMNS_COMPARED):
        verdicts[name] = belongs(name, column)
        if [*verdicts.values()].count(False) > 2 and not any(verdicts.values()):
            return []
    alike = [name for name, verdict in verdicts.items() if verdict]
    n_unlike = list(verdicts.values()).count(False)
    # Years, places and wavelengths are names, though they are numbers.
    values = [_value_of(name) for name in alike]
    are_years = all(_is_year(name.partition(" ")[0]) for name in alike)
    ascend = len(alike) > 1 and not table.repeated and all(a < b for a, b in pairwise(values))
    are_places = values == [*range(len(alike))]
    if len(alike) <= n_unlike or are_years or (ascend and (n_unlike or are_places)):
        return []
    advice = "Set the option 'header_row' to 0 if there is none, and the columns are x0, x1, ..."
    shown = quote_some([*verdicts], 4)
    if n_unlike or ascend or any(name in verdicts and name not in alike for name in expect.names):
        return [f"The header looks like a row of data: {shown}. {advice}"]
    raise DataError(
        f"The file seems to have no header: its first row holds data, {shown}. Set the option "
        "'header_row' to 0 (header_row=0) to call the columns x0, x1 and so on, or to the number "
        "of the row that holds the names."
    )


def _value_of(name: str) -> float:
    numeral = parse_numeral(name)
    readings = numeral[:2] if numeral else parse_date(name)
    return next((value for value in readings if value is not None), np.nan)
