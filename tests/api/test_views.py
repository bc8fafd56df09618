import json
import sqlite3
from contextlib import closing
from xml.etree import ElementTree

import numpy as np
import pytest
from onnxruntime import InferenceSession

from forest_garrote.export import to_scorecard
from forest_garrote.model import model_file
from tests.api.samples import FEATURES, ROWS, import_model, labelled, predict, problem, train

PNG = b"\x89PNG\r\n\x1a\n"


def patterns(client, key, **query):
    return client.get(f"/models/{key}/patterns", params=query).raise_for_status().json()


def holds(condition, row):
    cell, value = row[condition["variable"]], condition["value"]
    return {"<=": cell <= value, ">": cell > value, "==": cell == value, "!=": cell != value}[
        condition["op"]
    ]


def test_the_published_rules_are_the_prediction(client, regressor):
    listed = patterns(client, regressor, rules=True)
    rules = [rule for pattern in listed["patterns"] for rule in pattern["rules"]]
    at_thresholds = [ROWS[0] | {c["variable"]: c["value"]} for r in rules for c in r["conditions"]]
    rows = ROWS + at_thresholds
    by_hand = [
        listed["intercept"]
        + sum(r["weight"] for r in rules if all(holds(c, row) for c in r["conditions"]))
        for row in rows
    ]
    np.testing.assert_allclose(predict(client, regressor, rows)["predictions"], by_hand, atol=1e-9)


def test_patterns_filter_and_add_grids(client, regressor):
    everything = patterns(client, regressor)["patterns"]
    assert not any("rules" in pattern or "grid" in pattern for pattern in everything)
    on_age = [p for p in everything if "age" in [variable["name"] for variable in p["variables"]]]
    assert 0 < len(on_age) < len(everything)
    assert patterns(client, regressor, variable="age")["patterns"] == on_age
    mains = patterns(client, regressor, degree=1, grid=True)["patterns"]
    assert [p["id"] for p in mains if p["grid"]] == [
        p["id"] for p in everything if p["degree"] == 1
    ]
    problem(client.get(f"/models/{regressor}/patterns?variable=aeg"), 422, "'aeg'")
    problem(client.get(f"/models/{regressor}/patterns?rule=true"), 422, "Unknown", "'rule'")


def test_a_model_file_goes_out_and_in(client, multiclass):
    file = client.get(f"/models/{multiclass}/export?format=json").content
    by_form = client.post("/models/import", files={"file": file}, data={"name": "copy"})
    assert by_form.headers["location"] == f"/models/{by_form.json()['id']}"
    for key in ("copy", import_model(client, file)["id"]):
        assert predict(client, key) == predict(client, multiclass)
    broken = json.loads(file) | {"intercept": 1}
    problem(client.post("/models/import", json=broken), 422, "intercept")


def test_onnx_predicts_the_same(client, multiclass):
    session = InferenceSession(client.get(f"/models/{multiclass}/export?format=onnx").content)
    feed = {own.name: [row[own.name] for row in ROWS] for own in session.get_inputs()}
    labels, chances = session.run(["prediction", "probabilities"], feed)
    assert labels.tolist() == predict(client, multiclass)["predictions"]
    np.testing.assert_allclose(chances, predict(client, multiclass)["probabilities"])


def test_sql_predicts_the_same(client, regressor):
    query = {"format": "sql", "dialect": "sqlite", "table": "my houses", "keep": "town"}
    sql = client.get(f"/models/{regressor}/export", params=query).text
    with closing(sqlite3.connect(":memory:")) as database:
        database.execute('CREATE TABLE "my houses" (area, age, town)')
        database.executemany('INSERT INTO "my houses" VALUES (?, ?, ?)', FEATURES.head(5).rows())
        values, towns = zip(*database.execute(f"SELECT prediction, town FROM ({sql})"), strict=True)
    np.testing.assert_allclose(values, predict(client, regressor)["predictions"])
    assert list(towns) == [row["town"] for row in ROWS]
    problem(client.get(f"/models/{regressor}/export?format=sql&dialect=x"), 422, "duckdb")


