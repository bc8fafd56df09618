import pickle
import re

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from forest_garrote import (
    DataError,
    ForestGarroteClassifier,
    ForestGarroteRegressor,
    GarroteWarning,
    OptionError,
    RuleEnsembleRegressor,
    load,
)
from tests.samples import QUICK, mixed, numbers


@pytest.mark.filterwarnings("ignore::forest_garrote.GarroteWarning")
@parametrize_with_checks(
    [
        ForestGarroteRegressor(**QUICK),
        ForestGarroteClassifier(**QUICK),
        RuleEnsembleRegressor(n_trees=10, max_depth=3, n_folds=2),
    ]
)
def test_scikit_learns_checks(estimator, check, request):
    # Many checks pass the same numbers in other containers. Those that test training still train.
    if not re.search("idempotent|consistency|readonly", repr(check)):
        request.getfixturevalue("shared_fits")
    check(estimator)


def test_it_works_in_a_pipeline_and_a_grid_search():
    X, y = numbers()
    pipeline = make_pipeline(StandardScaler(), ForestGarroteRegressor(**QUICK))
    search = GridSearchCV(pipeline, {"forestgarroteregressor__max_patterns": [1, 12]}, cv=2).fit(
        X, y
    )
    assert search.best_params_ == {"forestgarroteregressor__max_patterns": 12}
    assert search.score(*numbers(seed=1)) > 0.8


@pytest.fixture(scope="module")
def model():
    return ForestGarroteRegressor(**QUICK).fit(*mixed())


def test_frames_are_matched_by_name(model):
    X = mixed(seed=1)[0]
    expected = model.predict(X)
    assert np.array_equal(model.predict(X[X.columns[::-1]].assign(extra="text")), expected)
    with pytest.raises(DataError, match="area"):
        model.predict(X.drop(columns="area"))


def test_polars_and_pandas_give_the_same_model(model):
    X, y = mixed()
    frame = pl.DataFrame({name: [None if pd.isna(v) else v for v in X[name]] for name in X})
    assert ForestGarroteRegressor(**QUICK).fit(frame, pl.Series(y)).patterns_ == model.patterns_


def test_an_unseen_level_predicts_with_a_warning(model):
    with pytest.warns(GarroteWarning, match="Atlantis"):
        prediction = model.predict(mixed(1)[0].assign(town="Atlantis"))
    assert np.isfinite(prediction).all()


def test_arrays_keep_their_positions_through_a_dropped_column_a_file_and_a_pickle(tmp_path):
    X, y = numbers()
    X = np.column_stack([np.ones(len(X)), X])
    with pytest.warns(GarroteWarning, match="x0"):
        model = ForestGarroteRegressor(**QUICK).fit(X, y)
    model.save(tmp_path / "model.json")
    assert model.feature_importances_.argmax() == 1
    for twin in load(tmp_path / "model.json"), pickle.loads(pickle.dumps(model)):
        assert np.array_equal(twin.predict(X), model.predict(X))
        assert np.array_equal(twin.predict(X.tolist()), model.predict(X))
        assert twin.get_params() == model.get_params()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"budget": -1}, "'budget' must be a number from 0"),
        ({"budget": True}, "'budget' must be"),
        ({"ensemble": "jungle"}, "'ensemble' must be random_forest"),
        ({"max_features": 1.5}, "'max_features' must be"),
        ({"max_patterns": 0}, "'max_patterns' must be"),
        ({"monotone": {"area": "up"}}, "increasing or decreasing"),
        ({"monotone": {"aera": "increasing"}}, "names 'aera'"),
        ({"monotone": {"town": "increasing"}}, "levels have no order"),
        ({"n_folds": 0}, "set budget to a number"),
        ({"n_jobs": 0}, "'n_jobs' must be"),
    ],
)
def test_a_wrong_option_is_named(options, message):
    with pytest.raises(OptionError, match=message):
        ForestGarroteRegressor(**options).fit(*mixed(40))


def test_the_rule_ensemble_selects_single_rules():
    model = RuleEnsembleRegressor(n_trees=30, max_depth=4, n_folds=3).fit(*numbers())
    assert {pattern.n_rules for pattern in model.patterns_} == {1}
    assert model.report_["budget_rule"] == "cv"
    assert model.report_["rules"]["after"] < model.report_["rules"]["before"] / 2
    assert model.score(*numbers(seed=1)) > 0.8
