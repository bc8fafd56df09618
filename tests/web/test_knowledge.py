"""The page's controls for what the user knows, and the models that come of them."""

import pytest
from playwright.sync_api import expect

from tests.api.samples import HOUSES
from tests.samples import policies, visits
from tests.web.samples import choose, number, start_training


def test_counts_are_trained_with_an_exposure_and_read_as_factors(page, client):
    page.goto("/")
    choose(page, policies(300).select("age", "urban", "years", claims="poisson"))
    page.get_by_text("Counts, costs and rates").click()
    page.get_by_label("Loss").select_option("poisson")
    page.get_by_label("Exposure").select_option("years")
    key = start_training(page, client)["id"]
    expect(page.locator(".verdict")).to_be_visible()
    page.goto(f"/#/models/{key}/accuracy")
    expect(page.get_by_role("heading", name="Actual against expected")).to_be_visible()
    page.goto(f"/#/models/{key}/patterns")
    expect(page.locator("tr.pattern").first).to_contain_text("\N{MULTIPLICATION SIGN}")
    page.goto(f"/#/models/{key}/try")
    prediction = page.locator(".prediction")
    before = prediction.text_content()
    page.get_by_label("years").fill("100")
    expect(prediction).not_to_have_text(before)
    rate = number(page.locator("tr.total td").last.text_content())
    assert number(prediction.text_content()) == pytest.approx(100 * rate, rel=0.01)


def test_a_category_gets_an_order_and_a_column_is_kept_alone(page, client):
    page.goto("/")
    choose(page, HOUSES)
    expect(page.get_by_label("Direction for town")).to_be_hidden()
    page.get_by_role("row").filter(has_text="town").get_by_text("Order its levels").click()
    page.get_by_label("Levels of town").fill("Ely\nŁódź\nBath\n")
    page.get_by_label("Direction for town").select_option("increasing")
    page.get_by_label("Keep alone: age").check()
    options = start_training(page, client)["options"]
    assert options["ordered"] == {"town": ["Ely", "Łódź", "Bath"]}
    assert (options["monotone"], options["no_interactions"]) == ({"town": "increasing"}, ["age"])


def test_a_dates_calendar_is_ticked_and_the_row_to_try_has_only_the_date(page, client):
    page.goto("/")
    choose(page, visits(200, unit="D"))
    expect(page.get_by_label("Calendar of when")).to_be_checked()
    model = start_training(page, client)
    assert model["options"]["calendar"] == ["when"]
    expect(page.locator(".verdict")).to_be_visible()
    page.goto(f"/#/models/{model['id']}/try")
    page.get_by_label("when").fill("2031-06-01")
    expect(page.locator(".waterfall")).to_contain_text("when (weekday) is Sunday")
