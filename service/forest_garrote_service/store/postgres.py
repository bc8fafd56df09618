"""PostgreSQL, shared by any number of machines, with Procrastinate's queue inside it."""

import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from pathlib import Path
from typing import Any, TypeVar

import procrastinate
import psycopg
import sqlalchemy as sa
from procrastinate.schema import SchemaManager
from psycopg.abc import PQGen
from psycopg.conninfo import conninfo_to_dict, make_conninfo

from forest_garrote_service.errors import SettingsError
from forest_garrote_service.store.database import BUSY, DISK_FULL, WAIT_SECONDS, Database
from forest_garrote_service.store.records import ACTIVE, Status
from forest_garrote_service.store.schema import models

Result = TypeVar("Result")

TASK = "train"

CONNECTION_ARGUMENTS: dict[str, Any] = {
    "client_encoding": "UTF8",  # whatever the database or the environment prefers
    "prepare_threshold": None,  # behind a pooler, the next statement may reach another backend
}

_ANSWER_SECONDS = 30
_LOCK_SECONDS = 20
_OLDEST_VERSION = 13  # that Procrastinate supports
_WHOLE_ENCODINGS = ("UTF8", "SQL_ASCII")  # the second keeps whatever bytes it is given
_QUEUE_SCHEMA = "03.04.00_50"
"""Procrastinate's last migration. A later one needs a migration of ours that applies it."""

# Without these a host that vanishes holds a connection for many minutes. The URL overrides them.
_CONNECTION_DEFAULTS = {
    "application_name": "forest-garrote",
    "connect_timeout": 3,
    "keepalives_idle": 5,
    "keepalives_interval": 2,
    "tcp_user_timeout": 1000 * WAIT_SECONDS,
}

_workers = sa.table("procrastinate_workers", sa.column("last_heartbeat"))
_tickets = sa.table("procrastinate_jobs", sa.column("args", sa.JSON), sa.column("status"))


def lock_key(purpose: str) -> int:
    return zlib.crc32(f"forest-garrote {purpose}".encode())


@contextmanager
def _closed_if_unanswered(connection: psycopg.BaseConnection[Any]) -> Iterator[None]:
    try:
        yield
    except psycopg.OperationalError:
        if connection.info.transaction_status == psycopg.pq.TransactionStatus.ACTIVE:
            connection.pgconn.finish()  # or its late answer would go to the next statement
        raise


class _Connection(psycopg.Connection[Any]):
    """Gives up on a frozen server. Its kernel still answers, so no TCP timeout would fire."""

    def wait(
        self, gen: PQGen[Result], interval: float = 0.1, timeout: float | None = None
    ) -> Result:
        with _closed_if_unanswered(self):
            return super().wait(gen, interval, timeout or _ANSWER_SECONDS)


class QueueConnection(psycopg.AsyncConnection[Any]):
    """Gives up likewise, for Procrastinate's own connections in a worker."""

    async def wait(
        self, gen: PQGen[Result], interval: float = 0.1, timeout: float | None = None
    ) -> Result:
        with _closed_if_unanswered(self):
            return await super().wait(gen, interval, timeout or _ANSWER_SECONDS)


