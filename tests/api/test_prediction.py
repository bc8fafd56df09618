import io
import json

import numpy as np
import polars as pl
import pytest

from forest_garrote.model import model_file
from forest_garrote.predictor import Predictor
from forest_garrote.tables import read_inputs, table_from_frame
from forest_garrote_service.api.replies import prefers_csv
from tests.api.samples import CSV, FEATURES, ROWS, houses, predict, problem

AS_CSV = {"Accept": "text/csv"}


@pytest.mark.parametrize("n_rows", [0, 1, 20_000])
def test_every_form_predicts_as_the_library_does(client, regressor, files, n_rows):
    table = houses(n_rows, seed=1).select("price", "town", "age", "area")
    model = model_file.loads(files[0])
    expected = Predictor(model).scores(read_inputs(table_from_frame(table), model.inputs)[0])
    table.write_parquet(parquet := io.BytesIO())
    for request in (
        {"json": {"rows": table.to_dicts()}},
        {"json": {"columns": table.columns, "rows": table.rows()}},
        {"content": table.write_csv(), "headers": CSV},
        {"content": parquet.getvalue()},
        {"files": {"file": ("a.csv", table.write_csv())}},
    ):
        reply = client.post(f"/models/{regressor}/predict", **request)
        assert reply.json() == {"predictions": expected.tolist(), "warnings": []}
        assert (reply.headers["model-id"], reply.headers["model-version"]) == (regressor, "1")


@pytest.mark.parametrize("n_rows", [3, 5000])
def test_contributions_sum_to_the_prediction(client, regressor, n_rows):
    reply = predict(client, regressor, houses(n_rows).to_dicts(), explain=True)
    ids = [p["id"] for p in client.get(f"/models/{regressor}/patterns").json()["patterns"]]
    assert all(list(row) == ids for row in reply["contributions"])
    sums = [reply["intercept"] + sum(row.values()) for row in reply["contributions"]]
    np.testing.assert_allclose(sums, reply["predictions"], rtol=1e-12, atol=1e-9)


def test_a_classifier_gives_labels_probabilities_and_log_odds(client, binary):
    reply = predict(client, binary, FEATURES.to_dicts(), explain=True)
    assert reply["classes"] == [0, 1]
    assert {type(label) for label in reply["predictions"]} == {int}
    no, yes = np.array(reply["probabilities"]).T
    assert reply["predictions"] == (yes > no).tolist()
    sums = [reply["intercept"] + sum(row.values()) for row in reply["contributions"]]
    np.testing.assert_allclose(sums, np.log(yes / no), atol=1e-9)


def test_intervals_widen_with_their_level(client, regressor, binary):
    narrow, wide = (predict(client, regressor, interval=level) for level in (0.5, 0.9))
    for value, inner, outer in zip(
        wide["predictions"], narrow["intervals"], wide["intervals"], strict=True
    ):
        assert outer[0] < inner[0] < value < inner[1] < outer[1]
    reply = client.post(f"/models/{binary}/predict?interval=0.9", json={"rows": ROWS})
    problem(reply, 422, "regression")


def test_csv_comes_back_on_request(client, multiclass):
    rows = [*FEATURES.to_dicts(), ROWS[0] | {"town": "Tromsø\r\nSet-Cookie: a=b"}]
    expected = predict(client, multiclass, rows)
    reply = client.post(f"/models/{multiclass}/predict", json={"rows": rows}, headers=AS_CSV)
    assert reply.headers["content-type"].startswith("text/csv")
    table = pl.read_csv(reply.content)
    assert table["prediction"].to_list() == [x.replace("=", "'=") for x in expected["predictions"]]
    assert table.drop("prediction").to_numpy().tolist() == expected["probabilities"]
    assert "Tromsø" in expected["warnings"][0]
    assert json.loads(reply.headers["prediction-warnings"]) == expected["warnings"]
    assert "set-cookie" not in reply.headers


