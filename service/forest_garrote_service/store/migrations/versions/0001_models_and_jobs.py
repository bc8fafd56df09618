"""Models and their jobs."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "models",
        sa.Column("number", sa.Integer, primary_key=True),
        sa.Column("id", sa.Text, nullable=False, unique=True),
        sa.Column("name", sa.Text),
        sa.Column("version", sa.Integer),
        sa.Column("pinned", sa.Boolean, nullable=False),
        sa.Column("status", sa.Text, nullable=False, index=True),
        sa.Column("progress", sa.Double, nullable=False),
        *(sa.Column(name, sa.Text) for name in ("stage", "error", "lease", "fingerprint")),
        sa.Column("attempts", sa.Integer, nullable=False),
        sa.Column("idempotency_key", sa.Text, unique=True),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        *(sa.Column(name, sa.DateTime(timezone=True)) for name in ("started_at", "finished_at")),
        sa.UniqueConstraint("name", "version"),
        sqlite_autoincrement=True,
    )
    _create_owned("summaries", "summary")
    _create_owned("model_files", "content", sa.Column("sha256", sa.Text, nullable=False))
    _create_owned("training_data", "content", sa.Column("part", sa.Integer, primary_key=True))
    op.create_table(
        "names",
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("last_version", sa.Integer, nullable=False),
    )
    probe = op.create_table("probe", sa.Column("checked_at", sa.DateTime(timezone=True)))
    op.bulk_insert(probe, [{"checked_at": None}])

    if op.get_bind().dialect.name == "postgresql":
        from procrastinate.schema import SchemaManager

        op.get_bind().exec_driver_sql(SchemaManager.get_schema().replace("%", "%%"))
        # Compressing floats costs much time and saves little.
        op.execute("ALTER TABLE training_data ALTER content SET STORAGE EXTERNAL")


def _create_owned(table: str, blob: str, *columns: sa.Column[Any]) -> None:
    owner = sa.ForeignKey("models.id", ondelete="CASCADE")
    op.create_table(
        table,
        sa.Column("model_id", sa.Text, owner, primary_key=True),
        *columns,
        sa.Column(blob, sa.LargeBinary, nullable=False),
    )
