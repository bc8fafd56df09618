"""Counts with an exposure, from submission to every way of predicting."""

import numpy as np
import polars as pl
import pytest

from tests.api.samples import CSV, predict, problem, submit, train
from tests.samples import policies

POLICIES = policies(300).select("years", "age", "urban", claims="poisson")
COUNTS = {"loss": "poisson", "exposure": "years"}


def test_every_route_predicts_for_the_exposure(client):
    model = train(client, POLICIES, **COUNTS)
    key, rows = model["id"], POLICIES.drop("claims")
    assert [feature["name"] for feature in model["features"]] == ["age", "urban"]
    assert (model["exposure"]["name"], model["report"]["metric"]) == ("years", "deviance")
    whole, unit = (predict(client, key, own.to_dicts()) for own in (rows, rows.drop("years")))
    assert whole["warnings"] == []
    assert "one unit" in unit["warnings"][0]
    np.testing.assert_allclose(whole["predictions"], rows["years"] * pl.Series(unit["predictions"]))
    assert sum(whole["predictions"]) == pytest.approx(POLICIES["claims"].sum(), rel=1e-4)

    listed = client.get(f"/v2/models/{key}").json()["inputs"]
    tensors = [t | {"shape": [300], "data": rows[t["name"]].to_list()} for t in listed]
    inferred = client.post(f"/v2/models/{key}/infer", json={"inputs": tensors}).json()
    assert inferred["outputs"][0]["data"] == whole["predictions"]
    ordered = rows.select(tensor["name"] for tensor in listed)
    for table, expected in (ordered, whole), (ordered.drop("years"), unit):
        one = {"name": "x", "datatype": "FP64", "shape": table.shape, "data": table.rows()}
        inferred = client.post(f"/v2/models/{key}/infer", json={"inputs": [one]}).json()
        assert inferred["outputs"][0]["data"] == expected["predictions"]
        invoked = client.post(f"/models/{key}/invocations", json={"instances": table.rows()})
        assert invoked.json() == expected
        alone = client.post(f"/models/{key}/predict", content=table[0].write_csv(), headers=CSV)
        assert alone.json() == expected | {"predictions": expected["predictions"][:1]}
    from_file = client.post(f"/models/{key}/predict", content=rows.write_csv(), headers=CSV)
    assert from_file.json() == whole
    listing = client.get(f"/models/{key}/patterns").json()
    assert listing["patterns"][0]["factors"].startswith("multiplies claims by ")


def test_a_target_of_zeros_and_ones_is_a_count_under_poisson(client):
    table = POLICIES.with_columns(pl.col("claims").clip(0, 1))
    assert train(client, table, **COUNTS)["task"] == "regression"


def test_what_the_loss_cannot_take_is_refused_at_submission(client):
    def with_cell(name, value):
        return POLICIES.with_columns(POLICIES[name].clone().scatter(41, value))

    problem(submit(client, with_cell("claims", -1), **COUNTS), 422, "row 42", "negative")
    problem(submit(client, with_cell("years", 0.0), **COUNTS), 422, "row 42", "no exposure")
    problem(submit(client, POLICIES, loss="gamma"), 422, "not above zero", "tweedie")
    problem(submit(client, POLICIES, exposure="years"), 422, "'exposure' needs")
    problem(submit(client, POLICIES, task="classification", loss="poisson"), 422, "regression")
