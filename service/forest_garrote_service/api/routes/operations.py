"""Probes and metrics."""

from typing import Literal

from anyio import to_thread
from fastapi import APIRouter
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST

from forest_garrote.model.record import Record
from forest_garrote_service.api.context import Shared
from forest_garrote_service.errors import StorageError

router = APIRouter(tags=["Operations"])


class Live(Record):
    live: Literal[True]


class Ready(Record):
    ready: Literal[True]


@router.get("/v2/health/live", name="server_live", tags=["Open Inference Protocol"])
@router.get("/health/live")
async def live() -> Live:
    """Answer as long as the process does."""
    return Live(live=True)


@router.get("/v2/health/ready", name="server_ready", tags=["Open Inference Protocol"])
@router.get("/health/ready")
async def ready(context: Shared) -> Ready:
    """Answer 200 if the database takes writes, and 503 if not."""
    await to_thread.run_sync(context.store.check)
    return Ready(ready=True)


@router.get("/metrics", response_class=PlainTextResponse)
def metrics(context: Shared) -> PlainTextResponse:
    """Prometheus metrics, summed over this server's processes."""
    try:
        models = context.store.counts()
    except StorageError:
        models = None
    return PlainTextResponse(context.metrics.render(models), media_type=CONTENT_TYPE_LATEST)
