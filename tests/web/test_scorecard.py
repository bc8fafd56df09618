from playwright.sync_api import expect

from tests.api.samples import labelled, train
from tests.web.samples import download, press


def test_the_scorecard_has_the_scale_that_was_typed_or_says_why_not(page, client, multiclass):
    key = train(client, labelled("good", "bad"), max_degree=1, max_rules=4)["id"]
    page.goto(f"/#/models/{key}/use")
    page.get_by_label("To double").fill("40")
    file = download(page, "Download scorecard")
    assert file.suggested_filename.endswith("-scorecard.csv")
    assert (
        file.path().read_text() == client.get(f"/models/{key}/export?format=scorecard&pdo=40").text
    )

    page.goto(f"/#/models/{multiclass}/use")
    expect(page.get_by_label("To double")).to_have_count(0)
    press(page, "Download scorecard")
    expect(page.get_by_role("alert")).to_contain_text("a target of two classes")
