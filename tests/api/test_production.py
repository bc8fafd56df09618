"""Promotion, comparison, traffic and large requests, over HTTP."""

import asyncio
import io
import json
import threading
import time
from types import SimpleNamespace

import numpy as np
import polars as pl
import pytest
from anyio import from_thread
from starlette.requests import ClientDisconnect

from forest_garrote_service.api.lanes import Lanes
from tests.api.samples import (
    CSV,
    FEATURES,
    HOUSES,
    READ_KEY,
    ROWS,
    houses,
    import_model,
    predict,
    problem,
    scrape,
    start_long_job,
    train,
)
from tests.service_harness import wait_for


def test_a_retrain_that_learned_nothing_is_held_back(client, files):
    first = import_model(client, files[0], name="gated", promote="checked")
    before = predict(client, "gated")
    shuffled = HOUSES.with_columns(pl.col("price").shuffle(0))
    held = train(client, shuffled, name="gated", promote="checked")
    assert ("skill is clearly lower" in held["held_back"][0], held["parent"]) == (True, first["id"])
    assert predict(client, "gated") == before

    found = client.post("/models/gated:2/evaluate?versus=gated", content=HOUSES.write_csv()).json()
    assert (found["versus"]["name"], found["versus"]["difference"]["verdict"]) == (
        "gated:1",
        "worse",
    )
    assert "clearly worse than gated:1" in found["summary"][1]
    assert client.post("/models/gated:2/promote").json()["held_back"] == []
    assert predict(client, "gated") == predict(client, held["id"]) != before


def test_a_name_with_no_promoted_version_does_not_predict(client, files, binary):
    import_model(client, files[0], name="waiting", promote="never")
    problem(client.post("/models/waiting/predict", json={"rows": ROWS}), 409, "promote")
    problem(client.get("/models/waiting/export"), 409, "promote")
    expected = predict(client, "waiting:1")
    client.post("/models/waiting/promote").raise_for_status()
    assert predict(client, "waiting") == expected
    problem(client.post("/models/import?promote=maybe", content=files[0]), 422, "'promote'")
    for other, status, word in ((binary, 422, "'band'"), ("nobody", 404, "nobody")):
        reply = client.post("/models/waiting/evaluate", json={"rows": ROWS, "versus": other})
        problem(reply, status, word)


def test_an_edit_that_would_undo_another_change_is_refused(client, files):
    def edit(key, **fields):
        return client.post(f"/models/{key}/edits", json={"scale": {"p1": 0.9}} | fields)

    first = import_model(client, files[0], name="edited")["id"]
    client.put("/models/edited/pin").raise_for_status()
    assert edit("edited").json()["parent"] == first
    problem(edit("edited"), 409, "would undo version 2")
    problem(edit(first, branch=False), 409, "would undo version 2")
    assert "lacks the changes of version 2" in edit("edited:1").json()["warnings"][-1]
    job = start_long_job(client, name="edited")["id"]
    problem(edit("edited:3"), 409, "being trained")
    assert edit("edited:3", promote="never").json()["promoted"] is False
    client.delete(f"/models/{job}")


def test_what_is_stored_of_a_request_is_bounded(client, files):
    path = f"/models/{import_model(client, files[0])['id']}/edits"
    problem(client.post(path, json={"remove": ["p1"] * 100_000}), 413, "for an edit")
    assert client.post(path, json={"remove": ["p1"] * 1000}).json()["history"][0]["remove"] == [
        "p1"
    ]
    model = train(client, categorical=json.dumps(["town"] * 1000))
    assert model["options"]["categorical"] == ["town"]


@pytest.mark.parametrize(
    ("path", "body"),
    [
        ("/models/{}/edits", '{"remove": ["p1"], "remove" : ["p2"]}'),
        ("/models/{}/predict", '{"rows": [{"area": 1, "age": 2, "town": "Ely", "age": 3}]}'),
        ("/models/{}/invocations", '{"instances": [[1, 2, "a:b"]], "instances": []}'),
        ("/v2/models/{}/infer", '{"inputs": [], "inputs": []}'),
        ("/models", '{"rows": [], "options": {"ignore": ["a"], "ignore": ["b"]}}'),
    ],
)
def test_a_repeated_key_is_refused(client, regressor, path, body):
    problem(client.post(path.format(regressor), content=body), 422, "Duplicate key")


