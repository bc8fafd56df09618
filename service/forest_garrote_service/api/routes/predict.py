"""Routes that predict: the service's own, and MLflow's.

They read the request themselves, since `Shortcut` calls them without FastAPI.
"""

from typing import Any

from fastapi import APIRouter, Request, Response

from forest_garrote.model.features import Value
from forest_garrote.model.record import Record
from forest_garrote.reporting.reasons import Reason
from forest_garrote_service.api import openapi
from forest_garrote_service.api.bodies import header
from forest_garrote_service.api.context import context_of
from forest_garrote_service.api.mlflow import open_payload
from forest_garrote_service.api.predicting import Writer, answer
from forest_garrote_service.api.replies import csv_reply, json_reply, prefers_csv
from forest_garrote_service.api.uploads import Upload, open_upload, query_pairs
from forest_garrote_service.cache import Served

router = APIRouter(tags=["Prediction"])


class Prediction(Record):
    """Every list of results is in row order."""

    kept: dict[str, list[Value | None]] | None = None
    """With `keep`: the cells of each of those columns, as they were sent."""
    predictions: list[Value]
    """Numbers, or a classifier's labels as they were written in training."""
    classes: list[Value] | None = None
    probabilities: list[list[float]] | None = None
    """For a classifier: in each row, one for each of `classes`."""
    intervals: list[list[float]] | None = None
    """With `interval`: each row's lower and upper end."""
    quantiles: list[list[float]] | None = None
    """With `quantiles`: in each row, one for each level that was asked for."""
    survival: list[list[float]] | None = None
    """With `times`: in each row, the chance of lasting to each of them."""
    intercept: float | list[float] | None = None
    """With `explain`. One for each class if there are three or more."""
    contributions: list[dict[str, float]] | None = None
    """With `explain`: by pattern id. With `intercept` they sum to the row's score."""
    baseline: float | list[float] | None = None
    """With `reasons`: the mean score of the training rows, or of each of three or more classes."""
    reasons: list[list[Reason]] | None = None
    """With `reasons`: largest first. With `all`, they and `baseline` sum to the row's score.
    With `direction`, a row may have fewer."""
    warnings: list[str]


_REPLIES: dict[int | str, dict[str, Any]] = {
    200: {
        "model": Prediction,
        "content": {
            "application/json": {"example": {"predictions": [251.3], "warnings": []}},
            "text/csv": {"schema": {"type": "string"}, "example": "prediction\n251.3\n"},
        },
    }
}


@router.post("/models/{id}/predict", responses=_REPLIES, openapi_extra=openapi.PREDICT)
async def predict(request: Request) -> Response:
    """Predict for each row. Columns are matched by name. `Accept: text/csv` gets CSV back."""
    return await answer(request, request.path_params["id"], _open_table)


@router.post("/models/{id}/invocations", responses=_REPLIES, openapi_extra=openapi.INVOKE)
async def invoke(request: Request) -> Response:
    """Predict from one of MLflow's scoring payloads."""
    return await answer(request, request.path_params["id"], _open_payload)


def _open_table(request: Request, body: bytes, served: Served) -> tuple[Upload, Writer]:
    content_type, limits = header(request.scope, b"content-type"), context_of(request).limits
    return open_upload(body, content_type, query_pairs(request), limits), _writer(request)


def _open_payload(request: Request, body: bytes, served: Served) -> tuple[Upload, Writer]:
    content_type, limits = header(request.scope, b"content-type"), context_of(request).limits
    upload = open_payload(served.predictor.model, body, content_type, query_pairs(request), limits)
    return upload, _writer(request)


def _writer(request: Request) -> Writer:
    return csv_reply if prefers_csv(header(request.scope, b"accept")) else json_reply
