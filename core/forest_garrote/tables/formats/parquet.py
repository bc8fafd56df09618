"""Parquet files, measured before they are unpacked."""

import base64
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import polars as pl

from forest_garrote.errors import DataError
from forest_garrote.model.features import Feature
from forest_garrote.tables.cells.levels import expected_texts
from forest_garrote.tables.cells.spellings import quote_some
from forest_garrote.tables.cells.zones import zone_of
from forest_garrote.tables.columns import from_enum, from_series, polars_errors
from forest_garrote.tables.formats.thrift import read_struct
from forest_garrote.tables.options import Limits
from forest_garrote.tables.table import Table, check_names

MAGIC = b"PAR1"

_OFFSET = re.compile(rb"(?<=\x06\0\0\0)[-+]\d\d:(?!00)\d\d(?=\0)")  # as Arrow stores a zone


def read_parquet(data: bytes, limits: Limits, features: Sequence[Feature]) -> Table:
    try:
        start = len(data) - 8 - int.from_bytes(data[-8:-4], "little")
        if not data.endswith(MAGIC) or start < len(MAGIC):
            raise ValueError
        footer, _ = read_struct(data, start)
        _measure(data, footer, limits)
        data, odd_zones = _in_whole_hours(data, footer)
    except DataError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError, RecursionError):
        raise DataError("The Parquet file is damaged or cut short.") from None
    with polars_errors("The Parquet file"):
        schema = pl.read_parquet_schema(data)
        # Columns go by index, since Polars would take a name such as ^a$ for a pattern.
        flat = {
            name: str(i) for i, (name, kind) in enumerate(schema.items()) if not kind.is_nested()
        }
        scan = pl.scan_parquet(data).select(pl.nth(int(i)).alias(i) for i in flat.values())
        known = {
            flat[f.name]: expected_texts(f)
            for f in features
            if f.type == "category" and schema.get(f.name) == pl.String
        }
        frame = _collect(scan, known)
        columns = {
            name: from_enum(series)
            if series.dtype == known.get(series.name)
            else from_series(series)
            for name, series in zip(flat, frame, strict=True)
        }
        declared = [name for name in flat if schema[name] in (pl.Categorical, pl.Enum)]
    zones = {name: zone for name, s in zip(flat, frame, strict=True) if (zone := zone_of(s))}
    zones = {name: odd_zones.get(str(zone), zone) for name, zone in zones.items()}
    table = Table(columns, frame.height, categorical=tuple(declared), zones=zones)
    if nested := [name for name, dtype in schema.items() if dtype.is_nested()]:
        warning = f"Left out as holding lists or records: {quote_some(nested)}."
        return replace(table, warnings=(warning,))
    return table


def _in_whole_hours(data: bytes, footer: dict[int, Any]) -> tuple[bytes, dict[str, str]]:
    """Return the file with stand-ins for zones such as +05:30, at which Polars panics.

    Also return the true zone by Polars' name for each stand-in. Times are stored in UTC anyway.
    """
    names, entries = {element[4] for element in footer[2]}, footer.get(5, ())
    stored = next((entry[2] for entry in entries if entry[1] == b"ARROW:schema"), b"")
    schema = base64.b64decode(stored)
    odd = sorted(set(_OFFSET.findall(schema)) - names)
    if not odd:
        return data, {}
    hours = {zone: max(12 - index, 1) for index, zone in enumerate(odd)}  # from where no one lives
    changed = _OFFSET.sub(lambda z: b"-%02d:00" % hours[z[0]] if z[0] in hours else z[0], schema)
    true = {f"Etc/GMT+{hour}": zone.decode() for zone, hour in hours.items()}
    return data.replace(stored, base64.b64encode(changed)), true


def _collect(scan: pl.LazyFrame, known: dict[str, pl.Enum]) -> pl.DataFrame:
    """A column of known levels is looked up once in the file's dictionary, not in every row."""
    try:
        return scan.with_columns(pl.col(i).cast(known[i]) for i in known).collect()
    except pl.exceptions.InvalidOperationError:  # a level is new
        return scan.collect()


def _measure(data: bytes, footer: dict[int, Any], limits: Limits) -> None:
    """Check the sizes that Polars will allocate. Fields are numbered as in parquet.thrift."""
    schema, n_rows, groups = footer[2], footer[3], footer[4]
    if n_rows != sum(group[3] for group in groups) or any(group[3] < 0 for group in groups):
        raise ValueError
    if any(not 0 <= element.get(5, 0) < len(schema) for element in schema):
        raise ValueError
    limits.check_shape(n_rows, len(schema) - 1)
    if schema[0].get(5) == len(schema) - 1:
        check_names([element[4].decode() for element in schema[1:]])
    size = 0
    for group in groups:
        for chunk in group[1]:
            size += _unpacked_size(data, chunk[3])
            limits.check_bytes(size)


def _unpacked_size(data: bytes, chunk: dict[int, Any]) -> int:
    """Return a column chunk's size by its pages' headers, which are what a reader believes."""
    at = chunk.get(11) or chunk[9]
    end, size, n_values = at + chunk[7], 0, 0
    if not 0 <= at <= end <= len(data):
        raise ValueError
    while at < end:
        page, at = read_struct(data, at)
        count = (page.get(5) or page.get(8) or page[7])[1]
        if min(page[2], page[3], count) < 0 or (7 in page and count > 8 * page[2] + 1):
            raise ValueError
        size, at, n_values = size + page[2], at + page[3], n_values + count * (7 not in page)
    if n_values != chunk[5]:
        raise ValueError
    return size
