import gzip
import io
import json
from concurrent.futures import ThreadPoolExecutor

import polars as pl
import pytest

from tests.api.samples import (
    CSV,
    HOUSES,
    QUICK,
    ROWS,
    SLOW,
    houses,
    import_model,
    labelled,
    predict,
    problem,
    start_long_job,
    submit,
    train,
)
from tests.service_harness import wait_for

QUERY = {"target": "price", **QUICK}
TEXT = HOUSES.write_csv().encode()


def saved(write):
    write(file := io.BytesIO())
    return file.getvalue()


def as_body(content, media_type=None, **headers):
    headers |= {"Content-Type": media_type} if media_type else {}
    return {"params": QUERY, "content": content, "headers": headers}


FORMS = {
    "objects": {"json": {"target": "price", "rows": HOUSES.to_dicts(), "options": QUICK}},
    "arrays": {"json": {"columns": HOUSES.columns, "rows": HOUSES.rows()}, "params": QUERY},
    "bare list": {"json": HOUSES.to_dicts(), "params": QUERY},
    "form": {"files": {"file": ("a.csv", TEXT)}, "data": QUERY},
    "form with JSON options": {
        "files": {"file": ("a.xlsx", saved(HOUSES.write_excel))},
        "data": {"target": "price", "options": json.dumps(QUICK), "weight": ""},
    },
    "curl's default type": as_body(TEXT, "application/x-www-form-urlencoded"),
    "no type": as_body(TEXT),
    "tsv": as_body(HOUSES.write_csv(separator="\t"), "text/tab-separated-values"),
    "lines": as_body(HOUSES.write_ndjson(), "application/x-ndjson"),
    "parquet": as_body(saved(HOUSES.write_parquet), "application/vnd.apache.parquet"),
    "gzip": as_body(gzip.compress(TEXT), "text/csv", **{"Content-Encoding": "gzip"}),
    "utf-16 json": as_body(
        json.dumps({"rows": HOUSES.rows(), "columns": HOUSES.columns}).encode("utf-16"),
        "application/json",
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_model(client, regressor, form):
    request = FORMS[form] | {"params": FORMS[form].get("params", {}) | {"wait": 100}}
    reply = client.post("/models", **request)
    assert reply.status_code == 201, reply.text
    assert predict(client, reply.json()["id"]) == predict(client, regressor)


def test_a_job_is_accepted_and_then_ready(server):
    reply = submit(server.client)
    accepted = reply.json()
    assert reply.status_code == 202
    assert reply.headers["location"] == f"/models/{accepted['id']}"
    assert (accepted["task"], accepted["target"], accepted["report"]) == (
        "regression",
        "price",
        None,
    )
    assert [feature["name"] for feature in accepted["features"]] == ["area", "age", "town"]
    model = server.wait_for_status(accepted["id"], "ready", "failed")
    assert (model["status"], model["progress"], model["error"]) == ("ready", 1, None)
    assert model["report"]["patterns"]["after"] > 0


def test_a_long_job_outlasts_the_wait_and_can_be_cancelled(client):
    model = start_long_job(client, wait=0.2)
    path = f"/models/{model['id']}"
    problem(client.post(f"{path}/predict", json={"rows": []}), 409, "not ready")
    problem(client.get(f"{path}/patterns"), 409, "not ready")
    assert client.post(f"{path}/cancel").json()["status"] == "cancelled"
    assert client.delete(path).status_code == 204
    problem(client.get(path), 404, model["id"])


def test_a_cancelled_job_ends_the_wait(client):
    with ThreadPoolExecutor() as pool:
        waiting = pool.submit(submit, client, houses(20_000), **SLOW, name="waited", wait=100)
        wait_for(lambda: client.post("/models/waited/cancel").is_success)
        reply = waiting.result(timeout=30)
    assert (reply.status_code, reply.json()["status"]) == (200, "cancelled")


@pytest.mark.parametrize(
    "spelling",
    [
        {"ignore": "x,y", "monotone": "area:increasing,age=decreasing", "class_weight": "a:2"},
        {
            "ignore": ["x", "y"],
            "monotone": ["area:increasing", "age:decreasing"],
            "class_weight": "a=2",
        },
        {
            "ignore": '["x", "y"]',
            "monotone": '{"area": "increasing", "age": "decreasing"}',
            "class_weight": '{"a": 2}',
        },
    ],
)
def test_lists_and_maps_as_text(client, spelling):
    table = labelled("a", "b").select(pl.col("area").alias("x"), pl.col("age").alias("y"), pl.all())
    model = submit(client, table, **spelling).json()
    assert [feature["name"] for feature in model["features"]] == ["area", "age", "town"]
    assert model["options"]["monotone"] == {"area": "increasing", "age": "decreasing"}
    assert model["options"]["class_weight"] == {"a": 2}


def test_names_that_look_like_numbers_or_lists_stay_names(client):
    table = HOUSES.rename({"age": "a,b", "price": "2020"})
    model = submit(client, table, ignore="a,b", name="007").json()
    assert (model["target"], model["name"]) == ("2020", "007")
    assert [feature["name"] for feature in model["features"]] == ["area", "town"]


def test_read_options_settle_a_file(client):
    days = [f"{n % 12 + 1:02}/{n // 12 + 1:02}/2024" for n in range(len(HOUSES))]
    table = HOUSES.select(pl.Series("sold", days), pl.all())
    problem(submit(client, table), 422, "date_order")
    assert submit(client, table, date_order="dmy").json()["features"][0]["type"] == "date"


@pytest.mark.parametrize(
    ("table", "options", "words"),
    [
        (HOUSES, {"target": "cost"}, ["cost"]),
        (HOUSES, {"target": ""}, ["'target'"]),
        (houses(4), {}, ["Too few rows"]),
        (HOUSES.with_columns(price=1.5), {}, ["constant"]),
        (HOUSES, {"max_pattern": 3}, ["'max_pattern'", "Did you mean 'max_patterns'"]),
        (HOUSES, {"budget": -1}, ["'budget'", "-1"]),
        (HOUSES, {"budget": [1, 2]}, ["'budget'", "twice"]),
        (HOUSES, {"wait": "soon"}, ["'wait'", "soon"]),
        (HOUSES, {"monotone": "area"}, ["'monotone'", "a:x"]),
        (HOUSES, {"monotone": "town:increasing"}, ["'town'", "no order"]),
        (HOUSES, {"name": "a/b"}, ["'name'"]),
        (HOUSES, {"delimiter": "abc"}, ["'delimiter'"]),
    ],
)
def test_what_can_be_seen_is_refused_at_once(client, table, options, words):
    before = client.get("/models", params={"limit": 1}).json()["models"]
    problem(submit(client, table, **options), 422, *words)
    after = client.get("/models", params={"limit": 1}).json()["models"]
    assert [model["id"] for model in after] == [model["id"] for model in before]


@pytest.mark.parametrize(
    ("request_", "status", "word"),
    [
        ({}, 422, "no data"),
        (as_body(b'{"rows": [', "application/json"), 422, "not valid"),
        (as_body(b"nonsense", "application/json"), 422, "not valid"),
        (as_body(b'{"rows": [{"a": 1, "a": 2}]}'), 422, "Duplicate"),
        ({"json": {"target": "a", "rows": 3}}, 422, "'rows'"),
        ({"json": {"target": "a", "rows": [], "options": []}}, 422, "'options'"),
        (
            as_body(TEXT.replace(b"\n", b""), "application/x-www-form-urlencoded"),
            415,
            "--data-binary",
        ),
        ({"files": {"file": (None, "houses.csv")}}, 422, "file=@"),
        ({"files": {"target": (None, "price")}}, 422, "one file"),
        (as_body(TEXT, "multipart/form-data"), 400, "multipart"),
        (
            as_body(
                b'--b\r\nContent-Disposition: form-data; name="file"\r\n\r\na,b',
                "multipart/form-data; boundary=b",
            ),
            400,
            "closing",
        ),
    ],
)
def test_a_malformed_request_is_told_how_to_do_better(client, request_, status, word):
    problem(client.post("/models", **request_), status, word)


def test_a_retry_makes_no_second_model(client):
    def send(wait=0, **changes):
        files, key = {"file": ("a.csv", TEXT)}, {"Idempotency-Key": "order-17"}
        fields = QUERY | changes
        return client.post("/models", params={"wait": wait}, files=files, data=fields, headers=key)

    first, retry = send(), send(wait=100)  # each form has a boundary of its own
    assert (first.status_code, retry.status_code) == (202, 201)
    assert first.json()["id"] == retry.json()["id"]
    problem(send(budget=2), 422, "Idempotency-Key", first.json()["id"])


def test_pages_hold_each_model_once(client, files):
    made = [import_model(client, files[1], name="paged")["id"] for _ in range(5)]
    query, pages = {"name": "paged", "status": "ready", "limit": 2}, []
    while query.get("cursor", "") is not None:
        page = client.get("/models", params=query).json()
        pages.append([model["id"] for model in page["models"]])
        query["cursor"] = page["next"]
    assert pages == [made[:2:-1], made[2:0:-1], made[:1]]
    problem(client.get("/models", params={"limit": 0}), 422, "'limit'")


def test_warnings_reach_the_model(client):
    model = train(client, HOUSES.select(pl.lit("UK").alias("country"), pl.all()))
    assert "country" in " ".join(model["warnings"])


def test_a_preview_shows_types_rows_and_problems(client):
    ages = [*map(str, HOUSES["age"][:-1]), "old"]
    sold = pl.Series(["01/02/2024", "03/04/2024"] * 60)
    table = HOUSES.with_columns(age=pl.Series(ages), country=pl.lit("UK"), sold=sold)
    preview = client.post("/tables/preview", content=table.write_csv(), headers=CSV).json()
    types = {column["name"]: column["type"] for column in preview["columns"]}
    assert types == {
        "area": "number",
        "age": "number",
        "town": "category",
        "price": "number",
        "country": None,
        "sold": None,
    }
    assert "'old' (1)" in preview["warnings"][0]
    assert "'date_order'" in preview["columns"][-1]["problem"]
    assert (preview["n_rows"], len(preview["rows"])) == (len(table), 10)
    assert preview["rows"][0][2] == table["town"][0]


def test_missing_values_reach_the_model_from_the_query(client):
    table = HOUSES.with_columns(area=pl.when(pl.col("age") < 9).then(-200).otherwise("area"))
    key = train(client, table, missing_values="-200,lost")["id"]
    rows = [ROWS[0] | {"area": area} for area in (None, -200, "lost", -199)]
    missing, *others = (predict(client, key, [row])["predictions"][0] for row in rows)
    assert [other == missing for other in others] == [True, True, False]


def test_unknown_routes_and_methods_are_problems(client):
    problem(client.get("/nothing"), 404, "/nothing")
    reply = client.put("/models/any")
    problem(reply, 405, "PUT")
    assert reply.headers["allow"] == "DELETE, GET, HEAD"


@pytest.mark.parametrize("path", ["/", "/health/ready", "/models/prices/export", "/models/nobody"])
def test_head_is_get_without_the_body(client, regressor, path):
    head, get = client.head(path), client.get(path)
    assert (head.status_code, head.content) == (get.status_code, b"")
    assert head.headers["content-length"] == str(len(get.content))


def test_an_order_and_columns_that_act_alone_come_as_text(client):
    table = HOUSES.with_columns(rooms=pl.col("area") // 80 + 1)
    orders = ["town:Ely, Łódź, Bath", "rooms=3,2,1"]
    model = train(
        client,
        table,
        target="price",
        ordered=orders,
        no_interactions="age,town",
        monotone="town:increasing",
    )
    levels = {f["name"]: f["levels"] for f in model["features"] if f.get("ranked")}
    assert levels == {"town": ["Ely", "Łódź", "Bath"], "rooms": [3, 2, 1]}
    assert model["options"]["no_interactions"] == ["age", "town"]
    problem(submit(client, ordered="town:Ely,Bath"), 422, "'Łódź' is not among its levels")
    problem(submit(client, ordered="town"), 422, "'a:x,y,z'")