@pytest.mark.parametrize(
    ("accept", "is_csv"),
    [
        ("*/*", False),
        ("text/csv, */*", True),
        ("application/json, text/csv", False),
        ("application/json;q=0.5, Text/CSV; charset=utf-8", True),
        ("text/csv;q=0", False),
        ("text/csv;q=high", False),
    ],
)
def test_accept_is_ranked(accept, is_csv):
    assert prefers_csv(accept) is is_csv


def test_nan_and_infinity_give_valid_json(client, regressor):
    rows = [ROWS[0] | {"area": area} for area in (None, np.nan, 1e300, np.inf)]
    reply = client.post(f"/models/{regressor}/predict", content=json.dumps({"rows": rows}))
    missing, nan, huge, infinite = json.loads(reply.text, parse_constant=pytest.fail)["predictions"]
    assert missing == nan < huge == infinite


def test_bad_rows_are_named(client, regressor):
    path = f"/models/{regressor}/predict"
    rows = [ROWS[0], ROWS[1] | {"area": "large"}]
    for request in ({"json": {"rows": rows}}, {"content": "area,age,town\n1,2,Ely\nlarge,2,Ely"}):
        document = problem(client.post(path, **request), 422, "'area'", "row 2", "large")
        assert (document["column"], document["row"]) == ("area", 2)
    missing = problem(client.post(path, json={"rows": [{"age": 1, "town": "Ely"}]}), 422, "'area'")
    assert missing["column"] == "area"
    problem(client.post(path, json={"rows": ROWS}, params={"explian": 1}), 422, "'explain'")
    problem(client.post(path, json={"rows": ROWS}, params={"interval": 90}), 422, "'interval'")
    problem(client.post("/models/nobody/predict", json={"rows": ROWS}), 404, "nobody")


def test_unused_columns_may_be_left_out(client, files):
    key = client.post("/models/import", content=files[1]).json()["id"]
    used = [variable["name"] for variable in json.loads(files[1])["variables"]]
    assert len(used) < FEATURES.width
    assert predict(client, key, FEATURES.head(5).select(used).to_dicts()) == predict(client, key)


FIVE = FEATURES.head(5)


@pytest.mark.parametrize(
    "request_",
    [
        {"json": {"dataframe_split": {"columns": FIVE.columns, "data": FIVE.rows(), "index": [0]}}},
        {"json": {"dataframe_split": {"data": FIVE.rows()}}},
        {"json": {"dataframe_split": {"columns": [0, 1, 2], "data": FIVE.rows()}}},
        {"json": {"dataframe_records": [dict(enumerate(row)) for row in FIVE.rows()]}},
        {"json": {"dataframe_records": ROWS}},
        {"json": {"instances": ROWS}},
        {"json": {"instances": FIVE.rows()}},
        {"json": {"inputs": FIVE.rows(), "params": {}}},
        {"json": {"inputs": FIVE.to_dict(as_series=False)}},
        {"content": FIVE.write_csv(), "headers": CSV},
    ],
)
def test_mlflow_payloads(client, regressor, request_):
    reply = client.post(f"/models/{regressor}/invocations", **request_)
    assert reply.json() == predict(client, regressor)


@pytest.mark.parametrize(
    ("payload", "word"),
    [
        ({"instances": ROWS, "inputs": ROWS}, "exactly one"),
        ({"instances": [[1, 2]]}, "'area', 'age', 'town'"),
        ({"inputs": {"area": [1, 2], "age": [1]}}, "'age'"),
        ({"dataframe_split": {"columns": [0, 1], "data": [[1, 2]]}}, "'area', 'age', 'town'"),
        ({"dataframe_split": []}, "'data'"),
    ],
)
def test_bad_mlflow_payloads(client, regressor, payload, word):
    problem(client.post(f"/models/{regressor}/invocations", json=payload), 422, word)
