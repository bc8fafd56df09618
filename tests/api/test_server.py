"""The server as a set of processes: what it counts, imports and does on SIGTERM."""

import json
from concurrent.futures import ThreadPoolExecutor
from http.client import HTTPConnection

import httpx
import psutil
import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.api.samples import ROWS, predict, start_long_job, submit
from tests.service_harness import is_alive, wait_for


def scrape(client, name, **labels):
    families = text_string_to_metric_families(client.get("/metrics").text)
    samples = [sample for family in families for sample in family.samples]
    return sum(s.value for s in samples if s.name == name and labels.items() <= s.labels.items())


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
        leaving.process.terminate()
        assert waiting.result(timeout=15).status_code == 202

    wait_for(lambda: "Waiting for connections" in leaving.log(), 10)
    upload.send(body[10:])
    assert json.load(upload.getresponse()) == predict(client, regressor)
    upload.close()
    assert leaving.process.wait(20) == 0
    client.delete(f"/models/{blocker}")


def test_serving_loads_neither_cvxpy_nor_scikit_learn(server, regressor):
    predict(server.client, regressor, explain=True, interval=0.5)
    for view in ("patterns?grid=true", "export?format=sql", "figures/importance"):
        assert server.client.get(f"/models/{regressor}/{view}").status_code == 200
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
