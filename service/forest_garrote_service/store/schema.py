"""The tables as they are now. A change here needs a migration, and a test compares the two."""

import sqlalchemy as sa

metadata = sa.MetaData()


def _model_id() -> sa.Column[str]:
    owner = sa.ForeignKey("models.id", ondelete="CASCADE")
    return sa.Column("model_id", sa.Text, owner, primary_key=True)


models = sa.Table(
    "models",
    metadata,
    sa.Column("number", sa.Integer, primary_key=True),
    sa.Column("id", sa.Text, nullable=False, unique=True),
    sa.Column("name", sa.Text),
    sa.Column("version", sa.Integer),
    sa.Column("pinned", sa.Boolean, nullable=False, default=False),
    # While it is pinned: the newest ready version at the time, which the pin knowingly passed over.
    sa.Column("pinned_over", sa.Integer),
    sa.Column("promote", sa.Text, nullable=False, server_default="always"),
    sa.Column("promoted", sa.Boolean, nullable=False, server_default=sa.false()),
    sa.Column("held_back", sa.JSON(none_as_null=True)),
    sa.Column("parent", sa.Text),
    sa.Column("state", sa.Text, key="status", nullable=False),  # migration 0002 says why
    sa.Column("progress", sa.Double, nullable=False, default=0),
    sa.Column("stage", sa.Text),
    sa.Column("error", sa.Text),
    sa.Column("attempts", sa.Integer, nullable=False, default=0),
    # Set while the job runs. Only the run that holds it may write the outcome.
    sa.Column("lease", sa.Text),
    sa.Column("idempotency_key", sa.Text, unique=True),
    sa.Column("fingerprint", sa.Text),
    sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
    sa.Column("started_at", sa.DateTime(timezone=True)),
    sa.Column("finished_at", sa.DateTime(timezone=True)),
    sa.UniqueConstraint("name", "version"),
    sa.Index("ix_models_status", "status"),
    sqlite_autoincrement=True,
)

# Apart from `models`, because SQLite rewrites a whole row to update its progress.
summaries = sa.Table(
    "summaries",
    metadata,
    _model_id(),
    sa.Column("summary", sa.LargeBinary, nullable=False),
)

model_files = sa.Table(
    "model_files",
    metadata,
    _model_id(),
    sa.Column("sha256", sa.Text, nullable=False),
    sa.Column("content", sa.LargeBinary, nullable=False),
)

# In parts, because neither database holds a value above 1 GB.
training_data = sa.Table(
    "training_data",
    metadata,
    _model_id(),
    sa.Column("part", sa.Integer, primary_key=True),
    sa.Column("content", sa.LargeBinary, nullable=False),
)

# Each server process overwrites its own row, so a write is safe to repeat and waits for no other.
traffic = sa.Table(
    "traffic",
    metadata,
    _model_id(),
    sa.Column("hour", sa.Integer, primary_key=True, index=True),  # since 1970, in UTC
    sa.Column("writer", sa.Text, primary_key=True),
    sa.Column("summary", sa.LargeBinary, nullable=False),
)

# Outlives the models, so that `name:3` never comes to mean another one.
names = sa.Table(
    "names",
    metadata,
    sa.Column("name", sa.Text, primary_key=True),
    sa.Column("last_version", sa.Integer, nullable=False),
)

# One row, which the readiness check writes to.
probe = sa.Table("probe", metadata, sa.Column("checked_at", sa.DateTime(timezone=True)))
