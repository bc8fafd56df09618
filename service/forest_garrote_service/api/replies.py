"""How records and predictions are written out."""

import json
from collections.abc import Iterator
from itertools import chain
from typing import Any

import orjson
from pydantic import BaseModel
from starlette.responses import Response
from starlette.types import Receive, Scope, Send

from forest_garrote.reporting.replies import ROW_FIELDS, Predictions
from forest_garrote.tables import write_csv
from forest_garrote.tables.output import csv_header, csv_rows, to_frame, to_json_cells, to_series
from forest_garrote_service.api.uploads import Kept
from forest_garrote_service.cache import Served
from forest_garrote_service.store import Reference

JSON = "application/json"
# Reports and figures hold users' text and open in our own origin, so nothing in them may run.
INERT = {"content-security-policy": "default-src 'none'; style-src 'unsafe-inline'; img-src data:"}

_MAX_HEADER = 3000


def record_reply(record: BaseModel, status: int = 200) -> Response:
    return Response(record.model_dump_json(), status, media_type=JSON)


def model_headers(model: Reference) -> dict[str, str]:
    """Which model answered, since a name's meaning changes."""
    if model.version is None:
        return {"model-id": model.id}
    return {"model-id": model.id, "model-version": str(model.version)}


def report_title(model: Reference) -> str | None:
    return model.name and f"{model.name}, version {model.version}"


def prefers_csv(accept: str) -> bool:
    """Whether an Accept header ranks CSV above JSON. Of equals, the first listed wins."""
    if "csv" not in accept.lower():
        return False
    ranks: dict[str, float] = {}
    for item in accept.lower().replace(" ", "").split(","):
        media_type, _, quality = item.partition(";q=")
        try:
            ranks[media_type.partition(";")[0]] = float(quality or 1)
        except ValueError:
            continue
    offers = [media_type for media_type in ranks if media_type in ("text/csv", JSON)]
    best = max(offers, key=ranks.__getitem__, default=JSON)
    return best == "text/csv" and ranks[best] > 0


class PredictionReply(Response):
    """Sent in the pieces that it was written in, since joining them would double its memory.

    It also skips the constructor of `Response`, which takes as long as a prediction does.
    """

    status_code, background = 200, None

    def __init__(
        self,
        pieces: list[bytes],
        media_type: bytes,
        model: Reference,
        *headers: tuple[bytes, bytes],
    ) -> None:
        self._pieces = pieces[::-1]
        self.raw_headers = [
            (b"content-length", b"%d" % sum(map(len, pieces))),
            (b"content-type", media_type),
            (b"model-id", model.id.encode()),
            *headers,
        ]
        if model.version is not None:
            self.raw_headers.append((b"model-version", b"%d" % model.version))

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        await send({"type": "http.response.start", "status": 200, "headers": self.raw_headers})
        while pieces := self._pieces:
            piece = pieces.pop()
            await send({"type": "http.response.body", "body": piece, "more_body": bool(pieces)})


def json_reply(blocks: Iterator[Predictions], served: Served, kept: Kept) -> Response:
    document = next(blocks).to_json()
    if kept:
        document = {
            "kept": {name: to_json_cells(cells) for name, cells in kept.items()},
            **document,
        }
    further: dict[str, list[bytes]] = {}
    for block in blocks:
        for name, rows in block.to_json().items():
            if name in ROW_FIELDS:
                further.setdefault(name, []).append(b"," + _dumps(rows)[1:-1])
    if not further:
        return PredictionReply([_dumps(document)], b"application/json", served.reference)
    pieces: list[bytes] = []
    for name, value in document.items():
        start = (b"," if pieces else b"{") + _dumps(name) + b":" + _dumps(value)
        pieces += [start[:-1], *further[name], b"]"] if name in further else [start]
    return PredictionReply([*pieces, b"}"], b"application/json", served.reference)


def _dumps(value: Any) -> bytes:
    return orjson.dumps(value, option=orjson.OPT_SERIALIZE_NUMPY)


def csv_reply(blocks: Iterator[Predictions], served: Served, kept: Kept) -> Response:
    first, headers = next(blocks), []
    if first.warnings:
        headers.append((b"prediction-warnings", _as_header([*first.warnings]).encode()))
    columns, carried, start = first.to_columns(), [*map(to_series, kept.values())], 0
    if kept:
        pieces, blocks = [csv_header((*kept, *columns))], chain([first], blocks)
    else:
        pieces = [write_csv(columns)]
    for block in blocks:
        beside = [cells.slice(start, len(block.predictions)) for cells in carried]
        pieces.append(csv_rows([*beside, *to_frame(block.to_columns())]))
        start += len(block.predictions)
    return PredictionReply(pieces, b"text/csv; charset=utf-8", served.reference, *headers)


def _as_header(warnings: list[str]) -> str:
    """A JSON list in printable ASCII, short enough for proxies."""
    shown = warnings[:20]
    while True:
        more = [f"{len(warnings) - len(shown)} more"] if len(shown) < len(warnings) else []
        text = json.dumps(shown + more)
        if len(text) <= _MAX_HEADER:
            return text
        shown.pop()
