"""Words, the JSON of patterns, and the tables for terminals, notebooks and colleagues."""

import base64
import json
import sqlite3
from contextlib import closing
from html.parser import HTMLParser
from itertools import product

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline

from forest_garrote import ForestGarroteRegressor, words
from forest_garrote.errors import OptionError
from forest_garrote.export import to_html, to_notebook_html
from forest_garrote.model.patterns import PatternVariable
from forest_garrote.predictor import Predictor
from forest_garrote.reporting.effects import list_effects
from forest_garrote.reporting.listing import PatternList, as_text, list_patterns
from forest_garrote.reporting.quality import quality_of
from forest_garrote.tables import read_rows
from tests.reporting.models import KINDS, TOWN, model


def variable(name, direction="increasing", **fields):
    return PatternVariable(name=name, direction=direction, **fields)


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.sources, self.text = set(), [], ""
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.sources += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_descriptions():
    assert words.describe([variable("bmi"), variable("ltg")]) == "rises with bmi and with ltg"
    towns = [variable("town", level="Ely"), variable("town", missing=True), variable("area")]
    assert words.describe(towns) == "rises with area and when town is Ely or missing"
    mixed = [
        variable("ill", level=True),
        variable("age"),
        variable("bp", "decreasing", missing=True),
    ]
    assert words.describe(mixed, 2.0) == (
        "2: rises with age and when ill is true; falls when bp is missing"
    )


def test_numbers_in_words():
    numbers = [0.0, -0.0, 0.012345, 99.96, 2007, -1234567.8, 1e-7, 3e15]
    assert " ".join(map(words.amount, numbers)) == "0 0 0.0123 100 2007 -1,234,568 1e-07 3e+15"
    assert list(map(words.percent, [0, 0.001, 0.5, 0.999, 1])) == [
        "0%",
        "<1%",
        "50%",
        ">99%",
        "100%",
    ]


@pytest.mark.parametrize("kind", KINDS)
def test_the_list_follows_its_schema(kind):
    plain, full = list_patterns(model(kind)), list_patterns(model(kind), rules=True, grid=True)
    PatternList.model_validate_json(json.dumps(full, allow_nan=False))
    assert [item["id"] for item in plain["patterns"]] == [p.id for p in model(kind).patterns]
    assert not any("rules" in item or "grid" in item for item in plain["patterns"])
    assert all(len(item["rules"]) == item["n_rules"] for item in full["patterns"])


def test_filters():
    fitted = model("large")
    uses = {p.id: [v.name for v in p.variables] for p in fitted.patterns}
    pair = next(names for names in uses.values() if len(set(names)) == len(names) == 3)[:2]
    found = list_patterns(fitted, variable=pair, degree=3)["patterns"]
    with_both = [id for id, names in uses.items() if set(pair) <= set(names)]
    assert [item["id"] for item in found] == [id for id in with_both if len(uses[id]) == 3]
    assert 0 < len(found) < len(with_both) < len(uses)
    assert list_patterns(model("empty"), variable="day")["patterns"] == []
    with pytest.raises(OptionError, match="Did you mean 'day'"):
        list_patterns(fitted, variable="dya")
    with pytest.raises(OptionError, match="degree"):
        list_patterns(fitted, degree=0)


def test_a_grid_holds_what_the_predictor_gives_at_its_points():
    fitted = model("regression")
    predictor, blank = Predictor(fitted), dict.fromkeys(f.name for f in fitted.inputs)
    for place, item in enumerate(list_patterns(fitted, grid=True)["patterns"]):
        axes, values = item["grid"]["axes"], np.array(item["grid"]["values"])
        assert values.shape == tuple(len(axis["labels"]) for axis in axes)
        cells = product(*([(axis["name"], point) for point in axis["points"]] for axis in axes))
        rows = read_rows([blank | dict(cell) for cell in cells], None, fitted.inputs)[0]
        np.testing.assert_allclose(
            values.ravel(), predictor.contributions(rows)[:, place], atol=1e-9
        )
        if item["grid"]["complete"]:
            assert values.min() <= item["effect"]["low"] + 1e-9
            assert values.max() >= item["effect"]["high"] - 1e-9


