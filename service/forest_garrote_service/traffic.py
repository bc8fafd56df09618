"""Counts what each model is asked, away from the requests themselves."""

import logging
import secrets
import threading
import time
from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress

import numpy as np

from forest_garrote.arrays import Floats
from forest_garrote.evaluation.drift import ROWS_FOR_PSI, count_odd_values, measure_psi
from forest_garrote.evaluation.summarising import summarise
from forest_garrote.evaluation.summary import Summary
from forest_garrote.tables.new_rows import NewRows
from forest_garrote_service.cache import Served
from forest_garrote_service.errors import StorageError
from forest_garrote_service.metrics import Metrics
from forest_garrote_service.store.traffic import TrafficStore

_COUNT_SECONDS, _SAVE_SECONDS = 1, 2
_MOST_ROWS = 20_000
"""A larger request is counted from a sample this large, as counting costs more than predicting."""
_LARGE = 2**14
"""A request of more values than this runs in a thread, and can be asked to do the counting."""
_MOST_WAITING = 2**22

logger = logging.getLogger(__name__)


def current_hour() -> int:
    return int(time.time() // 3600)


class TrafficCounter:
    """Rows wait in memory for about a second, and are then added to their hour's summary.

    One thread counts and another saves, so a database that hangs never makes rows pile up.
    """

    def __init__(self, store: TrafficStore, metrics: Metrics, hours_kept: int) -> None:
        self._store, self._metrics, self._hours_kept = store, metrics, hours_kept
        self._writer = secrets.token_hex(8)
        self._waiting: deque[tuple[Served, Floats, int]] = deque()
        self._n_waiting = 0
        self._counting = threading.Lock()
        self._summaries: dict[tuple[str, int], Summary] = {}
        """What this process has counted, by model and hour, until that hour is over and saved."""
        self._saved: dict[tuple[str, int], Summary] = {}
        self._pruned_at: int | None = None

    def add(self, served: Served, values: Floats) -> None:
        """Take rows that were predicted for, as `model.inputs_in_full` codes them."""
        if not self._hours_kept or not (n_rows := len(values)):
            return
        if n_rows > _MOST_ROWS:
            values = values[np.sort(np.random.default_rng().integers(n_rows, size=_MOST_ROWS))]
        self._waiting.append((served, values, n_rows))
        self._n_waiting += values.size
        if values.size > _LARGE and self._n_waiting > _MOST_WAITING:
            self.count()

    def summary(self, model_id: str, hours: int) -> Summary:
        """Return the sum over all servers for this hour and the `hours` before it."""
        self.count()
        start, total = current_hour() - hours, Summary()
        with self._counting:
            ours = {h: s for (id, h), s in self._summaries.items() if id == model_id and h >= start}
        for hour, writer, data in self._store.since(model_id, start):
            if writer != self._writer or hour not in ours:
                total += Summary.from_bytes(data)
        return sum(ours.values(), total)

    def count(self) -> None:
        with self._counting:
            self._n_waiting, by_model = 0, defaultdict(list)
            for _ in range(len(self._waiting)):
                request = self._waiting.popleft()
                by_model[request[0].reference.id].append(request)
            for requests in by_model.values():
                try:
                    served, parts, sizes = zip(*requests, strict=True)
                    self._count(served[0], parts, sizes)
                except Exception:
                    logger.exception("Counting a model's traffic failed")

    def _count(self, served: Served, parts: Sequence[Floats], sizes: Sequence[int]) -> None:
        model, key = served.predictor.model, (served.reference.id, current_hour())
        lengths = np.array([*map(len, parts)])
        rows = NewRows(
            model.inputs_in_full, np.concatenate(parts), (sizes / lengths).repeat(lengths)
        )
        unsampled = Summary({"rows": np.array(sum(sizes) - lengths.sum(), np.float64)})
        new = summarise(served.predictor, rows) + unsampled
        self._summaries[key] = total = self._summaries.get(key, Summary()) + new
        psi = None
        if total.n_rows >= ROWS_FOR_PSI:
            psi = max(measure_psi(model, total).values(), default=None)
        odd_values = count_odd_values(model, new).sum(axis=0).tolist()
        self._metrics.count_traffic(served.reference, odd_values, psi)

    def save(self) -> None:
        """What a lost database cannot take now is saved when it is back."""
        with self._counting:
            hour = current_hour()
            for key, summary in list(self._summaries.items()):
                is_done = key[1] < hour and self._saved.get(key) is summary
                if is_done or key[1] < hour - self._hours_kept:
                    del self._summaries[key]
                    self._saved.pop(key, None)
            changed = {k: s for k, s in self._summaries.items() if self._saved.get(k) is not s}
        with suppress(StorageError):
            if changed:
                self._store.save(self._writer, {k: s.to_bytes() for k, s in changed.items()})
                self._saved |= changed
            if self._pruned_at != hour:
                self._store.forget_before(hour - self._hours_kept)
                self._pruned_at = hour

    @contextmanager
    def running(self) -> Iterator[None]:
        """Count and save during this block, and once more at its end."""
        stop = threading.Event()

        def repeat(work: Callable[[], None], seconds: float) -> None:
            while not stop.wait(seconds):
                try:
                    work()
                except Exception:
                    logger.exception("Saving the traffic failed")

        threads = [
            threading.Thread(target=repeat, args=task, name="traffic", daemon=True)
            for task in ((self.count, _COUNT_SECONDS), (self.save, _SAVE_SECONDS))
        ]
        for thread in threads:
            thread.start()
        try:
            yield
        finally:
            stop.set()
            for thread in threads:
                thread.join()
            self.count()
            self.save()
