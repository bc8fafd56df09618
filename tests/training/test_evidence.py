"""What a model says of how sure it is, on tables whose truth is known and on pure noise."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from scipy.stats import ks_2samp
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss, roc_auc_score

import forest_garrote
from benchmarks import planted
from forest_garrote import ForestGarroteClassifier, ForestGarroteRegressor, OptionError
from forest_garrote.stats import kolmogorov_smirnov, roc_influences
from forest_garrote.training.assessment.baselines import linear_scores
from forest_garrote.training.evidence import bands
from forest_garrote.training.evidence.effects import Subject, split_into_effects
from forest_garrote.training.garrote.design import predict
from forest_garrote.training.garrote.rules import NONE, VARIABLE_SHIFT, Rules
from forest_garrote.training.sampling import Split
from tests.samples import PAPER, QUICK, binned, holds, mixed, numbers

pytestmark = pytest.mark.filterwarnings("ignore::forest_garrote.GarroteWarning")


def normal(rng, n_rows, names):
    return pd.DataFrame(rng.normal(size=(n_rows, len(names))), columns=list(names))


def firm(model):
    return {frozenset(effect.columns) for effect in model.effects_ if effect.evidence == "firm"}


def sets(*names):
    return {frozenset(name.split()) for name in names}


def test_the_readme_example_calls_its_true_effects_firm_and_no_other():
    houses = pd.read_csv(Path(__file__).parents[2] / "examples/houses.csv")
    model = ForestGarroteRegressor().fit(houses.drop(columns="price"), houses.price)
    assert firm(model) == sets("area", "town", "area town", "age", "station_km", "garden")


def test_planted_effects_are_firm_and_within_their_bands_under_each_loss_and_with_groups():
    found = planted.summarise([planted.garrote(planted.plant(kind, 0)) for kind in planted.KINDS])
    assert found["False among firm"] <= 0.05
    assert found["True effects called firm"] >= 0.75
    assert found["False joint effects per fit"] <= 0.7
    assert found["Truth within the band"] >= 0.9
    assert found["Half-width over error"] <= 3


@pytest.mark.parametrize("key", ["none", "sample_weight", "groups", "time"])
def test_noise_has_no_firm_effect_even_where_rows_err_together(key):
    rng = np.random.default_rng(0)
    X, y = normal(rng, 600, "abcdef"), rng.normal(size=600)
    keys = {"sample_weight": rng.lognormal(size=600), "groups": X.index // 10, "time": X.index}
    if key in ("groups", "time"):
        X, y = X.iloc[X.index // 10] + 0.1 * X.to_numpy(), y[X.index // 10] + 0.3 * y
    model = ForestGarroteRegressor(n_trees=30).fit(
        X, y, **{k: v for k, v in keys.items() if k == key}
    )
    assert not firm(model)


@pytest.mark.parametrize("method", ["distilled", "paper"])
def test_only_firm_drops_the_rest_and_is_measured_again(method):
    rng = np.random.default_rng(1)
    X = normal(rng, 400, "abcdefgh")
    y = 2 * X.a + X.b + 0.14 * X[[*"cdefgh"]].sum(axis=1) + rng.normal(size=400)
    whole, strict = (
        ForestGarroteRegressor(method=method, budget="cv", only_firm=only_firm, **QUICK).fit(X, y)
        for only_firm in (False, True)
    )
    assert sets("a", "b") <= firm(whole) < {frozenset(e.columns) for e in whole.effects_}
    assert {frozenset(e.columns) for e in strict.effects_} == firm(strict) == firm(whole)
    assert strict.report_["held_out"]["garrote"] != whole.report_["held_out"]["garrote"]
    assert strict.report_["solver"]["status"] == "optimal"


def test_only_firm_needs_held_out_rows():
    with pytest.raises(OptionError, match="only_firm"):
        ForestGarroteRegressor(only_firm=True, budget=1, n_folds=0).fit(*numbers())


def test_each_of_many_classes_has_evidence_of_its_own():
    rng = np.random.default_rng(2)
    X = normal(rng, 600, "abc")
    y = np.column_stack([2 * X.a, 2 * X.b, 0 * X.c]) + rng.gumbel(size=(600, 3))
    effects = ForestGarroteClassifier(**QUICK).fit(X, y.argmax(axis=1)).effects_
    found = {(e.columns, e.label) for e in effects if e.evidence == "firm"}
    assert {(("a",), 0), (("b",), 1)} <= found
    assert not any("c" in columns for columns, _ in found)


def test_of_twins_one_is_used_and_the_others_are_named():
    rng = np.random.default_rng(3)
    X, code = normal(rng, 500, "ab"), rng.integers(4, size=500)
    X = X.assign(exp_a=np.exp(X.a).round(2), code=code, name=np.array([*"wzxy"])[code])
    model = ForestGarroteRegressor(**QUICK).fit(X, X.a + X.b + code + rng.normal(size=500))
    families = {frozenset(e.columns + e.stand_ins) for e in model.effects_ if len(e.columns) == 1}
    assert families == sets("a exp_a", "b", "code name")
    assert len(model.model_.variables) == 3


def test_twins_both_stay_where_their_difference_matters():
    rng = np.random.default_rng(4)
    X = pd.DataFrame({"opening": rng.uniform(0, 100, 600)})
    X["closing"] = X.opening + rng.normal(0, 4, 600)
    model = ForestGarroteRegressor(**QUICK).fit(X, X.closing - X.opening + rng.normal(size=600))
    assert len(model.model_.variables) == 2
    assert not any(effect.stand_ins for effect in model.effects_)


@pytest.mark.parametrize("settings", [QUICK, PAPER | {"max_patterns": 5, "max_depth": 3}])
def test_each_rule_counts_the_rows_that_meet_it(settings):
    X, y = mixed(90)
    model = ForestGarroteRegressor(**settings).fit(X, y)
    fills, rows = {v.name: v.missing_as for v in model.model_.variables}, X.to_dict("records")
    for rule in (rule for pattern in model.patterns_ for rule in pattern.rules):
        assert rule.n_rows == sum(
            all(holds(c, row, fills) for c in rule.conditions) for row in rows
        )


def test_no_rule_rests_on_fewer_than_three_rows():
    rng = np.random.default_rng(5)
    X = pd.DataFrame(
        {"claim": rng.lognormal(0, 1.2, 700), "shop": rng.integers(120, size=700).astype(str)}
    )
    y = X.claim + rng.normal(size=120)[X.shop.astype(int)] + rng.normal(0, 0.3, 700)
    patterns = ForestGarroteRegressor(**QUICK, categorical=["shop"]).fit(X, y).patterns_
    counts = [rule.n_rows for pattern in patterns for rule in pattern.rules]
    assert {"claim", "shop"} <= {name for pattern in patterns for name in pattern.columns}
    assert min(counts) == 3
    assert max(counts) <= 697


@pytest.mark.parametrize(("n_columns", "n_values"), [(5, 4), (1, 10_000), (2, 10_000)])
def test_no_copy_of_a_row_vouches_for_it(n_columns, n_values):
    rng = np.random.default_rng(6)
    X, y = rng.integers(n_values, size=(500, n_columns)), np.arange(500) < 80
    rows = np.append(np.arange(500), np.arange(80).repeat(4))
    model = ForestGarroteClassifier(**QUICK).fit(X[rows], y[rows])
    assert all(scores["auroc"] < 0.62 for scores in model.report_["held_out"].values())
    assert not firm(model)


def test_rates_with_whole_weights_are_not_copied_into_rows():
    rng = np.random.default_rng(7)
    X, counts = np.argwhere(np.ones((5, 5, 5))), rng.integers(1, 40, 125)
    model = ForestGarroteRegressor(**QUICK).fit(X, rng.poisson(0.1 * counts) / counts, counts)
    assert model.report_["n_rows"] == 125
    assert model.report_["held_out"]["garrote"]["r2"] < 0.05


def test_the_levels_of_a_lone_category_are_not_held_out_whole():
    rng = np.random.default_rng(8)
    chances, level = expit(rng.normal(0, 1.5, 80)), np.arange(2400) % 80
    X, y = (
        pd.DataFrame({"agent": [f"a{code}" for code in level]}),
        rng.random(2400) < chances[level],
    )
    model = ForestGarroteClassifier(**QUICK).fit(X, y)
    assert firm(model) == sets("agent")
    plain = np.abs((np.bincount(level, y) + 1) / 32 - chances).mean()
    assert np.abs(model.predict_proba(X)[:, 1] - chances[level]).mean() < 1.1 * plain


def test_the_report_has_its_baselines_its_release_and_a_checksum_of_the_rows():
    X, y = numbers(120)
    first, shuffled, changed = (
        ForestGarroteRegressor(**QUICK).fit(rows, targets).report_
        for rows, targets in ((X, y), (X[::-1], y[::-1]), (X, y + (y == y.max())))
    )
    assert first["release"] == forest_garrote.__version__
    assert first["data_checksum"] == shuffled["data_checksum"] != changed["data_checksum"]
    errors = {name: scores["error"] for name, scores in first["held_out"].items()}
    assert errors["teacher"] < errors["linear"] < errors["constant"] / 3


def test_the_linear_baseline_is_as_good_as_scikit_learns_logistic_regression():
    rng = np.random.default_rng(9)
    X = rng.normal(size=(1500, 4))
    data = binned(X, rng.random(1500) < expit(X @ [2.5, -1.5, 0.5, 0] - 1), n_classes=2)
    X, y = data.dataset.values, data.dataset.y
    theirs = LogisticRegression().fit(X[::2], y[::2]).predict_proba(X[1::2])
    ours = expit(linear_scores(data, Split(np.arange(0, 1500, 2), np.arange(1, 1500, 2)))[0])
    assert log_loss(y[1::2], ours) == pytest.approx(log_loss(y[1::2], theirs), rel=0.02)


def test_ks_and_the_error_of_the_auroc_match_scipy_and_the_jackknife():
    rng = np.random.default_rng(10)
    is_event = rng.random(150) < 0.4
    scores, weights = (is_event + rng.normal(size=150)).round(1), np.full(150, 1 / 150)
    expected = ks_2samp(scores[is_event], scores[~is_event]).statistic
    assert kolmogorov_smirnov(scores, is_event, weights) == pytest.approx(expected)
    left_out = [
        roc_auc_score(np.delete(is_event, row), np.delete(scores, row)) for row in range(150)
    ]
    error = np.linalg.norm(roc_influences(scores, is_event, weights))
    assert error == pytest.approx(np.sqrt(149 * np.var(left_out)), rel=0.03)


def test_effects_on_bins_are_the_partial_dependences_of_brute_force():
    data = binned(*numbers(64, 3))
    conditions = np.array(
        [
            [(0 << VARIABLE_SHIFT) + 41, (1 << VARIABLE_SHIFT) + 80, (2 << VARIABLE_SHIFT) + 31],
            [(0 << VARIABLE_SHIFT) + 60, (1 << VARIABLE_SHIFT) + 21, NONE],
        ]
    )
    rules = Rules.group(conditions, np.zeros(2, np.int64), np.array([2.0, -1.0]), np.zeros(1))

    def dependence(*columns):
        tables = np.repeat(data.bins[None], 64, axis=0)
        tables[:, columns] = data.bins[columns, :].T[:, :, None]
        return np.array([predict(rules, table).mean() for table in tables])

    effects = split_into_effects(rules, data, data.bins)
    np.testing.assert_allclose(effects[Subject((0,), 0)], dependence(0) - dependence(), atol=1e-9)
    pair = dependence(0, 1) - dependence(0) - dependence(1) + dependence()
    np.testing.assert_allclose(effects[Subject((0, 1), 0)], pair, atol=1e-9)
    np.testing.assert_allclose(
        sum(effects.values()) + dependence(), predict(rules, data.bins)[0], atol=1e-9
    )


def test_very_many_levels_get_about_the_band_that_a_joint_estimate_gives(monkeypatch):
    rng = np.random.default_rng(11)
    level = np.arange(600) % 60
    X, y = (
        pd.DataFrame({"shop": [f"s{code}" for code in level]}),
        rng.normal(size=60)[level] + rng.normal(size=600),
    )
    joint = ForestGarroteRegressor(**QUICK).fit(X, y).effect_at("shop", X.shop)
    monkeypatch.setattr(bands, "_MOST_JOINT", 10)
    np.testing.assert_allclose(
        ForestGarroteRegressor(**QUICK).fit(X, y).effect_at("shop", X.shop), joint, atol=0.03
    )
