"""Routes that show a model, or take it elsewhere."""

from functools import partial
from typing import Annotated, Any, Literal
from urllib.parse import urlencode

import orjson
from fastapi import APIRouter, HTTPException, Query, Request, Response
from pydantic import Field

from forest_garrote import export
from forest_garrote.arrays import Floats
from forest_garrote.errors import DataError
from forest_garrote.model.record import Record
from forest_garrote.reporting import figures, listing
from forest_garrote.reporting.points import ScaleOptions
from forest_garrote.reporting.waterfall_steps import Waterfall, waterfall_of
from forest_garrote.tables import ReadOptions
from forest_garrote_service.api import openapi
from forest_garrote_service.api.context import Context, Ready, Shared
from forest_garrote_service.api.options import WaterfallOptions
from forest_garrote_service.api.replies import INERT, JSON, model_headers, report_title
from forest_garrote_service.api.uploads import receive_upload
from forest_garrote_service.cache import Served
from forest_garrote_service.list_syntax import read_list

router = APIRouter(tags=["Reading a model"])

_EXPORTS = {
    "json": JSON,
    "sql": "text/plain",
    "html": "text/html",
    "onnx": "application/octet-stream",
    "scorecard": "text/csv",
}
_IMAGES: dict[int | str, dict[str, Any]] = {
    200: {"content": {media_type: {} for media_type in figures.MEDIA_TYPES.values()}}
}


class PatternQuery(Record):
    rules: bool = False
    """Add each pattern's rules."""
    grid: bool = False
    """Add each pattern's effect, as a grid over its variables."""
    parts: bool = False
    """Add each pattern's and rule's sentence in parts, for a page to style."""
    variable: list[str] = Field(default_factory=list)
    """Only patterns that use this column. Repeat it for those that use several."""
    degree: int | None = Field(default=None, ge=1)
    """Only patterns of this degree."""


class ExportQuery(ScaleOptions):
    """The scale is that of a scorecard, on its own or in the report."""

    format: Literal["json", "sql", "html", "onnx", "scorecard"] = "json"
    """The model file, a SELECT, a self-contained report, ONNX, or CSV of points per bin."""
    dialect: export.Dialect = "sqlite"
    table: str = "data"
    """The table that the SQL reads. It may be `schema.table`."""
    keep: str | None = None
    """The table's columns that the SQL carries along, as `a,b` or JSON. By default, all."""
    quantiles: str | None = None
    """For SQL and ONNX: a regression's quantiles to give too, such as `0.1,0.9`."""
    times: str | None = None
    """For SQL and ONNX: times to which to give the chance of lasting, such as `365,1825`."""


class FigureQuery(figures.Arguments):
    format: figures.Format = "svg"


class FigureLink(figures.Listing):
    url: str


class FigureList(Record):
    figures: list[FigureLink]


@router.get("/models/{id}/patterns", response_model=listing.PatternList)
async def list_patterns(
    served: Ready, query: Annotated[PatternQuery, Query()], context: Shared
) -> Response:
    """List the retained patterns, most important first."""
    model = served.predictor.model
    content = await context.compute(
        lambda: orjson.dumps(listing.list_patterns(model, **dict(query)))
    )
    return Response(content, headers=model_headers(served.reference), media_type=JSON)


@router.get(
    "/models/{id}/export",
    response_class=Response,
    responses={200: {"content": {media_type: {} for media_type in _EXPORTS.values()}}},
)
async def export_model(
    served: Ready, query: Annotated[ExportQuery, Query()], context: Shared
) -> Response:
    """Write the model as its file, as SQL, as a report, as ONNX, or as a scorecard."""
    model, reference = served.predictor.model, served.reference
    scale = {name: query[name] for name in ScaleOptions.model_fields}
    lists = (read_list([text]) if text else None for text in (query.quantiles, query.times))
    (extras := export.Extras.of(model, *lists)).check_format(query.format)
    content: str | bytes
    if query.format == "json":
        content = await context.compute(partial(context.store.file, reference.id))
    elif query.format == "sql":
        names = [feature.name for feature in model.features]
        keep = None if query.keep is None else [*map(str, read_list([query.keep], names))]
        sql = partial(export.to_sql, model, query.dialect, query.table, keep, extras)
        content = await context.compute(sql)
    elif query.format == "onnx":
        content = await context.compute(partial(export.to_onnx, model, extras))
    elif query.format == "scorecard":
        content = await context.compute(partial(export.to_scorecard, model, **scale))
    else:
        report = partial(export.to_html, model, report_title(reference), **scale)
        content = await context.draw(report)
    suffix = "csv" if query.format == "scorecard" else query.format
    named = {"content-disposition": f'inline; filename="{reference.id}.{suffix}"'}
    headers = model_headers(reference) | named | INERT
    return Response(content, headers=headers, media_type=_EXPORTS[query.format])


@router.get("/models/{id}/figures")
def list_figures(served: Ready) -> FigureList:
    """List the figures that this model has, in reading order."""

    def link(listing: figures.Listing) -> FigureLink:
        url = f"/models/{served.reference.id}/figures/{listing.name}?{urlencode(listing.arguments)}"
        return FigureLink(**dict(listing), url=url.removesuffix("?"))

    return FigureList(figures=[*map(link, figures.list_figures(served.predictor.model))])


@router.get("/models/{id}/figures/{name}", response_class=Response, responses=_IMAGES)
async def draw_figure(
    served: Ready, name: figures.FigureName, query: Annotated[FigureQuery, Query()], context: Shared
) -> Response:
    """Draw a figure. What the query leaves out is chosen by importance."""
    if name == "waterfall":
        detail = "The waterfall needs a row: POST it here, as you would to predict."
        raise HTTPException(405, detail, {"Allow": "POST"})
    return await _picture(served, name, None, query, context)


@router.post(
    "/models/{id}/figures/waterfall",
    response_class=Response,
    responses={200: {"content": _IMAGES[200]["content"] | {JSON: {}}, "model": Waterfall}},
    openapi_extra=openapi.WATERFALL,
)
async def draw_waterfall(request: Request, served: Ready, context: Shared) -> Response:
    """Draw how one row's values add up to its prediction, or give those numbers."""
    upload = await receive_upload(request, context)
    upload.given.check_names([WaterfallOptions, ReadOptions])
    options = upload.given.read(WaterfallOptions)
    values, _ = await context.compute(partial(upload.inputs, served.predictor.model.inputs_in_full))
    if len(values) != 1:
        raise DataError(f"The waterfall shows one row, and this table has {len(values):,}.")
    if options.format == "json":
        given = figures.Arguments(**options.model_dump(exclude={"format"}))
        return await context.compute(partial(_tabulate, served, values, given))
    query = FigureQuery(**options.model_dump())
    return await _picture(served, "waterfall", values[0], query, context)


def _tabulate(served: Served, values: Floats, given: figures.Arguments) -> Response:
    content = waterfall_of(served.predictor, values, given).model_dump_json()
    return Response(content, headers=model_headers(served.reference), media_type=JSON)


async def _picture(
    served: Served, name: str, row: Floats | None, query: FigureQuery, context: Context
) -> Response:
    def paint() -> bytes:
        arguments = query.model_dump(exclude={"format"}, by_alias=False)
        figure = figures.draw(served.predictor.model, name, row, **arguments)
        return figures.render(figure, query.format)

    headers = model_headers(served.reference) | INERT
    return Response(await context.draw(paint), 200, headers, figures.MEDIA_TYPES[query.format])
