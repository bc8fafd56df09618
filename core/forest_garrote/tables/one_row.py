"""Reads CSV of a header and one plain row, without the search for a layout that a file needs."""

import re
from collections.abc import Sequence
from functools import lru_cache

from forest_garrote.arrays import Floats
from forest_garrote.model.features import Feature
from forest_garrote.tables.few_rows import NeedsTableError
from forest_garrote.tables.inputs import read_few
from forest_garrote.tables.options import NO_LIMITS, Limits

_MOST_BYTES = 1 << 13
_ONE_ROW = re.compile(rb'([A-Za-z_][ !#-~]*)\r?\n([^\x00-\x1f"]+)(?:\r?\n)?')
_PLAIN = re.compile(r"-?[0-9]{1,15}(?:\.[0-9]+)?")


def read_small_csv(
    data: bytes, features: Sequence[Feature], limits: Limits = NO_LIMITS
) -> tuple[Floats, list[str]] | None:
    """Return what `read_table` and `read_inputs` give without options, or None to leave it to them.

    The row must be UTF-8 between commas, with no quotes, under the exact names of the features.
    """
    match = _ONE_ROW.fullmatch(data) if features and len(data) < _MOST_BYTES else None
    if not match or not (indices := _index_names(match[1])) or not match[2].strip(b", "):
        return None
    try:
        cells, columns = match[2].decode().split(","), {}
        if len(cells) != len(indices):
            return None
        for feature in features:
            source = feature.source or feature
            columns[source.name] = [_as_json(cells[indices[source.name]], source)]
        limits.check_shape(1, len(cells))
        return read_few(columns, 1, features)
    except (NeedsTableError, KeyError, UnicodeError):
        return None


@lru_cache(maxsize=256)
def _index_names(header: bytes) -> dict[str, int] | None:
    """Return the index of each name, or None unless there are several, all clean and distinct."""
    names = header.decode().split(",")
    indices = {name: index for index, name in enumerate(names) if name and name == name.strip()}
    return indices if len(indices) == len(names) > 1 else None


def _as_json(cell: str, feature: Feature) -> str | float | None:
    """Return the cell of JSON that reads as this text does."""
    if feature.type != "number" or not cell:
        return cell or None
    if feature.decimal != "," and _PLAIN.fullmatch(cell):
        return float(cell)
    if "." in cell:  # it may say what another cell's decimal mark is
        raise NeedsTableError
    return cell
