"""Parquet files, measured before they are unpacked."""

import base64
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

import polars as pl

from forest_garrote.errors import DataError
from forest_garrote.tables.cells.levels import expected_texts
from forest_garrote.tables.cells.spellings import quote_some
from forest_garrote.tables.cells.zones import zone_of
from forest_garrote.tables.columns import from_enum, from_series, polars_errors
from forest_garrote.tables.formats.layout import Expected
from forest_garrote.tables.formats.thrift import read_struct
from forest_garrote.tables.options import Limits
from forest_garrote.tables.table import Table, check_names

MAGIC = b"PAR1"

_OFFSET = re.compile(rb"(?<=\x06\0\0\0)[-+]\d\d:(?!00)\d\d(?=\0)")  # as Arrow stores a zone


def is_parquet(start: bytes, end: bytes) -> bool:
    return start.startswith(MAGIC) and (end.endswith(MAGIC) or b"\0" in start[:200])


@contextmanager
def naming_damage(subject: str = "The Parquet file") -> Iterator[None]:
    with polars_errors(subject):
        try:
            yield
        except DataError:
            raise
        except (LookupError, TypeError, ValueError, AttributeError, RecursionError):
            raise DataError(f"{subject} is damaged or cut short.") from None


def read_parquet(data: bytes, limits: Limits, expect: Expected) -> Table:
    with naming_damage():
        footer = read_footer(data, limits)
        size = 0
        for chunk in (chunk for group in footer[4] for chunk in group[1]):
            start, end = span_of(chunk[3], len(data))
            size += sum(
                page.size for page in pages_of(chunk[3], partial(read_struct, data), start, end)
            )
            limits.check_bytes(size)
        data, odd_zones = in_whole_hours(data, footer)
        schema = pl.read_parquet_schema(data)
        flat = [name for name, dtype in schema.items() if not dtype.is_nested()]
        return to_table(decode(data, schema, flat, expect), schema, odd_zones, expect)


def decode(
    data: bytes, schema: Mapping[str, pl.DataType], names: Sequence[str], expect: Expected
) -> dict[str, pl.Series]:
    """Return the named columns. One of known levels is looked up once, in the file's dictionary."""
    # Columns go by index, since Polars would take a name such as ^a$ for a pattern.
    indices = {name: str(index) for index, name in enumerate(schema)}
    scan = pl.scan_parquet(data).select(pl.nth(int(indices[n])).alias(indices[n]) for n in names)
    known = [
        pl.col(indices[f.name]).cast(expected_texts(f))
        for f in expect.features
        if f.type == "category" and f.name in names and schema[f.name] == pl.String
    ]
    try:
        frame = scan.with_columns(known).collect()
    except pl.exceptions.InvalidOperationError:  # a level is new
        frame = scan.collect()
    return dict(zip(names, frame, strict=True))


def to_table(
    series: Mapping[str, pl.Series],
    schema: Mapping[str, pl.DataType],
    odd_zones: Mapping[str, str],
    expect: Expected,
) -> Table:
    """Return a table of the columns that `decode` gave."""
    columns = {
        name: from_enum(cells) if cells.dtype != schema[name] else from_series(cells)
        for name, cells in series.items()
    }
    zones = {name: zone for name, cells in series.items() if (zone := zone_of(cells))}
    originals = {
        # A zone that has a stand-in cannot be written either, but its moments can.
        name: cells.dt.convert_time_zone("UTC")
        if zones.get(name) in odd_zones
        else cells.cast(schema[name])
        for name, cells in series.items()
        if expect.keeps(name)
    }
    nested = [name for name, dtype in schema.items() if dtype.is_nested()]
    warning = f"Left out as holding lists or records: {quote_some(nested)}."
    return Table(
        columns,
        len(next(iter(series.values()), ())),
        categorical=tuple(name for name in series if schema[name] in (pl.Categorical, pl.Enum)),
        zones={name: odd_zones.get(str(zone), zone) for name, zone in zones.items()},
        warnings=(warning,) if nested else (),
        originals=originals,
    )


def in_whole_hours(data: bytes, footer: dict[int, Any]) -> tuple[bytes, dict[str, str]]:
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


def read_footer(data: bytes, limits: Limits) -> dict[int, Any]:
    """Return the footer at the end of these bytes. Fields are numbered as in parquet.thrift."""
    start = len(data) - 8 - int.from_bytes(data[-8:-4], "little")
    if not data.endswith(MAGIC) or start < len(MAGIC):
        raise ValueError
    footer, _ = read_struct(data, start)
    schema, n_rows, groups = footer[2], footer[3], footer[4]
    if n_rows != sum(group[3] for group in groups) or any(group[3] < 0 for group in groups):
        raise ValueError
    if any(not 0 <= element.get(5, 0) < len(schema) for element in schema):
        raise ValueError
    limits.check_shape(n_rows, len(schema) - 1)
    if schema[0].get(5) == len(schema) - 1:
        check_names([element[4].decode() for element in schema[1:]])
    return footer


def span_of(chunk: dict[int, Any], file_size: int) -> tuple[int, int]:
    """Return the bytes at which a column chunk starts and ends."""
    start = chunk.get(11) or chunk[9]
    if not 0 <= start <= start + chunk[7] <= file_size:
        raise ValueError
    return start, start + chunk[7]


class Page(NamedTuple):
    end: int
    size: int
    """Once it is unpacked."""
    n_values: int | None
    """None for a dictionary."""


def pages_of(
    chunk: dict[int, Any],
    read_header: Callable[[int], tuple[dict[int, Any], int]],
    at: int,
    end: int,
) -> Iterator[Page]:
    """Yield a column chunk's pages by their headers, whose sizes are what Polars will allocate."""
    n_values = 0
    while at < end:
        page, at = read_header(at)
        count = (page.get(5) or page.get(8) or page[7])[1]
        if min(page[2], page[3], count) < 0 or (7 in page and count > 8 * page[2] + 1):
            raise ValueError
        at, n_values = at + page[3], n_values + count * (7 not in page)
        yield Page(at, page[2], None if 7 in page else count)
    if n_values != chunk[5]:
        raise ValueError
