"""Tells a file's format from its bytes, since names and media types are often wrong."""

import re
from collections.abc import Sequence
from dataclasses import replace

from forest_garrote.errors import DataError
from forest_garrote.features import Feature
from forest_garrote.tables.formats import parquet
from forest_garrote.tables.formats.compression import DamagedStreamError, decompress
from forest_garrote.tables.formats.decoding import check_is_text, to_utf8
from forest_garrote.tables.formats.delimited import read_delimited
from forest_garrote.tables.formats.documents import read_json
from forest_garrote.tables.formats.workbook import read_workbook
from forest_garrote.tables.options import NO_LIMITS, NO_OPTIONS, Limits, ReadOptions, is_encoding
from forest_garrote.tables.table import Table

_UNSUPPORTED = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook",
    b"%PDF-": "a PDF document",
    b"ARROW1\0": "an Arrow file",
    b"SQLite format 3\0": "an SQLite database",
    b"\x28\xb5\x2f\xfd": "packed with zstd",
    b"\xfd7zXZ": "packed with xz",
    b"\x1f\x8b": "packed with gzip twice",
    b"<?xml": "XML",
    b"<!DOCTYPE": "a web page",
}
_PREAMBLE = re.compile(rb"(?:\s*+(?://|```)[^\r\n]*+){0,20}\s*+")
_JSON = re.compile(rb'\[\s*[\[\]{]|\{\s*["}]')


def read_table(
    data: bytes,
    *,
    media_type: str | None = None,
    filename: str | None = None,
    options: ReadOptions = NO_OPTIONS,
    limits: Limits = NO_LIMITS,
    expect: Sequence[str | Feature] = (),
) -> Table:
    """Read CSV, TSV, JSON, JSON Lines, Parquet or xlsx, gzipped or not.

    `expect` holds column names that the caller knows of. They help to find the header, the
    delimiter, the sheet and the code page. To predict, pass the model's inputs themselves: their
    levels tell the code page too, and their numbers are read in one pass.
    """
    if data.startswith(b"\x1f\x8b"):
        data = _unpack(data, limits)
    if data.startswith(parquet.MAGIC) and (data.endswith(parquet.MAGIC) or b"\0" in data[:200]):
        table = parquet.read_parquet(data, limits, _features(expect))
    elif data.startswith(b"PK\x03\x04"):
        table = read_workbook(data, options, limits, _names(expect))
    else:
        table = _read_text(data, media_type or "", filename or "", options, limits, expect)
    return replace(table, options=options)


def _names(expect: Sequence[str | Feature]) -> list[str]:
    return [column if isinstance(column, str) else column.name for column in expect]


def _features(expect: Sequence[str | Feature]) -> list[Feature]:
    return [column for column in expect if isinstance(column, Feature)]


def _unpack(data: bytes, limits: Limits) -> bytes:
    try:
        return decompress(data, "gzip", None if limits.max_bytes is None else limits.check_bytes)
    except DamagedStreamError:
        raise DataError("The gzip file is damaged or cut short.") from None


def _read_text(
    data: bytes,
    media_type: str,
    filename: str,
    options: ReadOptions,
    limits: Limits,
    expect: Sequence[str | Feature],
) -> Table:
    for magic, kind in _UNSUPPORTED.items():
        if data.startswith(magic):
            raise DataError(f"The file is {kind}. Save the table as CSV, JSON, Parquet or xlsx.")
    charset = re.search(r'charset="?([\w.:-]+)', media_type, re.I)
    declared = charset[1] if charset and is_encoding(charset[1]) else None
    features = _features(expect)
    levels = [level for f in features for level in f.levels or () if isinstance(level, str)]
    data, warnings = to_utf8(data, options.encoding, declared, _names(expect) + levels)
    check_is_text(data)

    preamble = _PREAMBLE.match(data)
    start = preamble.end() if preamble else 0
    says_json = "json" in media_type.lower() or re.search(r"\.(nd)?jsonl?$", filename, re.I)
    if _JSON.match(data, start) or (says_json and data[start : start + 1] in (b"[", b"{")):
        fenced = b"```" in data[:start]
        table = read_json(data[start:].rstrip(b"`\r\n") if fenced else data[start:], limits)
    else:
        table = read_delimited(data, options, limits, _names(expect), features)
    return replace(table, warnings=(*warnings, *table.warnings))
