"""Kept columns, quantiles and reasons of one direction, in every protocol."""

import io

import numpy as np
import polars as pl
import pytest
import tritonclient.http as triton
from numpy.testing import assert_allclose

from forest_garrote import ForestGarroteRegressor
from forest_garrote.model import model_file
from tests.api.samples import CSV, FEATURES, predict, problem
from tests.api.test_open_inference import by_column

KEYS = ["007", "=1+1", 'a,"b"', "Łódź"]
KEYED = FEATURES.with_columns(key=pl.Series(KEYS * 30))


@pytest.fixture(scope="module")
def library(files):
    return ForestGarroteRegressor.from_model(model_file.loads(files[0]))


def parquet(table):
    table.write_parquet(file := io.BytesIO())
    return file.getvalue()


@pytest.mark.parametrize("n_rows", [0, 1, 120])
def test_kept_columns_come_back_as_they_were_sent(client, regressor, n_rows):
    table, path = KEYED[:n_rows], f"/models/{regressor}/predict?keep=key"
    for body in [
        {"json": {"rows": table.to_dicts()}},
        {"json": {"columns": table.columns, "rows": table.rows()}},
        {"content": table.write_csv(), "headers": CSV},
        {"content": parquet(table)},
    ]:
        reply = client.post(path, **body).json()
        assert reply["kept"] == {"key": table["key"].to_list()}
        assert len(reply["predictions"]) == n_rows


def test_kept_text_stays_text_in_csv_and_in_line_with_its_rows(client, regressor, library):
    table = pl.concat([KEYED] * 100).with_row_index("row")
    reply = client.post(
        f"/models/{regressor}/predict?keep=row,key&reasons=1",
        content=table.write_csv(),
        headers=CSV | {"Accept": "text/csv"},
    )
    found = pl.read_csv(reply.content, schema_overrides={"key": pl.String})
    assert found["row"].to_list() == [*range(12_000)]
    assert found["key"][:4].to_list() == ["007", "'=1+1", *KEYS[2:]]
    assert_allclose(found["prediction"], library.predict(table))


def test_a_column_that_cannot_be_kept_is_refused(client, regressor):
    def send(keep, **cells):
        rows = [KEYED.row(0, named=True) | cells]
        return client.post(f"/models/{regressor}/predict?keep={keep}", json={"rows": rows})

    problem(send("id"), 422, "'id'", "'keep'")
    problem(send("prediction", prediction=1), 422, "name of an output")
    problem(send("key", key=[1]), 422, "'key'", "lists")


@pytest.mark.parametrize(("direction", "sign"), [("up", 1), ("down", -1)])
def test_a_direction_gives_the_largest_reasons_of_that_sign(
    client, regressor, library, direction, sign
):
    found = predict(client, regressor, FEATURES.to_dicts(), reasons=2, direction=direction)
    expected = [sorted(row[row > 0])[::-1][:2] for row in sign * library.shap_values(FEATURES)]
    assert {*map(len, expected)} == {0, 1, 2}
    in_python = library.reasons(FEATURES, top=2, direction=direction)
    for row, own, amounts in zip(found["reasons"], in_python, expected, strict=True):
        assert [sign * reason["contribution"] for reason in row] == pytest.approx(amounts)
        assert [reason["text"] for reason in row] == [reason.text for reason in own]


def test_quantiles_are_the_librarys_in_replies_and_exports(client, regressor, library):
    found = predict(client, regressor, FEATURES.to_dicts(), quantiles="0.1,0.5,0.9")
    assert_allclose(found["quantiles"], library.predict_quantiles(FEATURES, [0.1, 0.5, 0.9]))
    export = f"/models/{regressor}/export?quantiles=0.1,0.9&format="
    assert client.get(f"{export}sql").text == library.to_sql(quantiles=[0.1, 0.9])
    assert client.get(f"{export}onnx").content == library.to_onnx(quantiles=[0.1, 0.9])
    problem(client.get(f"{export}scorecard"), 422, "'quantiles'", "sql and onnx")


def test_the_open_inference_protocol_gives_them_as_tensors(server, regressor, library):
    options = {"quantiles": "0.1,0.9", "keep": "key", "reasons": 3, "direction": "up"}
    with triton.InferenceServerClient(f"127.0.0.1:{server.port}") as remote:
        found = remote.infer(regressor, by_column(KEYED), parameters=options).as_numpy
    assert_allclose(found("quantiles"), library.predict_quantiles(FEATURES, [0.1, 0.9]))
    assert [key.decode() for key in found("key")] == KEYED["key"].to_list()
    raising = np.sort(library.shap_values(FEATURES).clip(0))[:, ::-1]
    assert_allclose(found("reason_contributions"), raising)
