"""Reads the times of a calendar column as their own clock showed them, and not in UTC."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from forest_garrote.arrays import Floats
from forest_garrote.model.features import Feature
from forest_garrote.tables.cells.spellings import quote
from forest_garrote.tables.cells.zones import load_zone, name_zone, offsets_at, written_offsets
from forest_garrote.tables.columns import DAY, FIRST_DAY, LAST_SECOND, is_temporal
from forest_garrote.tables.table import Table


def with_calendars(table: Table, names: Collection[str] | None) -> Table:
    """Return the table with the columns that the option `calendar` names marked as such."""
    return replace(table, calendars=tuple(names)) if names else table


def settle_wall_clock(table: Table, name: str, seconds: Floats) -> tuple[Floats, dict[str, object]]:
    """Return a training column's times, and the fields of `Feature` that say how they were read."""
    if name not in table.calendars:
        return seconds, {}
    offsets = _offsets(table, name, seconds)
    if (offsets == 0).any() and not np.nan_to_num(offsets).any():
        return seconds, {}  # the model learns the hours of UTC, so later times are converted to it
    zone = name_zone(table.zones.get(name), offsets)
    return _shift(seconds, offsets), {"wall_clock": True, "zone": zone}


def on_wall_clock(
    table: Table, name: str, feature: Feature, seconds: Floats, warnings: list[str]
) -> Floats:
    """Return new times on their own clock. UTC names no place, so it is put in training's zone."""
    offsets = _offsets(table, name, seconds)
    if feature.zone and (in_utc := offsets == 0).any():
        offsets[in_utc] = offsets_at(seconds[in_utc], load_zone(feature.zone))
        if feature.zone[0] in "+-":
            warnings.append(
                f"Column {quote(name)} has times in UTC, and the model needs local ones. They were "
                f"moved by {feature.zone}, as most of training's were. Write each with its offset."
            )
    return _shift(seconds, offsets)


def _offsets(table: Table, name: str, seconds: Floats) -> Floats:
    """Return how far each time's clock was ahead of UTC, or NaN where it has no zone."""
    if name in table.zones:
        offsets = offsets_at(seconds, load_zone(table.zones[name]))
    elif is_temporal(table.columns[name]):
        return np.full(len(seconds), np.nan)
    else:
        offsets = written_offsets(table.columns[name])
    return np.where(np.isnan(seconds), np.nan, offsets)


def _shift(seconds: Floats, offsets: Floats) -> Floats:
    return (seconds + np.nan_to_num(offsets)).clip(FIRST_DAY * DAY, LAST_SECOND)
