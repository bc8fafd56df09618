import polars as pl
import pytest
from playwright.sync_api import expect

from tests.api.samples import FEATURES, predict
from tests.survival.samples import patients
from tests.web.samples import choose, download, number, start_training


def test_follow_up_is_trained_tried_scored_and_exported(page, client):
    table = patients(300)
    page.goto("/")
    choose(page, table)
    page.get_by_text("Event, subjects and time").click()
    page.get_by_label("Follow-up flag").select_option("died")
    page.get_by_label("Max rules").fill("6")
    page.get_by_label("Max degree").fill("1")
    key = start_training(page, client)["id"]
    expect(page.locator(".verdict")).to_contain_text("Cox model")
    model = client.get(f"/models/{key}").json()
    assert (model["task"], model["options"]["max_degree"]) == ("survival", 1)
    assert model["report"]["rules"]["after"] == 6

    page.get_by_role("link", name="Accuracy").click()
    expect(page.get_by_role("row", name="Concordance")).to_be_visible()
    expect(page.get_by_alt_text("Predicted against observed survival")).to_be_visible()

    page.get_by_role("link", name="Try a row").click()
    page.get_by_label("Times").fill("365")
    expect(chances := page.get_by_label("Chances of lasting").locator("span").last).to_be_visible()
    expect(page.get_by_label("Chances of lasting").get_by_role("listitem")).to_have_count(1)
    typical = client.get(f"/models/{key}/typical-row").json()["row"]
    [[chance]] = predict(client, key, [typical], times=365)["survival"]
    assert number(chances.text_content()) == pytest.approx(100 * chance, abs=0.06)

    page.goto(f"/#/models/{key}/use")
    choose(page, table)
    for field in page.get_by_label("Times").all():
        field.fill("30, 90")
    scored = pl.read_csv(download(page, "Score and download").path())
    assert scored.columns == ["prediction", "survival_30", "survival_90"]
    assert '"survival_90"' in download(page, "Download SQL").path().read_text()


def test_a_scored_file_has_quantiles_a_key_and_reasons_of_one_direction(page, regressor):
    page.goto(f"/#/models/{regressor}/use")
    choose(page, FEATURES.with_row_index("id"))
    page.get_by_label("Quantiles").first.fill("0.1 0.9")
    page.get_by_label("Columns to carry along").fill("id, town")
    page.get_by_label("main reasons").check()
    page.get_by_label("Which reasons").select_option("down")
    scored = pl.read_csv(download(page, "Score and download").path())
    assert scored.columns[:5] == ["id", "town", "prediction", "quantile_0.1", "quantile_0.9"]
    assert scored["reason_1_contribution"].max() < 0
