"""The store as a server sees it. Wherever it takes a reference, that is an id, a name or
`name:version`. Every method blocks, is thread-safe, and may raise `StorageError`."""

import hashlib
import logging
import threading
from collections.abc import Callable
from datetime import UTC, datetime
from typing import Any, Self, get_args

import sqlalchemy as sa

from forest_garrote.dataset import Dataset
from forest_garrote.errors import OptionError
from forest_garrote.model import Model, model_file
from forest_garrote.model.options import Options
from forest_garrote_service import errors, job_input
from forest_garrote_service.model_overview import ModelOverview
from forest_garrote_service.promotion import Promote
from forest_garrote_service.settings import Settings
from forest_garrote_service.store import names, queries, runs, versions
from forest_garrote_service.store.database import Database
from forest_garrote_service.store.records import (
    ACTIVE,
    Edited,
    Idempotency,
    ModelRecord,
    Page,
    Reference,
    Status,
)
from forest_garrote_service.store.schema import model_files, models, summaries, training_data
from forest_garrote_service.store.sqlite import SQLite
from forest_garrote_service.store.traffic import TrafficStore

_DAMAGED = "The stored file of model {} is damaged. Train or import it again."

logger = logging.getLogger(__name__)


class Store:
    def __init__(self, settings: Settings) -> None:
        self.database = _database(settings)
        self.runs = runs.Runs(self.database)
        self.traffic = TrafficStore(self.database)
        self.job_submitted = threading.Event()
        self._max_queued = settings.max_queued_jobs

    def __enter__(self) -> Self:
        """Migrate now if the database answers, and otherwise when it does."""
        try:
            self.database.scrub()  # a kill may have come between a job's end and its scrub
            self.check()
        except errors.StorageError as error:
            logger.warning("%s", error)
        except errors.SettingsError:
            self.database.close()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.database.close()

    def check(self) -> None:
        """Raise `StorageError` unless a job could be stored now."""
        self.database.check()

    def check_room(self) -> None:
        """Raise `QueueFullError` as `submit` would, before the work of reading its data."""
        with self.database.read() as connection:
            self._check_room(connection)

    def submit(
        self,
        dataset: Dataset,
        options: Options,
        name: str | None = None,
        idempotency: Idempotency | None = None,
        promote: Promote = "always",
    ) -> ModelRecord:
        """Queue a job, or return the one that this idempotency key has queued already."""
        options = Options(**{option: options[option] for option in Options.model_fields})
        with self.database.write() as connection:
            if (model_id := _earlier(connection, idempotency)) is None:
                self.database.require_room(dataset.values.nbytes + 2 * dataset.y.nbytes)
                overview = ModelOverview.of(dataset, options)
                draft = _draft(connection, overview, status="queued", promote=promote)
                for part, content in enumerate(job_input.pack(dataset, options)):
                    row = {"model_id": draft, "part": part, "content": content}
                    connection.execute(training_data.insert(), row)
                if (model_id := self._register(connection, draft, name, idempotency)) == draft:
                    self._check_room(connection, besides=draft)
                    self.database.enqueue(connection, model_id)
            record = queries.find_record(self.database, connection, model_id)
        self.job_submitted.set()
        return record

    def add_model(
        self,
        model: Model,
        name: str | None = None,
        idempotency: Idempotency | None = None,
        promote: Promote = "always",
        edited: Edited | None = None,
    ) -> ModelRecord:
        """Store a model that was trained elsewhere, or edited."""
        names.check_name(name)
        overview, file = ModelOverview.of(model, model.options), model_file.dumps(model)
        ready = {"status": "ready", "progress": 1, "finished_at": datetime.now(UTC)}
        with self.database.write() as connection:
            if (model_id := _earlier(connection, idempotency)) is None:
                self.database.require_room(len(file))
                parent = edited.parent.id if edited else None
                draft = _draft(connection, overview, promote=promote, parent=parent, **ready)
                runs.add_file(connection, draft, file)
                versions.lock_name(self.database, connection, name)
                if (model_id := self._register(connection, draft, name, idempotency)) == draft:
                    notes = versions.check_edit(connection, edited, promote) if edited else []
                    versions.settle(connection, draft, file, notes)
            return queries.find_record(self.database, connection, model_id)

    def find_retried(self, idempotency: Idempotency | None) -> ModelRecord | None:
        """The model that this idempotency key has made already."""
        with self.database.read() as connection:
            model_id = _earlier(connection, idempotency)
        return None if model_id is None else self.get(model_id)

    def resolve(self, reference: str) -> Reference:
        """Like `get`, but it reads one short row."""
        with self.database.read() as connection:
            return queries.find_reference(connection, reference)

    def get(self, reference: str) -> ModelRecord:
        """A ready model's file is checked, so that a damaged one shows as failed."""
        model = self.resolve(reference)
        if model.status == "ready":
            self._checked_file(model)
        with self.database.read() as connection:
            return queries.find_record(self.database, connection, model.id)

    def page(
        self,
        limit: int = 50,
        cursor: str | None = None,
        name: str | None = None,
        status: Status | None = None,
    ) -> Page:
        """Newest first. `cursor` is the `next` of the page before."""
        query = queries.RECORDS.order_by(models.c.number.desc()).limit(limit + 1)
        if cursor is not None:
            if not (cursor.isascii() and cursor.isdigit() and len(cursor) < 10):
                raise OptionError("The cursor must be the 'next' of an earlier page.")
            query = query.where(models.c.number < int(cursor))
        if name is not None:
            query = query.where(models.c.name == name if names.is_name(name) else sa.false())
        if status is not None:
            query = query.where(queries.shown_status == status)
        with self.database.read() as connection:
            rows = connection.execute(query).all()
            records = [queries.as_record(self.database, connection, row) for row in rows[:limit]]
        return Page(records, str(rows[limit - 1].number) if len(rows) > limit else None)

    def counts(self) -> dict[str, int]:
        """The number of models of each status."""
        query = sa.select(queries.shown_status, sa.func.count()).group_by(queries.shown_status)
        with self.database.read() as connection:
            return dict.fromkeys(get_args(Status), 0) | dict(connection.execute(query).all())

    def file(self, reference: str | Reference) -> bytes:
        """The model file, exactly as it was stored."""
        model = self.resolve(reference) if isinstance(reference, str) else reference
        model.require_ready()
        if (file := self._checked_file(model)) is None:
            raise errors.DamagedModelError(_DAMAGED.format(model.id))
        return file

    def cancel(self, reference: str) -> ModelRecord:
        with self.database.write() as connection:
            model_id = queries.find_reference(connection, reference).id
            is_active = (models.c.id == model_id) & models.c.status.in_(ACTIVE)
            runs.end(connection, is_active, "cancelled")
            record = queries.find_record(self.database, connection, model_id)
        if record.status != "cancelled":
            raise errors.ConflictError(f"Model {model_id} is {record.status}: its job has ended.")
        self.database.scrub()
        return record

    def delete(self, reference: str) -> Reference:
        """Delete one version with its data, its job and its pin."""
        with self.database.write() as connection:
            model = queries.find_reference(connection, reference)
            connection.execute(models.delete().where(models.c.id == model.id))
        self.database.scrub()
        return model

    def promote(self, reference: str) -> ModelRecord:
        """Make this version the one that its name means."""
        return self._choose(reference, versions.promote)

    def pin(self, reference: str) -> ModelRecord:
        """Hold the model's name at this version."""
        return self._choose(reference, versions.pin)

    def unpin(self, reference: str) -> ModelRecord:
        """Let the model's name follow its newest promoted version again, and return that."""
        with self.database.write() as connection:
            model = queries.find_reference(connection, reference)
            versions.lock_name(self.database, connection, model.name)
            versions.unpin(connection, model)
            return queries.find_record(self.database, connection, str(model.name))

    def _choose(
        self, reference: str, change: Callable[[sa.Connection, Reference], None]
    ) -> ModelRecord:
        with self.database.write() as connection:
            model = queries.find_reference(connection, reference)
            model.require_ready()
            versions.lock_name(self.database, connection, model.name)
            change(connection, model)
            return queries.find_record(self.database, connection, model.id)

    def _register(
        self,
        connection: sa.Connection,
        draft: str,
        name: str | None,
        idempotency: Idempotency | None,
    ) -> str:
        """Give a draft its name and key, or drop it for the model of a retry that overtook it.

        New models take turns from here to the commit, so whatever is large is written before.
        """
        names.check_name(name)
        self.database.lock(connection, "add")
        is_draft = models.c.id == draft
        if earlier := _earlier(connection, idempotency):
            connection.execute(models.delete().where(is_draft))
            return earlier
        version = None if name is None else names.next_version(connection, name)
        update = models.update().where(is_draft).values(name=name, version=version)
        if name is not None and (present := queries.find_served(connection, name)):
            update = update.values(parent=sa.func.coalesce(models.c.parent, present.id))
        if idempotency is not None:
            update = update.values(
                idempotency_key=idempotency.digest, fingerprint=idempotency.fingerprint
            )
        connection.execute(update)
        return draft

    def _checked_file(self, model: Reference) -> bytes | None:
        """None if it is damaged. The model's `error` says so for as long as that lasts."""
        content = sa.cast(model_files.c.content, sa.LargeBinary)
        query = sa.select(content, model_files.c.sha256).outerjoin_from(models, model_files)
        with self.database.read() as connection:
            row = connection.execute(query.where(models.c.id == model.id)).first()
        if row is None:
            raise queries.not_found(model.id)
        is_sound = row[0] is not None and hashlib.sha256(row[0]).hexdigest() == row.sha256
        if (error := None if is_sound else _DAMAGED.format(model.id)) != model.error:
            with self.database.write() as connection:
                connection.execute(models.update().where(models.c.id == model.id), {"error": error})
        return bytes(row[0]) if is_sound else None

    def _check_room(self, connection: sa.Connection, besides: str = "") -> None:
        queued = sa.select(sa.func.count())
        queued = queued.where(models.c.status == "queued", models.c.id != besides)
        if connection.execute(queued).scalar_one() >= self._max_queued:
            raise errors.QueueFullError(
                f"The queue is at its limit of {self._max_queued} jobs (max_queued_jobs). "
                "Try again when one has started."
            )


def _database(settings: Settings) -> Database:
    if settings.database_url is None:
        return SQLite(settings.data_dir)
    from forest_garrote_service.store.postgres import PostgreSQL  # slow to import

    return PostgreSQL(settings.database_url.get_secret_value(), settings.stall_seconds)


def _draft(connection: sa.Connection, overview: ModelOverview, **values: Any) -> str:
    """A new model's id. It has nothing yet that another could want, so it needs no lock."""
    model_id = names.new_id()
    connection.execute(models.insert().values(id=model_id, created_at=datetime.now(UTC), **values))
    connection.execute(summaries.insert().values(model_id=model_id, summary=overview.to_bytes()))
    return model_id


def _earlier(connection: sa.Connection, idempotency: Idempotency | None) -> str | None:
    if idempotency is None:
        return None
    query = sa.select(models.c.id, models.c.fingerprint)
    known = idempotency.fingerprint, *idempotency.earlier_fingerprints
    row = connection.execute(query.where(models.c.idempotency_key == idempotency.digest)).first()
    if row is not None and row.fingerprint not in known:
        raise errors.IdempotencyError(
            f"This Idempotency-Key was used for a different request, which made model {row.id}."
        )
    return None if row is None else str(row.id)
