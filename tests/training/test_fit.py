"""What a fit promises: budgets, sizes, the report, invariances, weights and intervals."""

from types import SimpleNamespace

import numpy as np
import pytest
from sklearn.datasets import make_friedman1

from forest_garrote import ForestGarroteRegressor, GarroteWarning, OptionError
from forest_garrote.model.options import Options
from forest_garrote.training.fit import fit
from forest_garrote.training.selection.contenders import choose_contender
from tests.samples import QUICK, binned, mixed, numbers


def error(model, X, y):
    return np.mean((model.predict(X) - y) ** 2)


@pytest.fixture(scope="module")
def default():
    return ForestGarroteRegressor().fit(*numbers(400, 6))


def test_the_report_describes_the_model(default):
    report = default.report_
    assert report["patterns"]["before"] > report["patterns"]["after"] == len(default.patterns_)
    assert report["rules"]["after"] == sum(len(p.rules) for p in default.patterns_)
    used = {variable.name for pattern in default.patterns_ for variable in pattern.variables}
    assert report["variables"] == {"before": 6, "after": len(used)}
    assert report["solver"]["status"] == "optimal"
    assert report["solver"]["gap"] < 1e-6
    assert {"trees", "patterns", "shapes", "budget", "solving", "total"} <= set(report["seconds"])
    budgets = [point["budget"] for point in report["path"]]
    assert budgets == sorted(budgets)
    assert report["budget"] in budgets
    assert (report["path"][0]["patterns"], report["sizes"][0]["patterns"]) == (0, 1)
    importances = [pattern.importance for pattern in default.patterns_]
    assert importances == sorted(importances, reverse=True)
    assert sum(importances) == pytest.approx(1)


def test_the_held_out_error_is_close_to_the_error_on_new_rows(default):
    reported = default.report_["held_out"]["garrote"]["error"]
    assert reported == pytest.approx(error(default, *numbers(5000, 6, seed=1)), rel=0.3)


def test_intervals_cover_new_rows(default):
    X, y = numbers(5000, 6, seed=1)
    # The promise is on average over training sets: one alone is off by some 2.5 points.
    models = [
        ForestGarroteRegressor(n_trees=40).fit(*numbers(400, 6, seed)) for seed in range(2, 8)
    ]
    for level in (0.5, 0.9):
        low, high = np.concatenate([model.predict_interval(X, level) for model in models]).T
        truth = np.tile(y, len(models))
        assert np.mean((low <= truth) & (truth <= high)) == pytest.approx(level, abs=0.03)
    with pytest.raises(OptionError, match=r"at most 0\.997"):
        default.predict_interval(X, 0.9999)


def test_cv_takes_the_best_budget_up_to_two():
    report = ForestGarroteRegressor(budget="cv", **QUICK).fit(*numbers()).report_
    assert report["budget"] == min(report["path"], key=lambda p: p["held_out_error"])["budget"]
    assert max(point["budget"] for point in report["path"]) <= 2


def test_match_takes_the_smallest_budget_that_trains_as_well_as_the_ensemble():
    X, y = numbers()
    report = ForestGarroteRegressor("boosting", budget="match", n_folds=0).fit(X, y).report_
    goal = report["training"]["ensemble"]["error"]
    less = ForestGarroteRegressor("boosting", budget=0.99 * report["budget"], n_folds=0).fit(X, y)
    assert report["training"]["garrote"]["error"] <= goal < error(less, X, y)


@pytest.mark.parametrize("budget", ["auto", "cv", "match", 1])
def test_the_caps_on_patterns_and_degree_are_hard(budget):
    model = ForestGarroteRegressor(budget=budget, max_patterns=4, max_degree=2, **QUICK).fit(
        *mixed()
    )
    assert len(model.patterns_) == 4
    assert max(pattern.degree for pattern in model.patterns_) <= 2


def test_a_cap_beats_the_budget_that_gives_the_same_size():
    X, y = numbers(400)
    path = ForestGarroteRegressor(budget="cv", **QUICK).fit(X, y).report_["path"]
    point = next(point for point in path if point["patterns"] >= 4)
    capped = ForestGarroteRegressor(max_patterns=point["patterns"], **QUICK).fit(X, y)
    shrunk = ForestGarroteRegressor(budget=point["budget"], **QUICK).fit(X, y)
    assert error(capped, *numbers(2000, seed=1)) < error(shrunk, *numbers(2000, seed=1))


def test_auto_reports_its_candidates():
    report = ForestGarroteRegressor("auto", **QUICK).fit(*numbers()).report_
    assert set(report["candidates"]) == {"random_forest", "extra_trees", "boosting"}
    assert report["candidates"][report["ensemble"]] == report["held_out"]["garrote"]["error"]
    assert report["held_out"]["garrote"]["error"] < 1.2 * min(report["candidates"].values())


def test_auto_prefers_patterns_that_do_not_cancel_at_about_the_same_error():
    def contender(name, loss, inflation):
        chosen = SimpleNamespace(held_out_loss=loss, whole=None)
        whole = SimpleNamespace(inflation=lambda _: inflation)
        return SimpleNamespace(name=name, selection=SimpleNamespace(chosen=chosen, whole=whole))

    def choose(loss):
        both = [contender("random_forest", loss, 8), contender("extra_trees", 1, 0.7)]
        return choose_contender(both).name

    assert (choose(0.98), choose(0.8)) == ("extra_trees", "random_forest")


def test_noise_columns_are_mostly_dropped():
    X, y = make_friedman1(500, 45, noise=1.0, random_state=0)
    used = {variable.name for variable in ForestGarroteRegressor().fit(X, y).model_.variables}
    assert {"x0", "x1", "x2", "x3", "x4"} <= used
    assert len(used) <= 15


