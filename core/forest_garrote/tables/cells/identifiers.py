"""Numbers that are only names. Their values alone cannot tell them from a year or a day."""

import re
from collections.abc import Collection

import numpy as np
import polars as pl

from forest_garrote.arrays import Floats
from forest_garrote.dataset.column_names import (
    counts_rows,
    has_counter_name,
    has_identifier_name,
    has_time_name,
    words_in,
)
from forest_garrote.tables.columns import Column, is_numeric, to_coded

_LIKELY = frozenset({"#", "no", "nr", "num", "number", "key", "code", "index", "serial"})
_ROW_WORDS = frozenset({"row", "record", "obs", "observation", "case", "sample", "subject"})
_SEASON = re.compile(r"([12][0-9]{3}) ?[-/\u2013] ?((?:[12][0-9])?[0-9]{2})")
_PADDED = r"^\s*0[0-9]+\s*$"
_FEW = 10


def is_identifier(name: str, values: Floats) -> bool:
    """Return whether whole numbers hardly repeat under a name such as id, or count the rows."""
    words = words_in(name)
    is_sure = has_identifier_name(name) or name in ("index", "level_0")  # from reset_index
    is_likely = bool(words) and words[-1] in _LIKELY | _ROW_WORDS
    if has_time_name(name):
        return False
    if not (is_sure or is_likely):
        return has_counter_name(name) and counts_rows(values)
    present = values[~np.isnan(values)]
    distinct = np.unique(present)
    if len(distinct) < 0.95 * len(present) or (distinct != np.floor(distinct)).any():
        return False
    # A price index or an atomic number is a quantity, so these names need more evidence.
    return is_sure or (len(distinct) == len(values) and bool((np.diff(present) > 0).all()))


def is_row_label(name: str, column: Column) -> bool:
    """Return whether it is the index that pandas saves. After a sort that leaks the target."""
    if re.fullmatch(r"Unnamed: 0(\.\d+)*", name):
        return all(str(cell).isdigit() for cell in to_coded(column).cells if cell is not None)
    return bool(re.fullmatch(r"__index_level_\d+__", name))


def are_seasons(texts: Collection[str]) -> bool:
    """Return whether the texts span two years each, as 2011-12 does. One alone may be a month."""
    matches = [_SEASON.fullmatch(text) for text in texts if text[:1].isdigit()]
    return len(matches) > 1 and all(m and str(int(m[1]) + 1).endswith(m[2]) for m in matches)


def are_codes(column: Column, values: Floats) -> bool:
    """Return whether leading zeros make codes of digits, as in 01234.

    Padded months and hours are not.
    """
    if is_numeric(column) or (values != np.floor(values))[~np.isnan(values)].any():
        return False
    if isinstance(column, pl.Series):
        padded = column.filter(column.str.contains(_PADDED)).unique().to_list()
    else:
        cells = to_coded(column).cells
        padded = [cell for cell in cells if isinstance(cell, str) and re.match(_PADDED, cell)]
    if not padded:
        return False
    is_short = np.nanmax(values) < 100 and all(len(text.strip()) == 2 for text in padded)
    return not is_short or len(np.unique(values[~np.isnan(values)])) <= _FEW
