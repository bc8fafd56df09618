"""The route that evaluates a model on a new table."""

from functools import partial

from fastapi import APIRouter, Request, Response

from forest_garrote.export import to_html
from forest_garrote.reporting.evaluation import Evaluation, evaluate
from forest_garrote.tables.new_rows import expected_columns, read_new_rows
from forest_garrote_service.api import openapi
from forest_garrote_service.api.context import Ready, Shared
from forest_garrote_service.api.options import EVALUATION, EvaluationOptions
from forest_garrote_service.api.replies import INERT, JSON, model_headers, report_title
from forest_garrote_service.api.uploads import receive_upload

router = APIRouter(tags=["Reading a model"])


@router.post(
    "/models/{id}/evaluate",
    responses={200: {"model": Evaluation, "content": {"text/html": {}}}},
    openapi_extra=openapi.EVALUATE,
)
async def evaluate_table(served: Ready, request: Request, context: Shared) -> Response:
    """Measure a new table's drift and, if it has the target, the scores. Nothing is stored."""
    upload, model = await receive_upload(request, context), served.predictor.model
    upload.given.check_names(EVALUATION)
    asked, headers = upload.given.read(EvaluationOptions), model_headers(served.reference)

    def work() -> Evaluation:
        table = upload.table(expected_columns(model))
        return evaluate(served.predictor, read_new_rows(table, model, asked.target, asked.weight))

    found = await context.compute(work)
    if asked.format == "json":
        return Response(found.model_dump_json(), headers=headers, media_type=JSON)
    page = await context.draw(partial(to_html, model, report_title(served.reference), found))
    return Response(page, headers=headers | INERT, media_type="text/html")
