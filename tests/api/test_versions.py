"""Names, pins and deletions, as two servers on one database show them."""

import sqlite3
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

from forest_garrote_service.store.sqlite import FILE_NAME
from tests.api.samples import ROWS, import_model, predict, problem, start_long_job, train
from tests.service_harness import wait_for


def ask(client, key):
    return client.post(f"/models/{key}/predict", json={"rows": ROWS})


def version_of(client, key):
    return int(ask(client, key).raise_for_status().headers["model-version"])


def test_a_name_means_its_newest_ready_version_unless_pinned(client, files):
    name = "rolled über"
    import_model(client, files[0], name=name)
    assert version_of(client, name) == 1
    assert train(client, name=name, max_patterns=1)["version"] == 2
    assert version_of(client, name) == 2
    assert predict(client, f"{name}:1") != predict(client, name)

    unfinished = start_long_job(client, name=name)["id"]
    assert client.get(f"/models/{name}").json()["version"] == 2
    problem(client.put(f"/models/{name}:3/pin"), 409, "not ready")
    client.delete(f"/models/{unfinished}")

    assert client.put(f"/models/{name}:1/pin").json()["pinned"]
    assert version_of(client, name) == 1
    import_model(client, files[1], name=name)
    assert version_of(client, name) == 1
    assert client.delete(f"/models/{name}/pin").json()["version"] == 4
    assert version_of(client, name) == 4
    client.delete(f"/models/{name}:4")
    assert version_of(client, name) == 2


def test_no_request_fails_while_rolling_forward_and_back(client, guarded, files):
    first = import_model(client, files[0], name="live")["id"]
    expected = [predict(client, import_model(client, file)["id"]) for file in files]
    stop = threading.Event()

    def keep_asking(client):
        seen = set()
        while not stop.is_set():
            reply = ask(client, "live")
            is_first = reply.headers.get("model-id") == first
            assert reply.json() == expected[0 if is_first else 1]
            seen.add(is_first)
        return seen

    with ThreadPoolExecutor() as pool:
        askers = [pool.submit(keep_asking, each) for each in (client, guarded.client)]
        try:
            for version in (2, 3):
                for change, then in (
                    (lambda: import_model(client, files[1], name="live"), version),
                    (lambda: client.put(f"/models/{first}/pin"), 1),
                    (lambda: client.delete("/models/live/pin"), version),
                    (lambda: client.delete("/models/live"), 1),
                ):
                    change()
                    assert version_of(client, "live") == then
                    wait_for(lambda then=then: version_of(guarded.client, "live") == then, 10)
        finally:
            stop.set()
    assert set.union(*(asker.result() for asker in askers)) == {True, False}


def test_a_deletion_shows_at_once_here_and_soon_elsewhere(client, guarded, files):
    key = import_model(client, files[1])["id"]
    assert predict(client, key) == predict(guarded.client, key)
    client.delete(f"/models/{key}")
    problem(ask(client, key), 404, key)
    time.sleep(0.3)  # that server's cache_seconds
    problem(ask(guarded.client, key), 404, key)


def test_a_damaged_model_affects_no_other(service, client, files):
    damaged, sound = (import_model(client, file, name="mixed")["id"] for file in files)
    with closing(sqlite3.connect(service.data_dir / FILE_NAME, timeout=30)) as database, database:
        database.execute("UPDATE model_files SET content = 'junk' WHERE model_id = ?", [damaged])
    problem(ask(client, damaged), 409, damaged, "damaged")
    problem(client.put(f"/models/{damaged}/pin"), 409, "damaged")
    assert ask(client, "mixed").headers["model-id"] == sound
    assert len(client.get("/models", params={"name": "mixed"}).json()["models"]) == 2
    assert client.get("/health/ready").status_code == 200
    assert client.delete(f"/models/{damaged}").status_code == 204
