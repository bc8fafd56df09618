"""The server as a set of processes: what it counts, imports and does on SIGTERM."""

import asyncio
import json
import signal
from concurrent.futures import ThreadPoolExecutor
from http.client import HTTPConnection
from types import SimpleNamespace

import httpx
import psutil
import pytest
from opentelemetry import trace

from forest_garrote_service.app import create_app
from forest_garrote_service.errors import SettingsError
from forest_garrote_service.metrics import Metrics
from forest_garrote_service.model_files import store_all
from forest_garrote_service.settings import Settings
from forest_garrote_service.store import Store
from tests.api.samples import ROWS, import_model, predict, problem, scrape, start_long_job, submit
from tests.service_harness import PROGRAM, Service, is_alive, wait_for


def test_metrics_add_up_over_processes(service, regressor):
    pair = service.serve("--workers", "2")
    wait_for(lambda: pair.log().count("startup complete") == 2)
    workers = [p for p in pair.descendants() if "spawn_main" in " ".join(p.cmdline())]
    assert len(workers) == 2
    for resting in workers:  # so that each process is sure to answer its share
        resting.suspend()
        with httpx.Client(base_url=pair.url, trust_env=False) as client:
            for _ in range(3):
                predict(client, regressor)
            client.get(f"/no-such-route-{resting.pid}")
        resting.resume()

    route, requests = {"route": "/models/{id}/predict"}, "forest_garrote_http_requests_total"
    wait_for(lambda: scrape(pair.client, requests, route="other", status="404") == 2, 10)
    assert scrape(pair.client, requests, **route, status="200") == 6
    assert scrape(pair.client, "forest_garrote_http_request_duration_seconds_count", **route) == 6
    assert scrape(pair.client, "forest_garrote_predicted_rows_total") == 6 * len(ROWS)
    assert scrape(pair.client, "forest_garrote_model_cache_loads_total") == 2
    assert scrape(pair.client, "forest_garrote_storage_up") == 1
    stored = pair.client.get("/models", params={"limit": 1000}).json()["models"]
    assert scrape(pair.client, "forest_garrote_models") == len(stored)

    everyone = pair.descendants()
    assert pair.stop() == 0
    wait_for(lambda: not any(map(is_alive, everyone)), 20)


def test_sigterm_finishes_requests_and_releases_those_that_wait(service, client, regressor):
    leaving = service.serve()
    blocker = start_long_job(client)["id"]
    body = json.dumps({"rows": ROWS}).encode()
    upload = HTTPConnection("127.0.0.1", leaving.port)
    upload.request("POST", f"/models/{regressor}/predict", body[:10], {"Content-Length": len(body)})
    with ThreadPoolExecutor() as pool:
        waiting = pool.submit(submit, leaving.client, wait=100, name="drained")
        wait_for(lambda: client.get("/models/drained").is_success)
        leaving.process.send_signal(signal.SIGTERM)
        assert waiting.result(timeout=15).status_code == 202

    wait_for(lambda: "Waiting for connections" in leaving.log(), 10)
    upload.send(body[10:])
    assert json.load(upload.getresponse()) == predict(client, regressor)
    upload.close()
    assert leaving.process.wait(20) == 0
    client.delete(f"/models/{blocker}")


def test_model_files_are_served_with_no_set_up_and_nothing_of_training(
    tmp_path, monkeypatch, client, regressor, files
):
    (tmp_path / "houses.json").write_bytes(files[0])
    (left_behind := tmp_path / "tmp" / "forest-garrote-data-killed").mkdir(parents=True)
    (left_behind / "in-use").touch()
    monkeypatch.setenv("TMPDIR", str(tmp_path / "tmp"))
    with Service(tmp_path, PROGRAM, data_dir=None, traffic_hours=0) as service:
        server = service.serve("--model", "houses.json")
        assert predict(server.client, "houses") == predict(client, regressor)
        assert server.descendants() == []
        problem(server.client.get("/models/houses/traffic"), 409, "traffic_hours")
        assert_lean(server, "houses")
    assert (list((tmp_path / "tmp").iterdir()), (tmp_path / "data").exists()) == ([], False)


