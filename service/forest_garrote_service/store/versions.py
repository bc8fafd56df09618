"""Which version a name means: promotion, pins, and the order of edits.

Whatever changes that takes the name's lock first, and before any other lock.
"""

from contextlib import suppress

import sqlalchemy as sa

from forest_garrote.errors import ModelFileError
from forest_garrote.model import model_file
from forest_garrote_service import promotion
from forest_garrote_service.errors import ConflictError
from forest_garrote_service.model_overview import ModelOverview
from forest_garrote_service.promotion import Findings, Promote
from forest_garrote_service.store import queries
from forest_garrote_service.store.database import Database
from forest_garrote_service.store.records import ACTIVE, Edited, Reference
from forest_garrote_service.store.schema import model_files, models, summaries

_OR_WAIT = "or send this edit with promote=never."


def lock_name(database: Database, connection: sa.Connection, name: str | None) -> None:
    if name is not None:
        database.lock(connection, f"name {name}")


def check_edit(connection: sa.Connection, edited: Edited, promote: Promote) -> list[str]:
    """Refuse an edit that would hide another accepted change. Return warnings for a branch."""
    name, version = edited.parent.name, edited.parent.version
    if name is None or promote == "never":
        return []
    of_name = sa.select(sa.func.max(models.c.version)).where(models.c.name == name)
    is_coming = models.c.status.in_(ACTIVE) & (models.c.promote != "never")
    if training := connection.scalar(of_name.where(is_coming)):
        raise ConflictError(
            f"Version {training} of {name!r} is being trained, and an edit would hide it. Edit it "
            f"when it is ready, cancel it, {_OR_WAIT}"
        )
    newest = connection.scalar(of_name.where(models.c.promoted))
    is_pinned = (models.c.id == edited.parent.id) & models.c.pinned
    passed_over = connection.scalar(sa.select(models.c.pinned_over).where(is_pinned))
    if (newest or 0) <= (passed_over or version or 0):
        return []
    if edited.may_branch:
        return [f"It is an edit of version {version}, so it lacks the changes of version {newest}."]
    raise ConflictError(
        f"This edit is of version {version} of {name!r}, and would undo version {newest}. Edit "
        f"'{name}:{newest}', or edit '{name}:{version}' to do so on purpose, {_OR_WAIT}"
    )


def settle(connection: sa.Connection, model_id: str, file: bytes, notes: list[str]) -> None:
    """Promote a model that has just become ready, or hold it back, and store what was found."""
    is_it = models.c.id == model_id
    query = sa.select(models.c.name, models.c.version, models.c.promote).where(is_it)
    name, version, promote = connection.execute(query).one()
    if name is None:
        return
    found = Findings()
    if present := queries.find_served(connection, name):
        if present.version > version:
            notes = [*notes, f"Version {present.version} overtook it, and stays in use."]
        content = sa.select(sa.cast(model_files.c.content, sa.LargeBinary))
        its_file = connection.scalar(content.where(model_files.c.model_id == present.id)) or b""
        with suppress(ModelFileError):  # a damaged version has no callers left to protect
            pair = model_file.loads(bytes(its_file)), model_file.loads(file)
            found = promotion.compare(*pair, present.version)
    held_back = found.faults if promote == "checked" else ()
    outcome = {"promoted": promote != "never" and not held_back, "held_back": held_back or None}
    connection.execute(models.update().where(is_it).values(outcome))
    _warn(connection, model_id, [*notes, *(() if held_back else found.faults), *found.notes])


def promote(connection: sa.Connection, model: Reference) -> None:
    """Later versions lose their promotion, and a pin moves here."""
    versions, is_it = _versions(model, "promoted"), models.c.id == model.id
    connection.execute(versions.where(models.c.version >= model.version).values(promoted=is_it))
    _warn(connection, model.id, connection.scalar(sa.select(models.c.held_back).where(is_it)) or [])
    connection.execute(versions.where(is_it).values(held_back=None))
    if connection.scalar(
        sa.select(sa.exists().where(models.c.name == model.name, models.c.pinned))
    ):
        pin(connection, model)


def pin(connection: sa.Connection, model: Reference) -> None:
    unpin(connection, model)
    newest = sa.select(sa.func.max(models.c.version))
    newest = newest.where(models.c.name == model.name, models.c.status == "ready")
    update = models.update().where(models.c.id == model.id)
    connection.execute(update.values(pinned=True, pinned_over=connection.scalar(newest)))


def unpin(connection: sa.Connection, model: Reference) -> None:
    pinned = _versions(model, "pinned").where(models.c.pinned)
    connection.execute(pinned.values(pinned=False, pinned_over=None))


def _versions(model: Reference, action: str) -> sa.Update:
    if model.name is None:
        raise ConflictError(
            f"Model {model.id} has no name, and only a name's version can be {action}."
        )
    return models.update().where(models.c.name == model.name)


def _warn(connection: sa.Connection, model_id: str, warnings: list[str]) -> None:
    """These go with the stored version, and not with its file, which may be taken elsewhere."""
    if not warnings:
        return
    is_it = summaries.c.model_id == model_id
    stored = connection.scalar(sa.select(sa.cast(summaries.c.summary, sa.LargeBinary)).where(is_it))
    with suppress(ValueError):  # a damaged description is reported when it is read
        overview = ModelOverview.model_validate_json(stored or b"")
        overview = overview.model_copy(update={"warnings": (*overview.warnings, *warnings)})
        connection.execute(summaries.update().where(is_it).values(summary=overview.to_bytes()))
