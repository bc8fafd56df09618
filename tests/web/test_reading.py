"""What the page says of a model is what the service says."""

import math

import pytest
from playwright.sync_api import expect

from tests.api.samples import HOUSES, predict, train
from tests.web.samples import AWKWARD, LEVELS, MARKUP, choose, number, press, settle

HOUSE = {"area": 181.5, "age": 70, "town": "Łódź"}


def try_house(page, key):
    """Enters the house, and waits for its answer."""
    page.goto(f"/#/models/{key}/try")
    page.get_by_label("town").select_option(label=HOUSE["town"])
    page.get_by_label("age", exact=True).fill(str(HOUSE["age"]))
    page.get_by_label("area").fill(str(HOUSE["area"]))
    expect(page.locator(".waterfall")).to_contain_text("area is 181.5")


def explained(page):
    """The end of the waterfall, once its steps are seen to lead there."""
    texts = page.locator(".waterfall tbody td:last-child").all_text_contents()
    *parts, end = map(number, texts)
    last_digit = 10 ** -max(len(text.partition(".")[2]) for text in texts)
    assert sum(parts) == pytest.approx(end, abs=last_digit * len(texts) / 2)
    return pytest.approx(end, abs=last_digit)


@pytest.mark.parametrize("kind", ["regressor", "binary", "multiclass", "awkward"])
def test_the_table_shows_every_pattern(page, client, kind, request):
    key = request.getfixturevalue(kind)
    patterns = client.get(f"/models/{key}/patterns").json()["patterns"]
    page.goto(f"/#/models/{key}/patterns")
    expect(page.locator(".patterns")).to_be_visible()
    while (more := page.get_by_role("button", name="Show more patterns")).is_visible():
        more.click()
    assert page.locator(".description").all_text_contents() == [p["description"] for p in patterns]

    importance, effect, rows = page.locator(".pattern").first.locator("td").all_text_contents()
    first = patterns[0]
    assert number(importance) == pytest.approx(100 * first["importance"], abs=0.051)
    assert number(rows.strip("<>")) == pytest.approx(100 * first["coverage"], abs=1)
    ends = first["effect"]["low"], first["effect"]["high"]
    shown = tuple(map(number, effect.split(" to ")))
    assert shown == pytest.approx(ends, abs=0.006 * max(map(abs, ends)))


def test_a_link_opens_a_pattern_with_its_figure_and_rules(page, client, awkward):
    patterns = client.get(f"/models/{awkward}/patterns?rules=true").json()["patterns"]
    last = patterns[-1]
    assert len(patterns) > 100
    page.goto(f"/#/models/{awkward}/patterns/{last['id']}")
    expect(page.get_by_role("img", name=f"pattern {last['id']}:")).to_be_visible()
    heaviest = max((rule["weight"] for rule in last["rules"]), key=abs)
    assert number(page.locator(".rules b").first.inner_text()) == pytest.approx(heaviest, rel=0.006)

    page.get_by_label("Show the patterns that use").select_option(label="day")
    dated = [p["id"] for p in patterns if "day" in {v["name"] for v in p["variables"]}]
    assert page.locator(".id").all_text_contents() == dated[:100]


@pytest.mark.parametrize("kind", ["regressor", "multiclass"])
def test_each_figure_is_drawn_as_it_comes_into_view(page, kind, request):
    page.goto(f"/#/models/{request.getfixturevalue(kind)}/figures")
    expect(page.get_by_role("region", name="Before and after")).to_be_attached()
    for section in page.get_by_role("region").all():
        section.scroll_into_view_if_needed()
        expect(section.get_by_role("img")).to_be_visible()
    page.get_by_role("region", name="Importance").get_by_label("Show").select_option(index=1)
    expect(page.get_by_role("img", name="Which patterns matter")).to_be_visible()


def test_a_row_gets_its_prediction_interval_and_reasons(page, client, regressor):
    reply = predict(client, regressor, [HOUSE], interval=0.9)
    try_house(page, regressor)
    shown = page.locator(".prediction, .interval b").all_text_contents()
    expected = [*reply["predictions"], *reply["intervals"][0]]
    assert [*map(number, shown)] == pytest.approx(expected, abs=0.5)
    assert reply["predictions"][0] == explained(page)

    page.get_by_label("area").clear()
    expect(page.locator(".waterfall")).to_contain_text("area is missing")
    assert predict(client, regressor, [HOUSE | {"area": None}])["predictions"][0] == explained(page)
    page.get_by_label("area").press_sequentially("1e")
    expect(page.get_by_role("alert")).to_contain_text("“area” must be a number")
    press(page, "Reset")
    expect(page.locator(".waterfall")).to_be_visible()


