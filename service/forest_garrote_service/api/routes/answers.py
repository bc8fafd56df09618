"""Routes that say what drives a model and how good it is."""

from collections.abc import Callable
from functools import partial
from typing import Annotated

from fastapi import APIRouter, Query, Response
from pydantic import Field

from forest_garrote.model import Model
from forest_garrote.model.record import Record
from forest_garrote.reporting import effects
from forest_garrote.reporting.quality import Quality, quality_of
from forest_garrote.reporting.typical_row import TypicalRow, typical_row
from forest_garrote_service.api.context import Context, Ready, Shared
from forest_garrote_service.api.replies import JSON, model_headers
from forest_garrote_service.cache import Served

router = APIRouter(tags=["Reading a model"])


class EffectQuery(Record):
    grid: bool = False
    """Add each effect's values, as a grid over its columns."""
    variable: list[str] = Field(default_factory=list)
    """Only the effects of this column. Repeat it for those of several together."""
    top: int | None = Field(default=None, ge=1)
    """Only so many effects."""


@router.get("/models/{id}/effects", response_model=effects.EffectList)
async def list_effects(
    served: Ready, query: Annotated[EffectQuery, Query()], context: Shared
) -> Response:
    """List what each column does, alone and with others, most important first."""
    return await _answer(partial(effects.list_effects, **dict(query)), served, context)


@router.get("/models/{id}/diagnostics", response_model=Quality)
async def get_diagnostics(served: Ready, context: Shared) -> Response:
    """Say how good the model is on held-out rows, and where it is worst."""
    return await _answer(quality_of, served, context)


@router.get("/models/{id}/typical-row", response_model=TypicalRow)
async def get_typical_row(served: Ready, context: Shared) -> Response:
    """Give a row to start from: each column's median, or its commonest level."""
    return await _answer(typical_row, served, context)


async def _answer(read: Callable[[Model], Record], served: Served, context: Context) -> Response:
    content = await context.compute(lambda: read(served.predictor.model).model_dump_json())
    return Response(content, headers=model_headers(served.reference), media_type=JSON)
