"""Numbers in a training table that do not mean what they say: codes, and slips in the target."""

import re
from collections.abc import Iterator

import numpy as np

from forest_garrote.arrays import Floats, Ints
from forest_garrote.dataset import Dataset
from forest_garrote.dataset.column_names import has_postal_name
from forest_garrote.dataset.ranges import absurd_rows, plausible_range
from forest_garrote.tables.cells.levels import plain_number
from forest_garrote.tables.cells.spellings import quote
from forest_garrote.tables.table import Table
from forest_garrote.words import amount, count_of, join

_CODE = re.compile(r"-?(9+[789]|777+|888+)(\.9+)?|-(9|77|88)(\.9+)?")
_ENDS = 3  # the values at each end that may be codes, as in 997, 998 and 999
_FEW = 10


def find_codes(name: str, ordered: Floats, warnings: list[str]) -> list[int | float]:
    """Return the numbers, such as -999, that clearly mean missing in a column of sorted values.

    It is clear if one looks like a code, and no other comes near it. A doubt gets a warning.
    """
    subject, (distinct, counts) = f"Column {quote(name)}", _count(ordered)
    if len(distinct) <= 2:
        return []
    if has_postal_name(name) and _are_postal_codes(distinct, int(counts.sum())):
        warnings.append(
            f"{subject} looks like postal codes, and was read as numbers. If their order means "
            "nothing, name it in the option 'categorical'."
        )
        return []
    if codes := _clear_codes(distinct, counts):
        rows = count_of(int(counts[np.isin(distinct, codes)].sum()), "row")
        warnings.append(
            f"{subject} has {join([*map(str, codes)])} in {rows}, far from all its other values, "
            "so that was read as missing. Name such codes in the option 'missing_values'."
        )
    else:
        warnings += _on_lone_ends(subject, distinct, counts)
    return codes


def _count(ordered: Floats) -> tuple[Floats, Ints]:
    """Return the distinct finite ones of sorted values, and how often each occurs."""
    finite = ordered[ordered.searchsorted(-np.inf, "right") : ordered.searchsorted(np.inf)]
    starts = np.flatnonzero(np.r_[len(finite) > 0, finite[1:] != finite[:-1]])
    return finite[starts], np.diff(starts, append=len(finite))


def _are_postal_codes(distinct: Floats, n_values: int) -> bool:
    """Codes that hardly repeat are of more use as numbers, since near ones are near places."""
    return 2 * len(distinct) <= n_values and distinct[-1] >= 100 and not (distinct % 1).any()


def _clear_codes(distinct: Floats, counts: Ints) -> list[int | float]:
    ends = dict.fromkeys(
        map(plain_number, (*distinct[:_ENDS].tolist(), *distinct[-_ENDS:].tolist()))
    )
    if not (codes := [value for value in ends if abs(value) >= 9 and _CODE.fullmatch(str(value))]):
        return []
    is_other = ~np.isin(distinct, codes)
    if is_other.sum() < 2 or counts[is_other].sum() < _FEW:
        return []
    others = distinct[is_other].repeat(counts[is_other])
    low, high = plausible_range(others)
    return [code for code in codes if not low <= code <= high or code < 0 <= others[0]]


def _on_lone_ends(subject: str, distinct: Floats, counts: Ints) -> Iterator[str]:
    """Yield a warning of a frequent whole number, other than 0, apart from a varied column."""
    if len(distinct) <= _FEW + 1:
        return
    for end, near, far in ((0, 1, -1), (-1, -2, 0)):
        value, next_value, last = distinct[[end, near, far]].tolist()
        is_apart = abs(value - next_value) > abs(next_value - last)
        if value < 0 <= next_value and not end:  # such as -1 for never
            is_apart |= next_value > -value or counts[end] > 3 * counts[1:_FEW].max()
        if value and value.is_integer() and is_apart and counts[end] >= max(5, counts.sum() / 100):
            yield (
                f"{subject} has {value:.10g} in {count_of(counts[end], 'row')}, apart from all its "
                "other values. If that is a code for no value, name it in the option "
                "'missing_values'."
            )


def on_target(table: Table, dataset: Dataset) -> Iterator[str]:
    """Yield a warning of targets so extreme that they would decide the whole fit."""
    if dataset.classes is not None:
        return
    subject, y = f"The target {quote(dataset.target)}", dataset.y
    rows = absurd_rows(y)
    if dataset.exposure:
        rows = np.intersect1d(rows, absurd_rows(y / dataset.exposure.amounts))
    if not len(rows):
        yield from _on_lone_ends(subject, *np.unique(y, return_counts=True))
        return
    cells = join([f"{amount(y[row], 4)} in row {table.row_number(row)}" for row in rows])
    others = np.delete(y, rows)
    span = f"{amount(others.min())} to {amount(others.max())}"
    yield (
        f"{subject} is {cells}, and otherwise from {span}. So "
        "extreme a value can hide every pattern. If it is a slip, correct it or leave the row out."
    )
