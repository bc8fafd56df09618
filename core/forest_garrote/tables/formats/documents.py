"""JSON and JSON Lines."""

import io
import json
import re
from dataclasses import replace
from typing import Any

import numpy as np
import orjson

from forest_garrote.errors import DataError, LimitError
from forest_garrote.tables.formats.decoding import to_utf8
from forest_garrote.tables.formats.layout import Expected, check_header
from forest_garrote.tables.frames import table_from_columns, table_from_rows
from forest_garrote.tables.names import numbered
from forest_garrote.tables.options import NO_LIMITS, Limits, ReadOptions
from forest_garrote.tables.table import Table, check_names

_DEEPEST = 200  # even without a limit, since Python recurses into what it prints
_STEP = 1 << 20
_SMALL = 1 << 13  # for which NumPy would take longer than the parser
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'[]{}",'))
_FIRST_OBJECT = re.compile(rb'\{(?:[^{}\[\]"]++|"(?:[^"\\]++|\\.)*+")*+\}')
_ROW_KEYS = ("rows", "data", "records")


def parse_json(data: bytes, limits: Limits = NO_LIMITS) -> Any:
    """Return the document. It may hold NaN and Infinity, as Python and pandas write them."""
    _check_structure(data, limits)
    try:
        return orjson.loads(data)
    except orjson.JSONDecodeError:
        return _parse_leniently(to_utf8(data, None, None, ())[0], limits)


def _parse_leniently(data: bytes, limits: Limits, first_line: int = 1) -> Any:
    _check_structure(data, limits)
    try:
        document = json.loads(data.decode())
        if b"\\ud" in data.lower():  # half of a surrogate pair could not be stored or sent back
            json.dumps(document, ensure_ascii=False).encode()
    except json.JSONDecodeError as error:
        where = f"line {error.lineno + first_line - 1}, column {error.colno}"
        raise DataError(f"The JSON is not valid: {error.msg} ({where}).") from None
    except UnicodeError:
        raise DataError("The JSON is not valid: it escapes half of a surrogate pair.") from None
    except (ValueError, RecursionError):
        raise DataError("The JSON holds a number or a nesting too large to read.") from None
    return document


def _check_structure(data: bytes, limits: Limits) -> None:
    """Refuse deep nesting and too many rows from the punctuation, before anything is built."""
    deepest = min(limits.max_json_depth or _DEEPEST, _DEEPEST)
    if len(data) < _STEP and data.count(b"[") + data.count(b"{") <= deepest:
        return
    if b"\\" in data:
        data = data.replace(b"\\\\", b"").replace(b'\\"', b"")
    if len(data) <= _SMALL:
        outline = data.translate(None, _NOT_STRUCTURE + b",").replace(b'""', b"")
        outer = outline.replace(b"[]", b"").replace(b"{}", b"")  # takes off two levels at most
        if outer.count(b"[") + outer.count(b"{") + 2 <= deepest:
            return
    depth, n_commas, inside = 0, 0, False
    allowance = (limits.max_columns or 0) + 100  # for a list of columns, and for options
    opened = np.zeros(deepest + 1, np.int64)
    for start in range(0, len(data), _STEP):
        structure = data[start : start + _STEP].translate(None, _NOT_STRUCTURE).replace(b'""', b"")
        if not structure:
            continue
        marks = np.frombuffer(structure, np.uint8)
        is_quote = marks == ord('"')
        within = np.logical_xor.accumulate(is_quote) ^ inside
        inside, marks = bool(within[-1]), marks[~within & ~is_quote]
        brackets = marks[marks != ord(",")]
        n_commas += len(marks) - len(brackets)
        opens = (brackets == ord("[")) | (brackets == ord("{"))
        depths = depth + np.cumsum(np.where(opens, 1, -1))
        if depths.max(initial=0) > deepest:
            raise LimitError(
                f"The JSON is nested deeper than the limit of {deepest} levels (max_json_depth)."
            )
        depth = int(depths[-1]) if len(depths) else depth
        opened += np.bincount(depths[opens].clip(0), minlength=len(opened))
        limits.check_shape(int(opened.max()) - allowance, 0)  # rows are all at one depth
        limits.check_cells(n_commas - allowance)


def read_json(data: bytes, options: ReadOptions, limits: Limits, expect: Expected) -> Table:
    """Return the table in UTF-8 text that is one document, or has an object on each line."""
    first, _, rest = data.lstrip().replace(b"\r", b"\n").partition(b"\n")
    if first.startswith(b"{") and first.rstrip().endswith(b"}") and rest.lstrip().startswith(b"{"):
        _check_structure(data, limits)
        table = table_from_rows(_parse_lines(data, limits), None, limits)
    elif _is_grid(document := parse_json(data, limits)):
        first = document[0] if options.header_row == 0 else document.pop(0)
        names = numbered(len(first)) if options.header_row == 0 else [*map(str, first)]
        table = replace(table_from_rows(document, names, limits), options=options)
        table = replace(table, warnings=tuple(check_header(table, expect)))
    else:
        table = _to_table(document, limits)
    check_keys(data)
    return table


def check_keys(data: bytes) -> None:
    """Refuse a repeated key in the first flat object, which parsers would drop in silence."""
    start = data.rfind(b"{", 0, data.find(b"}") + 1)
    if start >= 0 and (match := _FIRST_OBJECT.match(data, start, start + _STEP)):
        try:
            names = [name for name, _ in json.loads(match[0], object_pairs_hook=list)]
        except ValueError:
            return  # the braces were within a text
        check_names(names)


def _parse_lines(data: bytes, limits: Limits) -> list[Any]:
    rows = []
    for number, line in enumerate(io.TextIOWrapper(io.BytesIO(data), "utf-8"), 1):
        if line.strip():
            try:
                rows.append(orjson.loads(line))
            except orjson.JSONDecodeError:
                rows.append(_parse_leniently(line.rstrip().encode(), limits, number))
    return rows


def _is_grid(document: Any) -> bool:
    return isinstance(document, list) and bool(document) and isinstance(document[0], list)


def _to_table(document: Any, limits: Limits) -> Table:
    """Return the table of rows, alone or under a key, or in any layout of pandas' to_json."""
    if isinstance(document, list):
        return table_from_rows(document, None, limits)
    if not isinstance(document, dict):
        raise DataError("The JSON holds no table. Write a list of objects, one for each row.")

    for key in (*_ROW_KEYS, *document):
        rows = document.get(key)
        if isinstance(rows, list) and (isinstance(rows[0], dict | list) if rows else key == "rows"):
            return table_from_rows(rows, document.get("columns"), limits)
    values = list(document.values())
    if values and all(isinstance(value, list) for value in values):
        return table_from_columns(document, limits)
    if values and all(isinstance(value, dict) for value in values):
        if all(key.isdigit() for key in document):
            return table_from_rows(values, None, limits)
        index = list({key: None for value in values for key in value})
        limits.check_shape(len(index), len(values))
        columns = {name: [cells.get(key) for key in index] for name, cells in document.items()}
        return table_from_columns(columns, limits)
    return table_from_rows([document], None, limits)
