"""The page on a service that has API keys, and what it may load."""

import httpx
from playwright.sync_api import expect

from tests.api.samples import FEATURES, HOUSES, KEY, PREDICT_KEY, import_model
from tests.web.samples import choose, download, press, start_training


def give(page, key):
    page.get_by_label("API key").fill(key)
    page.keyboard.press("Enter")


def test_the_page_asks_until_it_has_a_key_that_may_manage(page, guarded):
    page.goto(guarded.url)
    press(page.get_by_role("dialog"), "Cancel")
    expect(page.get_by_role("alert")).to_contain_text("needs an API key")
    press(page, "Try again")
    give(page, "wrong ключ")
    expect(page.get_by_role("dialog")).to_contain_text("not valid")
    give(page, PREDICT_KEY)
    expect(page.get_by_role("dialog")).to_contain_text("may only predict")
    give(page, KEY)
    expect(page.locator(".models, .empty")).to_be_visible()

    page.reload()
    expect(page.locator(".models, .empty")).to_be_visible()
    press(page, "Forget key")
    expect(page.get_by_label("API key")).to_be_visible()


def test_the_api_docs_need_no_key_and_no_other_host(page, guarded):
    page.goto(f"{guarded.url}/docs")
    expect(page.get_by_text("/models/{id}/predict").first).to_be_visible()


def test_figures_and_downloads_send_the_key_in_a_header_only(page, guarded, client, regressor):
    key = import_model(guarded.client, client.get(f"/models/{regressor}/export").content)["id"]
    addresses = []
    page.on("request", lambda request: addresses.append(request.url))
    page.goto(f"{guarded.url}/#/models/{key}/patterns/p1")
    give(page, KEY)
    assert download(page, "Save PNG").path().read_bytes().startswith(b"\x89PNG")
    page.get_by_role("link", name="Try a row").click()
    expect(page.locator(".prediction")).to_be_visible()
    page.get_by_role("link", name="Score and export").click()
    assert "<h2>The patterns</h2>" in download(page, "Download report").path().read_text()
    choose(page, FEATURES)
    assert download(page, "Score and download").path().read_text().count("\n") == 1 + len(FEATURES)
    assert [address for address in addresses if KEY in address] == []


def test_a_failed_job_says_why_and_leads_back_to_its_form(page, guarded):
    page.goto(guarded.url)
    give(page, KEY)
    choose(page, HOUSES)
    key = start_training(page, guarded.client)["id"]
    expect(page.get_by_role("heading", name="Training failed")).to_be_visible()
    expect(page.get_by_role("alert")).to_have_text(guarded.wait_for_status(key, "failed")["error"])
    page.get_by_role("link", name="Train again").click()
    expect(page.get_by_label("Target")).to_have_value("price")


def test_the_files_need_no_key_and_allow_no_other_source(guarded):
    with httpx.Client(base_url=guarded.url, trust_env=False) as stranger:
        policy = stranger.get("/").headers["content-security-policy"]
        script = stranger.get("/static/main.js")
        again = stranger.get("/static/main.js", headers={"If-None-Match": script.headers["etag"]})
        outside = stranger.get("/static/%2e%2e/__init__.py")
    assert policy.startswith("default-src 'none';")
    sources = {source for directive in policy.split("; ") for source in directive.split()[1:]}
    assert sources == {"'none'", "'self'", "blob:", "'script'"}
    assert script.headers["content-type"].startswith("text/javascript")
    assert (script.status_code, again.status_code, outside.status_code) == (200, 304, 404)
