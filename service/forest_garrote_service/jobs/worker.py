"""Trains on any machine that reaches PostgreSQL, with Procrastinate as the queue."""

import asyncio
import logging
import math
import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from typing import Any

import procrastinate
import psycopg
from procrastinate.manager import JobManager
from psycopg_pool import AsyncConnectionPool

from forest_garrote_service.errors import SettingsError, StorageError
from forest_garrote_service.jobs.health import Health
from forest_garrote_service.jobs.launcher import Launcher
from forest_garrote_service.jobs.supervisor import TICK_SECONDS, Supervisor
from forest_garrote_service.logs import configure_logging
from forest_garrote_service.settings import Settings
from forest_garrote_service.store import Store
from forest_garrote_service.store.postgres import (
    CONNECTION_ARGUMENTS,
    TASK,
    PostgreSQL,
    QueueConnection,
    lock_key,
)

_RECONNECT_SECONDS = 1
_LOST = procrastinate.exceptions.ConnectorException, psycopg.Error

logger = logging.getLogger(__name__)


class _QueuedAgainError(Exception):
    """Makes Procrastinate keep the ticket."""


class QueuePool(AsyncConnectionPool[Any]):
    """The pool forgets a cancellation that comes just as a connection does.

    That is likely at the end of an outage, and the worker would wait for that task for ever.
    """

    async def getconn(self, timeout: float | None = None) -> Any:
        before = _cancellations()
        connection = await super().getconn(timeout)
        if _cancellations() > before:
            await self.putconn(connection)
            raise asyncio.CancelledError
        return connection


def _cancellations() -> int:
    """How often the running task has been asked to end."""
    task = asyncio.current_task()
    return task.cancelling() if task else 0


def work(settings: Settings) -> None:
    """Run jobs until SIGTERM or SIGINT, then hand back those that have not ended."""
    if settings.database_url is None:
        raise SettingsError(
            "A worker needs FOREST_GARROTE_DATABASE_URL set to PostgreSQL. "
            "With SQLite, `forest-garrote serve` trains by itself."
        )
    configure_logging(settings.log_level)
    with closing(Launcher(settings)) as launcher:
        launcher.warm_up()
        with Store(settings) as store:
            asyncio.run(_until_signalled(Worker(store, launcher, settings), settings))


async def _until_signalled(worker: "Worker", settings: Settings) -> None:
    async with worker.health.answering(settings.host, settings.worker_port):
        task = asyncio.create_task(worker.run())
        for number in (signal.SIGTERM, signal.SIGINT):
            asyncio.get_running_loop().add_signal_handler(number, task.cancel)
        with suppress(asyncio.CancelledError):
            await task


async def _prune(context: procrastinate.JobContext, timestamp: int) -> None:
    """Forget the workers that died over a day ago."""
    await context.app.job_manager.prune_stalled_workers(24 * 3600)


class Worker:
    def __init__(self, store: Store, launcher: Launcher, settings: Settings) -> None:
        assert isinstance(store.database, PostgreSQL)
        self._database, self._runs = store.database, store.runs
        self._launcher, self._settings = launcher, settings
        self._heartbeat_seconds = settings.stall_seconds / 5
        self._slots = ThreadPoolExecutor(settings.job_slots, "jobs")
        self.health = Health(settings.stall_seconds)

    async def run(self) -> None:
        """Procrastinate's worker stops when it loses the database, so start another."""
        while not _cancellations():
            self.health.beat(is_ready=False)
            try:
                await asyncio.to_thread(self._database.check)
                while not await asyncio.to_thread(self._launcher.warm_up, TICK_SECONDS):
                    self.health.beat(is_ready=False)  # meanwhile a warm worker can take the job
                await self._take_jobs()
            except StorageError as error:
                logger.warning("The worker waits for the database. %s", error)
            except _LOST:
                logger.warning("The worker has lost the database, and will connect again.")
            if not _cancellations():
                await asyncio.sleep(_RECONNECT_SECONDS)

    async def _take_jobs(self) -> None:
        connector = procrastinate.PsycopgConnector(
            pool_factory=QueuePool,
            conninfo=self._database.conninfo,
            connection_class=QueueConnection,
            kwargs=CONNECTION_ARGUMENTS,
            min_size=1,
            max_size=4,
            timeout=3,
        )
        app = procrastinate.App(connector=connector)
        app.task(name=TASK, retry=True)(self._train)
        # Keep one periodic task. With none, Procrastinate stops watching its side tasks, and a
        # worker whose heartbeat dies in an outage would go on taking jobs that others take away.
        app.periodic(cron="0 4 * * *")(app.task(name="prune", pass_context=True)(_prune))
        async with app.open_async():
            logger.info("Worker ready", extra={"slots": self._settings.job_slots})
            rescuer = asyncio.create_task(self._keep_rescuing(app, connector.pool))
            try:
                await app.run_worker_async(
                    concurrency=self._settings.job_slots,
                    update_heartbeat_interval=self._heartbeat_seconds,
                    stalled_worker_timeout=self._settings.stall_seconds,
                    fetch_job_polling_interval=1,  # for retries, and poolers that drop LISTEN
                    abort_job_polling_interval=math.inf,  # a supervisor watches for cancels
                    shutdown_graceful_timeout=0,
                    delete_jobs="always",
                    install_signal_handlers=False,
                )
            finally:
                rescuer.cancel()
                await asyncio.wait([rescuer])

    async def _train(self, model_id: str) -> None:
        stop = threading.Event()
        supervisor = Supervisor(self._runs, self._launcher, self._settings, stop)
        attempt = asyncio.wrap_future(self._slots.submit(supervisor.attempt, model_id))
        try:
            is_settled = await asyncio.shield(attempt)
        except asyncio.CancelledError:
            stop.set()
            is_settled = await attempt
        if not is_settled:
            raise _QueuedAgainError

    async def _keep_rescuing(self, app: procrastinate.App, pool: AsyncConnectionPool) -> None:
        """Not a periodic task, because that would wait for a slot behind a long job."""
        while not _cancellations():  # which a lost connection's error can take the place of
            is_ready = False
            with suppress(StorageError, *_LOST):
                async with pool.connection() as connection:
                    # One worker at a time, or the second would interrupt the retry.
                    turn = "SELECT 1 WHERE pg_try_advisory_xact_lock(%s)"
                    if (await connection.execute(turn, [lock_key("rescue")])).rowcount:
                        await self._rescue(app.job_manager)
                is_ready = True
            self.health.beat(is_ready)
            await asyncio.sleep(self._heartbeat_seconds)

    async def _rescue(self, queue: JobManager) -> None:
        seconds = self._settings.stall_seconds
        for ticket in await queue.get_stalled_jobs(seconds_since_heartbeat=seconds):
            if ticket.task_name == TASK:
                model_id = str(ticket.task_kwargs["model_id"])
                await asyncio.to_thread(self._runs.interrupt_all, model_id)
            await queue.retry_job(ticket)
        await asyncio.to_thread(self._reissue_tickets)

    def _reissue_tickets(self) -> None:
        with self._database.read() as connection:
            forgotten = self._database.without_ticket(connection)
        for model_id, status in forgotten:
            for run in self._runs.running(model_id) if status == "running" else ():
                self._runs.release(run)
            with self._database.write() as connection:
                self._database.enqueue(connection, model_id)
