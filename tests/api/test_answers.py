"""What drives a model, why a row gets its prediction, and how good it is, over HTTP."""

import numpy as np
import polars as pl
import pytest

from tests.api.samples import (
    CSV,
    FEATURES,
    HOUSES,
    ROWS,
    import_model,
    labelled,
    predict,
    problem,
    submit,
    train,
)
from tests.fixtures.make import HERE


def get(client, key, route, **query):
    return client.get(f"/models/{key}/{route}", params=query).raise_for_status().json()


def test_effects_are_listed_filtered_and_gridded(client, regressor):
    listed = get(client, regressor, "effects")
    everything = predict(client, regressor, FEATURES.to_dicts())["predictions"]
    assert listed["baseline"] == pytest.approx(np.mean(everything))
    first = listed["effects"][0]
    fields = {"id", "columns", "importance", "description", "evidence", "stand_ins", "margin"}
    assert (set(first), first["evidence"]) == (fields, "firm")
    assert (first["id"], first["columns"]) == ("e1", ["area"])
    assert first["description"].startswith("price rises with area, by ")
    [on_town] = get(client, regressor, "effects", variable="town", top=1, grid=True)["effects"]
    assert "Bath" in on_town["grid"]["axes"][0]["points"]
    problem(client.get(f"/models/{regressor}/effects?variable=aera"), 422, "Did you mean 'area'")


def test_reasons_add_up_in_json_and_in_csv(client, regressor):
    reply = predict(client, regressor, reasons="all", explain=True)
    sums = [sum(reason["contribution"] for reason in row) for row in reply["reasons"]]
    np.testing.assert_allclose(reply["baseline"] + np.array(sums), reply["predictions"])
    assert {r["variable"]: r["value"] for r in reply["reasons"][0]} == ROWS[0]
    assert predict(client, regressor, reasons=2)["reasons"] == [r[:2] for r in reply["reasons"]]

    path, headers = f"/models/{regressor}/predict?reasons=1", CSV | {"Accept": "text/csv"}
    table = pl.read_csv(client.post(path, content=FEATURES.write_csv(), headers=headers).content)
    first = reply["reasons"][0][0]
    assert table.row(0, named=True) == {
        "prediction": reply["predictions"][0],
        "baseline": reply["baseline"],
        "reason_1": first["text"],
        "reason_1_variable": first["variable"],
        "reason_1_contribution": first["contribution"],
    }


def test_a_threshold_applies_to_the_class_that_was_named(client):
    key = train(client, labelled("cheap", "dear"), positive="cheap")["id"]
    for threshold in (0.1, 0.9):
        reply = predict(client, key, FEATURES.to_dicts(), threshold=threshold)
        chances = np.array(reply["probabilities"])[:, reply["classes"].index("cheap")]
        assert reply["predictions"] == np.where(chances >= threshold, "cheap", "dear").tolist()
    assert np.corrcoef(chances, FEATURES["area"])[0, 1] < -0.5
    assert get(client, key, "patterns")["units"] == "log-odds that band is cheap"
    assert get(client, key, "diagnostics")["held_out"]["curves"][0]["class"] == "cheap"
    problem(submit(client, labelled("cheap", "dear"), positive="free"), 422, "'positive'", "'free'")
    problem(submit(client, positive="1"), 422, "'positive' is for two classes")


@pytest.mark.parametrize(
    ("query", "words"),
    [
        ("reasons=0", "'reasons' must be"),
        ("reasons=some", "'reasons' must be"),
        ("threshold=1.5", "'threshold' must be"),
        ("threshold=0.5", "for two classes, and this model has 3"),
    ],
)
def test_a_bad_request_for_them_is_named(client, multiclass, query, words):
    problem(client.post(f"/models/{multiclass}/predict?{query}", json={"rows": ROWS}), 422, words)


def test_groups_and_time_reach_the_job(client):
    table = HOUSES.select(
        pl.int_range(120).alias("day"), (pl.int_range(120) % 20).alias("street"), pl.all()
    )
    model = train(client, table, groups="street", time="day", ignore="day")
    assert model["report"]["validation"]["by"] == ["groups", "time"]
    assert [feature["name"] for feature in model["features"]] == FEATURES.columns
    problem(submit(client, time="town"), 422, "'town' must hold numbers or dates")


def test_a_typical_row_has_the_medians_and_the_commonest_level(client, regressor):
    medians = {name: FEATURES[name].quantile(0.5, "lower") for name in ("area", "age")}
    assert get(client, regressor, "typical-row")["row"] == medians | {
        "town": FEATURES["town"].mode().item()
    }


def test_a_model_of_format_1_keeps_its_views_and_says_what_needs_training_again(client):
    key = import_model(client, (HERE / "0.1.0" / "model.json").read_bytes())["id"]
    rows = [get(client, key, "typical-row")["row"]]
    [[low, high]] = predict(client, key, rows, interval=0.9, explain=True)["intervals"]
    assert low < high
    for path in ("figures/overall", "figures/effect", "export?format=html"):
        assert client.get(f"/models/{key}/{path}").status_code == 200
    assert client.post(f"/models/{key}/figures/waterfall", json={"rows": rows}).status_code == 200
    assert "Train it again" in get(client, key, "diagnostics")["verdict"]["grounds"][0]
    for path in ("effects", "figures/residuals"):
        problem(client.get(f"/models/{key}/{path}"), 422, "Train it again")
    problem(
        client.post(f"/models/{key}/predict?reasons=3", json={"rows": rows}), 422, "Train it again"
    )
