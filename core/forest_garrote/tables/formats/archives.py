"""Takes a table out of its archive, and names the formats that hold none that can be read."""

import gzip
import io
import os
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import PurePosixPath
from typing import IO

from forest_garrote.errors import DataError
from forest_garrote.tables.cells.spellings import quote_some
from forest_garrote.tables.formats.compression import DamagedStreamError, decompress
from forest_garrote.tables.formats.scratch import Scratch
from forest_garrote.tables.options import NO_LIMITS, Limits

_GZIP = b"\x1f\x8b"
_OLE = b"\xd0\xcf\x11\xe0"
_ZIP = b"PK\x03\x04"
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_TABLE_ENDINGS = re.compile(r"\.(csv|tsv|data|(nd)?jsonl?|parquet|xls[xbm]?|ods)$", re.I)
_DAMAGE = (DamagedStreamError, zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError)

_SAVE = "Save the table as CSV, JSON, Parquet or xlsx"
_UNREADABLE = {
    rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01\0": (
        "a Stata file",
        "Use Stata's export delimited, or pandas.read_stata(FILE).to_csv(...)",
    ),
    rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}": (
        "a SAS file",
        "Use PROC EXPORT with DBMS=CSV, or pandas.read_sas(FILE).to_csv(...)",
    ),
    rb"\$FL[23]|[^,]{0,40}ASCII SPSS PORT FILE": (
        "an SPSS file",
        "Export it as CSV from SPSS, or use pandas.read_spss(FILE).to_csv(...)",
    ),
    rb"(?i)(?:\s*+%[^\r\n]*+)*+\s*+@relation\s": (
        "a Weka ARFF file",
        "Save it as CSV in Weka, or replace the lines up to @data with a row of column names",
    ),
    rb"RD[AX][23]\n|X\n\0\0\0[\x02\x03]": ("an R data file", "Save the table with R's write.csv"),
    rb"\x28\xb5\x2f\xfd|\xfd7zXZ|BZh\d1AY|7z\xbc\xaf|Rar!\x1a|\x1f\x8b|PK\x03\x04": (
        "an archive that cannot be opened here",
        "Unpack it, or pack it once with gzip or zip",
    ),
    rb"%PDF-": ("a PDF document", _SAVE),
    rb"ARROW1\0": ("an Arrow file", _SAVE),
    rb"\x89HDF": ("an HDF5 file", _SAVE),
    rb"SQLite format 3\0": ("an SQLite database", _SAVE),
    rb"<\?xml": ("XML", _SAVE),
    rb"(?i)\s*<(?:!DOCTYPE|html)": ("a web page", _SAVE),
}


def check_readable(data: bytes) -> None:
    for start, (kind, advice) in _UNREADABLE.items():
        if re.match(start, data):
            raise DataError(f"The file is {kind}. {advice}.")


@contextmanager
def naming_damage(kind: str) -> Iterator[None]:
    try:
        yield
    except DataError:
        raise
    except (*_DAMAGE, RuntimeError):  # which zipfile raises for a password or an unknown method
        raise DataError(f"The {kind} is damaged, cut short or encrypted.") from None


def unpack(data: bytes, limits: Limits) -> bytes:
    """Return what a gzip file holds, or the one table in a zip archive.

    Anything else stays as it is.
    """
    if data.startswith(_GZIP):
        with naming_damage("gzip file"):
            data = decompress(data, "gzip", limits.check_bytes if limits.max_bytes else None)
    if not data.startswith(_ZIP) or is_workbook(data, limits):
        return data
    with _open_member(io.BytesIO(data)) as (stream, size):
        return stream.read(size + 1)  # in bounded steps, unlike a plain read()


def unpack_file(file: IO[bytes], scratch: Scratch) -> IO[bytes]:
    """Return what `unpack` does, for a file of any size."""
    if _starts_with(file, _GZIP):
        with naming_damage("gzip file"), gzip.GzipFile(fileobj=file, mode="rb") as packed:
            file = scratch.copy(packed.read)
    if _starts_with(file, _ZIP) and not _holds_workbook(file, NO_LIMITS):
        with _open_member(file) as (stream, _):
            file = scratch.copy(stream.read)
    return file


def _starts_with(file: IO[bytes], start: bytes) -> bool:
    return os.pread(file.fileno(), len(start), 0) == start


@contextmanager
def _open_member(file: IO[bytes]) -> Iterator[tuple[IO[bytes], int]]:
    """Open the one table in a zip archive, and give its size."""
    with naming_damage("zip archive"), zipfile.ZipFile(file) as archive:
        files = [f for f in archive.infolist() if not f.is_dir() and not _is_hidden(f.filename)]
        tables = [file for file in files if _TABLE_ENDINGS.search(file.filename)] or files
        if len(tables) != 1:
            held = quote_some([file.filename for file in tables]) or "no file"
            raise DataError(f"The zip archive holds {held}. Unpack it, and send one table.")
        with archive.open(tables[0]) as stream:
            yield stream, tables[0].file_size


def _is_hidden(path: str) -> bool:
    return path.startswith("__MACOSX/") or PurePosixPath(path).name.startswith(".")


def may_be_workbook(start: bytes) -> bool:
    return start.startswith((_ZIP, _OLE))


def is_workbook(data: bytes, limits: Limits) -> bool:
    """Return whether the file is a workbook, and hold any zip archive to the limits."""
    if not data.startswith(_ZIP):
        return data.startswith(_OLE)
    return _holds_workbook(io.BytesIO(data), limits)


def _holds_workbook(file: IO[bytes], limits: Limits) -> bool:
    with naming_damage("workbook or zip archive"):
        parts = zipfile.ZipFile(file).infolist()
        if any(p.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for p in parts):
            raise DataError("The zip archive is packed by a rare method. Unpack it first.")
    limits.check_bytes(sum(part.file_size for part in parts))
    return any(part.filename.lower() in _WORKBOOK_PARTS for part in parts)
