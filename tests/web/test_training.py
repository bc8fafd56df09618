"""From a file to a model, and what can go wrong on the way."""

import re

import polars as pl
from playwright.sync_api import expect

from tests.api.samples import HOUSES, labelled, start_long_job, train
from tests.web.samples import AWKWARD, MARKUP, QUOTED, choose, press, settle, start_training


def test_a_dropped_file_trains_with_the_chosen_options(page, client):
    table = HOUSES.select("price", "area", "age", "town", leak="price", zone=pl.col("age") % 3)
    page.goto("/")
    dropped = page.evaluate_handle(
        """text => {
            const transfer = new DataTransfer();
            transfer.items.add(new File([text], "houses.csv"));
            return transfer;
        }""",
        table.write_csv(),
    )
    page.get_by_role("heading", level=1).dispatch_event("drop", {"dataTransfer": dropped})
    expect(page.get_by_text("120 rows, 6 columns")).to_be_visible()
    page.get_by_label("Target").select_option("price")
    page.get_by_label("Method").select_option("paper")
    page.get_by_label("Ensemble").select_option("extra_trees")
    page.get_by_label("Max patterns").fill("4")
    page.get_by_label("Keep only firm effects").check()
    page.get_by_label("Name").fill("dropped")
    page.get_by_label("Use leak").uncheck()
    page.get_by_label("Type of zone").select_option("category")
    page.get_by_label("Direction for area").select_option("increasing")
    model = start_training(page, client)

    assert (model["name"], model["target"]) == ("dropped", "price")
    types = {feature["name"]: feature["type"] for feature in model["features"]}
    assert types == {"area": "number", "age": "number", "town": "category", "zone": "category"}
    asked = {"ensemble": "extra_trees", "max_patterns": 4, "monotone": {"area": "increasing"}}
    assert (asked | {"only_firm": True}).items() <= model["options"].items()
    assert (model["options"]["method"], model["options"]["budget"]) == ("paper", 1)
    expect(page.locator(".verdict")).to_contain_text("Beats a constant guess")
    page.get_by_role("link", name="Patterns").click()
    expect(page.get_by_text("the prediction never falls with area")).to_be_visible()

    page.go_back()
    page.go_back()
    expect(page.get_by_label("Max patterns")).to_have_value("4")


def test_the_example_trains_by_keyboard_alone(page):
    def tab_to(name):
        for _ in range(30):
            page.keyboard.press("Tab")
            if name in page.evaluate("document.activeElement.textContent"):
                return page.keyboard.press("Enter")
        raise AssertionError(f"Tab does not reach {name!r}")

    page.goto("/")
    expect(page.get_by_role("heading", level=1)).to_be_visible()
    tab_to("made-up house prices")
    expect(page.get_by_label("Target")).to_have_value("price")
    expect(page.get_by_role("heading", name="New model")).to_be_focused()
    tab_to("Train the model")
    expect(page.locator(".verdict")).to_be_visible()
    tab_to("Patterns")
    expect(page.locator(".patterns")).to_be_visible()
    tab_to("p1")
    expect(page.locator(".rules li").first).to_be_visible()


def test_awkward_names_reach_the_service_as_they_are(page, client):
    page.goto("/")
    choose(page, AWKWARD)
    page.get_by_label("Direction for __proto__").select_option("decreasing")
    page.get_by_label(f"Use {QUOTED}").uncheck()
    assert page.get_by_label("Target").locator("option").all_text_contents() == AWKWARD.columns
    page.get_by_label("Target").select_option(MARKUP)
    model = start_training(page, client)
    client.delete(f"/models/{model['id']}")

    assert model["target"] == MARKUP
    assert model["options"]["monotone"] == {"__proto__": "decreasing"}
    assert {f["name"] for f in model["features"]} == set(AWKWARD.columns) - {MARKUP, QUOTED}


def test_an_ambiguous_file_leads_to_the_option_that_settles_it(page, client):
    days = [f"{1 + row % 12:02}/{1 + row // 12:02}/2024" for row in range(len(HOUSES))]
    page.goto("/")
    choose(page, HOUSES.select(pl.Series("sold", days), "area", "price"))
    press(page, "Train the model")
    expect(page.get_by_role("alert")).to_contain_text("day or the month first")
    press(page.get_by_role("alert"), "Set date order")
    expect(page.get_by_label("Date order")).to_be_focused()
    page.get_by_label("Date order").select_option("mdy")
    expect(page.get_by_role("row", name="Use sold")).to_contain_text("date")
    expect(page.locator(".notice")).to_have_count(0)
    model = start_training(page, client)
    client.delete(f"/models/{model['id']}")
    assert model["features"][0]["date_order"] == "mdy"