@pytest.mark.parametrize("kind", ["binary", "multiclass"])
def test_a_row_gets_its_class_and_the_odds_behind_it(page, client, kind, request):
    key = request.getfixturevalue(kind)
    reply = predict(client, key, [HOUSE])
    [shares] = reply["probabilities"]
    try_house(page, key)
    expect(page.locator(".prediction")).to_have_text(reply["predictions"][0])
    for label, share in zip(reply["classes"], shares, strict=True):
        shown = page.locator(".chances li", has_text=label).locator("span").last.inner_text()
        assert number(shown.strip("<>")) == pytest.approx(100 * share, abs=0.1)
    *_, under, over = shares if kind == "binary" else sorted(shares)
    assert math.log(over / under) == explained(page)


def test_awkward_names_and_levels_stay_text_in_a_row(page, client, awkward):
    row = AWKWARD.drop("=cmd").row(0, named=True) | {"day": "2021-02-03", MARKUP: LEVELS[0]}
    page.goto(f"/#/models/{awkward}/try")
    expect(page.get_by_role("heading", level=1)).to_contain_text("<b>&amp; 100%#?")
    page.get_by_label(MARKUP).select_option(label=row[MARKUP])
    for name in row.keys() - {MARKUP, "day"}:
        page.get_by_label(name, exact=True).fill(str(row[name]))
    page.get_by_label("day", exact=True).fill(row["day"])
    expect(page.locator(".waterfall")).to_contain_text("day is 2021-02-03")
    assert predict(client, awkward, [row])["predictions"][0] == explained(page)
    expect(page.locator("main :is(img, script)")).to_have_count(0)


def test_a_model_without_patterns_still_predicts(page, client):
    key = train(client, budget=0)["id"]
    page.goto(f"/#/models/{key}")
    expect(page.get_by_role("heading", name="No patterns")).to_be_visible()
    expect(page.get_by_role("status")).to_contain_text("predicts the same for every row")
    page.get_by_role("link", name="Try a row").click()
    shown = number(page.locator(".prediction").inner_text())
    assert shown == pytest.approx(HOUSES["price"].mean(), abs=0.5)


def test_back_returns_to_the_row_as_it_was_left(page, regressor):
    try_house(page, "prices:1")
    page.locator(".waterfall").get_by_role("link", name="p1", exact=True).first.click()
    expect(page.get_by_role("button", expanded=True)).to_be_focused()
    page.go_back()
    expect(page.get_by_label("area")).to_have_value("181.5")
    expect(page.get_by_role("link", name="Try a row")).to_have_attribute("aria-current", "page")


def test_a_link_to_no_model_says_so(page):
    page.goto("/#/models/nothing")
    expect(page.get_by_role("heading", name="No such model")).to_be_visible()
    page.get_by_role("link", name="See all models").click()
    expect(page.get_by_text("Drop a table here")).to_be_visible()


@pytest.mark.parametrize("width", [320, 800])
def test_nothing_is_wider_than_a_small_screen(page, awkward, width):
    def overflow():
        settle(page)
        return page.evaluate(
            """[...document.querySelectorAll("html, .card, .tabs")]
                .filter(box => box.scrollWidth > box.clientWidth).map(box => box.className)"""
        )

    page.set_viewport_size({"width": width, "height": 700})
    for tab in ("overview", "accuracy", "patterns/p1", "figures", "try", "evaluate", "edit", "use"):
        page.goto(f"/#/models/{awkward}/{tab}")
        expect(
            page.locator(f".tabs [aria-current][href$='{tab.partition('/')[0]}']")
        ).to_be_visible()
        assert overflow() == [], tab
    page.get_by_role("link", name="Models").click()
    expect(page.locator(".models")).to_be_visible()
    assert overflow() == []
    choose(page, AWKWARD)
    expect(page.get_by_label("Target")).to_be_visible()
    assert overflow() == []
