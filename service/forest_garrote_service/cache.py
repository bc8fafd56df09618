"""Compiled models in memory, so that a prediction reads nothing from the database."""

import asyncio
import logging
import math
from collections import OrderedDict
from contextlib import suppress
from dataclasses import dataclass
from time import monotonic

from anyio import to_thread

from forest_garrote.errors import ModelFileError
from forest_garrote.model import model_file
from forest_garrote.predictor import Predictor
from forest_garrote_service.errors import (
    ConflictError,
    DamagedModelError,
    NotFoundError,
    StorageError,
)
from forest_garrote_service.metrics import Metrics
from forest_garrote_service.store import Reference, Store

logger = logging.getLogger(__name__)

_PATIENCE = 1.0
"""Seconds that a request waits for the database before it takes the model it would have had."""


@dataclass(slots=True)
class Served:
    """What an id or a name meant when the database was last asked."""

    reference: Reference
    predictor: Predictor
    checked_at: float
    is_outdated: bool = False
    """The database has said otherwise since, so the new answer is worth any wait."""


class ModelCache:
    """Drops the least recently used models to stay within `max_bytes`, but never the last one.

    An answer is at most `max_age` seconds behind the database, unless the database is away. All
    methods run on the event loop, so none needs a lock.
    """

    def __init__(self, store: Store, metrics: Metrics, max_bytes: int, max_age: float) -> None:
        self._store = store
        self._metrics = metrics
        self._max_bytes = max_bytes
        self._max_age = max_age
        self._predictors: OrderedDict[str, Predictor] = OrderedDict()
        self._served: dict[str, Served] = {}
        self._lookups: dict[str, asyncio.Task[Served]] = {}

    async def get(self, key: str) -> Served:
        """The ready model that an id, a name or `name:version` means."""
        served = self._served.get(key)
        if served is None:
            return await asyncio.shield(self._look_up(key))
        self._predictors.move_to_end(served.reference.id)
        age = monotonic() - served.checked_at
        if age < self._max_age / 2:
            return served
        lookup = self._look_up(key)  # ahead of time, so that steady traffic never waits for it
        if age < self._max_age:
            return served
        await asyncio.wait([lookup], timeout=_PATIENCE)
        if lookup.done() or served.is_outdated:
            with suppress(StorageError):
                return await asyncio.shield(lookup)
        served.checked_at = monotonic()
        return served

    def notice(self, model: Reference) -> None:
        """A client is about to hear of this model, and may expect its name to follow at once."""
        served = self._served.get(model.name or "")
        is_newer = served is None or (model.version or 0) > (served.reference.version or 0)
        if model.promoted and is_newer:
            self.expire(model)

    def expire(self, model: Reference) -> None:
        """Make the next request by this model's name ask the database."""
        if served := self._served.get(model.name or ""):
            served.checked_at, served.is_outdated = -math.inf, True
        self._lookups.pop(model.name or "", None)

    def discard(self, model: Reference) -> None:
        """Forget a deleted model, and whatever lookups in progress may have seen of it."""
        for key in list(self._lookups):
            if key.partition(":")[0] in (model.id, model.name):
                del self._lookups[key]
        self._evict(model.id)

    def _look_up(self, key: str) -> asyncio.Task[Served]:
        """Requests that come together share one lookup."""
        if key not in self._lookups:
            self._lookups[key] = task = asyncio.create_task(self._refresh(key))
            task.add_done_callback(lambda _: self._finish(key, task))
        return self._lookups[key]

    def _finish(self, key: str, task: asyncio.Task[Served]) -> None:
        error = None if task.cancelled() else task.exception()
        if self._lookups.get(key) is not task:
            return  # overtaken by a change, so its answer is not to be kept
        del self._lookups[key]
        if isinstance(error, NotFoundError | ConflictError) and key in self._served:
            self._evict(self._served[key].reference.id)
        elif isinstance(error, StorageError) and key in self._served:
            self._served[key].checked_at = monotonic()
        elif error is None and not task.cancelled():
            self._keep(key, task.result())

    async def _refresh(self, key: str) -> Served:
        while True:
            asked_at = monotonic()
            reference = await to_thread.run_sync(self._store.resolve, key)
            reference.require_served_as(key)
            if (earlier := self._served.get(key)) and earlier.reference.id != reference.id:
                earlier.is_outdated = True
            try:
                predictor = self._predictors.get(reference.id) or await to_thread.run_sync(
                    self._compile, reference
                )
            except NotFoundError:
                continue  # deleted just now, and a name may mean an older version again
            return Served(reference, predictor, asked_at)

    def _compile(self, model: Reference) -> Predictor:
        try:
            predictor = Predictor(model_file.loads(self._store.file(model)))
        except ModelFileError as error:
            raise DamagedModelError(f"Model {model.id} cannot be loaded. {error}") from None
        self._metrics.cache_loads.inc()
        logger.info("Model loaded", extra={"model_id": model.id, "bytes": predictor.nbytes})
        return predictor

    def _keep(self, key: str, served: Served) -> None:
        model_id = served.reference.id
        self._served[key] = served
        if model_id in self._predictors:
            served.predictor = self._predictors[model_id]
            return
        self._predictors[model_id] = served.predictor
        while self._measure() > self._max_bytes and len(self._predictors) > 1:
            self._evict(next(iter(self._predictors)))
        self._metrics.cache_bytes.set(self._measure())

    def _evict(self, model_id: str) -> None:
        self._predictors.pop(model_id, None)
        self._served = {k: s for k, s in self._served.items() if s.reference.id != model_id}
        self._metrics.cache_bytes.set(self._measure())

    def _measure(self) -> int:
        return sum(predictor.nbytes for predictor in self._predictors.values())
