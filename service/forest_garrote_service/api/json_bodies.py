"""JSON bodies, parsed without dropping a key and without holding the GIL for long."""

import json
import re
from collections import Counter
from contextlib import suppress
from typing import Any

import orjson

from forest_garrote.errors import DataError, LimitError
from forest_garrote.tables import Limits, parse_json

_STEP = 1 << 18
_ROWS = re.compile(rb'[{,]\s*"(rows|instances|inputs|dataframe_records|data)"\s*:\s*\[')
_BETWEEN_ROWS = re.compile(rb"[\]}]\s*,(?=\s*[\[{])")


class RepeatedKeyError(DataError):
    """A JSON object has the same key twice."""


def parse_strictly(text: bytes, limits: Limits) -> Any:
    """Return what `parse_json` does, but refuse a repeated key, of which it would keep the last."""
    document = parse_json(text, limits)
    try:
        if orjson.dumps(document).count(b":") == text.count(
            b":"
        ):  # a lost key takes its colon along
            return document
    except orjson.JSONEncodeError:
        pass
    with suppress(
        json.JSONDecodeError, UnicodeError
    ):  # in an encoding that only `parse_json` reads
        json.loads(text, object_pairs_hook=_refuse_repeats)
    return document


def _refuse_repeats(pairs: list[tuple[str, Any]]) -> None:
    for key, count in Counter(key for key, _ in pairs).most_common(1):
        if count > 1:
            fault = f"one JSON object has it {count} times, and all but the last would be lost"
            raise RepeatedKeyError(f"Duplicate key {key[:200]!r}: {fault}.", key[:200])


def parse_document(body: bytes, limits: Limits) -> Any:
    """Return what `parse_strictly` does. One call on a large body would stop other requests."""
    if len(body) > 2 * _STEP and (opening := _ROWS.search(body, 0, _STEP)):
        try:
            return _parse_in_steps(body, opening, limits)
        except LimitError:
            raise
        except DataError:
            pass  # a wrong guess or a real error, which the whole body puts at its right line
    return parse_strictly(body, limits)


def _parse_in_steps(body: bytes, opening: re.Match[bytes], limits: Limits) -> Any:
    """Cut between what look like rows. A piece parses only if its cut truly was between rows."""
    key, head, start = opening[1].decode(), body[: opening.end()], opening.end()
    path = ["dataframe_split", key] if key == "data" else [key]
    outline = parse_strictly(head + b"]" + b"}" * len(path), limits)  # fails at any other depth
    if len(path) > 1 and [*outline] != path[:1]:
        raise DataError("This is not MLflow's layout.")

    rows: list[Any] = []
    while cut := _BETWEEN_ROWS.search(body, start + _STEP):
        piece, *others = parse_strictly(b"[[%s]]" % body[start : cut.start() + 1], limits)
        if others:
            raise DataError("The rows ended within this piece.")
        rows += piece
        limits.check_shape(len(rows), 0)
        start = cut.end()
    rest = body[start:]
    if any(f'"{name}"'.encode() in rest for name in path):
        raise DataError("A key may be repeated.")
    document = parse_strictly(head + rest, limits)
    (document[path[0]] if len(path) > 1 else document)[key][:0] = rows
    return document
