"""Prometheus metrics, summed over the processes of one server."""

import os
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil
from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, generate_latest
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.multiprocess import MultiProcessCollector, mark_process_dead
from prometheus_client.registry import Collector

_SHARED = "PROMETHEUS_MULTIPROC_DIR"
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
            ["method", "route", "status"],
            registry=registry,
        )
        self._seconds = Histogram(
            "forest_garrote_http_request_duration_seconds",
            "Time from a request's headers to the end of its reply.",
            ["method", "route"],
            buckets=_SECONDS,
            registry=registry,
        )
        self._series: dict[tuple[str, str, int], tuple[Counter, Histogram]] = {}
        self.predicted_rows = Counter(
            "forest_garrote_predicted_rows_total", "Rows predicted.", registry=registry
        )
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

    def count_request(self, method: str, route: str, status: int, seconds: float) -> None:
        key = method, route, status
        if key not in self._series:  # `labels` costs more than counting does
            self._series[key] = self._requests.labels(*key), self._seconds.labels(method, route)
        requests, durations = self._series[key]
        requests.inc()
        durations.observe(seconds)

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
