"""Checks a Spark frame's columns by their types alone, and reads their Arrow batches as tables."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import polars as pl
import pyarrow as pa
from pyspark.sql import DataFrame, types

from forest_garrote.errors import DataError
from forest_garrote.model.features import Feature
from forest_garrote.tables import ReadOptions, Table, table_from_frame
from forest_garrote.tables.cells.spellings import quote, truth_of
from forest_garrote.tables.names import find_columns, name_key
from forest_garrote.tables.table import check_names

_NUMBERS = (types.NumericType, types.DayTimeIntervalType)
_TEXT = (types.StringType, types.CharType, types.VarcharType)
_TIMES = (types.DateType, types.TimestampType, types.TimestampNTZType)
READABLE = (*_NUMBERS, *_TEXT, *_TIMES, types.BooleanType, types.NullType)
_HELD = {"number": "numbers", "date": "dates", "datetime": "times", "boolean": "true and false"}


def check_frame(frame: Any, batch_for: str | None = None) -> None:
    """Refuse what is no Spark frame, and a streaming one if a function needs all rows."""
    if not isinstance(frame, DataFrame):
        raise DataError(f"Expected a Spark DataFrame; got {type(frame).__name__}.")
    if batch_for and frame.isStreaming:
        raise DataError(f"{batch_for} needs all rows. On a stream, call it in foreachBatch.")


def select(frame: DataFrame, indices: Sequence[int]) -> DataFrame:
    """Return these columns as c0, c1 and so on. Spark would misread a name with a dot."""
    numbered = frame.toDF(*numbered_names(len(frame.columns)))
    return numbered.select(*(f"c{at}" for at in indices)).toDF(*numbered_names(len(indices)))


def numbered_names(count: int) -> list[str]:
    return [f"c{at}" for at in range(count)]


def indices_like(frame: DataFrame, names: Iterable[str]) -> list[int]:
    """Return the columns that a reader could take for these names, unless their type is nested."""
    keys = set(map(name_key, names))
    fields = [(at, f) for at, f in enumerate(frame.schema) if name_key(f.name) in keys]
    check_names([field.name for _, field in fields])
    return [at for at, field in fields if isinstance(field.dataType, READABLE)]


def check_features(
    frame: DataFrame, features: Iterable[Feature], options: ReadOptions, role: str
) -> Iterator[str]:
    """Refuse a column that is absent or of a type that cannot hold its feature. Yield warnings."""
    kinds = {field.name: field.dataType for field in frame.schema}
    keys, zone = (
        set(map(name_key, kinds)),
        frame.sparkSession.conf.get("spark.sql.session.timeZone"),
    )
    needed = [f.source or f for f in features if not f.optional or name_key(f.column) in keys]
    by_name = {feature.name: feature for feature in needed}
    for name, feature in zip(
        find_columns(kinds, [*by_name], role, []), by_name.values(), strict=True
    ):
        if not isinstance(kind := kinds[name], (*_types_for(feature, options), types.NullType)):
            raise DataError(
                f"Column {quote(name)} has the type {kind.simpleString()}, and the model needs "
                f"{_HELD.get(feature.type, 'its levels')} there. Cast it first.",
                name,
            )
        is_local = not feature.zone and (feature.wall_clock or feature.type == "date")
        if is_local and isinstance(kind, types.TimestampType) and zone not in ("UTC", "Etc/UTC"):
            yield (
                f"Column {quote(name)} is read in UTC, since training's times had no zone. If they "
                f"were those of {zone}, as Spark shows them, cast it to timestamp_ntz."
            )


def _types_for(feature: Feature, options: ReadOptions) -> tuple[type, ...]:
    if feature.type == "boolean" or feature.flag:
        return types.BooleanType, *_NUMBERS, *_TEXT
    if feature.type == "number":
        written = feature.unit, feature.decimal, feature.thousands, feature.bounds, feature.converts
        markers = *(feature.missing_values or ()), *(options.missing_values or ())
        is_text = any(written) or options.decimal or str in map(type, markers)
        return *_NUMBERS, *(_TEXT if is_text else ())
    if feature.is_ordered:
        return *_TIMES, *_TEXT
    has_digits = any(re.match(r"[-+.]?\d", str(level)) for level in feature.codes)
    has_truths = any(truth_of(level) is not None for level in feature.codes)
    return *_TEXT, *(*_NUMBERS, *_TIMES) * has_digits, *(types.BooleanType,) * has_truths


def to_polars(batch: Any, names: Sequence[str]) -> pl.DataFrame:
    """Return the first columns of an Arrow batch. Spark's timestamps are instants, so in UTC."""
    in_utc = pa.timestamp("us", "UTC")
    columns = (c.cast(in_utc) if getattr(c.type, "tz", None) else c for c in batch.columns)
    return pl.DataFrame(dict(zip(names, map(pl.Series, columns), strict=False)))


def to_table(batch: Any, names: Sequence[str], options: ReadOptions) -> Table:
    return replace(table_from_frame(to_polars(batch, names)), n_rows=len(batch), options=options)
