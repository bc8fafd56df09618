"""The page answers what drives a model and how good it is, as the service does."""

import polars as pl
import pytest
from playwright.sync_api import expect

from forest_garrote.model import model_file
from tests.api.samples import FEATURES, HOUSES, import_model, labelled, train
from tests.fixtures.make import HERE
from tests.reporting.models import with_evidence
from tests.web.samples import choose, download, number, start_training


def test_it_opens_with_the_firm_columns_and_draws_any_of_them(page, client, regressor):
    fitted = with_evidence(model_file.loads(client.get(f"/models/{regressor}/export").content), 99)
    key = import_model(client, model_file.dumps(fitted))["id"]
    listed = client.get(f"/models/{key}/effects").json()
    said = {e["columns"][0]: e["description"] for e in listed["effects"] if not e["columns"][1:]}
    [tentative] = fitted.decomposition.effects[0].columns
    names = sorted(fitted.ranks, key=lambda name: name == tentative)
    page.goto(f"/#/models/{key}")
    drivers = page.get_by_role("region", name="What drives it")
    expect(drivers.get_by_role("img", name="The leading columns")).to_be_visible()
    expect(drivers).to_contain_text(listed["evidence_note"])
    expect(page.get_by_text("Stand-in: twin")).to_be_visible()
    assert drivers.locator("li h3").all_text_contents() == ["firm", "tentative"]
    assert drivers.locator("li button").all_text_contents() == names
    assert drivers.locator("li p").all_text_contents() == [said[name] for name in names]
    drivers.get_by_role("button", name=names[-1], exact=True).click()
    expect(drivers.get_by_role("img", name=names[-1], exact=True)).to_be_visible()


def test_a_location_is_one_entry_with_a_map(page, client):
    table = HOUSES.select(lat=pl.col("area") / 10, lon=pl.col("age") / 10)
    table = table.with_columns(price=pl.col("lat") * pl.col("lon"))
    page.goto(f"/#/models/{train(client, table)['id']}")
    expect(page.locator(".drivers li button")).to_have_text(["lat and lon"])
    expect(page.get_by_role("img", name="lat and lon")).to_be_visible()


def test_the_verdict_and_the_baselines_are_the_services(page, client, regressor):
    quality = client.get(f"/models/{regressor}/diagnostics").json()
    scores = client.get(f"/models/{regressor}").json()["report"]["held_out"]
    page.goto(f"/#/models/{regressor}")
    expect(page.locator(".verdict")).to_have_text(quality["verdict"]["headline"])
    page.get_by_role("link", name="How good it is").click()
    expect(page.get_by_role("img", name="Predicted against actual")).to_be_visible()
    for title, name in ("Where it is worst", "worst"), ("unsure", "uncertainty"):
        listed = page.get_by_role("region", name=title).locator("li")
        assert listed.all_text_contents() == quality[name]
    cells = page.get_by_role("row", name="Typical error").locator("td").all_text_contents()
    names = "garrote", "constant", "linear", "random_forest", "teacher"
    expected = [scores[name]["rmse"] for name in names if name in scores]
    assert [*map(number, cells)] == pytest.approx(expected, rel=0.006)


def test_the_slider_shows_what_a_threshold_does_and_scoring_applies_it(page, client, binary):
    [curves] = client.get(f"/models/{binary}/diagnostics").json()["held_out"]["curves"]
    at = curves["thresholds"].index(0.2)
    page.goto(f"/#/models/{binary}/accuracy")
    page.get_by_role("slider").fill(str(at))
    cells = page.get_by_role("row", name="Really dear").locator("td").all_text_contents()
    hits = curves["true_positives"][at]
    expected = [hits, curves["positives"] - hits, 100 * curves["recall"][at]]
    assert [*map(number, cells)] == pytest.approx(expected, abs=0.06)

    page.get_by_role("link", name="score a file").click()
    choose(page, FEATURES)
    page.get_by_label("main reasons").check()
    scored = pl.read_csv(download(page, "Score and download").path())
    assert (scored["prediction"] == "dear").equals(scored["probability_dear"] >= 0.2)
    assert scored["probability_dear"].is_between(0.2, 0.5).any()
    assert "the chance that band is dear" in scored["reason_1"][0]


def test_a_row_starts_typical_in_the_tables_words_and_copies_are_told(page, client):
    lift = pl.when(pl.col("age") % 4 > 0).then(pl.lit("Yes")).otherwise(pl.lit("No"))
    table = HOUSES.select(
        "area", "age", "town", lift=lift, price=pl.col("price") + 200 * (lift == "Yes")
    )
    page.goto(f"/#/models/{train(client, pl.concat([table, table[:2]]))['id']}/try")
    expect(page.locator("header .muted")).to_contain_text(
        "120 rows (122, with exact copies merged)"
    )
    expect(page.locator(".waterfall")).to_contain_text("lift is Yes")
    expect(page.locator(".waterfall")).to_contain_text(f"town is {HOUSES['town'].mode().item()}")
    assert page.get_by_label("lift").locator("option").all_text_contents()[:2] == ["No", "Yes"]


def test_a_model_of_format_1_opens_with_its_patterns_and_says_why(page, client):
    key = import_model(client, (HERE / "0.1.0" / "model.json").read_bytes())["id"]
    page.goto(f"/#/models/{key}")
    expect(page.get_by_text("Train it again to get them")).to_be_visible()
    expect(page.get_by_role("heading", name="The patterns")).to_be_visible()
    page.get_by_role("link", name="Accuracy").click()
    expect(page.get_by_role("row", name="Typical error")).to_be_visible()
    page.get_by_role("link", name="Try a row").click()
    expect(page.locator(".waterfall")).to_be_visible()


def test_the_event_the_subjects_and_the_time_can_be_named(page, client):
    table = labelled("cheap", "dear").with_columns(street=pl.int_range(120) % 20)
    page.goto("/")
    choose(page, table.select("street", pl.exclude("street")))
    page.get_by_text("Event, subjects and time").click()
    page.get_by_label("Event").fill("cheap")
    page.get_by_label("Subjects").select_option("street")
    page.get_by_label("Time", exact=True).select_option("age")
    key = start_training(page, client)["id"]
    expect(page.locator(".verdict")).to_be_visible()
    model = client.get(f"/models/{key}").json()
    assert model["classes"] == ["dear", "cheap"]
    assert model["report"]["validation"]["by"] == ["groups", "time"]
