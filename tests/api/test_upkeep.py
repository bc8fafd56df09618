"""Evaluating a model on a table, and editing it, over HTTP."""

import numpy as np
import polars as pl
import pytest

from tests.api.samples import CSV, FEATURES, HOUSES, houses, import_model, predict, problem, train


def test_a_table_is_evaluated_in_any_form_and_nothing_is_stored(client, regressor):
    later, url = houses(300, seed=1).filter(pl.col("area") > 100), f"/models/{regressor}/evaluate"
    models = client.get("/models").json()
    found = client.post(url, content=later.write_csv(), headers=CSV).raise_for_status().json()
    assert client.post(url, json={"rows": later.to_dicts()}).json() == found
    assert client.post(url, files={"file": later.write_csv().encode()}).json() == found
    assert client.get("/models").json() == models

    report = client.get(f"/models/{regressor}").json()["report"]
    assert found["scores"].keys() == report["held_out"]["garrote"].keys()
    now, then = (
        np.array(predict(client, regressor, t.to_dicts())["predictions"]) for t in (later, HOUSES)
    )
    assert found["scores"]["error"] == pytest.approx(
        np.mean((now - later["price"].to_numpy()) ** 2)
    )
    assert sum(drift["shift"] for drift in found["drift"]) == pytest.approx(
        now.mean() - then.mean()
    )
    assert found["drift"][0].keys() == {"variable", "psi", "shift"}
    assert (found["n_rows"], found["drift"][0]["variable"]) == (len(later), "area")

    assert "scores" not in client.post(url, content=FEATURES.write_csv(), headers=CSV).json()
    problem(client.post(url, json={"rows": []}), 422, "no rows")
    problem(client.post(url, json={"rows": later.to_dicts(), "wieght": "age"}), 422, "'weight'")


def test_a_job_hands_on_how_the_target_was_read(client):
    model = train(
        client, HOUSES.with_columns(price=pl.format("{} kg", "price")), missing_values="-1"
    )
    rows = [
        row | {"price": price}
        for row, price in zip(FEATURES.to_dicts(), ["2 kg", -1], strict=False)
    ]
    found = client.post(f"/models/{model['id']}/evaluate", json={"rows": rows}).json()
    assert found["scores"]["rmse"] == pytest.approx(
        abs(predict(client, model["id"])["predictions"][0] - 2)
    )


def test_an_edit_is_the_next_version_and_a_pin_undoes_it(client, files):
    original = import_model(client, files[0], name="reviewed")
    before = predict(client, "reviewed", FEATURES.to_dicts())["predictions"]
    edit = {"remove": ["p2"], "remove_variables": ["town"], "scale": {"p1": 0.5}, "note": "Unfair"}
    reply, again = (
        client.post("/models/reviewed/edits", json=edit, headers={"Idempotency-Key": "review"})
        for _ in range(2)
    )
    new = reply.json()
    assert (reply.status_code, reply.headers["location"]) == (201, f"/models/{new['id']}")
    assert (new["name"], new["version"], again.json()["id"]) == ("reviewed", 2, new["id"])
    [past] = client.get("/models/reviewed").json()["history"]
    assert past.items() >= edit.items()
    assert client.get(f"/models/{original['id']}/export").content == files[0]

    after = predict(client, "reviewed", FEATURES.drop("town").to_dicts(), interval=0.5)
    assert np.mean(after["predictions"]) == pytest.approx(np.mean(before))
    assert after["predictions"] != pytest.approx(before)
    assert "before the model was edited" in after["warnings"][0]
    client.put("/models/reviewed:1/pin").raise_for_status()
    assert predict(client, "reviewed", FEATURES.to_dicts())["predictions"] == before


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ('{"remove": ["p999"]}', "Unknown pattern"),
        ('{"remove_variable": ["age"]}', "Did you mean 'remove_variables'"),
        ('{"scale": {"p1": -1}}', "from 0 to 1000"),
        ("{}", "changes nothing"),
        ("", "must be a JSON object"),
    ],
)
def test_a_wrong_edit_makes_no_model(client, regressor, body, words):
    models = client.get("/models").json()
    problem(client.post(f"/models/{regressor}/edits", content=body), 422, words)
    assert client.get("/models").json() == models
