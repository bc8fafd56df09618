"""Sees one attempt at a job through: claims it, watches its process, and stores the outcome."""

import logging
import secrets
import selectors
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import TypeVar

import orjson
import psutil

from forest_garrote_service.errors import StorageError
from forest_garrote_service.jobs.channel import Channel, Kind
from forest_garrote_service.jobs.launcher import Launcher
from forest_garrote_service.settings import Settings
from forest_garrote_service.store.runs import Run, Runs

Result = TypeVar("Result")

TICK_SECONDS = 0.25
"""How often a job's limits and lease are checked, and its progress is stored."""
_STUCK_SECONDS = 60
_WARMING = "waiting for the training code, which takes about a minute to compile after an install"

logger = logging.getLogger(__name__)


class _StoppedError(Exception):
    """The runner is shutting down."""


class _VoidLeaseError(Exception):
    """The job was cancelled, deleted or given to another worker."""


class _FailedError(Exception):
    """The job cannot succeed. The message is for the user."""


class Supervisor:
    """`stop` ends the attempt early, and hands the job back."""

    def __init__(
        self, runs: Runs, launcher: Launcher, settings: Settings, stop: threading.Event
    ) -> None:
        self._runs, self._launcher, self._settings, self._stop = runs, launcher, settings, stop

    def attempt(self, model_id: str) -> bool:
        """Whether that settles the job for this runner. If not, it is queued again."""
        run = Run(model_id, secrets.token_hex(8))
        try:
            if not self._launcher.warm_up():
                self._insist(lambda: self._runs.announce(model_id, _WARMING))
            while not self._launcher.warm_up(TICK_SECONDS):
                self._pause(0)
            self._pause(0)
            return not self._insist(lambda: self._runs.claim(run)) or self._see_through(run)
        except _StoppedError:
            with suppress(StorageError):  # then it is rescued as if this process had been killed
                self._runs.release(run)
            return False

    def _see_through(self, run: Run) -> bool:
        logger.info("Job started", extra={"model_id": run.model_id})
        try:
            overview, file = self._train(run)
            self._insist(lambda: self._runs.finish(run, overview, file))
        except _VoidLeaseError:
            logger.info("Job stopped", extra={"model_id": run.model_id})
        except _FailedError as error:
            reason = str(error)
            self._insist(lambda: self._runs.fail(run, reason))
        except OSError:
            self._pause(TICK_SECONDS)  # an init system signals the job along with its server
            self._insist(lambda: self._runs.interrupt(run))
            return False
        except _StoppedError:
            raise
        except Exception:
            logger.exception("Supervising a job failed", extra={"model_id": run.model_id})
            self._insist(lambda: self._runs.fail(run, "An internal error; the log has its stack."))
        return True

    def _train(self, run: Run) -> tuple[bytes, bytes]:
        """The overview and the model file. Raises OSError if the job's process dies."""
        with self._launcher.launch() as connection:
            connection.settimeout(_STUCK_SECONDS)
            channel = Channel(connection)
            try:
                process = psutil.Process(int(channel.receive()[1]))
                try:
                    self._feed(run, channel)
                    return self._watch(run, channel, process)
                finally:
                    with suppress(psutil.NoSuchProcess):
                        process.kill()
            except psutil.NoSuchProcess as error:
                raise ProcessLookupError from error

    def _feed(self, run: Run, channel: Channel) -> None:
        part, content = 0, b"-"
        while content:
            self._pause(0)
            content = self._insist(partial(self._runs.data, run, part))
            channel.send(Kind.PART, content)
            part += 1

    def _watch(self, run: Run, channel: Channel, process: psutil.Process) -> tuple[bytes, bytes]:
        started = checked = time.monotonic()
        progress = stored = (0.0, "starting")
        with selectors.DefaultSelector() as selector:
            selector.register(channel.connection, selectors.EVENT_READ)
            while True:
                if selector.select(checked + TICK_SECONDS - time.monotonic()):
                    kind, body = channel.receive()
                    if kind is Kind.OVERVIEW:
                        return body, channel.receive()[1]
                    if kind is Kind.ERROR:
                        raise _FailedError(body.decode())
                    fraction, stage = orjson.loads(body)
                    progress = min(max(progress[0], fraction), 0.99), stage
                if time.monotonic() < checked + TICK_SECONDS:
                    continue
                self._pause(0)
                self._check_limits(process, time.monotonic() - started)
                with suppress(StorageError):  # training goes on, and the outcome can wait
                    if not self._runs.holds(run):
                        raise _VoidLeaseError
                    if progress != stored:
                        self._runs.report(run, *progress)
                        stored = progress
                checked = time.monotonic()

    def _check_limits(self, process: psutil.Process, seconds: float) -> None:
        advice = "Try fewer rows or trees, or raise the limit."
        if seconds > (most := self._settings.job_seconds):
            raise _FailedError(
                f"The job passed its time limit of {most:g} s (job_seconds). {advice}"
            )
        with suppress(psutil.NoSuchProcess):  # its last words may still be in the channel
            if process.memory_info().rss > (limit := self._settings.job_memory_bytes):
                raise _FailedError(
                    f"The job passed its memory limit of {limit.human_readable()} "
                    f"(job_memory_bytes). {advice}"
                )

    def _insist(self, action: Callable[[], Result]) -> Result:
        """Wait out a lost or full database."""
        delay = TICK_SECONDS
        while True:
            try:
                return action()
            except StorageError as error:
                if delay == TICK_SECONDS:
                    logger.warning("A job waits for the database. %s", error)
            self._pause(delay)
            delay = min(2 * delay, 2)

    def _pause(self, seconds: float) -> None:
        if self._stop.wait(seconds):
            raise _StoppedError
