"""Routes that predict: the service's own, and MLflow's.

They read the request themselves, since `Shortcut` calls them without FastAPI.
"""

from functools import partial
from typing import Any

import numpy as np
from fastapi import APIRouter, Request, Response

from forest_garrote.arrays import Floats
from forest_garrote.errors import LimitError
from forest_garrote.model.features import Value
from forest_garrote.model.record import Record
from forest_garrote.reporting import replies
from forest_garrote.reporting.reasons import Reason, count_reasons
from forest_garrote_service.api import openapi
from forest_garrote_service.api.bodies import header
from forest_garrote_service.api.context import CORES, Context, context_of
from forest_garrote_service.api.mlflow import open_payload
from forest_garrote_service.api.options import PREDICTION, PredictOptions
from forest_garrote_service.api.replies import csv_reply, json_reply, prefers_csv
from forest_garrote_service.api.uploads import Upload, receive_upload
from forest_garrote_service.cache import Served

router = APIRouter(tags=["Prediction"])

_PLAIN = PredictOptions()
_BYTES_PER_OUTPUT = 64
_OUTPUTS_PER_REASON = 6
_QUICKLY_EXPLAINED = 8


class Prediction(Record):
    """Every list of results is in row order."""

    predictions: list[Value]
    """Numbers, or a classifier's labels as they were written in training."""
    classes: list[Value] | None = None
    probabilities: list[list[float]] | None = None
    """For a classifier: in each row, one for each of `classes`."""
    intervals: list[list[float]] | None = None
    """With `interval`: each row's lower and upper end."""
    intercept: float | list[float] | None = None
    """With `explain`. One for each class if there are three or more."""
    contributions: list[dict[str, float]] | None = None
    """With `explain`: by pattern id. With `intercept` they sum to the row's score."""
    baseline: float | list[float] | None = None
    """With `reasons`: the mean score of the training rows, or of each of three or more classes."""
    reasons: list[list[Reason]] | None = None
    """With `reasons`: largest first. With `all`, they and `baseline` sum to the row's score."""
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
    context = context_of(request)
    served = await context.cache.get(request.path_params["id"])
    return await _answer(request, await receive_upload(request, context), served, context)


@router.post("/models/{id}/invocations", responses=_REPLIES, openapi_extra=openapi.INVOKE)
async def invoke(request: Request) -> Response:
    """Predict from one of MLflow's scoring payloads."""
    context = context_of(request)
    served = await context.cache.get(request.path_params["id"])
    opener = partial(open_payload, served.predictor.model)
    return await _answer(request, await receive_upload(request, context, opener), served, context)


async def _answer(request: Request, upload: Upload, served: Served, context: Context) -> Response:
    options = _PLAIN
    if upload.given:
        upload.given.check_names(PREDICTION, "target")  # as harmless as the target's column
        options = upload.given.read(PredictOptions)
    as_csv = prefers_csv(header(request.scope, b"accept"))

    def work() -> Response:
        model = served.predictor.model
        inputs = model.inputs_in_full if options.reasons else model.inputs
        values, exposure, warnings = upload.exposed_inputs(inputs, model.exposure)
        result = run_model(served, values, warnings, context, options, exposure)
        return (csv_reply if as_csv else json_reply)(result, served.reference)

    return await context.compute(work, not as_csv and _is_quick(upload, served, options))


def _is_quick(upload: Upload, served: Served, options: PredictOptions) -> bool:
    if not upload.is_small or not (options.explain or options.reasons):
        return upload.is_small
    rows = (upload.document or {}).get("rows")
    return (
        isinstance(rows, list)
        and len(rows) <= _QUICKLY_EXPLAINED
        and served.predictor.has_compiled(
            contributions=options.explain, shapley=options.reasons is not None
        )
    )


def run_model(
    served: Served,
    values: Floats,
    warnings: list[str],
    context: Context,
    options: PredictOptions = _PLAIN,
    exposure: Floats | None = None,
) -> replies.Predictions:
    model = served.predictor.model
    width = len(model.classes or ()) + (len(model.patterns) if options.explain else 0)
    if options.reasons:
        width += len(model.inputs) * np.size(model.intercept)
        width += _OUTPUTS_PER_REASON * count_reasons(model, options.reasons)
    limit = context.settings.max_unpacked_bytes // _BYTES_PER_OUTPUT
    if len(values) * width > limit:
        raise LimitError(
            f"The reply would hold {width:,} numbers for each row, more than the limit of "
            f"{limit:,} in all (set by max_unpacked_bytes). Send fewer rows at a time."
        )
    result = replies.predict(
        served.predictor,
        values,
        exposure=exposure,
        explain=options.explain,
        interval=options.interval,
        reasons=options.reasons,
        threshold=options.threshold,
        warnings=warnings,
        n_jobs=CORES,
    )
    context.metrics.predicted_rows.inc(len(values))
    return result
