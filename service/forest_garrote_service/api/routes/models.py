"""Routes that list, show, cancel, delete and pin models."""

import logging
from typing import Annotated

from anyio import to_thread
from fastapi import APIRouter, Query, Response

from forest_garrote.model.record import Record
from forest_garrote_service.api.context import Key, Ready, Shared
from forest_garrote_service.api.replies import record_reply
from forest_garrote_service.store import ModelRecord, Status

logger = logging.getLogger(__name__)
router = APIRouter(tags=["Models"])


class ModelList(Record):
    models: list[ModelRecord]
    next: str | None
    """The `cursor` of the next page, or null on the last."""


@router.get("/models", response_model=ModelList)
async def list_models(
    context: Shared,
    limit: Annotated[int, Query(ge=1, le=1000, description="The most models on a page.")] = 50,
    cursor: Annotated[str | None, Query(description="The `next` of the page before.")] = None,
    name: Annotated[str | None, Query(description="Only the versions of this name.")] = None,
    status: Annotated[Status | None, Query(description="Only models of this status.")] = None,
) -> Response:
    """List models, newest first."""
    page = await to_thread.run_sync(context.store.page, limit, cursor, name, status)
    for model in page.models:
        context.cache.notice(model)
    return await to_thread.run_sync(record_reply, ModelList(models=page.models, next=page.next))


@router.get("/models/{id}", response_model=ModelRecord)
async def get_model(key: Key, context: Shared) -> Response:
    """Show a model: its job's progress, its features and, once it is ready, its report."""
    model = await to_thread.run_sync(context.store.get, key)
    context.cache.notice(model)
    return record_reply(model)


@router.post("/models/{id}/cancel", response_model=ModelRecord)
async def cancel_job(key: Key, context: Shared) -> Response:
    """Stop a model's job and remove its training data."""
    model = await to_thread.run_sync(context.store.cancel, key)
    logger.info("Job cancelled", extra={"model_id": model.id})
    return record_reply(model)


@router.delete("/models/{id}", status_code=204)
async def delete_model(key: Key, context: Shared) -> None:
    """Delete one model with its data, and stop its job. A name's other versions stay."""
    model = await to_thread.run_sync(context.store.delete, key)
    context.cache.discard(model)
    logger.info("Model deleted", extra={"model_id": model.id})


@router.post("/models/{id}/promote", response_model=ModelRecord)
async def promote_version(key: Key, context: Shared) -> Response:
    """Make this version the one that its name means, until a later one is promoted."""
    chosen = await to_thread.run_sync(context.store.resolve, key)
    await context.cache.get(chosen.id)  # a name must never come to mean what cannot be served
    model = await to_thread.run_sync(context.store.promote, chosen.id)
    context.cache.expire(model)
    logger.info("Version promoted", extra={"model_id": model.id})
    return record_reply(model)


@router.put("/models/{id}/pin", response_model=ModelRecord)
async def pin_version(served: Ready, context: Shared) -> Response:
    """Hold the model's name at this version, whatever is trained under the name later."""
    model = await to_thread.run_sync(context.store.pin, served.reference.id)
    context.cache.expire(model)
    logger.info("Name pinned", extra={"model_id": model.id})
    return record_reply(model)


@router.delete("/models/{id}/pin", response_model=ModelRecord)
async def unpin_name(key: Key, context: Shared) -> Response:
    """Let the name follow its newest promoted version again, and show that version."""
    model = await to_thread.run_sync(context.store.unpin, key)
    context.cache.expire(model)
    logger.info("Name unpinned", extra={"model_id": model.id})
    return record_reply(model)
