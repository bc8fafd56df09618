"""The default model reads as the truth does, and loses no signal."""

import numpy as np
import pandas as pd
import pytest
from sklearn.ensemble import GradientBoostingRegressor
from sklearn.frozen import FrozenEstimator

from forest_garrote import ForestGarroteClassifier, ForestGarroteRegressor, GarroteWarning, load
from tests.samples import QUICK, numbers

FAST = {"n_folds": 2}


def normal(rng, n_rows, names):
    return pd.DataFrame(rng.normal(size=(n_rows, len(names))), columns=list(names))


def joint_share(model, allowed=()):
    return sum(p.importance for p in model.patterns_ if p.degree > 1 and set(p.columns) != allowed)


@pytest.mark.parametrize("ensemble", ["random_forest", "boosting"])
def test_plain_effects_come_out_plain(ensemble):
    rng = np.random.default_rng(3)
    X = normal(rng, 700, "uv").assign(steps=rng.integers(0, 9, 700), kind=rng.random(700) < 0.4)
    y = 3 * X.u - np.tanh(2 * X.v) + 0.5 * X.steps + 1.5 * X.kind + rng.normal(0, 0.5, 700)
    model = ForestGarroteRegressor(ensemble).fit(X, y)
    leading = {p.description for p in model.patterns_[:4]}
    assert leading == {
        "rises with u",
        "falls with v",
        "rises with steps",
        "rises when kind is true",
    }
    assert len(model.patterns_) <= 7
    assert joint_share(model) <= 0.05


@pytest.mark.parametrize("seed", [4, 5, 6])
def test_a_real_interaction_is_found_and_few_are_invented(seed):
    rng = np.random.default_rng(seed)
    X = normal(rng, 1200, "pqrst")
    y = X.p + 2 * X.q + 2.5 * (X.s > 0.2) * (X.t > 0.2) + rng.normal(0, 0.5, 1200)
    model = ForestGarroteRegressor(**FAST).fit(X, y)
    assert "rises with s and with t" in [p.description for p in model.patterns_[:3]]
    assert len(model.patterns_) <= 8
    assert np.mean((model.predict(X) - y) ** 2) < 1.2 * 0.5**2
    assert joint_share(model, allowed={"s", "t"}) <= 0.05


def test_a_slope_that_differs_by_level_names_the_levels_that_it_is_in():
    rng = np.random.default_rng(0)
    codes = rng.choice(3, 600)
    X = normal(rng, 600, "xz").assign(kind=np.array(list("abc"))[codes])
    y = (1 + codes) * (X.x + 3) + X.z + rng.normal(0, 0.5, 600)
    joint = [p for p in ForestGarroteRegressor(**FAST).fit(X, y).patterns_ if p.degree > 1]
    conditions = [c for pattern in joint for rule in pattern.rules for c in rule.conditions]
    assert {c.op for c in conditions if c.variable == "kind"} == {"=="}


def test_patterns_of_correlated_columns_do_not_cancel():
    rng = np.random.default_rng(5)
    X = normal(rng, 600, "abcd") * 0.4 + rng.normal(size=(600, 1))
    model = ForestGarroteRegressor(**FAST).fit(X, X.a + X.b * (X.c > 0) + rng.normal(0, 0.4, 600))
    parts = model.explain(X).contributions
    assert parts.var(axis=0).sum() <= parts.sum(axis=1).var()


def test_waves_along_a_diagonal_cancel_no_more_than_they_must():
    """Monotone patterns need some six times the variance here. Left alone they take forty."""
    rng = np.random.default_rng(0)
    along, across = rng.random(2500), rng.normal(0, 0.08, 2500)
    X = pd.DataFrame({"east": along + across, "north": across - along})
    y = np.sin(25 * along) * np.exp(-np.square(across / 0.08)) + rng.normal(0, 0.3, 2500)
    parts = ForestGarroteRegressor(**FAST).fit(X, y).explain(X).contributions
    assert parts.var(axis=0).sum() < 10 * parts.sum(axis=1).var()


def test_many_weak_columns_are_kept():
    rng = np.random.default_rng(6)
    X = np.column_stack([rng.normal(size=(4000, 2)), rng.random((4000, 20)) < 0.1])
    y = X @ [4, 4, *[0.8] * 20] + rng.normal(size=4000)
    model = ForestGarroteRegressor(**FAST).fit(X[:1500], y[:1500])
    assert model.report_["variables"]["after"] == 22
    assert np.mean((model.predict(X[1500:]) - y[1500:]) ** 2) < 1.3


def test_a_long_tail_and_a_rare_code_get_bins_of_their_own():
    rng = np.random.default_rng(7)
    size, days = rng.lognormal(0, 1.4, 4000), rng.uniform(0, 365, 4000)
    days[:10] = -1
    y = size + 30 * (days < 0) + rng.normal(0, 0.3, 4000)
    model = ForestGarroteRegressor(**FAST).fit(np.column_stack([size, days]), y)
    largest = np.sort(size)[[-12, -6, -3]]
    new = np.array([*[(own, 100) for own in largest], (1, -1), (1, 0.5)])
    np.testing.assert_allclose(model.predict(new), [*largest, 31, 1], rtol=0.15, atol=0.7)


def shops(rng, n_rows, worth):
    shop = rng.integers(len(worth), size=n_rows)
    X = normal(rng, n_rows, "a").assign(shop=[f"S{own}" for own in shop])
    return X, worth[shop] + X.a