def test_traffic_adds_up_over_protocols_and_servers(client, guarded, files):
    key = import_model(client, files[0], name="watched")["id"]
    later = houses(300, seed=1).drop("price").with_columns(pl.col("area") + 100)
    for server, part in (client, later[3:200]), (guarded.client, later[200:]):
        predict(server, "watched", part.to_dicts())
    client.post("/models/watched/predict", content=later[0].write_csv(), headers=CSV)
    client.post("/models/watched/invocations", json={"instances": later[1].rows()})
    tensor = {"name": "x", "shape": [1, 3], "datatype": "BYTES", "data": later.row(2)}
    client.post("/v2/models/watched/infer", json={"inputs": [tensor]})
    client.post("/models/watched/predict", json={"rows": [{"area": "refused"}]})
    assert client.get("/models/watched/traffic").json()["n_rows"] >= 200  # its own, at once
    wait_for(lambda: client.get("/models/watched/traffic").json()["n_rows"] == 300, 20, every=0.2)

    found = client.get(f"/models/{key}/traffic?hours=1").json()
    evaluated = client.post(f"/models/{key}/evaluate", content=later.write_csv()).json()
    for ours, theirs in zip(found["drift"], evaluated["drift"], strict=True):
        assert ours == pytest.approx(theirs)
    outside = (later["area"] > HOUSES["area"].max()).to_numpy()
    assert found["values"][0]["out_of_range"] == pytest.approx(outside.mean())
    problem(client.get(f"/models/{key}/traffic?hours=169"), 422, "traffic_hours")

    def metric(name, **labels):
        return scrape(client, f"forest_garrote_{name}", model="watched", **labels)

    assert (metric("predicted_rows_total"), metric("http_requests_total", status="422")) == (200, 1)
    assert metric("odd_values_total", kind="out_of_range") >= outside[:200].sum()
    assert metric("drift_psi") > 0.25


def test_a_read_key_reads_and_changes_nothing(guarded, regressor):
    def ask(method, path):
        return guarded.client.request(method, path, headers={"Authorization": f"Bearer {READ_KEY}"})

    for path in ("/metrics", "/models", f"/models/{regressor}/traffic"):
        assert ask("GET", path).status_code == 200
    for path, operations in guarded.client.get("/openapi.json").json()["paths"].items():
        for method in operations.keys() - {"get"}:
            problem(ask(method, path.format(id=regressor, version=1)), 403, "may only read")


def test_a_reply_in_blocks_is_that_of_its_parts(client, multiclass):
    table, path = houses(2500, seed=2), f"/models/{multiclass}/predict?reasons=2&explain=true"

    def ask(rows, **headers):
        return client.post(path, content=rows.write_csv(), headers=headers).raise_for_status()

    whole, tail = ask(table).json(), ask(table[-5:]).json()
    for name, value in tail.items():
        is_by_row = name in ("predictions", "probabilities", "contributions", "reasons")
        assert name == "warnings" or (whole[name][2495:] if is_by_row else whole[name]) == value
    as_csv = pl.read_csv(io.BytesIO(ask(table, Accept="text/csv").content))
    assert as_csv["reason_1"].to_list() == [row[0]["text"] for row in whole["reasons"]]


def test_v2_parameters_are_the_options_of_predict(client, regressor, binary):
    def infer(key, **parameters):
        tensor = {"name": "x", "shape": [5, 3], "datatype": "BYTES", "data": FEATURES[:5].rows()}
        return client.post(
            f"/v2/models/{key}/infer", json={"inputs": [tensor], "parameters": parameters}
        )

    def outputs(reply):
        return {
            t["name"]: np.reshape(t["data"], t["shape"]).tolist() for t in reply.json()["outputs"]
        }

    options = {"reasons": 2, "interval": 0.8, "explain": True}
    found, expected = outputs(infer(regressor, **options)), predict(client, regressor, **options)
    assert found["intervals"] == expected["intervals"]
    assert found["reasons"] == [[reason["text"] for reason in row] for row in expected["reasons"]]
    assert (
        dict(zip(found["patterns"], found["contributions"][0], strict=True))
        == expected["contributions"][0]
    )
    assert outputs(infer(binary, threshold=0))["predictions"] == [1] * 5
    problem(infer(binary, threshold=2), 422, "'threshold'")
    assert "'treshold'" in infer(binary, treshold=0).json()["parameters"]["warnings"]
    assert "parameters" not in infer(binary, content_type="np").json()


def test_small_work_passes_large_work_which_stops_when_its_client_leaves():
    started = threading.Semaphore(0)

    def endless():
        started.release()
        while True:
            from_thread.check_cancelled()
            time.sleep(0.005)

    async def scenario():
        lanes, left = Lanes(cores=1), asyncio.Event()

        async def receive():
            await left.wait()
            return {"type": "http.disconnect"}

        request, body = SimpleNamespace(receive=receive), bytes(2**24 + 1)
        large = [asyncio.create_task(lanes.run(request, body, endless)) for _ in range(5)]
        await asyncio.to_thread(started.acquire)
        assert await asyncio.wait_for(lanes.run(request, b"a,b", lambda: "done"), 20) == "done"
        left.set()
        return await asyncio.wait_for(asyncio.gather(*large, return_exceptions=True), 20)

    assert {type(outcome) for outcome in asyncio.run(scenario())} == {ClientDisconnect}
    assert not started.acquire(blocking=False)  # the other four never began
