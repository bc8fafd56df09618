"""Chromium against real servers. An error on the page, or a request elsewhere, fails a test."""

import os
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.api.samples import KEY, PREDICT_KEY, labelled, train
from tests.service_harness import Service
from tests.web.samples import AWKWARD, CLASSES

_NAMES = ("chromium", "chromium-browser", "google-chrome")
_FLAGS = ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
_FLAGS += ["--disable-background-networking", "--disable-component-update"]
# Each new context would render two hidden pages of the address bar, which doubles a test's cost.
# The last such flag wins, so this repeats Playwright's own.
_FLAGS += [
    "--disable-features=WebUIOmniboxPopup,WebUIOmniboxAimPopup,WebUIOmniboxFullPopup,InitialWebUI,"
    "WebUIReloadButton,PreloadTopChromeWebUI,SpareRendererForSitePerProcess,AimEnabled,"
    "HttpsUpgrades,LensOverlay,MediaRouter,NetworkTimeServiceQuerying,OptimizationHints,"
    "PaintHolding,PreconnectToSearch"
]
_PATIENCE_MS = 90_000


@pytest.fixture(scope="session")
def chromium():
    """The program that CHROMIUM names, or one on PATH."""
    names = [os.environ["CHROMIUM"]] if os.environ.get("CHROMIUM") else _NAMES
    found = next(filter(None, map(shutil.which, names)), None)
    if found is None:
        reason = "Chromium is not on PATH, and CHROMIUM does not name it"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    return found


@pytest.fixture(scope="module")
def browser(chromium):
    """Not for the session, since Playwright's event loop would get in other tests' way."""
    expect.set_options(timeout=_PATIENCE_MS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=_FLAGS)


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("web")) as service:
        yield service.serve()


@pytest.fixture(scope="session")
def client(server):
    return server.client


@pytest.fixture(scope="session")
def guarded(tmp_path_factory):
    """A server with keys, whose jobs all run out of time. Its client sends the full key."""
    with Service(tmp_path_factory.mktemp("guarded")) as service:
        guarded = service.serve(api_keys=KEY, predict_keys=PREDICT_KEY, job_seconds=0.001)
        guarded.client.headers["Authorization"] = f"Bearer {KEY}"
        yield guarded


@pytest.fixture
def page(browser, server):
    faults = []

    def on_message(message):
        is_refusal = message.text.startswith("Failed to load resource")  # which tests provoke
        if message.type == "error" and not is_refusal:
            faults.append(message.text)

    def on_request(request):
        if not request.url.removeprefix("blob:").startswith(("http://127.0.0.1:", "data:")):
            faults.append(request.url)

    with browser.new_context(base_url=server.url, locale="en-US") as context:
        context.set_default_timeout(_PATIENCE_MS)
        page = context.new_page()
        page.on("console", on_message)
        page.on("request", on_request)
        page.on("pageerror", lambda error: faults.append(error.stack))
        yield page
    assert faults == []


@pytest.fixture(scope="session")
def regressor(client):
    """A model of the houses' prices, which is also version 1 of `prices`."""
    return train(client, name="prices")["id"]


@pytest.fixture(scope="session")
def binary(client):
    return train(client, labelled("cheap", "dear"))["id"]


@pytest.fixture(scope="session")
def multiclass(client):
    return train(client, labelled(*CLASSES))["id"]


@pytest.fixture(scope="session")
def awkward(client):
    """Over a hundred patterns, of columns of every type with names that are long or like code."""
    options = {"budget": 1, "max_degree": 4, "max_depth": 6, "max_patterns": 120, "n_folds": 0}
    return train(client, AWKWARD, n_trees=30, name="<b>&amp; 100%#?", **options)["id"]
