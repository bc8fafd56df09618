"""Tells a file's format from its bytes, since names and media types are often wrong."""

import re
from collections.abc import Sequence
from dataclasses import replace

from forest_garrote.model.features import Feature
from forest_garrote.tables.formats import parquet
from forest_garrote.tables.formats.archives import check_readable, is_workbook, unpack
from forest_garrote.tables.formats.decoding import check_is_text, to_utf8
from forest_garrote.tables.formats.delimited import read_delimited
from forest_garrote.tables.formats.documents import read_json
from forest_garrote.tables.formats.layout import Expected
from forest_garrote.tables.formats.workbook import read_workbook
from forest_garrote.tables.options import NO_LIMITS, NO_OPTIONS, Limits, ReadOptions, is_encoding
from forest_garrote.tables.table import Table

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
    keep: Sequence[str] = (),
) -> Table:
    """Read CSV, TSV, JSON, JSON Lines, Parquet or a workbook, plain or in gzip or zip.

    `expect` holds column names that the caller knows of. They help to find the header, the
    delimiter, the sheet and the code page. To predict, pass the model's inputs themselves: their
    levels tell the code page too, and their numbers are read in one pass. The cells of the
    columns in `keep` stay as they were written, for `kept_columns`.
    """
    data, expected = unpack(data, limits), Expected(expect, keep)
    if parquet.is_parquet(data, data):
        table = parquet.read_parquet(data, limits, expected)
    elif is_workbook(data, limits):
        table = read_workbook(data, options, limits, expected)
    else:
        table = _read_text(data, media_type or "", filename or "", options, limits, expected)
    table.check_unique(expected.names)
    return replace(table, options=options)


def _read_text(
    data: bytes,
    media_type: str,
    filename: str,
    options: ReadOptions,
    limits: Limits,
    expect: Expected,
) -> Table:
    check_readable(data)
    charset = re.search(r'charset="?([\w.:-]+)', media_type, re.I)
    declared = charset[1] if charset and is_encoding(charset[1]) else None
    data, warnings = to_utf8(data, options.encoding, declared, expect.texts)
    check_is_text(data)
    if (start := start_of_json(data, media_type, filename)) is not None:
        fenced = b"```" in data[:start]
        text = data[start:].rstrip(b"`\r\n") if fenced else data[start:]
        table = read_json(text, options, limits, expect)
    else:
        table = read_delimited(data, options, limits, expect)
    return replace(table, warnings=(*warnings, *table.warnings))


def start_of_json(data: bytes, media_type: str, filename: str) -> int | None:
    """Return the byte at which a text's JSON starts, or None if it is no JSON."""
    preamble = _PREAMBLE.match(data)
    start = preamble.end() if preamble else 0
    says_json = "json" in media_type.lower() or re.search(r"\.(nd)?jsonl?$", filename, re.I)
    is_json = _JSON.match(data, start) or (says_json and data[start : start + 1] in (b"[", b"{"))
    return start if is_json else None
