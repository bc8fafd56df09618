"""The store as a runner sees it: a job's way from `queued` to its end."""

import hashlib
import logging
from datetime import UTC, datetime
from typing import Any, NamedTuple

import sqlalchemy as sa

from forest_garrote_service.store import versions
from forest_garrote_service.store.database import Database
from forest_garrote_service.store.records import Status
from forest_garrote_service.store.schema import model_files, models, summaries, training_data

MAX_ATTEMPTS = 3

_OLDEST_QUEUED = (
    sa.select(models.c.id).where(models.c.status == "queued").order_by(models.c.number).limit(1)
)

logger = logging.getLogger(__name__)


class Run(NamedTuple):
    """One attempt at a job. A cancel, a delete or a later attempt voids its lease."""

    model_id: str
    lease: str

    @property
    def is_current(self) -> sa.ColumnElement[bool]:
        return (models.c.id == self.model_id) & (models.c.lease == self.lease)


class Runs:
    """Each method is safe to repeat, and changes nothing for a run whose lease is void."""

    def __init__(self, database: Database) -> None:
        self._database = database

    def next_queued(self) -> str | None:
        with self._database.read() as connection:
            model_id: str | None = connection.scalar(_OLDEST_QUEUED)
        return model_id

    def running(self, model_id: str | None = None) -> list[Run]:
        query = sa.select(models.c.id, models.c.lease).where(models.c.status == "running")
        if model_id is not None:
            query = query.where(models.c.id == model_id)
        with self._database.read() as connection:
            return [Run(*row) for row in connection.execute(query)]

    def announce(self, model_id: str, stage: str) -> None:
        """Say what a queued job waits for."""
        update = models.update().where(models.c.id == model_id, models.c.status == "queued")
        with self._database.write() as connection:
            connection.execute(update.values(stage=stage))

    def claim(self, run: Run) -> bool:
        start = models.update().where(models.c.id == run.model_id, models.c.status == "queued")
        start = start.values(status="running", stage="starting", started_at=datetime.now(UTC))
        with self._database.write() as connection:
            connection.execute(start.values(lease=run.lease, attempts=models.c.attempts + 1))
            return _holds(connection, run)

    def holds(self, run: Run) -> bool:
        with self._database.read() as connection:
            return _holds(connection, run)

    def data(self, run: Run, part: int) -> bytes:
        """One part of the training data, or nothing after the last."""
        query = sa.select(sa.cast(training_data.c.content, sa.LargeBinary))
        query = query.where(training_data.c.model_id == run.model_id, training_data.c.part == part)
        with self._database.read() as connection:
            return connection.scalar(query) or b""

    def report(self, run: Run, progress: float, stage: str) -> None:
        update = models.update().where(run.is_current).values(progress=progress, stage=stage)
        with self._database.write() as connection:
            connection.execute(update)

    def finish(self, run: Run, overview: bytes, file: bytes) -> None:
        with self._database.write() as connection:
            name = connection.scalar(sa.select(models.c.name).where(run.is_current))
            versions.lock_name(self._database, connection, name)
            if not end(connection, run.is_current, "ready", progress=1):
                return
            mine = summaries.c.model_id == run.model_id
            connection.execute(summaries.update().where(mine).values(summary=overview))
            add_file(connection, run.model_id, file)
            versions.settle(connection, run.model_id, file, [])
        self._ended(run, "ready")

    def fail(self, run: Run, error: str) -> None:
        text = error.encode(errors="replace").decode().replace("\0", "\\0")  # as PostgreSQL needs
        with self._database.write() as connection:
            if not end(connection, run.is_current, "failed", error=text):
                return
        self._ended(run, "failed")

    def release(self, run: Run) -> None:
        """Queue the job again, and do not count this attempt against it."""
        with self._database.write() as connection:
            connection.execute(_requeue(run).values(attempts=models.c.attempts - 1))

    def interrupt(self, run: Run) -> None:
        """The run's process has died. Queue the job again, unless that keeps happening."""
        with self._database.write() as connection:
            again = connection.execute(_requeue(run).where(models.c.attempts < MAX_ATTEMPTS))
            is_queued = again.rowcount > 0
        if is_queued:
            logger.warning("Job interrupted and queued again", extra={"model_id": run.model_id})
        else:
            self.fail(
                run,
                f"The job was interrupted {MAX_ATTEMPTS} times: its process, worker or server was "
                "killed. If nobody did that, the machine may have run out of memory.",
            )

    def interrupt_all(self, model_id: str | None = None) -> None:
        """Whoever was running this job, or all jobs, has died."""
        for run in self.running(model_id):
            self.interrupt(run)

    def _ended(self, run: Run, status: Status) -> None:
        self._database.scrub()
        logger.info("Job ended", extra={"model_id": run.model_id, "status": status})


def end(
    connection: sa.Connection, which: sa.ColumnElement[bool], status: Status, **values: Any
) -> bool:
    """The one way for a job to end, so that its training data always goes with it."""
    values |= {"status": status, "stage": None, "lease": None, "finished_at": datetime.now(UTC)}
    model_id = connection.scalar(models.update().where(which).values(values).returning(models.c.id))
    connection.execute(training_data.delete().where(training_data.c.model_id == model_id))
    return model_id is not None


def add_file(connection: sa.Connection, model_id: str, file: bytes) -> None:
    digest = hashlib.sha256(file).hexdigest()
    connection.execute(model_files.insert().values(model_id=model_id, sha256=digest, content=file))


def _holds(connection: sa.Connection, run: Run) -> bool:
    return connection.scalar(sa.select(models.c.id).where(run.is_current)) is not None


def _requeue(run: Run) -> sa.Update:
    update = models.update().where(run.is_current)
    return update.values(status="queued", lease=None, progress=0, stage=None, started_at=None)