def test_a_file_that_cannot_be_read_says_why_and_can_be_mended(page):
    page.goto("/")
    choose(page, HOUSES.write_csv() + "71,3\n" + HOUSES.write_csv(include_header=False))
    expect(page.get_by_role("alert")).to_contain_text("short_rows")
    expect(page.get_by_label("Target")).to_be_hidden()
    press(page, "Set short rows")
    page.get_by_label("Short rows").select_option("pad")
    expect(page.get_by_text("241 rows, 4 columns")).to_be_visible()


def test_a_file_without_a_header_is_read_at_a_click(page):
    page.goto("/")
    choose(page, HOUSES.write_csv(include_header=False))
    press(page.get_by_role("alert"), "It has no header")
    expect(page.get_by_text("120 rows, 4 columns")).to_be_visible()
    expect(page.get_by_label("Target")).to_have_value("x3")


def test_each_message_offers_the_option_that_it_names(page, client):
    table = HOUSES.with_columns(
        area=pl.when(pl.col("age") < 9).then(-200).otherwise("area"),
        zone=pl.Series(["n.k.", *"123" * 39, "1", "2"]),
    ).select("area", "zone", "age", "town", "price")
    page.goto("/")
    choose(page, table.write_csv().replace("age,town", "note,note"))
    press(page.get_by_role("status"), "Leave it out")
    press(page.get_by_role("status"), "Read it as a category")
    page.get_by_text("How to read the file").click()
    page.get_by_label("Missing values").fill("-200, lost")
    page.get_by_label("Missing values").press("Enter")
    settle(page)
    model = start_training(page, client)
    client.delete(f"/models/{model['id']}")
    read = {f["name"]: (f["type"], f["missing_values"]) for f in model["features"]}
    assert read == {"area": ("number", [-200, "lost"]), "zone": ("category", [-200, "lost"])}


def test_a_refusal_shows_beside_the_button_and_keeps_the_form(page):
    page.goto("/")
    choose(page, labelled("low", "high"))
    page.get_by_label("Task").select_option("regression")
    press(page, "Train the model")
    expect(page.get_by_role("alert")).to_contain_text("is not a number")
    expect(page.get_by_role("alert")).to_be_in_viewport()
    expect(page.get_by_label("Target")).to_have_value("band")


def test_a_column_of_a_wide_table_can_be_found_and_left_out(page, client):
    wide = HOUSES.select(*((pl.col("area") + n).alias(f"gene {n}") for n in range(200)), "price")
    page.goto("/")
    choose(page, wide)
    expect(page.locator(".columns tbody tr")).to_have_count(30)
    page.get_by_label("Find a column").fill("gene 177")
    page.get_by_label("Use gene 177").uncheck()
    page.get_by_label("Find a column").clear()
    model = start_training(page, client)
    client.delete(f"/models/{model['id']}")
    assert set(wide.columns) - {f["name"] for f in model["features"]} == {"gene 177", "price"}


def test_a_job_is_followed_through_a_lost_connection_and_cancelled(page, client):
    key = start_long_job(client)["id"]
    page.goto(f"/#/models/{key}")
    expect(page.get_by_role("status")).to_have_text("Growing the trees")
    expect(page.get_by_role("progressbar")).not_to_have_attribute("value", "0")
    page.context.set_offline(True)
    expect(page.get_by_role("alert")).to_contain_text("could not be reached")
    page.context.set_offline(False)
    expect(page.get_by_role("alert")).to_have_count(0)
    press(page, "Cancel training")
    expect(page.get_by_role("heading", name="Training was cancelled")).to_be_visible()
    assert client.get(f"/models/{key}").json()["status"] == "cancelled"


def test_the_list_cancels_and_deletes(page, client):
    key = start_long_job(client, name="slow")["id"]
    page.goto("/")
    row = page.get_by_role("row", name=re.compile("^slow"))
    press(row, "Cancel slow")
    expect(row).to_contain_text("Cancelled")

    press(row, "Delete slow")
    page.keyboard.press("Enter")  # the focus starts on the answer that does no harm
    expect(page.get_by_role("dialog")).to_have_count(0)
    assert client.get(f"/models/{key}").status_code == 200
    press(row, "Delete slow")
    press(page.get_by_role("dialog"), "Delete")
    expect(row).to_have_count(0)
    assert client.get(f"/models/{key}").status_code == 404


def test_the_list_pages_back_to_the_oldest_model(page, client):
    file = client.get(f"/models/{train(client, max_patterns=1)['id']}/export").content
    for _ in range(20):
        client.post("/models/import", content=file)
    page.goto("/")
    expect(page.locator(".models tbody tr")).to_have_count(20)
    press(page, "Show older models")
    stored = client.get("/models", params={"limit": 40}).json()["models"]
    expect(page.locator(".models tbody tr")).to_have_count(len(stored))
    assert stored[-1]["id"] in page.locator(".models a").last.get_attribute("href")
