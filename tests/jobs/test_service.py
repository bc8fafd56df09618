"""Jobs through real servers and workers that are stopped, killed and starved."""

import asyncio
import resource
import signal
import sys
import time

import httpx
import psutil
import psycopg
import pytest

from benchmarks import faults
from forest_garrote_service.jobs import health
from forest_garrote_service.jobs.worker import QueuePool
from forest_garrote_service.settings import Settings
from forest_garrote_service.store import Store
from tests.service_harness import Service, free_port, is_alive, wait_for
from tests.store.databases import ENDLESS, make_dataset

SMALL = faults.SMALL_JOB
ENDLESS_JOB = "/models?target=y&budget=1&n_trees=2000&n_folds=100"


def post(server, path, n_rows=300):
    headers = {"Content-Type": "text/csv"}
    return server.client.post(path, content=faults.table(0, n_rows), headers=headers)


def start_endless(server):
    job = post(server, ENDLESS_JOB, 3000).json()["id"]
    wait_for_attempt(server, job, 1)
    return job


def wait_for_attempt(server, job, attempt):
    def is_under_way():
        model = server.client.get(f"/models/{job}").json()
        return model.get("attempts") == attempt and model["progress"] > 0

    wait_for(is_under_way)


def assert_all_end(processes):
    assert processes
    wait_for(lambda: not any(map(is_alive, processes)), 30)


def test_a_job_outlasts_its_server_and_no_process_does(tmp_path):
    with Service(tmp_path, job_threads=1) as service:
        server = service.serve("--workers", "2")
        job = start_endless(server)
        assert len(server.jobs()) == 1
        processes = server.descendants()
        server.kill()
        assert_all_end(processes)

        server = service.serve()
        wait_for_attempt(server, job, 2)
        processes = server.descendants()
        assert server.stop() == 0
        assert not any(map(is_alive, processes))

        server = service.serve()
        wait_for_attempt(server, job, 2)  # the clean stop did not count
        server.client.post(f"/models/{job}/cancel").raise_for_status()
        assert post(server, f"{SMALL}&wait=60").json()["status"] == "ready"


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux limits a running process")
def test_a_full_disk_is_a_503_that_heals(tmp_path):
    with Service(tmp_path) as service:
        server = service.serve()
        model = post(server, f"{SMALL}&wait=60").json()["id"]
        before = post(server, f"/models/{model}/predict").json()

        process = psutil.Process(server.pid)
        limits = process.rlimit(resource.RLIMIT_FSIZE)
        process.rlimit(resource.RLIMIT_FSIZE, (0, limits[1]))  # no file can take another byte
        refusal = post(server, SMALL)
        assert (refusal.status_code, "disk is full" in refusal.json()["detail"]) == (503, True)
        assert not server.is_ready()
        assert server.client.get("/health/live").is_success
        assert post(server, f"/models/{model}/predict").json() == before

        process.rlimit(resource.RLIMIT_FSIZE, limits)
        server.wait_until_ready()
        assert post(server, f"{SMALL}&wait=60").json()["status"] == "ready"
        assert len(server.client.get("/models").json()["models"]) == 2


