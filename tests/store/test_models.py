"""Submitting, listing, naming and deleting, on both databases."""

import dataclasses
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime

import pytest

from forest_garrote.errors import OptionError
from forest_garrote.model import model_file
from forest_garrote.model.features import Feature
from forest_garrote_service import errors
from forest_garrote_service.settings import Settings
from forest_garrote_service.store import Idempotency, Store, check_name, schema
from tests.store.databases import (
    QUICK,
    claim,
    count_rows,
    finish,
    make_dataset,
    small_model,
    submit,
)


def test_a_submitted_job_is_described_and_survives_a_restart(settings):
    before = datetime.now(UTC)
    with Store(settings) as store:
        job = submit(store)
    assert (job.status, job.task, job.target, job.options) == ("queued", "regression", "y", QUICK)
    assert job.features == make_dataset().features
    assert before <= job.created_at <= datetime.now(UTC)
    with Store(settings) as store:
        assert store.get(job.id) == job


def test_any_text_is_stored_as_it_is(store):
    text = "a\0'\"; DROP TABLE models; %s \U0001f332"
    features = tuple(Feature(name=text + name, type="number") for name in "abcd")
    dataset = dataclasses.replace(make_dataset(), target=text, features=features)
    job = store.submit(dataset, QUICK, "Bob's %_ \U0001f332", Idempotency(text * 500, "f"))
    assert (store.get(job.name).target, store.get(job.id).features) == (text, features)
    store.runs.fail(claim(store, job.id), text)
    assert store.get(job.id).error == text.replace("\0", "\\0")


def test_an_imported_model_comes_back_whole(store):
    record = store.add_model(small_model())
    assert (record.status, record.progress, record.report) == ("ready", 1, small_model().report)
    assert store.file(record.id) == model_file.dumps(small_model())


def test_unknown_references_are_not_found(store):
    submit(store, "a")
    for reference in ["", "b", "A", "a:2", "a:", "a:x", "a:" + "9" * 30, "\0", "\ud800", "0" * 24]:
        with pytest.raises(errors.NotFoundError):
            store.resolve(reference)


@pytest.mark.parametrize(
    "name", ["", " a", "a/b", "a:1", "..", "import", "a\n", "x" * 129, "f" * 24]
)
def test_a_name_that_could_not_stand_in_a_url_is_refused(name):
    with pytest.raises(OptionError, match="'name'"):
        check_name(name)


def test_a_name_means_its_newest_ready_version_unless_pinned(store):
    first = submit(store, "price")
    assert store.resolve("price").id == first.id
    finish(store, claim(store, first.id))
    second = submit(store, "price")
    assert (store.resolve("price").id, store.resolve("price:2").id) == (first.id, second.id)
    with pytest.raises(errors.ConflictError, match="queued"):
        store.pin(second.id)
    finish(store, claim(store, second.id))
    assert store.resolve("price").id == second.id

    assert store.pin("price:1").pinned
    third = store.add_model(small_model(), "price")
    assert store.resolve("price").id == first.id
    store.pin(second.id)
    assert [model.pinned for model in store.page().models] == [False, True, False]
    assert store.unpin("price").id == third.id


def test_a_deleted_version_takes_its_pin_and_keeps_its_number(store):
    first, _ = (store.add_model(small_model(), "price") for _ in range(2))
    store.pin("price:2")
    store.delete("price")
    assert store.resolve("price").id == first.id
    assert submit(store, "price").version == 3


def test_only_a_name_can_be_pinned(store):
    with pytest.raises(errors.ConflictError, match="no name"):
        store.pin(store.add_model(small_model()).id)


def test_pages_hold_every_model_once_while_others_come_and_go(store):
    ids = [submit(store, "odd" if number % 2 else None).id for number in range(6)][::-1]
    first = store.page(2)
    store.delete(ids[1])
    submit(store)
    rest = store.page(4, first.next)
    assert [model.id for model in first.models + rest.models] == ids
    assert rest.next is None
    assert [model.id for model in store.page(name="odd").models] == ids[::2]
    store.cancel(ids[0])
    assert [model.id for model in store.page(status="cancelled").models] == ids[:1]
    assert store.counts() == {"queued": 5, "running": 0, "ready": 0, "failed": 0, "cancelled": 1}
    with pytest.raises(OptionError, match="cursor"):
        store.page(2, "9" * 30)


def test_racing_retries_make_one_job(store):
    with ThreadPoolExecutor(6) as pool:
        jobs = list(pool.map(lambda _: submit(store, "a", Idempotency("key", "same")), range(6)))
    assert {(job.id, job.version) for job in jobs} == {(jobs[0].id, 1)}
    with pytest.raises(errors.IdempotencyError, match=jobs[0].id):
        submit(store, "a", Idempotency("key", "other"))
    assert count_rows(store, schema.models) == 1


def test_racing_submissions_get_distinct_versions_up_to_the_queue_limit(settings):
    with Store(settings.model_copy(update={"max_queued_jobs": 4})) as store:
        first = submit(store, "a", Idempotency("key", "same"))
        with ThreadPoolExecutor(6) as pool:
            futures = [pool.submit(submit, store, "a") for _ in range(6)]
        assert sorted(job.result().version for job in futures if not job.exception()) == [2, 3, 4]
        with pytest.raises(errors.QueueFullError, match="max_queued_jobs"):
            store.check_room()
        assert submit(store, "a", Idempotency("key", "same")).id == first.id


@pytest.mark.parametrize("junk", [b"", b"{", b"\xff\0"])
def test_a_damaged_model_does_not_affect_the_others(store, junk):
    damaged, sound = (store.add_model(small_model()).id for _ in range(2))
    with store.database.write() as connection:
        for table, column in [(schema.model_files, "content"), (schema.summaries, "summary")]:
            connection.execute(table.update().where(table.c.model_id == damaged), {column: junk})
    with pytest.raises(errors.DamagedModelError, match=damaged):
        store.file(damaged)
    assert [model.error is None for model in store.page().models] == [True, False]
    assert store.file(sound) == model_file.dumps(small_model())
    store.delete(damaged)
    assert count_rows(store, schema.model_files) == 1


def test_a_damaged_model_shows_as_failed_until_its_file_is_put_back(store):
    model = store.add_model(small_model(), "price")
    for content, status in [(b"junk", "failed"), (store.file(model.id), "ready")]:
        with store.database.write() as connection:
            connection.execute(schema.model_files.update(), {"content": content})
        record = store.get("price")
        assert (record.status, "damaged" in str(record.error)) == (status, status == "failed")
        assert store.page(status=status).models == [record]
        assert store.counts()[status] == 1


def test_a_queued_job_says_what_it_waits_for(tmp_path):
    with Store(Settings(data_dir=tmp_path)) as store:
        job = submit(store)
        store.runs.announce(job.id, "waiting for the compiler")
        assert store.get(job.id).stage == "waiting for the compiler"
        store.runs.release(claim(store, job.id))
        assert store.get(job.id).stage == job.stage == "waiting for its turn"
