"""Tells the caller how far a fit is, and the report where its time went."""

import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeAlias

OnProgress: TypeAlias = Callable[[float, str], None]


class Progress:
    """Work is counted in arbitrary units, of which the whole fit has `total`."""

    def __init__(self, listener: OnProgress | None, total: float) -> None:
        self._listener, self._total = listener, total
        self._done, self._stage = 0.0, ""
        self._lock = threading.Lock()
        self._started = time.perf_counter()
        self._seconds: dict[str, float] = defaultdict(float)

    @contextmanager
    def stage(self, name: str, work: float, n_parts: int = 1) -> Iterator[Callable[[float], None]]:
        """Yields a function that takes the further share of one of its parts that is done."""
        start, end = time.perf_counter(), self._done + work
        self._stage = name
        self._advance(0)
        yield lambda share: self._advance(share * work / n_parts)
        self._done = max(self._done, end)
        self._seconds[name] += time.perf_counter() - start

    def _advance(self, work: float) -> None:
        with self._lock:
            self._done += work
            if self._listener is not None:
                self._listener(min(self._done / self._total, 1.0), self._stage)

    def finish(self) -> dict[str, float]:
        """Return the seconds by stage."""
        self._done = self._total
        self._advance(0)
        seconds = {**self._seconds, "total": time.perf_counter() - self._started}
        return {stage: round(spent, 4) for stage, spent in seconds.items()}
