"""Promotion, traffic, and model files of format 3."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    # Releases 0.1.0 and 0.2.0 look at the revision only when they start. One that is still running
    # would call new models damaged, fail new jobs, and serve versions that are held back. Without
    # this column it behaves as if the database were lost, which is safe.
    op.execute("ALTER TABLE models RENAME COLUMN status TO state")
    op.execute(
        "UPDATE models SET state = 'queued', lease = NULL, progress = 0, stage = NULL, "
        "started_at = NULL, attempts = attempts - 1 WHERE state = 'running'"
    )
    for column in (
        sa.Column("pinned_over", sa.Integer),
        sa.Column("promote", sa.Text, nullable=False, server_default="always"),
        sa.Column("promoted", sa.Boolean, nullable=False, server_default=sa.false()),
        sa.Column("held_back", sa.JSON),
        sa.Column("parent", sa.Text),
    ):
        op.add_column("models", column)
    op.execute("UPDATE models SET promoted = TRUE WHERE state = 'ready' AND name IS NOT NULL")
    op.execute(
        "UPDATE models SET pinned_over = (SELECT max(other.version) FROM models AS other "
        "WHERE other.name = models.name AND other.promoted) WHERE pinned"
    )
    owner = sa.ForeignKey("models.id", ondelete="CASCADE")
    op.create_table(
        "traffic",
        sa.Column("model_id", sa.Text, owner, primary_key=True),
        sa.Column("hour", sa.Integer, primary_key=True, index=True),
        sa.Column("writer", sa.Text, primary_key=True),
        sa.Column("summary", sa.LargeBinary, nullable=False),
    )
