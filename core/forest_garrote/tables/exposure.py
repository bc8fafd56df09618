"""The column that says how much each row was exposed to, such as years insured."""

from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np

from forest_garrote.arrays import Floats
from forest_garrote.dataset import Exposure
from forest_garrote.errors import DataError
from forest_garrote.model.features import Feature
from forest_garrote.tables.cells.conventions import Conventions
from forest_garrote.tables.cells.missing import as_markers
from forest_garrote.tables.cells.ordered import read_ordered
from forest_garrote.tables.cells.spellings import quote
from forest_garrote.tables.inputs import read_inputs
from forest_garrote.tables.names import name_key
from forest_garrote.tables.table import Table
from forest_garrote.tables.targets import read_every_number


def settle_exposure(table: Table, name: str) -> Exposure:
    """Return the exposure for training, where every row needs some."""
    conventions = Conventions(table, table.names)
    read = read_ordered(conventions, name, [])
    if read is None:
        amounts = read_every_number(conventions, name, "as an exposure must be")
        read = Feature(name=name, type="number"), amounts
    feature, amounts = read
    if feature.type != "number":
        raise DataError(f"The exposure {quote(name)} holds dates. Give it as a number.", name)
    if len(wrong := np.flatnonzero(~np.isfinite(amounts) | (amounts <= 0))):
        fault = "is no exposure. Training needs a finite number above 0 in every row."
        raise table.refuse(name, wrong[0], fault)
    settled = {
        "missing_as": float(np.median(amounts)),
        "missing_values": as_markers(table.options.missing_values or ()) or None,
    }
    return Exposure(feature.model_copy(update=settled), amounts)


def read_exposure(table: Table, feature: Feature | None, warnings: list[str]) -> Floats | None:
    """Return new rows' exposure. None if the model has none, or the table lacks that column."""
    if feature is None:
        return None
    found = [name for name in table.columns if name_key(name) == name_key(feature.name)]
    if not found:
        warnings.append(
            f"The exposure {quote(feature.name)} was not given, so each prediction is for one "
            "unit of it."
        )
        return None
    values, notes = read_inputs(table, [feature])
    warnings += [note for note in notes if note not in warnings]
    amounts = values[:, 0]
    if len(wrong := np.flatnonzero(~np.isfinite(amounts) | (amounts < 0))):
        fault = "is no exposure. Give a number from 0 up, or leave the column out for one unit."
        raise table.refuse(feature.name if feature.name in found else found[0], wrong[0], fault)
    return amounts


def read_exposure_directly(
    read: Callable[[Sequence[Feature]], tuple[Floats, list[str]]],
    make_table: Callable[[], Table],
    feature: Feature,
    warnings: list[str],
) -> Floats | None:
    """Return what `read_exposure` gives, through the quicker `read` if nothing is amiss."""
    with suppress(DataError):
        values, notes = read([feature])
        if len(values) and not notes and values.min() >= 0 and values.max() < np.inf:
            return values[:, 0]
    return read_exposure(make_table(), feature, warnings)
