"""What the routes of one server process share."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Annotated, TypeAlias, TypeVar

from anyio import CapacityLimiter, to_thread
from fastapi import Depends, Path, Request

from forest_garrote.jit import count_threads
from forest_garrote.tables import Limits
from forest_garrote_service.api.lanes import Lanes
from forest_garrote_service.cache import ModelCache, Served
from forest_garrote_service.metrics import Metrics
from forest_garrote_service.settings import Settings
from forest_garrote_service.store import Store
from forest_garrote_service.traffic import TrafficCounter

Result = TypeVar("Result")

CORES = count_threads(-1)


@dataclass
class Context:
    settings: Settings
    store: Store
    cache: ModelCache
    metrics: Metrics
    traffic: TrafficCounter
    is_draining: bool = False
    lanes: Lanes = field(default_factory=lambda: Lanes(CORES))
    _heavy: CapacityLimiter = field(default_factory=lambda: CapacityLimiter(max(CORES, 4)))
    _drawing: CapacityLimiter = field(default_factory=lambda: CapacityLimiter(1))

    @cached_property
    def limits(self) -> Limits:
        return self.settings.limits

    async def compute(self, work: Callable[[], Result]) -> Result:
        """Run work on a model off the event loop, a few at a time. `lanes` is for bodies."""
        return await to_thread.run_sync(work, limiter=self._heavy)

    async def draw(self, work: Callable[[], Result]) -> Result:
        """Matplotlib draws one figure at a time, and its queue must not hold up predictions."""
        return await to_thread.run_sync(work, limiter=self._drawing)


def context_of(request: Request) -> Context:
    context: Context = request.scope["state"]["context"]
    return context


async def _context(request: Request) -> Context:
    return context_of(request)


Shared: TypeAlias = Annotated[Context, Depends(_context)]

KEY_DESCRIPTION = "A model's id, a name (its pinned or newest promoted version), or `name:version`."
Key: TypeAlias = Annotated[str, Path(alias="id", description=KEY_DESCRIPTION, examples=["houses"])]


async def ready_model(key: Key, context: Shared) -> Served:
    """Only predictions may be a moment behind the database; other routes ask it each time."""
    reference = await to_thread.run_sync(context.store.resolve, key)
    reference.require_served_as(key)
    return await context.cache.get(reference.id)


Ready: TypeAlias = Annotated[Served, Depends(ready_model)]
