"""Parts of the HTTP layer that need no server."""

import asyncio
import json
import logging
from contextlib import nullcontext

import httpx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from forest_garrote.errors import DataError, LimitError, OptionError
from forest_garrote.tables import Limits, parse_json
from forest_garrote_service.api import json_bodies
from forest_garrote_service.api.observer import Observer
from forest_garrote_service.api.problems import Problems
from forest_garrote_service.list_syntax import read_list, read_map
from forest_garrote_service.logs import JsonFormatter
from forest_garrote_service.metrics import Metrics
from tests.api.samples import problem

TRICKY = st.sampled_from(
    ["a", "rows", "data", "dataframe_split", "},{", "],[", '"', "\\", ',"rows":[', "]}"]
)
VALUES = st.recursive(
    st.integers(0, 9) | TRICKY,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(TRICKY, inner, max_size=3),
    max_leaves=5,
)
ROWS = st.lists(
    st.lists(VALUES, max_size=2) | st.dictionaries(TRICKY, VALUES, max_size=2),
    min_size=4,
    max_size=10,
)


def outcome(parse, body):
    try:
        return parse(body, Limits())
    except DataError as error:
        return str(error)


@settings(derandomize=True, deadline=None, max_examples=150)
@given(
    st.lists(st.tuples(TRICKY, VALUES | ROWS), max_size=2), ROWS, st.integers(0, 2), st.booleans()
)
def test_parsing_in_steps_changes_nothing(members, rows, place, is_cut):
    members.insert(place, ("rows", rows))
    text = ",".join(f"{json.dumps(key)}:{json.dumps(value)}" for key, value in members)
    body = ("{" + text + ("" if is_cut else "}")).encode()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(json_bodies, "_STEP", 12)
        assert outcome(json_bodies.parse_document, body) == outcome(
            json_bodies.parse_strictly, body
        )


@pytest.mark.parametrize("is_split", [False, True])
def test_a_large_body_is_never_parsed_whole(monkeypatch, is_split):
    document = {"rows": [{"a": number} for number in range(200_000)], "explain": True}
    if is_split:
        data = [[number] for number in range(200_000)]
        document = {"dataframe_split": {"columns": ["a"], "data": data, "index": []}}
    body, sizes = json.dumps(document).encode(), []

    def measured(data, limits):
        sizes.append(len(data))
        return parse_json(data, limits)

    monkeypatch.setattr(json_bodies, "parse_json", measured)
    assert json_bodies.parse_document(body, Limits()) == document
    assert max(sizes) < len(body) / 5
    with pytest.raises(LimitError, match="max_rows"):
        json_bodies.parse_document(body, Limits(max_rows=100_000))


def test_spellings():
    assert read_list(["a, b", '["c,d"]', "e,f", "[g]"], {"e,f"}) == ["a", "b", "c,d", "e,f", "[g]"]
    assert read_map("o", ["<=50K:1, >50K=2.5", "a, b: c:x"]) == {
        "<=50K": "1",
        ">50K": "2.5",
        "a, b: c": "x",
    }
    with pytest.raises(OptionError, match="two values"):
        read_map("o", ["a:x,a:y"])


def test_a_crash_is_a_problem_and_its_message_is_not_logged(caplog):
    async def crash(scope, receive, send):
        float("secret cell")

    async def ask():
        app = Observer(Problems(crash), Metrics(), access_log=False)
        async with httpx.AsyncClient(transport=httpx.ASGITransport(app)) as client:
            return await client.get("http://localhost/")

    caplog.handler.setFormatter(JsonFormatter())
    with caplog.at_level(logging.ERROR):
        reply = asyncio.run(ask())
    line = json.loads(caplog.text)
    assert problem(reply, 500)["request_id"] == line["request_id"]
    assert line["exceptions"][0]["type"] == "ValueError"
    assert line["exceptions"][0]["stack"][-1].endswith("in crash")
    assert "secret" not in caplog.text + reply.text


@settings(derandomize=True, deadline=None, max_examples=150)
@given(VALUES, st.integers(1, 6))
def test_a_small_body_is_held_to_the_exact_depth(value, limit):
    def depth(value):
        inner = value.values() if isinstance(value, dict) else value
        return 1 + max(map(depth, inner), default=0) if isinstance(value, list | dict) else 0

    document = [[value]] * 4
    with pytest.raises(LimitError) if depth(document) > limit else nullcontext():
        assert parse_json(json.dumps(document).encode(), Limits(max_json_depth=limit)) == document
