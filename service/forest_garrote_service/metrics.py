"""Prometheus metrics, summed over the processes of one server."""

import os
import shutil
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil
from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, generate_latest
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.multiprocess import MultiProcessCollector, mark_process_dead
from prometheus_client.registry import Collector

from forest_garrote_service.store import Reference

_SHARED = "PROMETHEUS_MULTIPROC_DIR"
_MOST_NAMES, _MOST_IDS = 100, 20
_OTHER = ":other"  # which is no name
_ODD_KINDS = ("missing", "unseen", "out_of_range")
_SECONDS = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.1, 0.25, 1, 2.5, 10, 60)


@contextmanager
def shared_between_processes() -> Iterator[None]:
    """Make the processes started inside this block count together."""
    # Writing to a mapped file on a full disk kills the process, so prefer memory.
    memory = "/dev/shm" if os.access("/dev/shm", os.W_OK) else None
    with TemporaryDirectory(prefix="forest-garrote-metrics-", dir=memory) as directory:
        os.environ[_SHARED] = directory
        try:
            yield
        finally:
            del os.environ[_SHARED]


def remove_shared_counts() -> None:
    """For a process whose supervisor was killed inside `shared_between_processes`."""
    shutil.rmtree(os.environ[_SHARED], ignore_errors=True)


class Metrics:
    def __init__(self) -> None:
        self._registry = registry = CollectorRegistry()
        self._requests = Counter(
            "forest_garrote_http_requests_total",
            "Requests answered.",
            ["method", "route", "status", "model"],
            registry=registry,
        )
        self._seconds = Histogram(
            "forest_garrote_http_request_duration_seconds",
            "Time from a request's headers to the end of its reply.",
            ["method", "route", "model"],
            buckets=_SECONDS,
            registry=registry,
        )
        self._rows = Counter(
            "forest_garrote_predicted_rows_total", "Rows predicted.", ["model"], registry=registry
        )
        self._odd_values = Counter(
            "forest_garrote_odd_values_total",
            "Values in those rows that were missing, unseen in training, or out of its range.",
            ["model", "kind"],
            registry=registry,
        )
        self._drift = Gauge(
            "forest_garrote_drift_psi",
            "The highest PSI of a model's columns, in the latest hour that had enough rows.",
            ["model"],
            multiprocess_mode="livemax",
            registry=registry,
        )
        # `labels` costs more than counting does.
        self._series = cache(self._find_series)
        self._names: set[str] = set()
        self._ids: set[str] = set()
        self.cache_loads = Counter(
            "forest_garrote_model_cache_loads_total",
            "Models read from the database and compiled.",
            registry=registry,
        )
        self.cache_bytes = Gauge(
            "forest_garrote_model_cache_bytes",
            "Memory held by compiled models.",
            multiprocess_mode="livesum",
            registry=registry,
        )

    def label(self, model: Reference) -> str:
        """Return the model's name or id, or one shared label once there are too many of those."""
        label = model.name or model.id
        known, most = (self._names, _MOST_NAMES) if model.name else (self._ids, _MOST_IDS)
        if len(known) < most:
            known.add(label)
        return label if label in known else _OTHER

    def count_requests(
        self, method: str, route: str, status: int, model: str, seconds: list[float], n_rows: int
    ) -> None:
        """Count requests that have the same labels."""
        requests, durations, rows = self._series(method, route, status, model)
        requests.inc(len(seconds))
        for duration in seconds:
            durations.observe(duration)
        if rows is not None:
            rows.inc(n_rows)

    def count_traffic(
        self, model: Reference, odd_values: Sequence[float], psi: float | None
    ) -> None:
        label = self.label(model)
        for kind, count in zip(_ODD_KINDS, odd_values, strict=True):
            self._odd_values.labels(label, kind).inc(count)
        if psi is not None:
            self._drift.labels(label).set(psi)

    def _find_series(
        self, method: str, route: str, status: int, model: str
    ) -> tuple[Counter, Histogram, Counter | None]:
        requests = self._requests.labels(method, route, status, model)
        rows = self._rows.labels(model) if model else None
        return requests, self._seconds.labels(method, route, model), rows

    def render(self, models: Mapping[str, int] | None) -> bytes:
        """The text to scrape. `models` counts them by status, or is None without a database."""
        return generate_latest(self._counted()) + generate_latest(_Stored(models))

    def _counted(self) -> CollectorRegistry:
        directory = os.environ.get(_SHARED)
        if directory is None:
            return self._registry
        for path in Path(directory).glob("gauge_live*.db"):
            pid = int(path.stem.rpartition("_")[2])
            if not psutil.pid_exists(pid):
                mark_process_dead(pid)  # type: ignore[no-untyped-call]
        registry = CollectorRegistry()
        MultiProcessCollector(registry)  # type: ignore[no-untyped-call]
        return registry


@dataclass
class _Stored(Collector):
    """What the database says, which is the same for every process and so is not summed."""

    models: Mapping[str, int] | None

    def collect(self) -> Iterator[GaugeMetricFamily]:
        up = self.models is not None
        yield GaugeMetricFamily("forest_garrote_storage_up", "Whether the database answers.", up)
        models = GaugeMetricFamily("forest_garrote_models", "Stored models.", labels=["status"])
        for status, count in (self.models or {}).items():
            models.add_metric([status], count)
        yield models
