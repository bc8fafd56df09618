"""Real servers on one database. Only the first trains, so the others start quickly."""

import pytest

from tests.api.samples import KEY, PREDICT_KEY, READ_KEY, labelled, train
from tests.service_harness import Service


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("api")) as service:
        yield service


@pytest.fixture(scope="session")
def server(service):
    return service.serve()


@pytest.fixture(scope="session")
def client(server):
    return server.client


@pytest.fixture(scope="session")
def guarded(service, server):
    """A server with keys and low limits. Its client sends the full key."""
    guarded = service.serve(
        api_keys=f"another-key,{KEY}",
        predict_keys=PREDICT_KEY,
        read_keys=READ_KEY,
        allowed_origins="https://app.example",
        log_level="debug",
        cache_seconds=0.3,
        max_body_bytes=1_000_000,
        max_unpacked_bytes=1_000_000,
        max_rows=5000,
        max_columns=20,
        max_levels=30,
        max_json_depth=8,
        max_trees=50,
        max_queued_jobs=1,
    )
    guarded.client.headers["Authorization"] = f"Bearer {KEY}"
    return guarded


@pytest.fixture(scope="session")
def regressor(client):
    """The id of a model of the houses' prices, which is also version 1 of `prices`."""
    return train(client, name="prices")["id"]


@pytest.fixture(scope="session")
def binary(client):
    return train(client, labelled(0, 1))["id"]


@pytest.fixture(scope="session")
def multiclass(client):
    return train(client, labelled("=low", "mid, or so", "élevé"))["id"]


@pytest.fixture(scope="session")
def files(client, regressor):
    """Two model files whose predictions differ."""
    smaller = train(client, max_patterns=1)["id"]
    return [client.get(f"/models/{key}/export").content for key in (regressor, smaller)]
