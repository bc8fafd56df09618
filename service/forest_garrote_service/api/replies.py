"""How records and predictions are written out."""

import json
from dataclasses import replace
from typing import Any

import orjson
from pydantic import BaseModel
from starlette.responses import Response

from forest_garrote.reporting.replies import Predictions
from forest_garrote.tables import write_csv
from forest_garrote_service.store import Reference

JSON = "application/json"
# Reports and figures hold users' text and open in our own origin, so nothing in them may run.
INERT = {"content-security-policy": "default-src 'none'; style-src 'unsafe-inline'; img-src data:"}

_CELLS_PER_STEP = 20_000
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


def json_reply(result: Predictions, model: Reference) -> Response:
    content = orjson.dumps(_to_json(result), option=orjson.OPT_SERIALIZE_NUMPY)
    return Response(content, headers=model_headers(model), media_type=JSON)


def _to_json(result: Predictions) -> dict[str, Any]:
    """Many explanations are written in steps: as objects they would take memory and the GIL."""
    if result.reasons is not None and len(result.predictions) > 1:
        rows = b",".join(map(orjson.dumps, result.reasons))
        reasons = {"baseline": result.baseline, "reasons": orjson.Fragment(b"[%s]" % rows)}
        return _to_json(replace(result, reasons=None)) | reasons
    table = result.contributions
    if table is None or table.size <= _CELLS_PER_STEP:
        return result.to_json()
    step = _CELLS_PER_STEP // table.shape[1] + 1
    pieces = []
    for start in range(0, len(table), step):
        some = slice(start, start + step)
        piece = Predictions(result.model, result.predictions[some], contributions=table[some])
        pieces.append(orjson.dumps(piece.to_json()["contributions"])[1:-1])
    reply = replace(result, contributions=table[:0]).to_json()
    return reply | {"contributions": orjson.Fragment(b"[%s]" % b",".join(pieces))}


def csv_reply(result: Predictions, model: Reference) -> Response:
    headers = model_headers(model)
    if result.warnings:
        headers["prediction-warnings"] = _as_header([*result.warnings])
    return Response(write_csv(result.to_columns()), headers=headers, media_type="text/csv")


def _as_header(warnings: list[str]) -> str:
    """A JSON list in printable ASCII, short enough for proxies."""
    shown = warnings[:20]
    while True:
        more = [f"{len(warnings) - len(shown)} more"] if len(shown) < len(warnings) else []
        text = json.dumps(shown + more)
        if len(text) <= _MAX_HEADER:
            return text
        shown.pop()
