"""SQLite in the data directory, shared by the processes of one machine."""

import fcntl
import shutil
import sqlite3
import threading
from contextlib import suppress
from pathlib import Path

from sqlalchemy import Connection, QueuePool, create_engine

from forest_garrote_service.errors import SettingsError, StorageError
from forest_garrote_service.store.database import BUSY, DISK_FULL, WAIT_SECONDS, Database

FILE_NAME = "forest-garrote.db"

_LEAST_FREE_BYTES = 2**20
_OLDEST_VERSION = (3, 35)  # the first with RETURNING


class SQLite(Database):
    def __init__(self, directory: Path) -> None:
        self._path = directory.absolute() / FILE_NAME
        self._scrubbing = threading.Lock()
        self._retry: threading.Timer | None = None
        self._is_closed = False
        try:
            self._create()
            self._inode = self._path.stat().st_ino
        except (OSError, sqlite3.Error) as error:
            raise SettingsError(f"Cannot keep a database at {self._path}: {error}.") from None
        super().__init__(
            create_engine(
                "sqlite://",
                creator=self._open,
                poolclass=QueuePool,
                max_overflow=-1,
                hide_parameters=True,
            )
        )

    def _create(self) -> None:
        self._path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        # Changing the journal mode does not wait for other processes, so they take turns here.
        with self._path.with_name("create.lock").open("w") as turn:
            fcntl.flock(turn, fcntl.LOCK_EX)
            with suppress(FileExistsError):
                self._path.touch(mode=0o600, exist_ok=False)
            if self._path.stat().st_size == 0:
                connection = self._open()
                connection.executescript("PRAGMA auto_vacuum = FULL")
                connection.close()
            connection = self._open()
            connection.executescript("PRAGMA journal_mode = WAL")
            connection.close()

    def _open(self) -> sqlite3.Connection:
        connection = sqlite3.connect(
            f"{self._path.as_uri()}?mode=rw",  # an empty file must not stand in for a lost one
            uri=True,
            timeout=WAIT_SECONDS,
            isolation_level=None,
            check_same_thread=False,
        )
        try:
            connection.executescript(
                "PRAGMA foreign_keys = ON; PRAGMA synchronous = FULL; PRAGMA secure_delete = ON"
            )
        except sqlite3.Error:
            connection.close()
            raise
        return connection

    def _connect(self) -> Connection:
        # Open connections would go on writing to a file that has been removed or replaced.
        try:
            inode = self._path.stat().st_ino
        except OSError as error:
            raise StorageError("The database file is missing.") from error
        if inode != self._inode:
            self.engine.dispose()
            self._inode, self._is_migrated = inode, False
        return super()._connect()

    def _check_suitable(self, connection: Connection) -> None:
        if sqlite3.sqlite_version_info < _OLDEST_VERSION:
            raise SettingsError(
                f"This Python has SQLite {sqlite3.sqlite_version}, and the service needs 3.35 or "
                "later. Use a newer Python or system library, or set FOREST_GARROTE_DATABASE_URL "
                "to PostgreSQL."
            )

    def _begin(self, connection: Connection) -> None:
        connection.exec_driver_sql("BEGIN IMMEDIATE")

    def require_room(self, n_bytes: int) -> None:
        # Data passes through the log on its way in and again as it is zeroed. If it filled the
        # disk in between, its own job could not end and remove it.
        with suppress(OSError):
            if shutil.disk_usage(self._path.parent).free < 3 * n_bytes + _LEAST_FREE_BYTES:
                raise StorageError(DISK_FULL)

    def lock(self, connection: Connection, purpose: str) -> None:
        """Every write holds the whole database already."""

    def enqueue(self, connection: Connection, model_id: str) -> None:
        """The runner reads the queue from the models themselves."""

    def has_runner(self, connection: Connection) -> bool:
        return True

    def scrub(self) -> None:
        # Deleting zeroes the pages, but the write-ahead log keeps their earlier contents.
        with self._scrubbing:
            if self._retry is not None:
                self._retry.cancel()
            if not self._is_closed and not self._empty_log():
                self._retry = threading.Timer(1, self.scrub)
                self._retry.daemon = True
                self._retry.start()

    def _empty_log(self) -> bool:
        """Writers wait while this waits for readers, and a backup may read for long."""
        with suppress(StorageError), self.read() as connection:
            connection.exec_driver_sql("PRAGMA busy_timeout = 200")
            try:
                return connection.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)").scalar() == 0
            finally:
                connection.exec_driver_sql(f"PRAGMA busy_timeout = {1000 * WAIT_SECONDS}")
        return False

    def close(self) -> None:
        with self._scrubbing:
            self._is_closed = True
        super().close()

    def _explain(self, error: BaseException | None) -> str:
        code = getattr(error, "sqlite_errorcode", 0) & 0xFF
        if code == sqlite3.SQLITE_BUSY:
            return BUSY
        if code == sqlite3.SQLITE_FULL:
            return DISK_FULL
        if code == sqlite3.SQLITE_IOERR:
            return "The database cannot be written: its disk is full or failing."
        return f"The database cannot be used: {error}."
