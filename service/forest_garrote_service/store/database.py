"""Transactions on either database, with every failure of it translated to `StorageError`."""

import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime

from sqlalchemy import Connection, Engine, exc

from forest_garrote_service.errors import StorageError
from forest_garrote_service.store import migrations, schema

WAIT_SECONDS = 10
"""How long to wait for a lock or a free connection."""

BUSY = "The database is too busy to answer."
DISK_FULL = "The disk that holds the database is full, or too nearly so."

_TRUST_SECONDS = 0.25
_MIGRATING = threading.Lock()  # Alembic keeps its context in module globals


class Database(ABC):
    """Connects and migrates on first use, so that a process may start before its database."""

    def __init__(self, engine: Engine) -> None:
        self.engine = engine
        self._is_migrated = False
        self._trusted_until = 0.0

    @contextmanager
    def read(self) -> Iterator[Connection]:
        """A connection on which each statement stands alone."""
        with self._translated(), self._connect() as connection:
            _require_current(connection)
            yield connection

    @contextmanager
    def write(self) -> Iterator[Connection]:
        """A transaction, which is on disk when the block ends."""
        with self._translated(), self._connect() as connection:
            self._begin(connection)
            _require_current(connection)
            yield connection
            connection.commit()

    def check(self) -> None:
        """Raise `StorageError` unless the database takes a write."""
        self.require_room(0)  # a small write may fit in old pages when nothing else would
        with self.read():
            if time.monotonic() < self._trusted_until:  # anyone may probe, and a write is not free
                return
        with self.write() as connection:
            connection.execute(schema.probe.update().values(checked_at=datetime.now(UTC)))
        self._trusted_until = time.monotonic() + _TRUST_SECONDS

    def close(self) -> None:
        self.engine.dispose()

    @abstractmethod
    def require_room(self, n_bytes: int) -> None:
        """Raise `StorageError` if it is plain beforehand that so much would not fit."""

    @abstractmethod
    def lock(self, connection: Connection, purpose: str) -> None:
        """Make the transactions that name this purpose take turns."""

    @abstractmethod
    def enqueue(self, connection: Connection, model_id: str) -> None:
        """Have a runner hear of this job when the transaction commits."""

    @abstractmethod
    def has_runner(self, connection: Connection) -> bool:
        """Whether anything is there to take a queued job."""

    @abstractmethod
    def scrub(self) -> None:
        """Clear what deleted rows have left in the database's files, as far as it allows."""

    @abstractmethod
    def _check_suitable(self, connection: Connection) -> None:
        """Raise `SettingsError` if the database lacks something that the service needs."""

    @abstractmethod
    def _begin(self, connection: Connection) -> None: ...

    @abstractmethod
    def _explain(self, error: BaseException | None) -> str:
        """The cause in words for a client: no address, path, statement or data."""

    def _connect(self) -> Connection:
        if not self._is_migrated:
            with self.engine.connect() as connection:
                self._check_suitable(connection)
                self._begin(connection)
                self.lock(connection, "migrate")
                with _MIGRATING:
                    migrations.upgrade(connection)
                connection.commit()
            self._is_migrated = True
        return self.engine.connect()

    @contextmanager
    def _translated(self) -> Iterator[None]:
        try:
            yield
        except exc.IntegrityError:
            raise  # a fault of ours, which waiting would not heal
        except exc.TimeoutError as error:
            raise StorageError(BUSY) from error
        except exc.DBAPIError as error:
            self._trusted_until = 0.0
            raise StorageError(self._explain(error.orig)) from error


def _require_current(connection: Connection) -> None:
    """In a rolling update this process goes on predicting from memory, and does nothing else."""
    if not migrations.is_current(connection):
        raise StorageError("A newer release has upgraded the database. Replace this process.")