def test_the_report_cannot_run_anything(client, files):
    import_model(client, files[1], name="<b>report")
    reply = client.get("/models/<b>report/export?format=html")
    assert reply.headers["content-type"].startswith("text/html")
    assert "default-src 'none'" in reply.headers["content-security-policy"]
    assert "&lt;b&gt;report, version 1" in reply.text


def test_a_scorecard_is_csv_on_the_scale_that_is_asked(client, multiclass):
    key = train(client, labelled("good", "bad"), max_degree=1, max_rules=4)["id"]
    path, scale = f"/models/{key}/export", {"points": 300, "odds": 4, "pdo": 15}
    model = model_file.loads(client.get(path).content)
    reply = client.get(path, params={"format": "scorecard", **scale})
    assert reply.headers["content-type"].startswith("text/csv")
    assert reply.headers["content-disposition"].endswith('.csv"')
    assert model.report.rules.after == 4
    assert reply.text == to_scorecard(model, **scale) != to_scorecard(model)
    problem(client.get(path, params={"format": "scorecard", "pdo": 0}), 422, "pdo")
    problem(client.get(f"/models/{multiclass}/export?format=scorecard"), 422, "two classes")
    problem(client.get(f"/models/{multiclass}/export?format=html&pdo=9"), 422, "two classes")


def test_listed_figures_draw(client, multiclass):
    listed = client.get(f"/models/{multiclass}/figures").json()["figures"]
    effect = next(figure for figure in listed if figure["name"] == "effect")
    assert set(effect["arguments"]) == {"variable", "class"}
    svg = client.get(effect["url"])
    assert svg.headers["content-type"] == "image/svg+xml"
    assert ElementTree.fromstring(svg.content).tag.endswith("svg")
    assert client.get(listed[0]["url"], params={"format": "png", "top": 3}).content.startswith(PNG)


def test_the_waterfall_takes_one_row(client, multiclass):
    path = f"/models/{multiclass}/figures/waterfall"
    reply = client.post(path, json={"rows": ROWS[:1]}, params={"format": "png", "class": "=low"})
    assert reply.content.startswith(PNG)
    problem(client.post(path, json={"rows": ROWS}), 422, "one row")
    problem(client.get(path), 405, "POST")


def test_the_waterfall_gives_its_numbers(client, regressor, multiclass):
    def waterfall(key, **query):
        path, query = f"/models/{key}/figures/waterfall", {"format": "json", **query}
        found = client.post(path, json={"rows": ROWS[:1]}, params=query).raise_for_status().json()
        steps = [*found["steps"], found.get("rest", {"change": 0})]
        return found, found["start"] + sum(step["change"] for step in steps)

    found, end = waterfall(regressor, top=1)
    assert end == pytest.approx(predict(client, regressor)["predictions"][0])
    assert (len(found["steps"]), "rest" in found, "class" in found) == (1, True, False)

    found, end = waterfall(multiclass)
    reply = predict(client, multiclass)
    shares = dict(zip(reply["classes"], reply["probabilities"][0], strict=True))
    assert [found["versus"], found["class"]] == sorted(shares, key=shares.get)[-2:]
    assert end == pytest.approx(np.log(shares[found["class"]] / shares[found["versus"]]))
    assert waterfall(multiclass, **{"class": "=low"})[0]["class"] == "=low"


@pytest.mark.parametrize(
    ("figure", "word"),
    [
        ("pie", "importance"),
        ("effect?variable=size", "'size'"),
        ("budget?format=gif", "png"),
        ("effect?class=x", "classes"),
    ],
)
def test_a_bad_figure_is_named(client, regressor, figure, word):
    problem(client.get(f"/models/{regressor}/figures/{figure}"), 422, word)
