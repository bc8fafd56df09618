"""The Open Inference Protocol, through Triton's own client."""

import json

import numpy as np
import pytest
import tritonclient.http as triton
from tritonclient.utils import InferenceServerException, np_to_triton_dtype

from tests.api.samples import FEATURES, HOUSES, predict, problem, train

FIVE = FEATURES.head(5)


@pytest.fixture
def remote(server):
    with triton.InferenceServerClient(f"127.0.0.1:{server.port}") as remote:
        yield remote


def tensor(name, array, **how):
    datatype = np_to_triton_dtype(array.dtype)
    return triton.InferInput(name, array.shape, datatype).set_data_from_numpy(array, **how)


def by_column(table=FIVE, shape=(-1,), **how):
    return [tensor(column.name, column.to_numpy().reshape(shape), **how) for column in table]


def test_health_and_metadata(remote, regressor, multiclass):
    assert remote.is_server_live()
    assert remote.is_server_ready()
    assert remote.get_server_metadata()["extensions"] == ["binary_tensor_data"]
    assert remote.is_model_ready("prices", "1")
    assert not remote.is_model_ready("prices", "9")
    metadata = remote.get_model_metadata(regressor)
    assert (metadata["name"], metadata["versions"]) == ("prices", ["1"])
    inputs = [(item["name"], item["datatype"]) for item in metadata["inputs"]]
    assert inputs == [("area", "FP64"), ("age", "FP64"), ("town", "BYTES")]
    promised = remote.get_model_metadata(multiclass)["outputs"]
    given = remote.infer(multiclass, by_column()).get_response()["outputs"]
    for promise, output in zip(promised, given, strict=True):
        shape = [len(FIVE) if size == -1 else size for size in promise.pop("shape")]
        assert (promise | {"shape": shape}).items() <= output.items()


@pytest.mark.parametrize("shape", [(-1,), (-1, 1)])
@pytest.mark.parametrize("binary_data", [True, False])
def test_one_tensor_per_column(remote, client, regressor, shape, binary_data):
    inputs = by_column(FIVE.select("town", "area", "age"), shape, binary_data=binary_data)
    result = remote.infer("prices", inputs, model_version="1", request_id="abc")
    assert result.as_numpy("predictions").tolist() == predict(client, regressor)["predictions"]
    head = {"model_name": "prices", "model_version": "1", "id": "abc"}
    assert head.items() <= result.get_response().items()


@pytest.mark.parametrize("compression", [None, "gzip", "deflate"])
def test_one_tensor_of_rows(remote, client, compression):
    table = HOUSES.drop("town").with_columns(HOUSES["area"].round())
    key = train(client, table)["id"]
    expected = predict(client, key, table.to_dicts())["predictions"]
    for dtype in (np.float64, np.float32, np.int16):
        inputs = [tensor("x", table.drop("price").to_numpy().astype(dtype))]
        result = remote.infer(key, inputs, request_compression_algorithm=compression)
        assert result.as_numpy("predictions").tolist() == expected


def test_classifiers(remote, client, binary, multiclass):
    labels = remote.infer(binary, by_column()).as_numpy("predictions")
    assert labels.dtype == np.int64
    assert labels.tolist() == predict(client, binary)["predictions"]

    expected = predict(client, multiclass)
    outputs = [
        triton.InferRequestedOutput("probabilities", binary_data=False),
        triton.InferRequestedOutput("predictions"),
    ]
    result = remote.infer(multiclass, by_column(), outputs=outputs)
    assert [label.decode() for label in result.as_numpy("predictions")] == expected["predictions"]
    assert result.as_numpy("probabilities").tolist() == expected["probabilities"]
    assert result.as_numpy("classes") is None


def test_plain_json_may_be_nested_and_gets_json_back(client, regressor):
    rows = [*FIVE.rows(), [None, 3, "Nowhere"]]
    request = {"inputs": [{"name": "x", "shape": [6, 3], "datatype": "BYTES", "data": rows}]}
    reply = client.post(f"/v2/models/{regressor}/infer", json=request).json()
    assert reply["outputs"][0]["data"][:5] == predict(client, regressor)["predictions"]
    assert "Nowhere" in reply["parameters"]["warnings"]


def test_the_client_shows_the_cause_of_an_error(remote, regressor):
    with pytest.raises(InferenceServerException) as caught:
        remote.infer(regressor, by_column(FIVE.drop("area")))
    assert (caught.value.status(), caught.value.debug_details()) == ("422", None)
    assert "'area'" in caught.value.message()


@pytest.mark.parametrize(
    ("fields", "tail", "word"),
    [
        ({"shape": [2], "data": [1]}, b"", "holds 1 values"),
        ({"shape": [1, 2], "data": [1, 2]}, b"", "[rows, 3]"),
        ({"shape": [2, 3], "data": [[1], [1, 2, 3, 4, 5]]}, b"", "nested"),
        ({"datatype": "FP128"}, b"", "datatype"),
        ({}, b"", "neither"),
        ({"parameters": {"binary_data_size": 8}}, b"1234", "only 4"),
        ({"parameters": {"binary_data_size": 4}}, b"1234", "no whole FP64"),
        ({"parameters": {"binary_data_size": 8}}, b"123456789", "no tensor declares"),
        ({"datatype": "BYTES", "parameters": {"binary_data_size": 5}}, b"\x09\0\0\0a", "middle"),
        ({"datatype": "BYTES", "parameters": {"binary_data_size": 5}}, b"\x01\0\0\0\xff", "UTF-8"),
    ],
)
def test_inconsistent_tensors_are_refused(client, regressor, fields, tail, word):
    head = json.dumps({"inputs": [{"name": "area", "shape": [1], "datatype": "FP64"} | fields]})
    headers = {"Inference-Header-Content-Length": str(len(head))}
    reply = client.post(
        f"/v2/models/{regressor}/infer", content=head.encode() + tail, headers=headers
    )
    document = problem(reply, 422, word)
    assert document["error"] == document["detail"]


@pytest.mark.parametrize("shape", [(-1,), (-1, 1)])
def test_one_row_is_read_as_it_is_among_others(remote, client, regressor, shape):
    result = remote.infer(regressor, by_column(FIVE.head(1), shape, binary_data=False))
    assert result.as_numpy("predictions").tolist() == predict(client, regressor)["predictions"][:1]
