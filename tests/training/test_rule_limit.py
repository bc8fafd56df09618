from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import nnls
from scipy.sparse import eye_array
from sklearn.ensemble import RandomForestRegressor

from forest_garrote import ForestGarroteClassifier, ForestGarroteRegressor
from forest_garrote.model import model_file
from forest_garrote.training.selection.subsets import best_subset
from tests.samples import graded, labels, mixed, numbers, policies
from tests.training.test_monotone import steps_along

pytestmark = pytest.mark.filterwarnings("ignore::forest_garrote.GarroteWarning")

QUICK = {"n_trees": 10, "n_folds": 2}
X, Y = numbers(200, gaps=0.05)


def n_rules(model):
    loaded = model_file.loads(model_file.dumps(model.model_))  # which checks each rule's sign
    assert loaded.report.rules.after == sum(len(pattern.rules) for pattern in loaded.patterns)
    return loaded.report.rules.after


def test_the_search_comes_close_to_trying_every_subset():
    rng, shares = np.random.default_rng(0), []
    for _ in range(20):
        steps = 1.0 * (rng.normal(size=(2, 1, 200)) > rng.normal(0, 0.7, (2, 6, 1))).reshape(12, -1)
        steps -= steps.mean(axis=1, keepdims=True)
        steps /= np.linalg.norm(steps, axis=1, keepdims=True)
        goal = rng.exponential(size=12) @ steps
        least = min(nnls(steps[[*some]].T, goal)[1] for some in combinations(range(12), 3))
        gram = (steps @ steps.T + 1e-8 * np.eye(12)) / (1 + 1e-8)
        found = best_subset(gram, steps @ goal, np.arange(12), eye_array(12, format="csr"), 3)
        assert len(found.rules) <= 3
        assert found.weights.min() > 0
        shares.append(np.linalg.norm(goal - found.weights @ steps[found.rules]) / least)
    assert np.median(shares) == pytest.approx(1)
    assert max(shares) < 1.1


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"budget": 1},
        {"method": "paper", "n_folds": 0},
        {"budget": "cv", "ensemble": "auto"},
        {"max_patterns": 2},
        {"ensemble": RandomForestRegressor(5, max_depth=4, random_state=0), "n_trees": None},
    ],
)
def test_the_limit_holds_beside_other_options(options):
    model = ForestGarroteRegressor(max_rules=6, monotone={1: "decreasing"}, **QUICK | options)
    assert 3 <= n_rules(model.fit(X, Y)) <= 6
    assert len(model.patterns_) <= options.get("max_patterns", 6)
    assert steps_along(model, X[:20], 1).max() <= 1e-12
    report = model.model_.report
    assert report.training.garrote.r2 == pytest.approx(model.score(X, Y))
    assert report.training.garrote.r2 > 0.6
    if report.candidates:
        assert report.candidates[report.ensemble] == report.held_out.garrote.error


@pytest.mark.parametrize("n_classes", [2, 3])
def test_classes_share_the_limit(n_classes):
    y = labels(Y, n_classes)
    model = ForestGarroteClassifier(max_rules=4, **QUICK).fit(X, y)
    assert n_rules(model) == 4
    assert model.score(X, y) > 0.7
    np.testing.assert_allclose(model.predict_proba(X).mean(axis=0), 1 / n_classes, atol=0.02)


@pytest.mark.parametrize("loss", ["poisson", "gamma", "tweedie"])
def test_a_log_link_keeps_its_total(loss):
    table = policies(600)
    model = ForestGarroteRegressor(loss=loss, max_rules=5, **QUICK)
    model.fit(table["age", "urban", "noise"], table[loss], exposure=table["years"])
    assert n_rules(model) == 5
    assert {variable.name for variable in model.model_.variables} == {"age", "urban"}
    total = model.predict(table["age", "urban", "noise"]) @ table["years"].to_numpy()
    assert total == pytest.approx(table[loss].sum(), rel=0.1)


@pytest.mark.parametrize("most", [1, 3, 8])
def test_an_ordered_category_counts_a_rule_for_each_level(most):
    assert 0 < n_rules(ForestGarroteRegressor(max_rules=most, **QUICK).fit(*graded())) <= most


@pytest.mark.parametrize(
    ("table", "options"), [(graded(), {}), (mixed(), {"budget": 1, "max_depth": 2})]
)
def test_a_limit_binds_only_below_the_models_size(table, options):
    free = ForestGarroteRegressor(**QUICK, **options).fit(*table)
    size = n_rules(free)
    same, less = (
        ForestGarroteRegressor(max_rules=most, **QUICK, **options).fit(*table)
        for most in (size, size - 1)
    )
    assert same.patterns_ == free.patterns_
    assert same.model_.report.held_out == free.model_.report.held_out
    assert n_rules(less) < size
    assert less.score(*table) > free.score(*table) - 0.002


def test_planted_steps_are_the_rules_that_stay():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.integers(10, size=(600, 4)), columns=[*"abcd"])
    y = 3 * (table.a > 2) - 2 * (table.a > 6) + 2 * (table.b > 4) + 0.08 * table.c
    model = ForestGarroteRegressor(max_rules=3, max_degree=1, **QUICK)
    model.fit(table, y + rng.normal(0, 0.3, 600))
    rules = [rule for pattern in model.patterns_ for rule in pattern.rules]
    found = {(r.conditions[0].variable, r.conditions[0].value): r.weight for r in rules}
    assert found == pytest.approx({("a", 2.5): 3, ("a", 6.5): -2, ("b", 4.5): 2}, abs=0.15)


@pytest.mark.parametrize("options", [{}, {"budget": 1, "max_depth": 3}])
def test_held_out_scores_and_intervals_are_those_of_the_limited_model(options):
    (new, truth), coverages = numbers(3000, seed=9), []
    for seed in range(3):
        model = ForestGarroteRegressor(max_rules=4, **QUICK, **options)
        score = model.fit(*numbers(400, seed=seed)).score(new, truth)
        assert score < 0.87  # and above 0.9 without the limit
        assert model.model_.report.held_out.garrote.r2 == pytest.approx(score, abs=0.06)
        low, high = model.predict_interval(new, 0.9).T
        coverages.append(np.mean((low <= truth) & (truth <= high)))
    assert np.mean(coverages) == pytest.approx(0.9, abs=0.04)


@pytest.mark.parametrize("options", [{}, {"budget": 1}])
def test_only_firm_speaks_of_the_limited_model(options):
    model = ForestGarroteRegressor(max_rules=4, max_degree=1, only_firm=True, **QUICK, **options)
    assert 0 < n_rules(model.fit(X, Y)) <= 4
    assert {effect.evidence for effect in model.model_.decomposition.effects} == {"firm"}


def test_noise_gets_no_firm_effect_from_the_limit():
    noise = np.random.default_rng(1).normal(size=len(X))
    model = ForestGarroteRegressor(max_rules=3, budget=1, **QUICK).fit(X, noise)
    assert n_rules(model) == 3
    assert model.model_.report.held_out.garrote.r2 < 0.02
    assert {effect.evidence for effect in model.model_.decomposition.effects} == {"tentative"}
