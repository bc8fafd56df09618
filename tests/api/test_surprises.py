"""A broken feed gets its warning whichever way its rows are sent."""

import pytest

SHOPS = "income,open,y\n" + "".join(
    f"{20 + n},{'ab'[n % 2]},{n + 60 * (n % 2)}\n" for n in range(100)
)


@pytest.fixture(scope="module")
def url(client):
    options = {"target": "y", "budget": 1, "n_trees": 5, "n_folds": 0, "wait": 100}
    reply = client.post("/models", params=options, content=SHOPS)
    return f"/models/{reply.json()['id']}"


@pytest.mark.parametrize("n_rows", [1, 300])
def test_json_and_csv_get_the_same_warnings(client, url, n_rows):
    rows = [{"income": 7000, "open": None}] * n_rows
    far, missing = client.post(f"{url}/predict", json={"rows": rows}).json()["warnings"]
    assert "far outside its training range of 20 to 119" in far
    assert f"'open' is missing in {n_rows} of" in missing
    headers = {"Content-Type": "text/csv", "Accept": "application/json"}
    file = "income,open\n" + "7000,\n" * n_rows
    reply = client.post(f"{url}/predict", content=file, headers=headers)
    assert reply.json()["warnings"] == [far, missing]


def test_the_inference_protocol_gets_them_too(client, url):
    inputs = [
        {"name": "income", "shape": [1], "datatype": "FP64", "data": [7000]},
        {"name": "open", "shape": [1], "datatype": "BYTES", "data": ["a"]},
    ]
    reply = client.post(f"/v2{url}/infer", json={"inputs": inputs})
    assert "far outside" in reply.json()["parameters"]["warnings"]