def test_the_text_table():
    fitted = model("large")
    text = as_text(fitted, top=60, width=400)
    lines = text.split("\n")
    assert "On training rows: RMSE" in lines[1]
    assert lines[5].startswith("p1 ")
    assert lines[5].endswith(words.one_line(fitted.patterns[0].description))
    assert lines[-1] == f"... and {len(fitted.patterns) - 60} more."
    narrow = as_text(fitted, variable=TOWN, degree=1, rules=True, width=80)
    assert "\x1b" not in narrow
    assert " if " in narrow
    assert max(map(len, narrow.split("\n"))) <= 80
    assert "with 0 patterns" in as_text(model("empty"))


@pytest.mark.parametrize("kind", ["multiclass", "empty"])
def test_the_report_is_whole_and_its_names_stay_text(kind):
    fitted = model(kind)
    page = Page(to_html(fitted, title="<u>Q3</u>"))
    assert page.tags.isdisjoint({"script", "link", "i", "u"})
    assert "<u>Q3</u>" in page.text
    assert all(pattern.description in page.text for pattern in fitted.patterns)
    quality = quality_of(fitted)
    told = quality.verdict.headline, *quality.verdict.grounds, *quality.warnings, *quality.worst
    assert all(sentence in page.text for sentence in told)
    for effect in list_effects(fitted, top=1).effects:
        assert page.text.index(effect.description) < page.text.index("The patterns")
    assert len(page.sources) >= (6 if fitted.patterns else 1)
    for source in page.sources:
        kind, picture = source.split(",")
        assert kind == "data:image/svg+xml;base64"
        assert b'href="http' not in base64.b64decode(picture)


def test_the_notebook_table_escapes_names():
    page = Page(to_notebook_html(model("multiclass")))
    assert page.tags.isdisjoint({"script", "i", "b"})
    assert "br" in page.tags
    assert model("multiclass").patterns[0].description in page.text


@pytest.fixture(scope="module")
def estimator():
    X = pd.DataFrame(np.random.default_rng(0).random((200, 3)), columns=["unused", "a", "b"])
    X["unused"] = 1.0
    with pytest.warns(UserWarning, match="unused"):
        return ForestGarroteRegressor(budget=1, n_trees=20, n_folds=2).fit(X, 3 * X.a - X.b)


def test_a_fitted_estimator_shows_its_patterns(estimator):
    description = estimator.patterns_[0].description
    bundle = estimator._repr_mimebundle_()
    assert description in str(estimator)
    assert description in bundle["text/plain"]
    assert description in bundle["text/html"] == estimator._repr_html_()
    assert description not in repr(estimator) + str(make_pipeline(estimator))
    assert estimator.plot(estimator.figures()[0].name)._repr_png_().startswith(b"\x89PNG")
    assert description in estimator.to_html()
    with closing(sqlite3.connect(":memory:")) as link:
        link.execute("CREATE TABLE t AS SELECT 0.9 AS a, 0.2 AS b")
        predicted = link.execute(estimator.to_sql(table="t")).fetchone()[0]
    assert predicted == pytest.approx(estimator.predict(np.array([[1, 0.9, 0.2]]))[0])


def test_the_waterfall_takes_a_row_in_any_form(estimator):
    row = {"unused": 1.0, "a": 0.9, "b": 0.2}
    flat = np.array(list(row.values()))
    forms = [row, pd.Series(row), pd.DataFrame([row]), pl.DataFrame([row]), flat, flat[None]]
    ends = [estimator.plot("waterfall", X).axes[0].lines[0].get_xdata()[1] for X in forms]
    np.testing.assert_allclose(ends, estimator.predict(flat[None])[0])


@pytest.mark.parametrize(("budget", "made"), [("auto", "distilled"), (1, "kept")])
def test_the_report_says_whether_the_rules_are_the_forests_own(budget, made):
    X = np.random.default_rng(0).random((80, 2))
    fitted = ForestGarroteRegressor(budget=budget, n_trees=10, n_folds=2).fit(X, X.prod(axis=1))
    assert f"{made} from" in " ".join(str(fitted).split())
    assert ("not the forest's own" in Page(fitted.to_html()).text) == (budget == "auto")


def test_an_unfitted_estimator_looks_like_scikit_learns():
    unfitted = ForestGarroteRegressor(max_patterns=5)
    assert str(unfitted) == "ForestGarroteRegressor(max_patterns=5)"
    assert "sk-container" in unfitted._repr_mimebundle_()["text/html"]
    assert "sk-container" in unfitted._repr_html_()
    for view in (unfitted.plot, unfitted.figures, unfitted.to_sql, unfitted.to_html):
        with pytest.raises(NotFittedError):
            view()
