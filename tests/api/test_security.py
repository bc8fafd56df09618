import gzip
import json
import re
import zlib

import httpx
import polars as pl
import pytest

from forest_garrote_service.errors import SettingsError
from forest_garrote_service.server import check_exposure
from forest_garrote_service.settings import Settings
from tests.api.samples import (
    HOUSES,
    KEY,
    PREDICT_KEY,
    ROWS,
    houses,
    problem,
    start_long_job,
    submit,
)
from tests.service_harness import wait_for

OPEN = {"/health/live", "/health/ready", "/v2/health/live", "/v2/health/ready"}


@pytest.fixture(scope="module")
def stranger(guarded):
    with httpx.Client(base_url=guarded.url, trust_env=False) as client:
        yield client


def operations(client):
    paths = client.get("/openapi.json").json()["paths"]
    return [(method, re.sub(r"{\w+}", "1", path)) for path in paths for method in paths[path]]


def bearer(key):
    return {"Authorization": f"Bearer {key}"}


@pytest.mark.parametrize("headers", [{}, bearer("wrong"), bearer(KEY[:-1]), {"Authorization": KEY}])
def test_keys_guard_all_but_probes_and_docs(stranger, headers):
    assert stranger.get("/docs").status_code == 200
    for method, path in operations(stranger):
        reply = stranger.request(method, path, headers=headers)
        if path in OPEN:
            assert reply.status_code == 200
        else:
            problem(reply, 401, "API key")
            assert reply.headers["www-authenticate"].startswith("Bearer")


def test_a_predict_only_key_only_predicts(stranger, regressor):
    headers = bearer(PREDICT_KEY)
    reply = stranger.post(f"/models/{regressor}/predict", json={"rows": ROWS}, headers=headers)
    assert reply.status_code == 200
    for method, path in operations(stranger):
        allowed = path.startswith(("/v2", "/health")) or path.endswith(("predict", "invocations"))
        assert (stranger.request(method, path, headers=headers).status_code != 403) == allowed


@pytest.mark.parametrize("address", ["0.0.0.0", "::", "192.0.2.1"])
def test_leaving_loopback_takes_keys_or_a_setting(address):
    with pytest.raises(SettingsError, match="FOREST_GARROTE_ALLOW_UNAUTHENTICATED"):
        check_exposure(address, Settings())
    check_exposure(address, Settings(api_keys="a"))
    check_exposure(address, Settings(allow_unauthenticated=True))
    check_exposure("::1", Settings())


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "https://other.example"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "http://localhost:1", "Sec-Fetch-Site": "same-site"},
        {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "image"},
        {"Host": "rebound.example", "Origin": "http://rebound.example"},
        {"Host": "localhost.rebound.example:8000", "Sec-Fetch-Site": "same-origin"},
    ],
)
def test_other_origins_neither_read_nor_change(client, regressor, headers):
    for reply in (
        client.get("/models", headers=headers),
        client.options("/models", headers=headers | {"Access-Control-Request-Method": "POST"}),
        client.delete(f"/models/{regressor}", headers=headers),
        submit(client, headers=headers),
    ):
        problem(reply, 403, "FOREST_GARROTE_ALLOWED_")
        assert "access-control-allow-origin" not in reply.headers
    assert client.get(f"/models/{regressor}").status_code == 200


