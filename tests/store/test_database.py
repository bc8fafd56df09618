"""Migrations, and a database that is lost or full."""

import asyncio
import shutil
import sqlite3
from contextlib import ExitStack, closing

import psycopg
import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from procrastinate.schema import SchemaManager

from forest_garrote_service import job_input
from forest_garrote_service.errors import SettingsError, StorageError
from forest_garrote_service.settings import Settings
from forest_garrote_service.store import Idempotency, Store, schema
from forest_garrote_service.store.postgres import QueueConnection
from forest_garrote_service.store.sqlite import FILE_NAME
from tests.preloaded import CONTEXT, check_on_cue
from tests.service_harness import wait_for
from tests.store.databases import QUICK, count_rows, make_dataset, submit


def test_the_migrations_make_the_schema(store):
    def is_ours(name, kind, _):
        return kind != "table" or not name.startswith("procrastinate")

    with store.database.read() as connection:
        context = MigrationContext.configure(connection, opts={"include_name": is_ours})
        assert compare_metadata(context, schema.metadata) == []


def test_a_procrastinate_with_other_tables_is_refused(postgres, tmp_path, monkeypatch):
    (tmp_path / "03.11.00_01_pre_add_a_column.sql").touch()
    monkeypatch.setattr(SchemaManager, "get_migrations_path", lambda: tmp_path)
    settings = Settings(database_url=postgres.new_database())
    with pytest.raises(SettingsError, match="Procrastinate"), Store(settings):
        pass


def test_an_old_sqlite_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 34, 1))
    with pytest.raises(SettingsError, match=r"needs 3\.35"), Store(Settings(data_dir=tmp_path)):
        pass


def test_an_encoding_must_hold_every_name(postgres):
    with Store(Settings(database_url=postgres.new_database("SQL_ASCII"))) as store:
        assert submit(store, "Łódź \U0001f332") == store.get("Łódź \U0001f332")
    settings = Settings(database_url=postgres.new_database("LATIN1"))
    with pytest.raises(SettingsError, match="LATIN1"), Store(settings):
        pass


def test_no_statement_is_prepared_since_a_pooler_would_lose_it(postgres):
    with Store(Settings(database_url=postgres.new_database())) as store:
        for _ in range(8):
            submit(store)
        with store.database.write() as connection:
            for _ in range(8):
                assert not connection.scalar(sa.text("SELECT count(*) FROM pg_prepared_statements"))


@pytest.mark.parametrize("is_retry", [False, True])
def test_a_slow_upload_holds_up_no_other(postgres, monkeypatch, is_retry):
    key, pack, quick = Idempotency("key", "same"), job_input.pack, []

    def pack_slowly(*arguments):
        monkeypatch.setattr(job_input, "pack", pack)
        yield from pack(*arguments)
        quick.append(submit(store, "a", key if is_retry else None))

    with Store(Settings(database_url=postgres.new_database())) as store:
        monkeypatch.setattr(job_input, "pack", pack_slowly)
        slow = submit(store, "a", key)
        assert (quick[0].version, slow.version) == (1, 1 if is_retry else 2)
        assert count_rows(store, schema.models) == slow.version


def test_a_wait_for_a_lock_is_not_blamed_on_the_network(postgres, monkeypatch):
    with Store(Settings(database_url=postgres.new_database())) as store:
        monkeypatch.setattr("forest_garrote_service.store.postgres._LOCK_SECONDS", 0.05)
        with store.database.write() as connection:
            store.database.lock(connection, "add")
            with pytest.raises(StorageError, match="too busy"):
                submit(store)


def test_replicas_may_start_together(settings):
    cue = CONTEXT.Barrier(3)
    replicas = [CONTEXT.Process(target=check_on_cue, args=(settings, cue)) for _ in range(3)]
    for replica in replicas:
        replica.start()
    for replica in replicas:
        replica.join()
    assert [replica.exitcode for replica in replicas] == [0, 0, 0]
    with Store(settings) as store:
        assert count_rows(store, schema.probe) == 1


def test_a_newer_database_is_refused(store, settings):
    with store.database.write() as connection:
        connection.execute(sa.text("UPDATE alembic_version SET version_num = '9999'"))
    with pytest.raises(SettingsError, match="newer release"), Store(settings):
        pass


