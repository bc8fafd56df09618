"""Brings a database up to this release's schema.

A release that changes any stored format adds a migration, even an empty one. That stops the earlier
releases, which would take what they cannot read for damage.
"""

from pathlib import Path

import sqlalchemy as sa

from forest_garrote_service.errors import SettingsError

HEAD = "0002"


def is_current(connection: sa.Connection) -> bool:
    return connection.exec_driver_sql("SELECT version_num FROM alembic_version").scalar() == HEAD


def upgrade(connection: sa.Connection, revision: str = HEAD) -> None:
    if sa.inspect(connection).has_table("alembic_version") and is_current(connection):
        return
    from alembic import command  # slow to import, and most starts have no use for it
    from alembic.config import Config
    from alembic.util import CommandError

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(Path(__file__).parent).replace("%", "%%"))
    try:
        command.upgrade(config, revision)
    except CommandError as error:
        raise SettingsError(
            f"The database belongs to a newer release or to another program: {error}."
        ) from None