class PostgreSQL(Database):
    """A ticket in Procrastinate's queue says only which model to look at."""

    def __init__(self, url: str, stall_seconds: float) -> None:
        try:
            given: dict[str, Any] = _CONNECTION_DEFAULTS | conninfo_to_dict(url)
        except psycopg.Error:  # its message may quote the password
            raise SettingsError("FOREST_GARROTE_DATABASE_URL is not a valid URL.") from None
        self.conninfo = make_conninfo(**given)
        self._stall = timedelta(seconds=stall_seconds)
        self._queue = procrastinate.App(connector=procrastinate.SyncPsycopgConnector())
        super().__init__(
            sa.create_engine(
                "postgresql+psycopg://",
                creator=self._open,
                pool_pre_ping=True,
                pool_timeout=WAIT_SECONDS,
                hide_parameters=True,
            )
        )

    def _open(self) -> psycopg.Connection[Any]:
        return _Connection.connect(self.conninfo, **CONNECTION_ARGUMENTS)

    def _check_suitable(self, connection: sa.Connection) -> None:
        show = "SELECT current_setting('server_version_num'), current_setting('server_encoding')"
        number, encoding = connection.exec_driver_sql(show).one()
        if (version := int(number) // 10_000) < _OLDEST_VERSION:
            raise SettingsError(
                f"This is PostgreSQL {version}, and the service needs {_OLDEST_VERSION} or later."
            )
        if encoding not in _WHOLE_ENCODINGS:
            raise SettingsError(
                f"The database's encoding is {encoding}, which cannot hold every name. Make one "
                "with CREATE DATABASE ... ENCODING 'UTF8' TEMPLATE template0."
            )
        if not max(Path(SchemaManager.get_migrations_path()).glob("*.sql")).name.startswith(
            _QUEUE_SCHEMA
        ):
            raise SettingsError(
                f"Procrastinate {procrastinate.__version__} needs other tables than this release "
                "makes. Install the version that forest-garrote requires."
            )

    def _begin(self, connection: sa.Connection) -> None:
        # A frozen process must not keep its locks from the others, nor look like a lost database.
        connection.exec_driver_sql(
            "SET LOCAL idle_in_transaction_session_timeout = '60s'; "
            f"SET LOCAL lock_timeout = '{_LOCK_SECONDS}s'"
        )

    def require_room(self, n_bytes: int) -> None:
        """Only the database server knows its disk."""

    def lock(self, connection: sa.Connection, purpose: str) -> None:
        connection.execute(sa.select(sa.func.pg_advisory_xact_lock(lock_key(purpose))))

    def enqueue(self, connection: sa.Connection, model_id: str) -> None:
        driver = connection.connection.driver_connection
        try:
            self._queue.configure_task(TASK, connection=driver).defer(model_id=model_id)
        except procrastinate.exceptions.ConnectorException as error:
            raise sa.exc.OperationalError(None, None, error.__cause__ or error) from error

    def has_runner(self, connection: sa.Connection) -> bool:
        is_alive = _workers.c.last_heartbeat > sa.func.now() - self._stall
        return bool(connection.scalar(sa.select(sa.exists().where(is_alive))))

    def without_ticket(self, connection: sa.Connection) -> list[tuple[str, Status]]:
        """Return the unfinished jobs that no ticket would bring to an end, with their status.

        A worker that was given up for dead, and wakes, hands in a ticket that is no longer its own.
        And one of an earlier release sits on the ticket of a queued job until it is replaced.
        """
        status = sa.cast(_tickets.c.status, sa.Text)
        has_ticket = sa.exists().where(
            _tickets.c.args["model_id"].as_string() == models.c.id,
            (status == "todo") | ((status == "doing") & (models.c.status == "running")),
        )
        query = sa.select(models.c.id, models.c.status)
        return [*connection.execute(query.where(models.c.status.in_(ACTIVE), ~has_ticket))]

    def scrub(self) -> None:
        """Autovacuum does this."""

    def _explain(self, error: BaseException | None) -> str:
        if isinstance(error, psycopg.errors.DiskFull):
            return DISK_FULL
        if isinstance(error, psycopg.errors.LockNotAvailable):
            return BUSY
        if isinstance(error, psycopg.errors.InsufficientPrivilege):
            return "The database's user needs CREATE on its schema, and must own the tables in it."
        if isinstance(error, psycopg.errors.UndefinedTable):
            self._is_migrated = False  # it has come back empty
        if isinstance(error, psycopg.Error) and error.sqlstate:
            return f"The database refuses to work: {type(error).__name__} ({error.sqlstate})."
        for refusal in ("authentication failed", "no password supplied", "does not exist"):
            if refusal in str(error):
                return f"The database refuses the connection: {refusal}."
        return "The database cannot be reached."
