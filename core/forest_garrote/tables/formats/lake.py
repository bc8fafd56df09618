"""One table in one or many Parquet files, as Spark, Hive and their kin lay them out in folders."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from functools import partial
from io import FileIO
from pathlib import Path
from typing import IO, NamedTuple
from urllib.parse import unquote

import polars as pl

from forest_garrote.errors import DataError
from forest_garrote.tables.cells.spellings import quote
from forest_garrote.tables.columns import Pieces, Stored
from forest_garrote.tables.formats import parquet
from forest_garrote.tables.formats.large_parquet import ParquetFile
from forest_garrote.tables.formats.layout import Expected
from forest_garrote.tables.table import Table

_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"
_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,17}")
# Beside these logs, files stay in the folder after their rows were deleted or changed.
_LOGS = {
    "_delta_log": "a Delta Lake",
    ".hoodie": "a Hudi",
    "metadata/*.metadata.json": "an Iceberg",
}


class Part(NamedTuple):
    subject: str
    """What errors call it."""
    open: Callable[[], AbstractContextManager[IO[bytes]]]
    partition: dict[str, str | None]
    """The values that its folders give to all its rows, as in year=2024/."""


def parts_in(folder: Path) -> list[Part]:
    """Return a folder's files, at any depth, in the order of their paths."""
    for log, kind in _LOGS.items():
        if any(folder.glob(log)):
            raise DataError(
                f"{folder} holds {kind} table, whose files may hold rows that were deleted. Read "
                "it with Spark, or save it as plain Parquet."
            )
    parts = []
    for path in _files_in(folder):
        pairs = (name.split("=", 1) for name in path.relative_to(folder).parts[:-1] if "=" in name)
        values = {unquote(k): None if v == _NO_VALUE else unquote(v) for k, v in pairs}
        parts.append(Part(f"The Parquet file {path}", partial(FileIO, path), values))
    if not parts:
        raise DataError(f"The folder {folder} holds no Parquet files.")
    return parts


def _files_in(folder: Path) -> Iterator[Path]:
    """Skip what writers leave beside the data, such as _SUCCESS, _temporary and .crc files."""
    for path in sorted(folder.iterdir()):
        if path.name.startswith(".") or (path.name.startswith("_") and "=" not in path.name):
            continue
        if path.is_dir():
            yield from _files_in(path)
        elif path.suffix != ".crc":
            with path.open("rb") as file:
                if file.read(len(parquet.MAGIC)) != parquet.MAGIC:
                    raise DataError(f"{path} is not a Parquet file, as all in its folder must be.")
            yield path


class Lake:
    """The rows of some Parquet files, one after another."""

    def __init__(
        self,
        parts: Sequence[Part],
        expect: Expected,
        is_wanted: Callable[[str], bool],
        n_bytes: int,
    ) -> None:
        """Only the columns that are wanted are read, in blocks of about `n_bytes`."""
        self._parts, self._expect, self._n_bytes = parts, expect, n_bytes
        dtypes: defaultdict[str, dict[pl.DataType, Part]] = defaultdict(dict)
        layouts: dict[frozenset[str], Part] = {}
        n_rows, odd_zones = 0, dict[str, str]()
        for part in parts:
            with _opened(part) as file:
                n_rows, odd_zones = n_rows + file.n_rows, odd_zones | file.odd_zones
                own = {name: _type_of(value) for name, value in part.partition.items()}
                own = {**file.schema, **{n: t for n, t in own.items() if n not in file.schema}}
            layouts.setdefault(frozenset(own), part)
            for name, dtype in own.items():
                dtypes[name].setdefault(dtype, part)
        self._schema = {
            name: _common_type(name, found) if is_wanted(name) else next(iter(found))
            for name, found in dtypes.items()
        }
        flat = [name for name, dtype in self._schema.items() if not dtype.is_nested()]
        self._wanted = [*filter(is_wanted, flat)] or flat[:1]
        for name in self._wanted:
            for part in (part for layout, part in layouts.items() if name not in layout):
                raise DataError(f"{part.subject} lacks {quote(name)}, which others have.", name)

        empty = {name: pl.Series(dtype=self._schema[name]) for name in flat}
        self.empty = parquet.to_table(empty, self._schema, odd_zones, expect)
        """The table without its rows."""
        shared = [name for name in flat if all(name in layout for layout in layouts)]
        columns = {
            name: Stored(n_rows, getattr(column, "dtype", pl.Object()), partial(self._pieces, name))
            for name, column in self.empty.columns.items()
            if name in shared
        }
        self.table = replace(self.empty, columns={**columns}, n_rows=n_rows, originals={})

    def blocks(self) -> Iterator[Table]:
        """Yield tables of the wanted columns."""
        return self._blocks(self._wanted, self._expect)

    def _pieces(self, name: str, _: int) -> Pieces:
        start = 0
        for block in self._blocks([name], Expected()):
            yield start, block.columns[name]
            start += block.n_rows

    def _blocks(self, names: Sequence[str], expect: Expected) -> Iterator[Table]:
        schema = self._schema
        for part in self._parts:
            with _opened(part) as file:
                stored = [name for name in names if name in file.schema]
                changed = [name for name in stored if file.schema[name] != schema[name]]
                # Some column must be read, if only to count the rows.
                read = (
                    stored or [n for n, dtype in file.schema.items() if not dtype.is_nested()][:1]
                )
                for block in file.blocks(read, Expected() if changed else expect, self._n_bytes):
                    n_rows = len(block[read[0]])
                    block |= {name: block[name].cast(schema[name]) for name in changed}
                    for name in (name for name in names if name not in stored):
                        value = pl.Series([part.partition[name]], dtype=pl.String)
                        block[name] = value.cast(schema[name]).new_from_index(0, n_rows)
                    series = {name: block[name] for name in names}
                    yield parquet.to_table(series, schema, file.odd_zones, expect)


@contextmanager
def _opened(part: Part) -> Iterator[ParquetFile]:
    with part.open() as file, parquet.naming_damage(part.subject):
        yield ParquetFile(file)


def _type_of(value: str | None) -> pl.DataType:
    """A partition's values are integers only if that loses nothing, as it would of 007."""
    return pl.Null() if value is None else pl.Int64() if _INTEGER.fullmatch(value) else pl.String()


def _common_type(name: str, found: dict[pl.DataType, Part]) -> pl.DataType:
    """Return a type that holds the cells of every file, such as floats for floats and integers."""
    dtypes = [dtype for dtype in found if dtype != pl.Null] or [*found]
    if len(dtypes) == 1:
        return dtypes[0]
    if all(d.is_integer() or d in (pl.String, pl.Categorical, pl.Enum) for d in dtypes) and not all(
        d.is_integer() for d in dtypes
    ):
        return pl.String()
    zones = {getattr(dtype, "time_zone", "") for dtype in dtypes}
    if all(d.is_numeric() for d in dtypes) or (dtypes[0] == pl.Datetime and len(zones) == 1):
        frames = [pl.DataFrame(schema={"": dtype}) for dtype in dtypes]
        return pl.concat(frames, how="vertical_relaxed").dtypes[0]
    one, other = dtypes[:2]
    raise DataError(
        f"{found[other].subject} holds {quote(name)} as {other}, and an earlier file as {one}.",
        name,
    )