def test_an_unusable_data_directory_is_named(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(SettingsError, match=r"file.data"):
        Store(Settings(data_dir=tmp_path / "file" / "data"))


def test_a_full_sqlite_stores_nothing_and_heals(tmp_path):
    with Store(Settings(data_dir=tmp_path)) as store:
        kept = submit(store)
        with store.database.read() as connection:  # the pool hands out this connection again
            connection.exec_driver_sql("PRAGMA max_page_count = 100")
        with pytest.raises(StorageError, match="full"):
            store.submit(make_dataset(50_000), QUICK, "big")
        assert store.page().models == [kept]
        store.database.engine.dispose()
        assert store.submit(make_dataset(50_000), QUICK, "big").version == 1


def test_data_that_would_fill_the_disk_is_refused(tmp_path, monkeypatch):
    with Store(Settings(data_dir=tmp_path)) as store:
        disk = shutil.disk_usage(tmp_path)
        monkeypatch.setattr(shutil, "disk_usage", lambda _: disk._replace(free=5_000_000))
        with pytest.raises(StorageError, match="full"):
            store.submit(make_dataset(50_000), QUICK)
        assert store.page().models == []
        assert submit(store).status == "queued"
        monkeypatch.setattr(shutil, "disk_usage", lambda _: disk._replace(free=1000))
        with pytest.raises(StorageError, match="full"):
            store.check()


def test_a_long_reader_delays_the_scrub_but_does_not_prevent_it(tmp_path):
    log = tmp_path / f"{FILE_NAME}-wal"
    with Store(Settings(data_dir=tmp_path)) as store:
        job = submit(store)
        with closing(sqlite3.connect(tmp_path / FILE_NAME)) as backup:
            backup.executescript("BEGIN; SELECT * FROM models")
            store.cancel(job.id)
            assert log.stat().st_size > 0
        wait_for(lambda: log.stat().st_size == 0, 30)


def test_a_lost_sqlite_file_takes_no_job_and_heals(tmp_path):
    with Store(Settings(data_dir=tmp_path / "here")) as store:
        kept = submit(store)
        (tmp_path / "here").rename(tmp_path / "away")
        for call in (store.check, store.page, lambda: submit(store)):
            with pytest.raises(StorageError, match="missing"):
                call()
        (tmp_path / "away").rename(tmp_path / "here")
        store.check()
        assert store.page().models == [kept]


def test_a_store_may_start_before_postgresql_and_outlive_its_crash(postgres):
    settings = Settings(database_url=postgres.new_database())
    postgres.crash()
    with Store(settings) as store:
        kept = []
        for _ in range(2):
            try:
                for call in (store.check, store.page, lambda: submit(store)):
                    with pytest.raises(StorageError, match="cannot be reached"):
                        call()
            finally:
                postgres.start()
            store.check()
            kept.insert(0, submit(store))
            assert store.page().models == kept
            if len(kept) == 1:
                postgres.crash()


def test_a_frozen_postgresql_is_an_error_that_heals(postgres, monkeypatch):
    with Store(Settings(database_url=postgres.new_database())) as store:
        kept = submit(store)
        with ExitStack() as freeze, monkeypatch.context() as patch:

            def freeze_within_a_transaction():
                with store.database.write() as connection:
                    connection.execute(schema.models.delete())
                    freeze.enter_context(postgres.frozen())
                    patch.setattr("forest_garrote_service.store.postgres._ANSWER_SECONDS", 0.2)
                    connection.execute(sa.select(1))

            for call in (freeze_within_a_transaction, store.page):
                with pytest.raises(StorageError, match="cannot be reached"):
                    call()
        assert store.page().models == [kept]


def test_a_workers_queue_gives_up_on_a_frozen_postgresql(postgres, monkeypatch):
    async def scenario():
        async with await QueueConnection.connect(postgres.url(), autocommit=True) as connection:
            await connection.execute("SELECT 1")
            monkeypatch.setattr("forest_garrote_service.store.postgres._ANSWER_SECONDS", 0.2)
            assert [notice async for notice in connection.notifies()] == []
            assert not connection.closed  # a quiet queue is no fault
            with postgres.frozen(), pytest.raises(psycopg.OperationalError):
                await connection.execute("SELECT 1")
            assert connection.closed

    asyncio.run(scenario())


def test_a_wrong_password_is_named_and_not_shown(postgres):
    url = f"postgresql://garrote:hunter2@127.0.0.1:{postgres.port}/postgres"
    with Store(Settings(database_url=url)) as store, pytest.raises(StorageError) as caught:
        store.check()
    assert str(caught.value) == "The database refuses the connection: authentication failed."


def test_a_queued_job_says_when_no_worker_is_running(postgres):
    with Store(Settings(database_url=postgres.new_database())) as store:
        assert "forest-garrote worker" in submit(store).stage