def test_a_zero_budget_predicts_the_mean():
    X, y = numbers()
    with pytest.warns(GarroteWarning, match="No pattern was retained"):
        model = ForestGarroteRegressor(budget=0, **QUICK).fit(X, y)
    np.testing.assert_allclose(model.predict(X), y.mean())
    assert model.explain(X).contributions.shape == (200, 0)


@pytest.mark.parametrize("ensemble", ["random_forest", "boosting"])
def test_the_model_depends_on_the_seed_but_not_on_threads_or_row_order(ensemble):
    X, y = mixed()

    def patterns(rows=slice(None), **options):
        return ForestGarroteRegressor(ensemble, **QUICK, **options).fit(X[rows], y[rows]).patterns_

    assert patterns() == patterns(n_jobs=2) == patterns(slice(None, None, -1), n_jobs=7)
    assert patterns() != patterns(random_state=1)


@pytest.mark.parametrize("ensemble", ["random_forest", "boosting"])
@pytest.mark.parametrize(("scale", "offset"), [(1e-9, 0), (0.1, 7), (1, 1.7e12), (1e100, 0)])
def test_scale_and_offset_change_nothing_even_on_new_rows(ensemble, scale, offset):
    (X, y), new = numbers(), numbers(500, seed=1)[0]
    X, new = (30 * X).round(), (30 * new).round()  # many new values fall halfway between two
    plain = ForestGarroteRegressor(ensemble, **QUICK).fit(X, y).predict(new)
    shift = min(offset, 1e6)
    model = ForestGarroteRegressor(ensemble, **QUICK).fit(X * scale + offset, y * scale + shift)
    np.testing.assert_allclose(
        (model.predict(new * scale + offset) - shift) / scale, plain, atol=1e-5
    )


def test_thresholds_lie_halfway_and_read_as_the_data_does():
    x = np.repeat([0.1, 0.2, 0.7], 20)
    y = 1.0 * (x > 0.15) + np.random.default_rng(0).normal(0, 0.01, 60)
    model = ForestGarroteRegressor(max_patterns=1, **QUICK).fit(x[:, None], y)
    assert model.patterns_[0].rules[0].conditions[0].value == 0.15


def test_weights_reach_the_model_and_the_report():
    X, y = numbers(400)
    is_light = np.arange(400) % 2 == 0
    y, weights = np.where(is_light, -y, y), np.where(is_light, 1e-4, 1.0)
    model = ForestGarroteRegressor(**QUICK).fit(X, y, weights)
    assert model.score(*numbers(seed=1)) > 0.75
    assert model.report_["held_out"]["ensemble"]["r2"] > 0.5
    weighted = np.average((model.predict(X) - y) ** 2, weights=weights)
    assert model.report_["training"]["garrote"]["error"] == pytest.approx(weighted)
    scaled = ForestGarroteRegressor(**QUICK).fit(X, y, weights * 1e6)
    np.testing.assert_allclose(scaled.predict(X), model.predict(X), atol=1e-6)


def test_copied_rows_do_not_flatter_the_held_out_error():
    X, y = numbers()
    once = ForestGarroteRegressor(**QUICK).fit(X, y)
    thrice = ForestGarroteRegressor(**QUICK).fit(np.tile(X, (3, 1)), np.tile(y, 3))
    assert thrice.report_["held_out"] == once.report_["held_out"]


def test_equal_rows_of_a_coarse_table_stay_apart():
    X = np.random.default_rng(0).integers(2, size=(400, 2)).astype(float)
    y = 1.0 * (X[:, 0] != X[:, 1])
    model = ForestGarroteRegressor(**QUICK).fit(X, y)
    assert model.report_["n_rows"] == 400
    assert model.score(X, y) > 0.95


def test_progress_only_rises_and_ends_at_one():
    seen = []
    fit(
        binned(*numbers()).dataset,
        Options(**QUICK),
        n_jobs=2,
        progress=lambda f, _: seen.append(f),
    )
    assert seen == sorted(seen)
    assert (seen[0], seen[-1]) == (0, 1)
    assert len(set(seen)) > 10


def test_the_papers_method_alone_is_its_recipe():
    X, y = numbers(80)
    alone = ForestGarroteRegressor(method="paper", **QUICK).fit(X, y)
    recipe = ForestGarroteRegressor(budget=1, max_degree=None, max_features="oob", **QUICK)
    assert alone.patterns_ == recipe.fit(X, y).patterns_
    assert alone.report_["method"] == recipe.report_["method"] == "paper"


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ({}, ("distilled", "auto", 3, None)),
        ({"budget": "cv"}, ("paper", "cv", 3, None)),
        ({"method": "paper"}, ("paper", 1, None, "oob")),
        ({"method": "paper", "max_degree": "3"}, ("paper", 1, 3, "oob")),
        ({"method": "paper", "budget": "cv"}, ("paper", "cv", 3, None)),
        ({"method": "distilled", "budget": 0.5}, ("distilled", 0.5, 3, None)),
    ],
)
def test_the_method_and_the_budget_settle_each_other(given, expected):
    options = Options.parse(given)
    assert (
        options.chosen_method,
        options.budget,
        options.max_degree,
        options.max_features,
    ) == expected
    assert Options.model_validate_json(options.model_dump_json()) == options


def test_the_distilled_method_takes_a_budget_and_then_needs_no_folds():
    X, y = numbers()
    model = ForestGarroteRegressor(method="distilled", budget=1, n_folds=0, n_trees=20).fit(X, y)
    assert (model.report_["method"], model.report_["held_out"]) == ("distilled", None)
    assert model.score(*numbers(seed=1)) > 0.85
