"""Tables for the browser tests, and the steps that many of them take."""

from datetime import date, timedelta

import numpy as np
import polars as pl
from playwright.sync_api import expect

MARKUP = '<img src=x onerror="document.title=1">'
LONG = "How satisfied were you with the time that it took us to answer your call? " * 3 + "Q7"
UNBROKEN = "a_name_without_any_space_in_it_" * 5
QUOTED = """it's "quoted", \\ & more"""
LEVELS = ["</option><script>alert(1)</script>", "__proto__", "=cmd|' /C calc'!A0"]
CLASSES = ["=cmd", "<i>mid</i>", "__proto__"]


def _awkward(n_rows=400):
    rng = np.random.default_rng(0)
    numbers = rng.integers(0, 10, (5, n_rows))
    level, day = rng.integers(0, 3, n_rows), rng.integers(0, 900, n_rows)
    score = numbers.sum(axis=0) + numbers[0] * numbers[1] / 4 + 5 * level + day / 90
    columns = dict(zip(["__proto__", "constructor", LONG, UNBROKEN, QUOTED], numbers, strict=True))
    columns[MARKUP] = [LEVELS[code] for code in level]
    columns["day"] = [date(2020, 1, 1) + timedelta(days=int(days)) for days in day]
    return pl.DataFrame(columns | {"=cmd": score + rng.normal(0, 1, n_rows)})


AWKWARD = _awkward()


def as_file(content, name="table.csv"):
    text = content if isinstance(content, str) else content.write_csv()
    return {"name": name, "mimeType": "text/csv", "buffer": text.encode()}


def choose(page, content):
    page.get_by_label("Drop a table here").set_input_files(as_file(content))


def press(scope, name):
    scope.get_by_role("button", name=name, exact=True).click()


def download(page, name):
    with page.expect_download() as started:
        press(page, name)
    return started.value


def start_training(page, client):
    """The model that the page went on to show."""
    press(page, "Train the model")
    page.wait_for_url("**/#/models/*")
    return client.get(page.url.partition("#")[2]).json()


def settle(page):
    expect(page.locator("h1")).to_be_visible()
    expect(page.locator(".pending")).to_have_count(0)


def number(text):
    return float(text.replace(",", "").replace("\N{MINUS SIGN}", "-").removesuffix("%"))