def test_two_servers_and_two_workers_survive_each_other(tmp_path, postgres):
    with Service(
        tmp_path, database_url=postgres.new_database(), stall_seconds=4, job_threads=1
    ) as service:
        first, second = (service.serve(wait=False) for _ in range(2))
        workers = [service.worker(wait=False) for _ in range(2)]
        for process in (first, second, *workers):
            process.wait_until_ready()
        model = post(first, f"{SMALL}&wait=60").json()["id"]
        predictions = post(second, f"/models/{model}/predict").json()["predictions"]
        job = start_endless(first)
        [busy], [idle] = ([w for w in workers if bool(w.jobs()) is b] for b in (True, False))

        # A frozen worker is given up for dead. When it wakes, it must not take the job with it.
        busy.process.send_signal(signal.SIGSTOP)
        wait_for_attempt(second, job, 2)
        stale = busy.jobs()
        busy.process.send_signal(signal.SIGCONT)
        assert_all_end(stale)

        processes = idle.descendants()
        idle.kill()
        assert_all_end(processes)
        wait_for(busy.jobs)
        second.client.post(f"/models/{job}/cancel").raise_for_status()

        postgres.crash()
        try:
            assert post(first, SMALL).status_code == 503
            assert not first.is_ready()
            assert post(second, f"/models/{model}/predict").json()["predictions"] == predictions
        finally:
            postgres.start()
        assert post(first.wait_until_ready(), f"{SMALL}&wait=100").json()["status"] == "ready"

        job = start_endless(second)
        assert busy.stop() == 0
        waiting = first.client.get(f"/models/{job}").json()
        assert (waiting["status"], waiting["attempts"]) == ("queued", 0)
        wait_for(lambda: "none is running" in first.client.get(f"/models/{job}").json()["stage"])
        assert not service.data_dir.exists()


@pytest.mark.parametrize(("setup", "kills"), [("sqlite", 4), ("postgres", 6)])
def test_random_kills_lose_nothing(tmp_path, request, setup, kills):
    postgres = request.getfixturevalue(setup) if setup == "postgres" else None
    outcome = faults.run(tmp_path, postgres, kills, seed=0)
    assert outcome.faults == []
    assert outcome.kills.total() == kills
    assert outcome.endings["ready"] > faults.N_TABLES


def test_a_worker_that_was_busy_through_an_outage_keeps_its_heartbeat(tmp_path, postgres):
    url = postgres.new_database()
    with Service(tmp_path, database_url=url, stall_seconds=4, job_threads=1) as service:
        worker = service.worker(worker_port=(port := free_port()))

        def probes():
            with httpx.Client(
                base_url=f"http://127.0.0.1:{port}/health", trust_env=False
            ) as client:
                return [client.get(path).status_code for path in ("live", "ready")]

        wait_for(lambda: probes() == [200, 200], 30)
        with Store(Settings(database_url=url)) as store:
            store.submit(make_dataset(3000), ENDLESS)
        wait_for(worker.jobs)
        postgres.crash()
        try:
            wait_for(lambda: not worker.jobs(), 30)  # with no heartbeat it may not keep the job
            wait_for(lambda: probes() == [200, 503], 30)
        finally:
            postgres.start()
        with psycopg.connect(url, autocommit=True) as connection:
            [back] = connection.execute("SELECT now() + interval '2 s'").fetchone()
            beats = "SELECT 1 FROM procrastinate_workers WHERE last_heartbeat > %s"
            wait_for(lambda: connection.execute(beats, [back]).rowcount, 60, every=0.2)
        wait_for(lambda: probes() == [200, 200], 30)


def test_a_worker_whose_loops_have_stopped_is_not_live(monkeypatch):
    worker = health.Health(stall_seconds=15)
    worker.beat(is_ready=True)
    for silence, statuses in (1, [200, 200]), (20, [200, 503]), (200, [503, 503]):
        monkeypatch.setattr(health, "monotonic", lambda later=silence: time.monotonic() + later)
        assert [worker.status_of(f"/health/{probe}") for probe in ("live", "ready")] == statuses


def test_a_task_that_is_cancelled_as_it_gets_a_connection_ends(postgres):
    async def scenario():
        async with QueuePool(postgres.new_database(), min_size=1, open=False) as pool:
            only = await pool.getconn()
            waiting = asyncio.create_task(pool.getconn())
            while not pool.get_stats().get("requests_waiting"):
                await asyncio.sleep(0)
            await pool.putconn(only)
            waiting.cancel()
            await asyncio.wait([waiting])
            return waiting.cancelled(), await pool.getconn(5) is only

    assert asyncio.run(scenario()) == (True, True)
