"""Routes that measure a model on new rows: a table of them, or those that it was asked about."""

from functools import partial
from typing import Annotated

from anyio import from_thread
from fastapi import APIRouter, Query, Request, Response

from forest_garrote.errors import OptionError
from forest_garrote.export import to_html
from forest_garrote.reporting.evaluation import Evaluation, evaluate, read_rival
from forest_garrote.reporting.traffic import Traffic, traffic_of
from forest_garrote.tables.new_rows import expected_columns, read_new_rows
from forest_garrote_service.api import openapi
from forest_garrote_service.api.context import Context, Ready, Shared, ready_model
from forest_garrote_service.api.options import EVALUATION, EvaluationOptions
from forest_garrote_service.api.replies import INERT, JSON, model_headers, report_title
from forest_garrote_service.api.uploads import Upload, work_on_upload
from forest_garrote_service.cache import Served
from forest_garrote_service.errors import ConflictError

router = APIRouter(tags=["Reading a model"])

_USUAL_HOURS = 24


@router.post(
    "/models/{id}/evaluate",
    responses={200: {"model": Evaluation, "content": {"text/html": {}}}},
    openapi_extra=openapi.EVALUATE,
)
async def evaluate_table(served: Ready, request: Request, context: Shared) -> Response:
    """Measure a new table's drift and, if it has the target, the scores. Nothing is stored."""
    found, asked = await work_on_upload(request, context, partial(_evaluate, served, context))
    headers, model = model_headers(served.reference), served.predictor.model
    if asked.format == "json":
        return Response(found.model_dump_json(), headers=headers, media_type=JSON)
    page = await context.draw(partial(to_html, model, report_title(served.reference), found))
    return Response(page, headers=headers | INERT, media_type="text/html")


def _evaluate(
    served: Served, context: Context, upload: Upload
) -> tuple[Evaluation, EvaluationOptions]:
    upload.given.check_names(EVALUATION)
    asked, model, rival = upload.given.read(EvaluationOptions), served.predictor.model, None
    other = None if asked.versus is None else from_thread.run(ready_model, asked.versus, context)
    table = upload.table(expected_columns(model))
    from_thread.check_cancelled()
    rows = read_new_rows(table, model, asked.target, asked.weight)
    if other is not None:
        id, name, version = other.reference.id, other.reference.name, other.reference.version
        label = f"{name}:{version}" if name else f"model {id}"
        rival = read_rival(label, other.predictor, table, model, asked.target)
    del table  # a large file's text is of no more use
    return evaluate(served.predictor, rows, rival, from_thread.check_cancelled), asked


@router.get("/models/{id}/traffic", response_model=Traffic)
async def get_traffic(
    served: Ready,
    context: Shared,
    hours: Annotated[
        int | None, Query(ge=1, description="How far back to look. By default, 24 hours.")
    ] = None,
) -> Response:
    """Say what this version was asked lately, over all servers: drift, odd values, predictions."""
    if not (kept := context.settings.traffic_hours):
        raise ConflictError("This service counts no traffic, since traffic_hours is 0.")
    if (hours := hours or min(_USUAL_HOURS, kept)) > kept:
        raise OptionError(f"Option 'hours' is above the {kept:,} that are kept (traffic_hours).")

    def work() -> str:
        summary = context.traffic.summary(served.reference.id, hours)
        return traffic_of(served.predictor.model, summary, hours).model_dump_json()

    headers = model_headers(served.reference)
    return Response(await context.compute(work), headers=headers, media_type=JSON)
