"""Routes that show a model or take it elsewhere."""

from typing import Literal

from fastapi import APIRouter, Response

from forest_garrote_service.api.context import Ready, Shared
from forest_garrote_service.api.replies import JSON

router = APIRouter(tags=["Reading a model"])


@router.get("/models/{id}/patterns")
def list_patterns(served: Ready, rules: bool = False) -> Response:
    """The retained patterns, most important first."""
    hidden = None if rules else {"patterns": {"__all__": {"rules"}}}
    shown = {"intercept", "classes", "variables", "patterns"}
    text = served.predictor.model.model_dump_json(include=shown, exclude=hidden)
    return Response(text, media_type=JSON)


@router.get("/models/{id}/export")
def export_model(served: Ready, context: Shared, format: Literal["json"] = "json") -> Response:
    """The model file."""
    return Response(context.store.file(served.reference.id), media_type=JSON)
