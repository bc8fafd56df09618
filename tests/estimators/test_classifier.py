import numpy as np
import pytest
from scipy.special import expit

from forest_garrote import DataError, ForestGarroteClassifier, GarroteWarning, OptionError, load
from tests.samples import QUICK, labels, mixed, numbers


def coins(n_rows, seed, lean=0.0):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n_rows, 3))
    chance = expit(1.5 * X[:, 0] - (X[:, 1] > 0) + lean)
    return X, rng.random(n_rows) < chance, chance


@pytest.mark.parametrize("ensemble", ["random_forest", "extra_trees", "boosting"])
def test_probabilities_are_calibrated_and_patterns_add_up_in_log_odds(ensemble):
    X, _, chance = coins(5000, 1)
    errors = []
    for seed in (0, 2, 3):  # a single training set can itself be off by three points
        model = ForestGarroteClassifier(ensemble).fit(*coins(2000, seed)[:2])
        ours, explanation = model.predict_proba(X)[:, 1], model.explain(X)
        log_odds = explanation.intercept + explanation.contributions.sum(axis=1)
        np.testing.assert_allclose(expit(log_odds), ours)
        assert np.corrcoef(ours, chance)[0, 1] > 0.95
        deciles = np.argsort(ours).reshape(10, -1)
        errors += list(np.abs((ours - chance)[deciles].mean(axis=1)))
    assert np.mean(errors) < 0.025


@pytest.mark.parametrize(
    "classes", [["no", "yes"], [False, True], [-1, 7], [1.0, 2.0], ["01", "1", "NA"]]
)
def test_labels_come_back_as_they_were_written(classes, tmp_path):
    X, y = numbers()
    y = np.array(classes)[labels(y, len(classes))]
    ForestGarroteClassifier(**QUICK).fit(X, y).save(tmp_path / "model.json")
    predictions = load(tmp_path / "model.json").predict(X)
    assert predictions.dtype == y.dtype
    assert np.mean(predictions == y) > 0.8


@pytest.mark.parametrize("budget", ["auto", "cv", "match", 1])
@pytest.mark.parametrize("ensemble", ["random_forest", "boosting"])
def test_three_classes_work_under_every_budget_even_with_a_lone_row(ensemble, budget):
    X, y = mixed(150)
    y = labels(y, 3)
    y[0] = 3
    model = ForestGarroteClassifier(ensemble, budget=budget, max_patterns=15, **QUICK).fit(X, y)
    np.testing.assert_allclose(model.predict_proba(X).sum(axis=1), 1)
    assert model.report_["held_out"]["garrote"]["accuracy"] > 0.6
    assert len(model.patterns_) <= 15


def test_classes_that_separate_perfectly_give_a_small_finite_model():
    X = numbers()[0]
    with pytest.warns(GarroteWarning, match="'x0' alone predicts"):
        model = ForestGarroteClassifier().fit(X, X[:, 0] > 0)
    assert model.score(X, X[:, 0] > 0) > 0.98
    assert len(model.patterns_) < 15
    assert model.report_["solver"]["status"] == "optimal"


def test_class_weight_is_a_weight_on_its_rows():
    X, y, _ = coins(600, 0, lean=-2)
    by_class = ForestGarroteClassifier(class_weight={True: 4}, **QUICK).fit(X, y)
    by_row = ForestGarroteClassifier(**QUICK).fit(X, y, np.where(y, 4.0, 1.0))
    assert by_class.patterns_ == by_row.patterns_
    chance = ForestGarroteClassifier(class_weight="balanced", **QUICK).fit(X, y).predict_proba(X)
    assert (chance[y, 1].mean() + chance[~y, 1].mean()) / 2 == pytest.approx(0.5)
    with pytest.raises(OptionError, match="names 'maybe'; the classes are False, True"):
        ForestGarroteClassifier(class_weight={"maybe": 2}).fit(X, y)


def test_a_single_class_is_refused():
    with pytest.raises(DataError, match="one class, 'yes'"):
        ForestGarroteClassifier().fit(numbers()[0], ["yes"] * 200)
