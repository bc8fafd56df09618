"""A new release beside the processes, databases and idempotency keys of earlier ones."""

import json
import shutil
import sqlite3
from contextlib import closing

import pytest
import sqlalchemy as sa

from forest_garrote.model import model_file
from forest_garrote.model.options import Options
from forest_garrote.tables import ReadOptions
from forest_garrote_service.api import retries
from forest_garrote_service.api.options import Given, JobOptions
from forest_garrote_service.errors import IdempotencyError, StorageError
from forest_garrote_service.settings import Settings
from forest_garrote_service.store import Idempotency, Store, migrations
from forest_garrote_service.store.sqlite import FILE_NAME
from tests.fixtures.make import HERE
from tests.store.databases import submit

RELEASES = sorted(path.parent for path in HERE.glob(f"*/{FILE_NAME}"))
OLD_CLAIM = "UPDATE models SET status = 'running' WHERE status = 'queued'"
# What releases 0.1.0 and 0.2.0 stored for REQUEST.
FINGERPRINTS = (
    "78d2295b3dcff0426d3fbda34f83d20aaea0c456e312c0617843512fa5efdfd6",
    "96655b69afaa64d71f18a757c3dd36a14b7c2c805207fdd39ac8d3c785d7171f",
)
REQUEST = {"target": "prix é", "name": "m", "budget": "1", "max_degree": "none", "wait": "5"}
REQUEST |= {"monotone": "a:increasing", "ignore": "b,c", "decimal": "comma"}


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_a_release_with_an_older_format_is_stopped(release, tmp_path):
    folder = shutil.copytree(release, tmp_path / "data")
    is_older = json.loads((folder / "model.json").read_bytes())["version"] < model_file.VERSION
    with closing(sqlite3.connect(folder / FILE_NAME)) as running:
        [its_revision] = running.execute("SELECT version_num FROM alembic_version").fetchone()
        assert not is_older or its_revision < migrations.HEAD
        with Store(Settings(data_dir=folder)) as store:
            assert [store.get(key).promoted for key in ("band", "queued")] == [True, False]
            assert store.unpin("price").version == 2
        if its_revision == "0001":  # which looks at the revision only when it starts
            with pytest.raises(sqlite3.OperationalError, match="status"):
                running.execute(OLD_CLAIM)


def test_a_job_that_an_earlier_release_was_running_starts_again(settings):
    store = Store(settings)
    with store.database.engine.connect() as connection:
        migrations.upgrade(connection, "0001")
        connection.exec_driver_sql(
            "INSERT INTO models (id, pinned, status, progress, attempts, lease, created_at) "
            f"VALUES ('{'a' * 24}', FALSE, 'running', 0.5, 1, 'old', '2026-01-01 00:00:00')"
        )
        connection.commit()
    with store:
        job = store.get("a" * 24)
        assert (job.status, job.attempts, job.progress) == ("queued", 0, 0)
        with pytest.raises(StorageError), store.database.write() as connection:
            connection.exec_driver_sql(OLD_CLAIM)


def test_a_running_process_leaves_a_newer_database_alone(store):
    with store.database.write() as connection:
        connection.execute(sa.text("UPDATE alembic_version SET version_num = '9999'"))
    for call in (store.check, store.page, lambda: submit(store)):
        with pytest.raises(StorageError, match="newer release"):
            call()


def test_a_queued_job_whose_ticket_is_stuck_gets_another(postgres):
    with Store(Settings(database_url=postgres.new_database())) as store:
        job = submit(store)
        with store.database.write() as connection:
            assert store.database.without_ticket(connection) == []
            connection.exec_driver_sql("UPDATE procrastinate_jobs SET status = 'doing'")
            assert store.database.without_ticket(connection) == [(job.id, "queued")]


def retry(**changes):
    given = Given((REQUEST | changes).items())
    return retries.of_training("key", b"data", *map(given.read, (JobOptions, Options, ReadOptions)))


@pytest.mark.parametrize("fingerprint", FINGERPRINTS)
def test_an_idempotency_key_outlasts_an_upgrade(tmp_path, fingerprint):
    with Store(Settings(data_dir=tmp_path)) as store:
        job = submit(store, "m", Idempotency("key", fingerprint))
        assert submit(store, "m", retry(wait="0", random_state="0")).id == job.id
        for changes in ({"budget": "2"}, {"promote": "never"}, {"only_firm": "true"}):
            with pytest.raises(IdempotencyError):
                submit(store, "m", retry(**changes))


def test_a_new_option_changes_no_fingerprint():
    class Later(Options):
        novelty: int = 0

    keys = [retries.of_training("key", b"data", kind(budget=1)) for kind in (Options, Later)]
    assert keys[0].fingerprint == keys[1].fingerprint
