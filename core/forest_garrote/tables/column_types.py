"""Settles the type of each training column, and leaves out those that are of no use."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from forest_garrote.arrays import Floats
from forest_garrote.dataset.ranges import with_ranges
from forest_garrote.errors import DataError
from forest_garrote.model.features import Feature
from forest_garrote.tables.cells.categories import read_levels
from forest_garrote.tables.cells.conventions import Conventions
from forest_garrote.tables.cells.identifiers import is_identifier, is_row_label
from forest_garrote.tables.cells.levels import count_texts
from forest_garrote.tables.cells.missing import as_markers, without
from forest_garrote.tables.cells.notes import on_mostly_values
from forest_garrote.tables.cells.ordered import Read, read_ordered
from forest_garrote.tables.cells.spellings import quote_some
from forest_garrote.tables.columns import Column, to_coded
from forest_garrote.tables.oddities import find_codes
from forest_garrote.tables.options import Limits
from forest_garrote.tables.orders import read_ranked
from forest_garrote.tables.table import Table

_FEW = 10
_REASONS = {
    "empty": "empty",
    "constant": "constant",
    "identifier": "identifier-like, with hardly a value repeated",
    "index": "the index of a saved data frame",
    "too long": "numbers that differ only after 15 digits (subtract the smallest to keep them)",
}


def without_markers(table: Table) -> Table:
    """Return the table with no value wherever the option `missing_values` says so."""
    if not (markers := as_markers(table.options.missing_values or ())):
        return table
    decimal = table.options.decimal
    return replace(
        table, columns={n: without(c, markers, decimal) for n, c in table.columns.items()}
    )


def read_features(
    table: Table,
    names: Sequence[str],
    categorical: Collection[str],
    limits: Limits,
    warnings: list[str],
    *,
    by_name: bool,
) -> tuple[tuple[Feature, ...], Floats]:
    """`by_name` lets a column's name mark it as an identifier."""
    conventions = Conventions(table, table.names)
    asked = {*categorical, *table.categorical, *table.orders}
    markers = as_markers(table.options.missing_values or ())
    features: list[Feature] = []
    values = np.empty((len(names), table.n_rows))
    left_out = defaultdict(list)
    for name in names:
        notes: list[str] = []
        if by_name and name not in asked and is_row_label(name, table.columns[name]):
            left_out["index"].append(name)
        elif isinstance(read := _read(conventions, name, name in asked, limits, notes), str):
            left_out[read].append(name)
            warnings += notes
        elif reason := _why_useless(*read, by_name):
            left_out[reason].append(name)
        else:
            feature, values[len(features)] = read
            own = (*markers, *(feature.missing_values or ()))
            features.append(feature.model_copy(update={"missing_values": own}) if own else feature)
            warnings += notes

    notes = [
        f"Left out as {_REASONS[reason]}: {'column' if len(dropped) == 1 else 'columns'} "
        f"{quote_some(dropped, 20)}."
        for reason, dropped in left_out.items()
    ]
    if not features:
        why = " ".join(notes) or "The table has only the target."
        raise DataError(f"No column is left to predict from. {why}")
    warnings.extend(notes)
    if pooled := [feature.name for feature in features if feature.rare_levels]:
        warnings.append(f"Rare levels were pooled in {quote_some(pooled, 20)}.")
    return tuple(features), values[: len(features)].T


def _read(
    conventions: Conventions, name: str, asked: bool, limits: Limits, notes: list[str]
) -> Read | str:
    """Return a column as its type, or why it is of no use."""
    if name in conventions.table.orders:
        return _checked(*read_ranked(conventions.table, name, limits), notes)
    column = conventions.table.columns[name]
    ordered = None if asked else read_ordered(conventions, name, notes)
    if ordered and not _are_blurred(column, ordered[1]):
        return _checked(*ordered, notes)
    levels = read_levels(conventions, name, asked, limits)
    if ordered and isinstance(levels, str):
        return "too long"
    is_text = levels == "identifier" if isinstance(levels, str) else levels[0].type == "category"
    if is_text and not asked and (doubt := on_mostly_values(name, column)):
        notes.append(
            f"{doubt}, so it was read as text. Correct them, name them in the option "
            "'missing_values', or name the column in the option 'categorical'."
        )
    return levels if isinstance(levels, str) else _checked(*levels, notes)


def _checked(feature: Feature, values: Floats, notes: list[str]) -> Read:
    """Return a column without codes for no value, and with the ranges that new rows must keep."""
    ordered = np.sort(values) if feature.is_ordered else values.max(keepdims=True)
    if feature.type == "number" and (codes := find_codes(feature.name, ordered, notes)):
        markers = (*(feature.missing_values or ()), *codes)
        feature = feature.model_copy(update={"missing_values": markers})
        values = np.where(np.isin(values, codes), np.nan, values)
        ordered = np.sort(values)
    return with_ranges(feature, ordered), _within_range(values)


def _are_blurred(column: Column, values: Floats) -> bool:
    """Return whether whole numbers are so long that floats make a few values of more."""
    sizes = np.abs(values[:1000])
    if not ((sizes >= 2**53) & (sizes < np.inf)).any():
        return False
    n_values = len(np.unique(values[~np.isnan(values)]))
    return n_values <= _FEW and n_values < sum(
        text.removeprefix("-").isdigit() for text in count_texts(to_coded(column))
    )


def _within_range(values: Floats) -> Floats:
    """Infinity lies beyond every threshold, and so do the largest and the smallest value."""
    if not np.isinf(values).any():
        return values
    finite = values[np.isfinite(values)]
    return values.clip(finite.min(), finite.max()) if len(finite) else np.full(len(values), np.nan)


def _why_useless(feature: Feature, values: Floats, by_name: bool) -> str | None:
    if np.isnan(values).all():
        return "empty"
    if (values == values[0]).all():  # one value beside missing ones still tells rows apart
        return "constant"
    if by_name and feature.type == "number" and is_identifier(feature.name, values):
        return "identifier"
    return None
