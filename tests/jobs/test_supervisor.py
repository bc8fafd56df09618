"""One attempt at a job, in a real process, on both databases."""

import os
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import psutil
import pytest
import sqlalchemy as sa

from forest_garrote.model import model_file
from forest_garrote.model.options import Options
from forest_garrote_service.jobs.job_process import give_way
from forest_garrote_service.jobs.launcher import Launcher
from forest_garrote_service.jobs.supervisor import Supervisor
from forest_garrote_service.settings import Settings
from forest_garrote_service.store import Store, schema
from tests.service_harness import is_alive, job_processes, wait_for
from tests.store.databases import ENDLESS, count_rows, make_dataset, small_model, submit


@pytest.fixture(scope="module")
def launcher():
    with closing(Launcher(Settings(job_niceness=1, job_threads=1))) as launcher:
        yield launcher


@pytest.fixture
def stop():
    return threading.Event()


@pytest.fixture
def attempt(store, settings, launcher, stop):
    """Starts an attempt in a thread, and returns its future."""

    def start(job, store=store, **limits):
        supervisor = Supervisor(store.runs, launcher, Settings(**limits), stop)
        return pool.submit(supervisor.attempt, job.id)

    with ThreadPoolExecutor() as pool:
        yield start
        stop.set()


def start_endless(store, attempt, **limits):
    job = store.submit(make_dataset(3000), ENDLESS)
    future = attempt(job, **limits)
    wait_for(lambda: store.get(job.id).progress > 0)
    [process] = filter(is_alive, job_processes(psutil.Process().pid))
    return job, future, process


def test_a_job_gives_the_model_that_the_library_gives(store, attempt):
    job = submit(store)
    assert attempt(job).result()
    record, model = store.get(job.id), model_file.loads(store.file(job.id))
    assert (record.status, record.progress, record.attempts) == ("ready", 1, 1)
    assert record.report == model.report
    assert (model.intercept, model.patterns) == (small_model().intercept, small_model().patterns)


@pytest.mark.parametrize("action", ["cancel", "delete"])
def test_cancelling_or_deleting_ends_the_process(store, attempt, action):
    job, future, process = start_endless(store, attempt)
    getattr(store, action)(job.id)
    assert future.result(timeout=30)
    wait_for(lambda: not is_alive(process), 30)
    assert store.counts()["cancelled"] == (action == "cancel")


@pytest.mark.parametrize(
    ("limit", "cause"),
    [({"job_seconds": 0.1}, "time limit of 0.1 s"), ({"job_memory_bytes": "1MiB"}, "memory limit")],
)
def test_a_job_past_a_limit_fails_and_names_it(store, attempt, limit, cause):
    job = store.submit(make_dataset(3000), ENDLESS)
    assert attempt(job, **limit).result()
    assert store.get(job.id).status == "failed"
    assert cause in store.get(job.id).error
    wait_for(lambda: not job_processes(psutil.Process().pid), 30)


def test_a_failed_fit_says_why(store, attempt):
    job = store.submit(make_dataset(), Options(monotone={"nowhere": "increasing"}))
    assert attempt(job).result()
    assert "'nowhere'" in store.get(job.id).error


def test_damaged_training_data_fails_its_job(store, attempt):
    job = store.submit(make_dataset(50_000), ENDLESS)
    with store.database.write() as connection:
        header = schema.training_data.update().where(schema.training_data.c.part == 0)
        connection.execute(header.values(content=b"junk"))
    assert attempt(job).result()
    assert "training data is damaged" in store.get(job.id).error


@pytest.mark.parametrize(("cause", "attempts"), [("kill", 1), ("shutdown", 0)])
def test_an_interrupted_job_is_queued_again(store, attempt, stop, cause, attempts):
    job, future, process = start_endless(store, attempt)
    process.kill() if cause == "kill" else stop.set()
    assert not future.result()
    assert (store.get(job.id).status, store.get(job.id).attempts) == ("queued", attempts)
    assert count_rows(store, schema.training_data) > 0
    wait_for(lambda: not is_alive(process), 30)


@pytest.mark.parametrize("database_url", [None])
def test_the_warm_process_is_safe_to_fork_and_is_replaced_if_it_dies(store, attempt):
    job, future, process = start_endless(store, attempt)
    template = process.parent()
    assert template.num_threads() == 1
    assert process.nice() == min(template.nice() + 1, 19)
    template.kill()
    store.cancel(job.id)
    future.result()
    wait_for(lambda: not is_alive(template))
    job = submit(store)
    assert attempt(job).result()
    assert store.get(job.id).status == "ready"


@pytest.mark.parametrize("database_url", [None])
def test_a_finished_model_waits_for_a_lost_database(store, settings, attempt, caplog):
    job = submit(store)
    with Store(settings) as losing:
        data = losing.runs.data

        def lose_after_the_last_part(run, part):
            if not (content := data(run, part)):
                settings.data_dir.rename(settings.data_dir.with_name("away"))
            return content

        losing.runs.data = lose_after_the_last_part
        future = attempt(job, losing)
        wait_for(lambda: "waits for the database" in caplog.text)
        settings.data_dir.with_name("away").rename(settings.data_dir)
        assert future.result()
    assert (store.get(job.id).status, store.get(job.id).attempts) == ("ready", 1)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has priorities per thread")
def test_by_default_a_job_takes_only_idle_time():
    with ThreadPoolExecutor(1, initializer=give_way, initargs=[Settings().job_niceness]) as thread:
        assert thread.submit(os.sched_getscheduler, 0).result() == os.SCHED_IDLE


def test_a_job_says_when_it_waits_for_the_training_code(store, settings):
    job, stop = submit(store), threading.Event()
    stop.set()
    with closing(Launcher(settings)) as cold:
        assert not Supervisor(store.runs, cold, settings, stop).attempt(job.id)
    with store.database.read() as connection:
        assert "compile" in connection.scalar(sa.select(schema.models.c.stage))
