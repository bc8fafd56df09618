"""The budget for request bodies, on a real server."""

import gzip
import json
from contextlib import ExitStack, closing, suppress
from http.client import HTTPConnection

import pytest

from forest_garrote_service.api.intake import UNCOUNTED_BYTES
from tests.api.samples import ROWS, predict, problem
from tests.service_harness import wait_for

LIMIT = 200_000
LARGE = json.dumps({"rows": ROWS}).encode().ljust(LIMIT)


@pytest.fixture(scope="module")
def tight(service, server):
    tight = service.serve(max_body_bytes=LIMIT, body_stall_seconds=4)
    yield tight
    tight.stop()


def is_full(server, path):
    """Only announces a body, and so takes no room from the uploads that are still coming in."""
    with closing(HTTPConnection("127.0.0.1", server.port, timeout=0.2)) as probe:
        probe.request("POST", path, headers={"Content-Length": UNCOUNTED_BYTES + 1})
        with suppress(TimeoutError):
            return probe.getresponse().status == 503
    return False


def test_stalled_uploads_fill_the_budget_only_until_they_time_out(tight, regressor):
    path, client = f"/models/{regressor}/predict", tight.client
    expected = predict(client, regressor)
    with ExitStack() as stack:
        stalled = [
            stack.enter_context(closing(HTTPConnection("127.0.0.1", tight.port))) for _ in range(4)
        ]
        for upload in stalled:
            upload.request("POST", path, LARGE[:-1], {"Content-Length": LIMIT})
        wait_for(lambda: is_full(tight, path), 10)
        for request in (
            {"content": LARGE},
            {"content": iter([LARGE])},
            {"content": gzip.compress(LARGE), "headers": {"Content-Encoding": "gzip"}},
        ):
            refused = client.post(path, **request)
            problem(refused, 503, "800,000", "max_in_flight_bytes")
            assert int(refused.headers["retry-after"]) > 0
        assert predict(client, regressor) == expected
        for upload in stalled:
            reply = upload.getresponse()
            assert (reply.status, b"body_stall_seconds" in reply.read()) == (408, True)
    for _ in range(5):  # more than the budget in all, so each must give its share back
        assert client.post(path, content=LARGE).json() == expected
