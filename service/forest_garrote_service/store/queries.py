"""Rows of the database as records."""

from datetime import UTC, datetime
from typing import Any, TypeAlias

import sqlalchemy as sa
from pydantic import ValidationError

from forest_garrote_service.errors import NotFoundError
from forest_garrote_service.model_overview import ModelOverview
from forest_garrote_service.store.database import Database
from forest_garrote_service.store.names import meant_by
from forest_garrote_service.store.records import ModelRecord, Reference
from forest_garrote_service.store.schema import models, summaries

Row: TypeAlias = sa.Row[*tuple[Any, ...]]

# A damaged model stays `ready` in its row, so its name does not slip to an older version unseen.
_IS_DAMAGED = (models.c.status == sa.literal_column("'ready'")) & models.c.error.is_not(None)
shown_status = sa.case((_IS_DAMAGED, sa.literal_column("'failed'")), else_=models.c.status)

_SHOWN = [
    shown_status.label("status") if column is models.c.status else column
    for column in models.c
    if column.key in ModelRecord.model_fields
]
_OVERVIEW = sa.cast(summaries.c.summary, sa.LargeBinary)  # SQLite lets any type into any column
RECORDS = sa.select(*_SHOWN, models.c.number, _OVERVIEW).outerjoin_from(models, summaries)

_NO_WORKER = (
    "waiting for a worker, and none is running yet: start `forest-garrote worker`, "
    "which compiles for about a minute after an install"
)

_REFERENCES = sa.select(*(models.c[name].label(name) for name in Reference.model_fields))


def find_reference(connection: sa.Connection, reference: str) -> Reference:
    return Reference(**_find(connection, _REFERENCES, reference)._asdict())


def find_served(connection: sa.Connection, name: str) -> Reference | None:
    """Return the version that answers for a name, if any does."""
    query = _REFERENCES.where(meant_by(name), models.c.pinned | models.c.promoted)
    row = connection.execute(query).first()
    return None if row is None else Reference(**row._asdict())


def find_record(database: Database, connection: sa.Connection, reference: str) -> ModelRecord:
    return as_record(database, connection, _find(connection, RECORDS, reference))


def as_record(database: Database, connection: sa.Connection, row: Row) -> ModelRecord:
    fields = {column.name: _in_utc(value) for column, value in zip(_SHOWN, row, strict=False)}
    fields["held_back"] = row.held_back or ()
    try:
        fields.update(ModelOverview.model_validate_json(row[-1] or b""))
    except ValidationError:  # one damaged model must not break the list of all
        fields["error"] = row.error or "The stored description of this model is damaged."
    if row.status == "queued":
        has_runner = database.has_runner(connection)
        fields["stage"] = (row.stage or "waiting for its turn") if has_runner else _NO_WORKER
    return ModelRecord(**fields)


def not_found(reference: str) -> NotFoundError:
    return NotFoundError(f"There is no model {reference[:200]!r}.")


def _find(connection: sa.Connection, query: sa.Select[*tuple[Any, ...]], reference: str) -> Row:
    row = connection.execute(query.where(meant_by(reference))).first()
    if row is None:
        raise not_found(reference)
    return row


def _in_utc(value: object) -> object:
    if not isinstance(value, datetime):
        return value
    return value.astimezone(UTC) if value.tzinfo else value.replace(tzinfo=UTC)
