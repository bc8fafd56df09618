"""A reviewer edits a model on the page, evaluates both versions, promotes one, and watches it."""

import polars as pl
import pytest
from playwright.sync_api import expect

from tests.api.samples import HOUSES, houses, import_model, predict, submit
from tests.web.samples import MARKUP, choose, download, number, press


def test_an_edit_leads_to_an_evaluation_of_both_versions(page, client, regressor):
    file = client.get(f"/models/{regressor}/export").content
    original = import_model(client, file, name="reviewed")["id"]
    page.goto(f"/#/models/{original}/edit")
    press(page, "Save as a new model")
    expect(page.get_by_role("alert")).to_contain_text("Tick a column or a pattern")
    page.get_by_role("group", name="Remove columns").get_by_label("town").check()
    page.get_by_role("group", name="Remove patterns").get_by_role("checkbox").nth(1).check()
    page.get_by_label("Factor for p1", exact=True).fill("0.8")
    page.get_by_label("Note").fill(MARKUP)
    press(page, "Save as a new model")
    expect(page.get_by_label("Compare with")).to_have_value(original)
    [edit] = client.get("/models/reviewed:2").json()["history"]
    assert (edit["remove"], edit["remove_variables"]) == (["p2"], ["town"])
    assert edit["scale"] == {"p1": 0.8}

    later = houses(400, seed=1).filter(pl.col("area") > 90)
    choose(page, later)
    press(page, "Evaluate")
    scores = page.get_by_role("region", name="On this file")
    expect(scores).to_contain_text("On held-out rows, before the edit")
    new, old = (
        client.post(f"/models/reviewed:{version}/evaluate", content=later.write_csv()).json()
        for version in (2, 1)
    )
    held_out = client.get(f"/models/{original}").json()["report"]["held_out"]["garrote"]
    shown = map(number, scores.locator("tbody tr").first.locator("td").all_text_contents())
    expected = [score["rmse"] for score in (new["scores"], old["scores"], held_out)]
    assert list(shown) == pytest.approx(expected, rel=0.01)
    names = page.get_by_role("region", name="Drift since training").locator("tbody th")
    assert names.all_text_contents() == [drift["variable"] for drift in new["drift"]]
    expect(scores).to_contain_text("It is clearly worse than reviewed:1")
    wrong = page.get_by_role("region", name="Where it is wrong")
    expect(wrong.locator("table")).to_have_count(3)  # the groups, now and then, and the intervals
    expect(wrong).to_contain_text("Pinball loss")

    assert "On a new table" in download(page, "Download as a report").path().read_text()

    page.get_by_role("link", name="Overview").click()
    expect(page.get_by_role("region", name="Edits so far")).to_contain_text(MARKUP)
    page.goto(f"/#/models/{original}/edit")
    press(page, "Pin version 1")
    expect(page.locator("h1")).to_contain_text("version 1, pinned")
    assert client.get("/models/reviewed").json()["id"] == original


def test_a_held_back_version_is_promoted_and_its_traffic_is_shown(page, client, regressor):
    file = client.get(f"/models/{regressor}/export").content
    first = import_model(client, file, name="gated")["id"]
    renamed = HOUSES.rename({"price": MARKUP})
    held = submit(client, renamed, name="gated", promote="checked", wait=100).json()["id"]
    page.goto(f"/#/models/{first}/edit")
    page.get_by_label("Factor for p1", exact=True).fill("0.9")
    page.get_by_label("Put the new version in use").select_option("never")
    press(page, "Save as a new model")
    expect(page.get_by_text("This version is not in use")).to_be_visible()

    predict(client, held, houses(300).with_columns(town=pl.lit("Rye")).to_dicts())
    page.goto(f"/#/models/{held}/traffic")
    expect(page.get_by_role("status").first).to_contain_text(f"It predicts {MARKUP!r}")
    expect(page.get_by_role("region", name="Live traffic")).to_contain_text("300 rows")
    odd = page.get_by_role("region", name="Odd values").get_by_role("row", name="town")
    expect(odd.locator("td")).to_have_text(["0.0%", "0.0%", "100.0%", ""])
    press(page, "Promote version 2")
    expect(page.get_by_text("This version was held back")).to_have_count(0)
    expect(page.get_by_role("status").first).to_contain_text("version 1 predicts 'price'")
    assert client.get("/models/gated").json()["id"] == held