def test_the_own_origin_links_and_probes_pass(server):
    for headers in (
        {"Origin": server.url},
        {
            "Host": "localhost:80",
            "Origin": "https://proxy.example",
            "Sec-Fetch-Site": "same-origin",
        },
        {"Host": "[::1]:8000"},
        {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"},
    ):
        assert server.client.get("/models", headers=headers).status_code == 200
    assert server.client.get("/health/live", headers={"Host": "any.example"}).status_code == 200


def test_a_listed_origin_gets_cors_with_errors_too(guarded, stranger):
    origin = {"Origin": "https://app.example", "Sec-Fetch-Site": "cross-site"}
    asking = {
        "Access-Control-Request-Method": "POST",
        "Access-Control-Request-Headers": "authorization",
    }
    replies = [
        stranger.options("/models", headers=origin | asking),
        guarded.client.get("/models", headers=origin),
        stranger.get("/models", headers=origin),
    ]
    assert [reply.status_code for reply in replies] == [200, 200, 401]
    assert {r.headers["access-control-allow-origin"] for r in replies} == {origin["Origin"]}


@pytest.mark.parametrize(
    "path", ["/models", "/models/import", "/models/prices/predict", "/v2/models/prices/infer"]
)
def test_a_body_is_limited_however_it_is_sent(guarded, regressor, path):
    large = b"1,2\n" * 250_001
    for request in (
        {"content": large},
        {"content": iter([large[:600_000], large[600_000:]])},
        {"content": gzip.compress(large), "headers": {"Content-Encoding": "gzip"}},
        {"content": gzip.compress(large[:600_000]) * 2, "headers": {"Content-Encoding": "gzip"}},
        {"content": zlib.compress(large), "headers": {"Content-Encoding": "deflate"}},
    ):
        problem(guarded.client.post(path, **request), 413, "1,000,000", "max_body_bytes")


@pytest.mark.parametrize(
    ("content", "encoding", "status"),
    [
        (gzip.compress(b"a,b\n1,2")[:-4], "gzip", 400),
        (zlib.compress(b"a,b\n1,2")[:-4], "deflate", 400),
        (b"a,b\n1,2", "gzip", 400),
        (b"a,b\n1,2", "br", 415),
    ],
    ids=["cut gzip", "cut deflate", "not packed", "unknown"],
)
def test_a_badly_packed_body_is_refused(client, content, encoding, status):
    reply = client.post("/models", content=content, headers={"Content-Encoding": encoding})
    problem(reply, status, encoding)


def test_each_limit_names_itself(guarded, regressor):
    client, path = guarded.client, f"/models/{regressor}/predict"
    wide = HOUSES.select(*(pl.col("area").alias(f"x{n}") for n in range(20)), "price")
    levels = HOUSES.with_columns(town=pl.Series([f"town {n % 40}" for n in range(len(HOUSES))]))
    many = {"rows": houses(4000).to_dicts()}
    for setting, reply in (
        ("max_rows", submit(client, houses(5001))),
        ("max_rows", client.post(path, json={"rows": ROWS * 1001})),
        ("max_columns", submit(client, wide)),
        ("max_levels", submit(client, levels)),
        ("max_json_depth", client.post(path, content='{"rows":' + "[" * 9 + "]" * 9 + "}")),
        ("max_trees", submit(client, n_trees=51)),
        ("max_unpacked_bytes", client.post(path, json=many, params={"explain": True})),
    ):
        problem(reply, 422, "limit", setting)


def test_a_full_queue_asks_for_patience(server, guarded):
    running = start_long_job(server.client)["id"]
    server.wait_for_status(running, "running")
    key = {"Idempotency-Key": "queued"}
    queued = submit(guarded.client, headers=key).json()["id"]
    refused, retried = submit(guarded.client), submit(guarded.client, headers=key)
    for model_id in (queued, running):
        server.client.delete(f"/models/{model_id}")
    problem(refused, 429, "max_queued_jobs")
    assert int(refused.headers["retry-after"]) > 0
    assert retried.json()["id"] == queued


def test_logs_have_request_ids_and_neither_keys_nor_rows(guarded, stranger, regressor):
    path = f"/models/{regressor}/predict"
    stranger.get("/models", headers=bearer("secret-wrong"), params={"key": "secret-query"})
    guarded.client.post(path, json={"rows": [ROWS[0] | {"town": "secret-town"}]})
    guarded.client.post(path, files={"file": ("a.csv", "area,age,town\nsecret-area,1,Ely")})
    reply = guarded.client.get("/nothing", headers={"X-Request-ID": "trace-42"})
    assert reply.headers["x-request-id"] == "trace-42"

    wait_for(lambda: "trace-42" in guarded.log(), 10)
    lines = [json.loads(line) for line in guarded.log().splitlines()]
    [line] = [line for line in lines if line.get("request_id") == "trace-42"]
    assert (line["method"], line["path"], line["status"]) == ("GET", "/nothing", 404)
    assert not re.search(f"secret|{KEY}|{PREDICT_KEY}", guarded.log())
