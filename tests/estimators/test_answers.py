"""Reasons, the event class and the user's own words, through the estimators."""

import numpy as np
import pandas as pd
import pytest
from sklearn.ensemble import RandomForestClassifier
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import FixedThresholdClassifier

from forest_garrote import (
    ForestGarroteClassifier,
    ForestGarroteRegressor,
    GarroteWarning,
    OptionError,
    load,
)
from forest_garrote.predictor import Predictor
from forest_garrote.reporting import replies
from forest_garrote.reporting.listing import as_text
from tests.samples import PAPER, labels, mixed, numbers


@pytest.fixture(scope="module")
def houses():
    X, y = mixed()
    X["garden"] = np.where(X.garden, "Yes", "No")
    X.loc[0, "town"] = "Wick"
    with pytest.warns(GarroteWarning, match="Rare levels"):
        return ForestGarroteRegressor(**PAPER).fit(X, pd.Series(y, name="price")), X


def test_shap_values_follow_the_columns_of_x_and_add_up(houses):
    model, X = houses
    values = model.shap_values(X)
    np.testing.assert_allclose(model.baseline_ + values.sum(axis=1), model.predict(X))
    sizes = np.abs(values).mean(axis=0)
    np.testing.assert_allclose(model.feature_importances_, sizes / sizes.sum())
    turned = model.shap_values(X.iloc[:, ::-1].assign(extra=1))
    np.testing.assert_array_equal(turned, np.column_stack([values[:, ::-1], np.zeros(len(X))]))


def test_an_array_keeps_the_place_of_a_column_that_is_not_used():
    X, y = numbers()
    X[:, 1] = 1
    with pytest.warns(GarroteWarning, match="x1"):
        model = ForestGarroteClassifier(**PAPER).fit(X, labels(y, 3))
    values, scores = model.shap_values(X), model.decision_function(X)
    assert (values.shape, values[:, 1].any()) == ((200, 4, 3), False)
    np.testing.assert_allclose(model.baseline_ + values.sum(axis=1), scores, atol=1e-9)
    for row, reasons in enumerate(model.reasons(X[:5], "all")):
        [label] = {reason.label for reason in reasons}
        assert label == scores[row].argmax()
        for reason in reasons:
            place = int(reason.variable[1:])
            assert (reason.value, reason.contribution) == (X[row, place], values[row, place, label])


def test_reasons_are_the_largest_and_in_the_tables_own_words(houses):
    model, X = houses
    row = X[:1].assign(area=200, age=np.nan, garden="yes")
    [reasons], [values] = model.reasons(row, "all"), model.shap_values(row)
    assert [r.contribution for r in reasons] == sorted(values, key=abs, reverse=True)
    assert model.reasons(row) == [reasons[:3]]
    many = model.reasons(X[:4])
    assert [many[0], many[1], *many[2:3], many[-1]] == list(many)
    told = {reason.variable: reason for reason in reasons}
    assert [told[name].value for name in X] == [200, None, "Wick", "Yes", str(X.sold[0])]
    assert told["area"].text == f"area is 200, which raises price by {values[0]:.0f}"
    assert told["age"].text.startswith("age is missing, which raises price")
    with pytest.warns(GarroteWarning, match="Atlantis"):
        assert "town is a level that training never saw" in str(
            model.reasons(row.assign(town="Atlantis"), 9)
        )
    for top in (0, -1, 1.5, "some", True):
        with pytest.raises(OptionError, match="'top' must be a number from 1 up, or all"):
            model.reasons(row, top)


def test_explanations_print_as_short_tables(houses):
    model, X = houses
    for text in str(model.explain(X)), str(model.reasons(X)):
        assert len(text.splitlines()) < 60
        assert text.endswith("... and 295 more rows.")
    largest = model.patterns_[np.abs(model.explain(X[:1]).contributions).argmax()]
    assert f"{largest.id}: " in str(model.explain(X[:1])).splitlines()[3]


