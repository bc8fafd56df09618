"""Columns that act alone, and ordered categories."""

from functools import cache

import numpy as np
import orjson
import pandas as pd
import pytest

from forest_garrote import ForestGarroteClassifier, ForestGarroteRegressor
from forest_garrote.errors import DataError, ModelFileError, OptionError
from forest_garrote.export import to_html
from forest_garrote.model import model_file
from tests.samples import GRADES, PAPER, QUICK, graded, holds, labels


@pytest.mark.parametrize("settings", [QUICK, PAPER])
def test_a_column_that_acts_alone_is_in_no_interaction(settings):
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.random((600, 3)), columns=list("abc"))
    y = 4 * X.a * X.b + 3 * (X.b > 0.5) * (X.c > 0.5) + rng.normal(0, 0.1, 600)

    def joined(**options):
        model = ForestGarroteRegressor(**settings, **options).fit(X, y)
        return {"".join(sorted(pattern.columns)) for pattern in model.patterns_}

    assert "ab" in joined()
    assert {"a", "bc"} <= joined(no_interactions=["a"]) <= {"a", "b", "c", "bc"}


@cache
def fitted(budget):
    monotone = {"grade": "increasing"}
    return ForestGarroteRegressor(budget=budget, monotone=monotone, **QUICK).fit(*graded())


@pytest.mark.parametrize("budget", ["auto", 1])
def test_an_ordered_category_acts_as_its_rank_would(budget):
    (X, y), model = graded(), fitted(budget)
    ranks = X.assign(grade=X.grade.cat.codes.replace(-1, np.nan))
    twin = ForestGarroteRegressor(**model.get_params()).fit(ranks, y)
    assert [p.description for p in model.patterns_] == [p.description for p in twin.patterns_]
    np.testing.assert_allclose(model.predict(X), twin.predict(ranks))
    np.testing.assert_allclose(model.shap_values(X), twin.shap_values(ranks), atol=1e-9)


@pytest.mark.parametrize("budget", ["auto", 1])
def test_its_rules_have_only_released_conditions_and_keep_their_order(budget):
    X, model = graded()[0][:40], fitted(budget)
    rules = [rule for pattern in model.patterns_ for rule in pattern.rules]
    on_grade = {c.op for rule in rules for c in rule.conditions if c.variable == "grade"}
    assert {"=="} <= on_grade <= {"==", "is_missing", "is_present"}
    by_hand = [
        sum(r.weight for r in rules if all(holds(c, row, {}) for c in r.conditions))
        for row in X.to_dict("records")
    ]
    np.testing.assert_allclose(model.intercept_ + np.array(by_hand), model.predict(X))
    steps = np.diff([model.predict(X.assign(grade=grade)) for grade in GRADES], axis=0)
    assert steps.min() >= -1e-12
    assert steps.sum(axis=0).mean() > 3
    assert {v.name: v.monotone for v in model.model_.variables}["grade"] == "increasing"


def test_it_is_described_drawn_and_edited_in_order():
    model = fitted("auto")
    [said] = [effect.description for effect in model.effects_ if effect.columns == ("grade",)]
    assert "rises with grade" in said
    assert "from poor to superb" in said
    assert "rises with grade" in to_html(model.model_)
    for own in model, fitted(1).edit(remove_variables=["x"]):
        assert model_file.loads(model_file.dumps(own.model_)).patterns == own.patterns_


def test_a_file_whose_levels_go_against_their_pattern_is_refused():
    document = orjson.loads(model_file.dumps(fitted("auto").model_))
    pattern = next(p for p in document["patterns"] if p["description"] == "rises with grade")
    pattern["rules"][0]["weight"] = 1000
    with pytest.raises(ModelFileError, match="is not increasing in 'grade'"):
        model_file.loads(orjson.dumps(document))


def test_the_option_orders_text_and_an_absent_level_acts_as_its_neighbour():
    X, y = graded()
    order = np.array(["awful", *GRADES])
    model = ForestGarroteClassifier(ordered={0: order}, **QUICK)
    model.fit(X.astype({"grade": object}), labels(y, 3))
    assert model.model_.feature("grade").levels == tuple(order)
    awful, poor, superb = model.predict_proba(pd.DataFrame({"grade": order[[0, 1, -1]], "x": 0.5}))
    np.testing.assert_array_equal(awful, poor)
    assert poor[0] > 0.5 > superb[0]


def test_bands_cut_by_pandas_keep_their_order_unless_named_as_categorical():
    X = pd.DataFrame({"band": pd.cut(np.arange(120), [-1, 9, 99, 120])})
    for categorical, ranked in (None, True), (["band"], None):
        model = ForestGarroteRegressor(categorical=categorical, **PAPER).fit(X, X.band.cat.codes)
        assert model.model_.feature("band").ranked is ranked
        assert model.score(X, X.band.cat.codes) > 0.99


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"ordered": {"grade": GRADES[1:]}}, DataError, r"row \d+: 'poor' is not among its levels"),
        ({"ordered": {"grade": [*GRADES, "poor"]}}, OptionError, "lists 'poor' twice"),
        ({"ordered": {"grade": set(GRADES)}}, OptionError, "lowest first"),
        ({"ordered": {"garde": GRADES}}, DataError, "Did you mean 'grade'"),
        ({"no_interactions": ["z"]}, OptionError, "'z', which is not a column in use"),
    ],
)
def test_a_wrong_order_or_column_is_refused(options, error, words):
    with pytest.raises(error, match=words):
        ForestGarroteRegressor(**options).fit(*graded())
