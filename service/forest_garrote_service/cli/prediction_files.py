"""Writes predictions a block at a time, as CSV, Parquet or JSON."""

import shutil
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import IO, Any, TypeAlias

import orjson
import polars as pl

from forest_garrote.reporting.replies import ROW_FIELDS, Predictions
from forest_garrote.tables.formats.scratch import Scratch
from forest_garrote.tables.output import csv_header, csv_rows, sink_parquet, to_frame, to_json_cells

Block: TypeAlias = tuple[dict[str, pl.Series], Predictions]
"""The columns that are carried along, and the predictions for the same rows."""


def write_table(blocks: Iterator[Block], stream: IO[bytes], suffix: str) -> None:
    frames = (
        pl.DataFrame(
            [*(cells.alias(name) for name, cells in kept.items()), *to_frame(result.to_columns())]
        )
        for kept, result in blocks
    )
    if suffix in (".parquet", ".pq"):
        sink_parquet(frames, stream)
        return
    delimiter = "\t" if suffix == ".tsv" else ","
    for index, frame in enumerate(frames):
        if not index:
            stream.write(csv_header(tuple(frame.columns), delimiter))
        stream.write(csv_rows(frame.get_columns(), delimiter))


def write_json(
    blocks: Iterator[Block], stream: IO[bytes], warnings: Callable[[], list[str]]
) -> None:
    """Write the service's reply. Each of its lists waits in a file until the last block is in."""
    with Scratch() as scratch:
        lists: dict[tuple[str, str], IO[bytes]] = defaultdict(scratch.file)

        def append(key: tuple[str, str], rows: Any) -> IO[bytes]:
            lists[key].write(b"," * bool(lists[key].tell()) + _dumps(rows)[1:-1])
            return lists[key]

        for kept, result in blocks:
            carried = {name: append(("kept", name), to_json_cells(c)) for name, c in kept.items()}
            document = ({"kept": carried} if kept else {}) | {
                name: append((name, ""), value) if name in ROW_FIELDS else value
                for name, value in result.to_json().items()
            }
        _write_value(document | {"warnings": warnings()}, stream)
        stream.write(b"\n")


def _write_value(value: Any, stream: IO[bytes]) -> None:
    """A file stands for the list of the items in it."""
    if isinstance(value, dict):
        for index, (name, item) in enumerate(value.items()):
            stream.write((b"," if index else b"{") + _dumps(name) + b":")
            _write_value(item, stream)
        stream.write(b"}")
    elif hasattr(value, "seek"):
        value.seek(0)
        stream.write(b"[")
        shutil.copyfileobj(value, stream)
        stream.write(b"]")
    else:
        stream.write(_dumps(value))


def _dumps(value: Any) -> bytes:
    return orjson.dumps(value, option=orjson.OPT_SERIALIZE_NUMPY)
