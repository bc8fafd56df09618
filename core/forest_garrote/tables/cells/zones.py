"""Time zones: how they are written, and what the clock showed where a time was taken."""

import math
import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import polars as pl

from forest_garrote.arrays import Floats
from forest_garrote.errors import DataError
from forest_garrote.tables.columns import DAY, FIRST_DAY, LAST_DAY, Column, is_text, to_coded

_NAMES = {
    -10: "hst",
    -9: "akst",
    -8: "akdt pst",
    -7: "pdt mst",
    -6: "mdt cst",
    -5: "cdt est",
    -4: "edt",
    0: "z utc gmt wet",
    1: "west bst cet",
    2: "cest eet sast",
    3: "eest msk",
    5.5: "ist",
    8: "awst hkt sgt",
    9: "jst kst",
    9.5: "acst",
    10: "aest",
    10.5: "acdt",
    11: "aedt",
    12: "nzst",
    13: "nzdt",
}
_HOURS = {name: hours for hours, names in _NAMES.items() for name in names.split()}
_OFFSET = r"([-+])([01]\d|2[0-3])(?::?([0-5]\d))?"
ZONE = rf"(?:utc|gmt)?{_OFFSET}(?: [a-z]{{3,4}})?|z|utc|msk|[a-z]{{2,3}}t"
"""In lower case: what may follow a time, such as z, +01:00, gmt+0100 or est."""
_LAST_ZONE = rf"(?i)(?:\d:\d\d(?:[.,]\d+)?|\d ?[ap]\.?m\.?) ?({ZONE})(?: \d{{4}})?\s*$"


def offset_of(zone: str | None) -> float:
    """Return the seconds that a match of `ZONE` is ahead of UTC. NaN for none or an unknown one."""
    if match := zone and re.search(_OFFSET, zone):
        return float(f"{match[1]}1") * (3600 * int(match[2]) + 60 * int(match[3] or 0))
    return 3600 * _HOURS.get((zone or "").lower(), math.nan)


def offset_in(cell: object) -> float:
    """Return the offset that a cell's time is written with, or NaN."""
    match = re.search(_LAST_ZONE, cell) if isinstance(cell, str) else None
    return offset_of(match and match[1])


def written_offsets(column: Column) -> Floats:
    """Return `offset_in` each cell."""
    if isinstance(column, pl.Series) and is_text(column):
        zones = to_coded(column.str.extract(_LAST_ZONE))
        return zones.spread([offset_of(str(zone or "")) for zone in zones.cells])
    coded = to_coded(column)
    return coded.spread([offset_in(cell) for cell in coded.cells])


def offsets_at(seconds: Floats, zone: tzinfo) -> Floats:
    """Return how far the zone is ahead of UTC at each of these moments."""

    def look_up(moments: Floats) -> Floats:
        distinct, indices = np.unique(moments, return_inverse=True)
        offsets = [datetime.fromtimestamp(at, zone).utcoffset() for at in distinct.tolist()]
        return np.array(offsets, "m8[s]").astype(np.float64)[indices]

    seconds = np.nan_to_num(seconds).clip((FIRST_DAY + 2) * DAY, (LAST_DAY - 2) * DAY)
    midnights = seconds // DAY * DAY
    offsets = look_up(midnights)
    changing = offsets != look_up(midnights + DAY)  # the few days on which clocks are put forward
    offsets[changing] = look_up(seconds[changing])
    return offsets


def zone_of(cells: Any) -> tzinfo | str | None:
    """Return the zone of a pandas or Polars series of times, or its name."""
    dtype = getattr(cells, "dtype", None)
    return getattr(dtype, "tz", None) or getattr(dtype, "time_zone", None)


def load_zone(zone: tzinfo | str) -> tzinfo:
    """Return the zone with a name such as Europe/Berlin or +01:00."""
    if isinstance(zone, tzinfo):
        return zone
    if re.fullmatch(_OFFSET, zone):
        return timezone(timedelta(seconds=offset_of(zone)))
    try:
        return UTC if zone == "UTC" else ZoneInfo(zone)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        fault = "is not known on this machine. Install the package tzdata"
        raise DataError(f"The time zone {zone[:80]!r} {fault}.") from None


def name_zone(zone: tzinfo | str | None, offsets: Floats) -> str | None:
    """Return a name for the zone of training's times: its own, or else their commonest offset.

    None if the times do not say, or if UTC is among their zones.
    """
    name = zone if isinstance(zone, str) else getattr(zone, "key", getattr(zone, "zone", None))
    if name:
        return str(name)
    distinct, counts = np.unique(offsets[~np.isnan(offsets)], return_counts=True)
    if not len(distinct) or 0 in distinct:
        return None
    minutes = int(distinct[counts.argmax()]) // 60
    return f"{'-' if minutes < 0 else '+'}{abs(minutes) // 60:02}:{abs(minutes) % 60:02}"
