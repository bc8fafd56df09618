"""Users' own ensembles."""

import numpy as np
import pandas as pd
import pytest
from lightgbm import LGBMClassifier, LGBMRegressor
from sklearn import ensemble as sk
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LinearRegression

from forest_garrote import ForestGarroteClassifier, ForestGarroteRegressor, GarroteError, load
from tests.samples import labels, mixed, numbers

LIGHT = {"n_estimators": 10, "verbose": -1, "n_jobs": 1}


@pytest.mark.parametrize(
    "ensemble",
    [
        sk.RandomForestRegressor(10, max_depth=5),
        sk.ExtraTreesRegressor(10, max_depth=5),
        sk.GradientBoostingRegressor(n_estimators=20),
        sk.HistGradientBoostingRegressor(max_iter=20),
        LGBMRegressor(**LIGHT),
    ],
    ids=lambda value: type(value).__name__,
)
def test_an_unfitted_ensemble_is_grown_on_any_table_and_left_untouched(ensemble):
    first, second = (ForestGarroteRegressor(ensemble, n_folds=2).fit(*mixed()) for _ in range(2))
    assert first.score(*mixed(seed=1)) > 0.8
    assert first.patterns_ == second.patterns_
    assert first.report_["ensemble"] == type(ensemble).__name__
    assert not hasattr(ensemble, "n_features_in_")


@pytest.mark.parametrize("n_classes", [2, 3])
@pytest.mark.parametrize(
    "ensemble", [sk.RandomForestClassifier(10, max_depth=4), LGBMClassifier(**LIGHT)]
)
def test_a_frozen_classifier_becomes_log_odds(ensemble, n_classes):
    X, y = numbers(600)
    X, y = pd.DataFrame(X).add_prefix("c"), np.array(["a", "b", "c"])[labels(y, n_classes)]
    frozen = FrozenEstimator(ensemble.set_params(random_state=0).fit(X[:300], y[:300]))
    model = ForestGarroteClassifier(frozen, n_folds=2).fit(X[:300], y[:300])
    assert model.score(X[300:], y[300:]) > frozen.score(X[300:], y[300:]) - 0.05


def test_a_frozen_forests_held_out_error_is_not_its_training_error(tmp_path):
    X, y = numbers(300, gaps=0.05)
    X = pd.DataFrame(X).add_prefix("c").assign(flag=y > 1, same=1.0)
    forest = sk.RandomForestRegressor(20, random_state=0).fit(X, y)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(forest, "fit", None)
        model = ForestGarroteRegressor(FrozenEstimator(forest), n_folds=3).fit(X, y)
    errors = {part: model.report_[part]["ensemble"]["error"] for part in ("held_out", "training")}
    assert errors["training"] == pytest.approx(np.mean((forest.predict(X) - y) ** 2))
    assert errors["held_out"] > 3 * errors["training"]
    model.save(tmp_path / "model.json")
    assert np.array_equal(load(tmp_path / "model.json").predict(X), model.predict(X))


@pytest.mark.filterwarnings("ignore:X does not have valid feature names")
@pytest.mark.parametrize(
    ("ensemble", "cause"),
    [
        (LinearRegression(), "cannot be a LinearRegression"),
        (sk.AdaBoostRegressor(n_estimators=2), "cannot be a AdaBoostRegressor"),
        (sk.RandomForestClassifier(2), "does not suit a regression task"),
        (sk.HistGradientBoostingRegressor(loss="poisson", max_iter=9), "loss='poisson'"),
        (sk.HistGradientBoostingRegressor(categorical_features=[3], max_iter=3), "categorical"),
        (sk.GradientBoostingRegressor(init=LinearRegression(), n_estimators=3), "init=Linear"),
        (LGBMRegressor(objective="poisson", **LIGHT), "objective='poisson'"),
        (LGBMRegressor(linear_tree=True, **LIGHT), "linear_tree"),
        (LGBMRegressor(zero_as_missing=True, **LIGHT), "zero_as_missing"),
    ],
)
def test_what_cannot_be_represented_is_refused_by_name(ensemble, cause):
    X, y = numbers()
    X[:, 3], y = labels(y, 4), labels(y, 6)
    with pytest.raises(GarroteError, match=cause):
        ForestGarroteRegressor(FrozenEstimator(ensemble.fit(X, y)), n_folds=2).fit(X, y)


def test_a_frozen_ensemble_must_match_the_table():
    X, y = numbers()
    X = pd.DataFrame(X).add_prefix("c")
    frozen = FrozenEstimator(sk.RandomForestRegressor(2).fit(X, y))
    for model, table, cause in [
        (ForestGarroteRegressor(frozen), X.iloc[:, :3], "reads 4 columns; X has 3"),
        (ForestGarroteRegressor(frozen), X.iloc[:, ::-1], "in the order"),
        (ForestGarroteRegressor(frozen), X.assign(c0=["a", "b"] * 100), "numeric columns"),
        (ForestGarroteRegressor(frozen, n_trees=5), X, "'n_trees' does not reach"),
        (ForestGarroteRegressor(FrozenEstimator(sk.RandomForestRegressor())), X, "not fitted"),
    ]:
        with pytest.raises(GarroteError, match=cause):
            model.fit(table, y)


class DeepOnlyInFolds(sk.GradientBoostingRegressor):
    """As after early stopping, the number of patterns differs widely between fits."""

    def fit(self, X, y, sample_weight=None):
        self.max_depth = 1 if len(X) == 300 else 3
        return super().fit(X, y, sample_weight)


@pytest.mark.parametrize("budget", ["auto", "cv", 0.2])
def test_folds_with_more_patterns_do_not_flatter_the_served_model(budget):
    rng = np.random.default_rng(0)
    X = rng.random((3300, 6))
    y = 4 * X[:, 0] + 3 * X[:, 1] + 2 * X[:, 2] + rng.normal(0, 0.5, len(X))
    model = ForestGarroteRegressor(DeepOnlyInFolds(), budget=budget).fit(X[:300], y[:300])
    error = np.mean((model.predict(X[300:]) - y[300:]) ** 2)
    assert error < 1.25 * model.report_["held_out"]["garrote"]["error"]
