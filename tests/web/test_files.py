"""Scoring a file, export and import."""

import csv
import sqlite3
from contextlib import closing

import polars as pl
import pytest
from playwright.sync_api import expect

from tests.api.samples import FEATURES, ROWS, predict
from tests.web.samples import as_file, choose, download, press


def test_a_scored_file_downloads_with_its_warnings(page, client, regressor):
    rows = [*ROWS, ROWS[0] | {"town": "Atlantis"}]
    page.goto(f"/#/models/{regressor}/use")
    choose(page, pl.DataFrame(rows))
    page.get_by_label("90% interval").check()
    page.get_by_label("each pattern contributes").check()
    file = download(page, "Score and download")

    scored = pl.read_csv(file.path())
    assert file.suggested_filename == "table-predictions.csv"
    assert scored["prediction"].to_list() == predict(client, regressor, rows)["predictions"]
    assert {"lower", "upper", "intercept", "p1"} <= set(scored.columns)
    expect(page.locator(".warning")).to_contain_text("Atlantis")


def test_a_label_like_a_formula_downloads_as_text(page, multiclass):
    page.goto(f"/#/models/{multiclass}/use")
    choose(page, FEATURES)
    lines = download(page, "Score and download").path().read_text().splitlines()
    assert {row["prediction"] for row in csv.DictReader(lines)} == {
        "'=cmd",
        "<i>mid</i>",
        "__proto__",
    }


def test_a_file_that_cannot_be_scored_says_why(page, regressor):
    page.goto(f"/#/models/{regressor}/use")
    press(page, "Score and download")
    expect(page.get_by_role("alert")).to_contain_text("Choose a file")
    choose(page, FEATURES.drop("area"))
    press(page, "Score and download")
    expect(page.get_by_role("alert")).to_contain_text("'area'")


def test_the_sql_reads_the_table_that_was_named(page, client, regressor):
    page.goto(f"/#/models/{regressor}/use")
    page.get_by_label("Table", exact=True).fill("homes")
    query = download(page, "Download SQL").path().read_text()
    with closing(sqlite3.connect(":memory:")) as database:
        database.execute("CREATE TABLE homes (area, age, town)")
        database.executemany("INSERT INTO homes VALUES (:area, :age, :town)", ROWS)
        scored = [row[0] for row in database.execute(query)]
    assert scored == pytest.approx(predict(client, regressor)["predictions"])


def test_a_model_goes_out_comes_back_and_is_deleted(page, client, regressor):
    page.goto(f"/#/models/{regressor}/use")
    file = download(page, "Download model file")
    assert file.suggested_filename == "prices-v1.json"

    page.get_by_role("link", name="Models").click()
    page.get_by_label("Import a model file").set_input_files(as_file("{}", "empty.json"))
    expect(page.get_by_role("alert")).to_contain_text("model file")
    page.get_by_label("Import a model file").set_input_files(file.path())
    expect(page.get_by_role("heading", name="Model of price")).to_be_visible()
    copy = page.url.rpartition("/")[2]
    assert predict(client, copy) == predict(client, regressor)

    press(page, "Delete")
    press(page.get_by_role("dialog"), "Delete")
    expect(page.get_by_text("Drop a table here")).to_be_visible()
    assert client.get(f"/models/{copy}").status_code == 404