def assert_lean(server, key):
    predict(server.client, key, explain=True, interval=0.5)
    for view in ("patterns?grid=true", "export?format=sql", "figures/importance"):
        assert server.client.get(f"/models/{key}/{view}").status_code == 200
    if not hasattr(psutil.Process, "memory_maps"):
        pytest.skip("This system does not list a process's libraries")
    libraries = " ".join(mapped.path for mapped in psutil.Process(server.pid).memory_maps())
    assert "/numba/" in libraries
    assert "/sklearn/" not in libraries
    assert "/cvxpy/" not in libraries


def test_a_taken_port_is_a_message(service, server):
    second = service.serve(port=server.port, wait=False)
    assert second.process.wait(60) != 0
    assert f"Cannot listen on 127.0.0.1:{server.port}" in second.log()
    assert "Traceback" not in second.log()


def test_a_model_file_is_stored_once_and_served_again_when_it_comes_back(tmp_path, files):
    path, versions = tmp_path / "houses.json", []
    with Store(Settings(data_dir=tmp_path)) as store:
        for file in (*files, files[1], files[0]):
            path.write_bytes(file)
            store_all(store, [str(path)])
            versions.append(store.resolve("houses").version)
        assert versions == [1, 2, 2, 1]
        with pytest.raises(SettingsError, match="both be served as 'houses'"):
            store_all(store, [str(path), "elsewhere/houses.json"])
        path.write_bytes(b"{}")
        with pytest.raises(SettingsError, match=r"houses\.json\. This is not a model file"):
            store_all(store, [str(path)])


def test_v2_metadata_outlasts_the_database(tmp_path, files):
    with Service(tmp_path) as service:
        client = service.serve().client
        import_model(client, files[0], name="houses")
        before = client.get("/v2/models/houses").json()
        service.data_dir.rename(tmp_path / "away")
        assert client.get("/models").status_code == 503
        assert client.get("/v2/models/houses").json() == before


def test_the_routes_that_predict_make_spans_too(tmp_path, files, monkeypatch):
    names = []

    class Span(trace.NonRecordingSpan):
        def update_name(self, name):
            names.append(name)

    class Tracer(trace.NoOpTracer):
        def start_span(self, *_, **__):
            return Span(trace.INVALID_SPAN_CONTEXT)

    class Provider(trace.TracerProvider):
        def get_tracer(self, *_, **__):
            return Tracer()

    monkeypatch.setattr(trace, "get_tracer_provider", Provider)
    app = create_app(Settings(data_dir=tmp_path, models=["not trained"], access_log=False))
    routes = "/models/{id}/predict", "/models/{id}/invocations", "/v2/models/{id}/infer"

    async def scenario():
        events, replies, state = asyncio.Queue(), asyncio.Queue(), {}
        life = asyncio.create_task(
            app({"type": "lifespan", "state": state}, events.get, replies.put)
        )
        await events.put({"type": "lifespan.startup"})
        await replies.get()
        transport = httpx.ASGITransport(lambda scope, *rest: app(scope | {"state": state}, *rest))
        async with httpx.AsyncClient(transport=transport, base_url="http://localhost") as client:
            await client.post("/models/import?name=m", content=files[0])
            replied = [await client.post(r.format(id="m"), json={"rows": ROWS}) for r in routes]
        await events.put({"type": "lifespan.shutdown"})
        await life
        return replied[0].json()["predictions"]

    with ThreadPoolExecutor(1) as thread:  # where the application leaves the signals alone
        assert len(thread.submit(asyncio.run, scenario()).result()) == len(ROWS)
    assert names[1:] == [f"POST {route}" for route in routes]


def test_the_labels_of_models_are_bounded():
    metrics = Metrics()

    def labels(models):
        return {metrics.label(SimpleNamespace(id=id, name=name)) for id, name in models}

    assert len(labels((str(number), None) for number in range(1000))) == 21
    assert len(labels(("id", f"name {number}") for number in range(1000))) == 101
    assert labels([("id", "name 0")]) == {"name 0"}