def test_a_yes_or_no_column_is_never_true_but_in_the_published_value(houses):
    model = houses[0].model_
    text = as_text(model, rules=True, width=400)
    assert "garden is Yes" in text
    assert "garden is No" in text
    assert "true" not in text + str(houses[0].effects_) + str(houses[0].explain(houses[1]))
    conditions = [c for p in model.patterns for rule in p.rules for c in rule.conditions]
    assert {c.value for c in conditions if c.variable == "garden"} == {True}


def test_effects_follow_a_second_fit():
    X, y = numbers()
    model = ForestGarroteRegressor(**PAPER)
    assert not hasattr(model, "effects_")
    assert model.fit(X, y).effects_[0].description.startswith("y rises with x0")
    assert model.fit(X, -y).effects_[0].description.startswith("y falls with x0")


@pytest.mark.parametrize("names", [("stay", "churn"), ("none", "01"), (1, 0), (True, False)])
def test_the_event_is_the_class_that_is_named(names, tmp_path):
    X, score = numbers()
    y, event = np.array(names)[labels(score, 2)], names[1]
    options = PAPER | {"positive": event, "monotone": {0: "increasing"}}
    ForestGarroteClassifier(**options).fit(X, y).save(tmp_path / "model.json")
    for model in ForestGarroteClassifier(**options).fit(X, y), load(tmp_path / "model.json"):
        assert model.classes_.tolist() == sorted(names)
        assert model.score(X, y) > 0.8
        assert np.array_equal(model.predict(X) == model.classes_[1], model.decision_function(X) > 0)
        chance = model.predict_proba(X)[:, 0]
        log_odds = model.baseline_ + model.shap_values(X).sum(axis=1)
        np.testing.assert_allclose(1 / (1 + np.exp(-log_odds)), chance)
        assert f"that y is {str(event).lower()} rises with x0" in model.effects_[0].description

    flagged = replies.predict(Predictor(model.model_), model._inputs_of(X), threshold=0.3)
    fixed = FixedThresholdClassifier(FrozenEstimator(model), threshold=0.3, pos_label=event)
    assert flagged.predictions.tolist() == fixed.fit(X, y).predict(X).tolist()
    assert np.array_equal(flagged.predictions == event, chance >= 0.3)


def test_a_positive_that_cannot_be_is_refused():
    X, y = numbers()
    with pytest.raises(OptionError, match="'positive' names 'maybe'; the classes are 0, 1"):
        ForestGarroteClassifier(positive="maybe").fit(X, labels(y, 2))
    with pytest.raises(OptionError, match="for two classes, and this target has 3"):
        ForestGarroteClassifier(positive=1).fit(X, labels(y, 3))
    frozen = FrozenEstimator(RandomForestClassifier(2).fit(X, labels(y, 2)))
    with pytest.raises(OptionError, match="frozen ensemble's trees speak of 1"):
        ForestGarroteClassifier(frozen, positive=0).fit(X, labels(y, 2))


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([0.1 + 0.2, 18.7, 18.75], 18.72),
        (np.float32([18.65, 18.7, 18.75]), 18.73),
        ([0.123456789, 0.61803398, 0.78539816], 0.7),
        ([3, 4, 6], 5),
        ([-3e-9, -1e-9, 1e-9], 0),
    ],
)
def test_a_threshold_is_as_short_as_its_gap_allows(values, expected):
    x = np.repeat(values, 20)
    y = (x == x[-1]) + np.random.default_rng(0).normal(0, 0.01, 60)
    [pattern] = ForestGarroteRegressor(**PAPER, max_patterns=1).fit(x[:, None], y).patterns_
    [condition] = max(pattern.rules, key=lambda rule: abs(rule.weight)).conditions
    assert condition.value == pytest.approx(expected, abs=0.011 if expected > 18 else 0)
    assert len(repr(condition.value)) <= 5
