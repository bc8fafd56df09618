"""Ids, names and versions, and which model each of them means."""

import re
import secrets

import sqlalchemy as sa

from forest_garrote.errors import OptionError
from forest_garrote_service.store.schema import models, names

_ID = re.compile(r"[0-9a-f]{24}")
_VERSION = re.compile(r"[0-9]{1,9}")
_PATH_WORDS = (".", "..", "import")


def new_id() -> str:
    return secrets.token_hex(12)


def is_name(text: str) -> bool:
    is_plain = text.isprintable() and text == text.strip() and not {"/", ":"} & set(text)
    return 0 < len(text) <= 128 and is_plain and text not in _PATH_WORDS and not _ID.fullmatch(text)


def check_name(name: str | None) -> None:
    """A name stands in URLs where an id does."""
    if name is not None and not is_name(name):
        raise OptionError(
            "Option 'name' must be 1 to 128 printable characters, without '/', ':' or spaces at "
            f"its ends, and neither 'import' nor a model id; got {name[:200]!r}."
        )


def next_version(connection: sa.Connection, name: str) -> int:
    """The caller holds the lock that makes new models take turns."""
    count = names.update().where(names.c.name == name).values(last_version=names.c.last_version + 1)
    version: int | None = connection.scalar(count.returning(names.c.last_version))
    if version is None:
        connection.execute(names.insert().values(name=name, last_version=1))
    return version or 1


def meant_by(reference: str) -> sa.ColumnElement[bool]:
    """A name means its pinned version, or its newest promoted one, or else its newest."""
    if _ID.fullmatch(reference):
        return models.c.id == reference
    name, colon, version = reference.partition(":")
    if not is_name(name) or (colon and not _VERSION.fullmatch(version)):
        return sa.false()
    if colon:
        return (models.c.name == name) & (models.c.version == int(version))
    other = models.alias()
    preferred = other.c.pinned.desc(), other.c.promoted.desc(), other.c.version.desc()
    best = sa.select(other.c.id).where(other.c.name == name).order_by(*preferred).limit(1)
    return models.c.id == best.scalar_subquery()
