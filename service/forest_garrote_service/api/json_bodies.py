"""JSON bodies, parsed without holding the GIL for long."""

import re
from typing import Any

from forest_garrote.errors import DataError, LimitError
from forest_garrote.tables import Limits, parse_json

_STEP = 1 << 18
_ROWS = re.compile(rb'[{,]\s*"(rows|instances|inputs|dataframe_records|data)"\s*:\s*\[')
_BETWEEN_ROWS = re.compile(rb"[\]}]\s*,(?=\s*[\[{])")


def parse_document(body: bytes, limits: Limits) -> Any:
    """What `parse_json` gives. One call on a large body would stop every other request."""
    if len(body) > 2 * _STEP and (opening := _ROWS.search(body, 0, _STEP)):
        try:
            return _parse_in_steps(body, opening, limits)
        except LimitError:
            raise
        except DataError:
            pass  # a wrong guess or a real error, which the whole body puts at its right line
    return parse_json(body, limits)


def _parse_in_steps(body: bytes, opening: re.Match[bytes], limits: Limits) -> Any:
    """Cut between what look like rows. A piece parses only if its cut truly was between rows."""
    key, head, start = opening[1].decode(), body[: opening.end()], opening.end()
    path = ["dataframe_split", key] if key == "data" else [key]
    outline = parse_json(head + b"]" + b"}" * len(path), limits)  # fails at any other depth
    if len(path) > 1 and [*outline] != path[:1]:
        raise DataError("This is not MLflow's layout.")

    rows: list[Any] = []
    while cut := _BETWEEN_ROWS.search(body, start + _STEP):
        piece, *others = parse_json(b"[[%s]]" % body[start : cut.start() + 1], limits)
        if others:
            raise DataError("The rows ended within this piece.")
        rows += piece
        limits.check_shape(len(rows), 0)
        start = cut.end()
    rest = body[start:]
    if any(f'"{name}"'.encode() in rest for name in path):
        raise DataError("A key may be repeated.")
    document = parse_json(head + rest, limits)
    (document[path[0]] if len(path) > 1 else document)[key][:0] = rows
    return document
