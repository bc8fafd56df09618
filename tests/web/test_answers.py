"""The page answers what drives a model and how good it is, as the service does."""

import polars as pl
import pytest
from playwright.sync_api import expect

from tests.api.samples import FEATURES, HOUSES, import_model, labelled, train
from tests.fixtures.make import HERE
from tests.web.samples import choose, download, number, start_training


def test_it_opens_with_the_columns_in_order_and_draws_any_of_them(page, client, regressor):
    names = [v["name"] for v in client.get(f"/models/{regressor}/patterns").json()["variables"]]
    effects = client.get(f"/models/{regressor}/effects").json()["effects"]
    said = {
        effect["columns"][0]: effect["description"]
        for effect in effects
        if not effect["columns"][1:]
    }
    page.goto(f"/#/models/{regressor}")
    drivers = page.get_by_role("region", name="What drives it")
    expect(drivers.get_by_role("img", name="The leading columns")).to_be_visible()
    assert drivers.locator("li button").all_text_contents() == names
    assert drivers.locator("li p").all_text_contents() == [said[name] for name in names]
    drivers.get_by_role("button", name=names[-1], exact=True).click()
    expect(drivers.get_by_role("img", name=names[-1], exact=True)).to_be_visible()


def test_the_verdict_and_the_yardsticks_are_the_services(page, client, regressor):
    quality = client.get(f"/models/{regressor}/diagnostics").json()
    scores = client.get(f"/models/{regressor}").json()["report"]["held_out"]
    page.goto(f"/#/models/{regressor}")
    expect(page.locator(".verdict")).to_have_text(quality["verdict"]["headline"])
    page.get_by_role("link", name="How good it is").click()
    expect(page.get_by_role("img", name="Predicted against actual")).to_be_visible()
    assert page.locator(".findings li").all_text_contents() == quality["worst"]
    cells = page.get_by_role("row", name="Typical error").locator("td").all_text_contents()
    expected = [scores[name]["rmse"] for name in ("garrote", "random_forest", "constant")]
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