@pytest.mark.filterwarnings("ignore::forest_garrote.GarroteWarning")
def test_hundreds_of_levels_make_two_patterns_that_survive_the_model_file(tmp_path):
    rng = np.random.default_rng(8)
    worth = rng.normal(size=300)
    (X, y), (new, truth) = shops(rng, 1800, worth), shops(rng, 1000, worth)
    model = ForestGarroteRegressor(**FAST).fit(X, y + rng.normal(0, 0.5, 1800))
    assert np.mean((model.predict(new) - truth) ** 2) < 0.15
    rising, falling = sorted(
        (p for p in model.patterns_ if p.columns == ("shop",)), key=lambda p: -p.rules[0].weight
    )
    assert {c.op for p in (rising, falling) for rule in p.rules for c in rule.conditions} == {"=="}
    first, second, third, *others = rising.variables[0].levels
    assert worth[int(first[1:])] > 1.5
    assert rising.description == (
        f"rises when shop is {first}, {second}, {third} or one of {len(others)} others"
    )
    model.save(tmp_path / "model.json")
    assert load(tmp_path / "model.json").patterns_ == model.patterns_


@pytest.mark.filterwarnings("ignore::forest_garrote.GarroteWarning")
@pytest.mark.parametrize("spread", [0, 0.6])
def test_levels_with_few_rows_are_shrunk_and_stay_shrunk(spread):
    rng = np.random.default_rng(9)
    worth = spread * rng.normal(size=400)
    (X, y), (new, truth) = shops(rng, 1600, worth), shops(rng, 2000, worth)
    model = ForestGarroteRegressor(**FAST).fit(X, y + rng.normal(size=1600))
    # Plain means of four rows each would be off by 0.3, and ignoring the column by spread^2.
    assert np.mean((model.predict(new) - truth) ** 2) < 0.05 + 0.55 * spread**2


def test_a_table_of_counts_trains_as_its_rows_would():
    cells = [(age, smokes, ill) for age in range(4) for smokes in (0, 1) for ill in (0, 1)]
    X, y = np.array(cells, float)[:, :2], np.array(cells)[:, 2]
    risk = 0.1 + 0.1 * X[:, 0] + 0.3 * X[:, 1]
    counts = np.round(80 * np.where(y, risk, 1 - risk)).astype(int)
    with pytest.warns(GarroteWarning, match="16 rows stand for 640"):
        counted = ForestGarroteClassifier(**FAST).fit(X, y, counts)
    listed = ForestGarroteClassifier(**FAST).fit(X.repeat(counts, axis=0), y.repeat(counts))
    assert counted.patterns_ == listed.patterns_
    np.testing.assert_allclose(counted.predict_proba(X)[:, 1], risk, atol=0.08)


def test_whole_weights_of_separate_observations_stay_weights():
    rng = np.random.default_rng(10)
    X = rng.integers(3, size=(200, 2)).astype(float)
    y = X[:, 0] + rng.normal(size=200) > 1
    model = ForestGarroteClassifier(**FAST).fit(X, y, rng.integers(500, 900, 200))
    assert model.report_["n_rows"] == 200


def test_a_given_ensemble_is_summarised_and_not_replaced():
    (X, y), new = numbers(400), numbers(1000, seed=1)[0]
    stumps = GradientBoostingRegressor(max_depth=1, n_estimators=200, random_state=0).fit(X, y)
    model = ForestGarroteRegressor(FrozenEstimator(stumps), **FAST).fit(X, y)
    assert joint_share(model) == 0
    assert model.score(new, stumps.predict(new)) > 0.98


def test_one_sharp_rule_beside_two_lines_is_one_pattern():
    rng = np.random.default_rng(11)
    X = normal(rng, 1500, "pqrs")
    y = X.p - X.q + 1.8 * (X.r > 0.3) * (X.s > 0.1) + rng.normal(0, 0.3, 1500)
    patterns = ForestGarroteRegressor().fit(X, y).patterns_
    assert len(patterns) <= 4
    assert [p.description for p in patterns if p.degree > 1] == ["rises with r and with s"]


def test_max_patterns_can_allow_more_than_the_default_keeps(monkeypatch):
    monkeypatch.setattr("forest_garrote.training.tuning.MOST_PATTERNS", 3)
    rng = np.random.default_rng(12)
    X = normal(rng, 300, "abcdef")
    y = X.sum(axis=1) + rng.normal(0, 0.3, 300)
    models = (ForestGarroteRegressor(max_patterns=n, **QUICK).fit(X, y) for n in (None, 6))
    assert [len(model.patterns_) for model in models] == [3, 6]


def test_a_table_with_more_columns_than_rows_keeps_a_valley_that_trees_miss():
    rng = np.random.default_rng(13)
    X = rng.uniform(-1, 1, (250, 400))
    y = 3 * X[:, 7] + 4 * X[:, 300] ** 2 + rng.normal(0, 0.5, 250)
    model = ForestGarroteRegressor(**QUICK).fit(X, y)
    assert {e.columns for e in model.effects_ if e.evidence == "firm"} == {("x7",), ("x300",)}


def test_a_student_that_may_not_follow_its_teacher_does_not_pile_up_rules():
    X, y = numbers(300)
    model = ForestGarroteRegressor(monotone={0: "decreasing"}, **QUICK).fit(X, y + 2 * X[:, 1])
    assert model.report_["rules"]["after"] < 600
