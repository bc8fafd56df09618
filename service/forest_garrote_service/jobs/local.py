"""Trains inside the server, when the database is SQLite.

Of the processes that share a data directory, the one that holds its lock file trains. The kernel
frees the lock when that process dies, so whoever takes it knows that no job is really running.
"""

import fcntl
import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import IO

from forest_garrote_service.errors import StorageError
from forest_garrote_service.jobs.launcher import Launcher
from forest_garrote_service.jobs.supervisor import Supervisor
from forest_garrote_service.settings import Settings
from forest_garrote_service.store import Store

_POLL_SECONDS = 0.1
"""How soon a job is noticed that another process has submitted."""
_WARM_SECONDS = 20

logger = logging.getLogger(__name__)


class LocalRunner:
    def __init__(self, store: Store, settings: Settings) -> None:
        self._store, self._settings = store, settings
        self._launcher = Launcher(settings)
        self._stop = threading.Event()
        self._supervisor = Supervisor(store.runs, self._launcher, settings, self._stop)
        self._is_elected = False
        self._warms_early = not settings.models  # a server of model files may never train

    def wait_until_warm(self) -> None:
        """Give the warm process some time to load, so that the first job is as quick as any."""
        if self._is_elected and self._warms_early:
            self._launcher.warm_up(_WARM_SECONDS)

    @contextmanager
    def running(self) -> Iterator[None]:
        with (self._settings.data_dir / "training.lock").open("w") as lock:
            self._stand(lock)
            leader = _start(lambda: self._lead(lock))
            try:
                yield
            finally:
                self._stop.set()
                leader.join()
                self._launcher.close()

    def _stand(self, lock: IO[str]) -> bool:
        with suppress(BlockingIOError):
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            if self._warms_early:
                self._launcher.warm_up()
            self._is_elected = True
        return self._is_elected

    def _lead(self, lock: IO[str]) -> None:
        self._repeat(until=lambda: self._stand(lock) and self._rescue())
        slots = [_start(lambda: self._repeat(self._work)) for _ in range(self._settings.job_slots)]
        for slot in slots:
            slot.join()

    def _rescue(self) -> bool:
        self._store.runs.interrupt_all()
        return True

    def _work(self) -> bool:
        while not self._stop.is_set() and (model_id := self._store.runs.next_queued()):
            self._supervisor.attempt(model_id)
        return False

    def _repeat(self, until: Callable[[], bool]) -> None:
        while not self._stop.is_set():
            try:
                if until():
                    return
            except StorageError:
                self._stop.wait(0.5)
            except Exception:
                logger.exception("The job runner failed, and goes on")
                self._stop.wait(5)
            self._store.job_submitted.wait(_POLL_SECONDS)
            self._store.job_submitted.clear()


@contextmanager
def training(store: Store, settings: Settings) -> Iterator[LocalRunner]:
    """Run jobs during this block. On PostgreSQL that is left to the workers."""
    runner = LocalRunner(store, settings)
    if settings.database_url is not None:
        yield runner
        return
    with runner.running():
        yield runner


def _start(target: Callable[[], None]) -> threading.Thread:
    thread = threading.Thread(target=target, name="jobs", daemon=True)
    thread.start()
    return thread
