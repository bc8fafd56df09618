"""Frames are matched by name, and a given ensemble's settings keep their meaning."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from lightgbm import LGBMClassifier, LGBMRegressor
from numpy.testing import assert_array_equal
from scipy import sparse
from sklearn import ensemble as sk
from sklearn.frozen import FrozenEstimator

from forest_garrote import (
    ForestGarroteClassifier,
    ForestGarroteRegressor,
    GarroteError,
    GarroteWarning,
    load,
)

CHEAP = {"budget": 1, "n_trees": 5, "n_folds": 0}
GIVEN = {"budget": 20, "n_folds": 0}
LIGHT = {"n_estimators": 30, "verbose": -1, "n_jobs": 1}
MATRIX = np.random.default_rng(0).random((360, 3))
Y = MATRIX @ [4, 2, -1]


@pytest.mark.parametrize(
    "columns",
    [
        ["x0", "x1", "x2"],
        [2021, 2022, 2023],
        [2, 0, 1],
        [0, 1, 2],
        ["a", 7, 0.5],
        pd.MultiIndex.from_tuples([("a", 1), ("a", 2), ("b", 1)]),
        pd.date_range("2024-01-01", periods=3),
    ],
    ids=lambda columns: str(columns[0]),
)
def test_any_labels_are_matched_by_name_before_and_after_saving(columns, tmp_path):
    X = pd.DataFrame(MATRIX, columns=columns)
    model = ForestGarroteRegressor(**CHEAP).fit(X, Y)
    model.save(tmp_path / "model.json")
    for each in (model, load(tmp_path / "model.json")):
        for order in ([0, 1, 2], [2, 1, 0], [1, 2, 0]):
            assert_array_equal(each.predict(X.iloc[:, order]), model.predict(MATRIX))
        assert_array_equal(each.shap_values(X.iloc[:, ::-1]), model.shap_values(X)[:, ::-1])
        if list(columns) != [0, 1, 2]:
            with pytest.raises(GarroteError, match="Missing columns"):
                each.predict(X.set_axis(list("pqr"), axis=1))


def test_a_polars_frame_is_matched_by_name():
    X = pl.DataFrame(MATRIX, list("abc"))
    model = ForestGarroteRegressor(**CHEAP).fit(X, Y)
    assert model.feature_names_in_.tolist() == list("abc")
    for other in (X.select("c", "b", "a"), X.select("c", "b", "a").lazy()):
        assert_array_equal(model.predict(other), model.predict(MATRIX))


def test_numbers_name_columns_in_options_and_sentences():
    X = pd.DataFrame(MATRIX, columns=[2021, 0, 1])
    model = ForestGarroteRegressor(monotone={2021: "increasing", 1: "decreasing"}, **CHEAP).fit(
        X, Y
    )
    assert model.model_.options.monotone == {"2021": "increasing", "1": "decreasing"}
    assert "2021" in model.patterns_[0].description


def test_without_names_on_one_side_columns_go_by_place():
    named = pd.DataFrame(MATRIX, columns=list("abc"))
    model = ForestGarroteRegressor(**CHEAP).fit(named, Y)
    assert_array_equal(model.predict(pd.DataFrame(MATRIX)), model.predict(named))
    assert not hasattr(model.fit(MATRIX, Y), "feature_names_in_")
    with pytest.warns(GarroteWarning, match="matched by place"):
        assert_array_equal(model.predict(named), model.predict(MATRIX))


@pytest.mark.parametrize("columns", [["a", "b", "a"], ["1", "b", 1]])
def test_a_repeated_name_is_refused(columns):
    model = ForestGarroteRegressor(**CHEAP)
    with pytest.raises(GarroteError, match="Duplicate column name"):
        model.fit(pd.DataFrame(MATRIX, columns=columns), Y)
    model.fit(pd.DataFrame(MATRIX[:, :2], columns=columns[:2]), Y)
    with pytest.raises(GarroteError, match="Duplicate column name"):
        model.predict(pd.DataFrame(MATRIX, columns=columns))


@pytest.mark.parametrize("kind", [sparse.csr_matrix, sparse.csc_array, sparse.coo_array])
def test_a_sparse_matrix_is_read_as_the_dense_one(kind):
    dense = np.where(MATRIX > 0.5, MATRIX, 0)
    model = ForestGarroteRegressor(**CHEAP).fit(kind(dense), Y)
    assert model.patterns_ == ForestGarroteRegressor(**CHEAP).fit(dense, Y).patterns_
    assert_array_equal(model.predict(kind(dense)), model.predict(dense))
    with pytest.raises(GarroteError, match="sparse matrix is filled in"):
        model.fit(kind((10**5, 10**5)), np.zeros(10**5))


@pytest.mark.parametrize("markers", [-200, [np.int64(-200), "lost"]])
def test_missing_values_are_read_as_gaps_in_arrays_too(markers):
    marked, gaps = (np.where(MATRIX > 0.9, cell, MATRIX) for cell in (-200, np.nan))
    model = ForestGarroteRegressor(missing_values=markers, **CHEAP).fit(marked, Y)
    expected = ForestGarroteRegressor(**CHEAP).fit(gaps, Y).predict(gaps)
    assert_array_equal(model.predict(marked), expected)


@pytest.mark.parametrize("labels", [(1, 2), (0, 1), ("no", "yes")])
@pytest.mark.parametrize(
    "ensemble",
    [
        sk.RandomForestClassifier(5, max_depth=2),
        sk.HistGradientBoostingClassifier(max_iter=5),
        LGBMClassifier(**LIGHT),
    ],
    ids=lambda value: type(value).__name__,
)
def test_class_weights_go_to_the_label_that_they_name(ensemble, labels):
    is_second = Y + MATRIX[::-1, 0] * 6 > 5.5

    def fit(first, second, weights):
        given = ensemble.set_params(class_weight=weights)
        y = np.where(is_second, second, first)
        return (
            ForestGarroteClassifier(given, **GIVEN).fit(MATRIX, y).report_["training"]["ensemble"]
        )

    assert fit(*labels, {labels[0]: 20}) == fit(0, 1, {0: 20, 1: 1}) != fit(0, 1, {0: 1, 1: 20})
    with pytest.raises(GarroteError, match="class_weight cannot be kept: 'maybe'"):
        fit(*labels, {"maybe": 2})


WIDE = pd.DataFrame(MATRIX, columns=list("xyz")).assign(x=lambda f: f.x.mask(f.x > 0.95))
WIDE.insert(0, "town", list("abc") * 120)
WIDE.insert(0, "same", 1.0)


def used_together(ensemble):
    with pytest.warns(GarroteWarning, match="'same'"):
        model = ForestGarroteRegressor(ensemble, **GIVEN).fit(WIDE, Y + (WIDE.town == "a"))
    return [{(v.name, v.direction) for v in p.variables if not v.missing} for p in model.patterns_]


@pytest.mark.parametrize(
    "ensemble",
    [
        sk.HistGradientBoostingRegressor(max_iter=20, max_depth=1, monotonic_cst={"y": -1}),
        sk.RandomForestRegressor(50, max_depth=1, max_features=1, monotonic_cst=[1, 0, 0, -1, 0]),
        LGBMRegressor(max_depth=1, monotone_constraints=[0, 0, 0, -1, 0], **LIGHT),
        LGBMRegressor(max_depth=1, mc="0,0,0,-1,0", **LIGHT),
        LGBMRegressor(max_depth=1, feature_contri=[1, 1, 1, 0, 1], **LIGHT),
    ],
    ids=lambda value: type(value).__name__,
)
def test_a_setting_for_each_column_lands_on_that_column(ensemble):
    used = set().union(*used_together(ensemble))
    assert ("x", "increasing") in used
    assert ("y", "increasing") not in used
    unset = {"monotonic_cst", "monotone_constraints", "mc", "feature_contri"}
    free = type(ensemble)(**{k: v for k, v in ensemble.get_params().items() if k not in unset})
    assert ("y", "increasing") in set().union(*used_together(free))


@pytest.mark.parametrize(
    "ensemble",
    [
        sk.HistGradientBoostingRegressor(max_iter=30, interaction_cst=[{0, 1, 4}, {2}, {3}]),
        LGBMRegressor(interaction_constraints=[[0], [1, 4], [2], [3]], **LIGHT),
        LGBMRegressor(interaction_constraints="[1,4],[2],[3]", **LIGHT),
    ],
)
def test_interaction_constraints_land_on_their_columns(ensemble):
    groups = [{name for name, _ in pattern} for pattern in used_together(ensemble)]
    assert {"x"} in groups
    assert {"y"} in groups
    assert all(len(group) < 2 or group == {"town", "z"} for group in groups)


@pytest.mark.parametrize(
    ("ensemble", "cause"),
    [
        (sk.HistGradientBoostingRegressor(monotonic_cst={"town": 1}), "'town' is a category"),
        (sk.HistGradientBoostingRegressor(monotonic_cst={"w": 1}), "monotonic_cst.*no column 'w'"),
        (sk.HistGradientBoostingRegressor(categorical_features=["town"]), "categorical_features"),
        (LGBMRegressor(monotone_constraints=[1, 0]), "2 values for 5 columns"),
        (LGBMRegressor(interaction_constraints=[[5]]), "interaction_constraints.*no column at 5"),
        (LGBMRegressor(forcedsplits_filename="splits.json"), "forcedsplits_filename"),
    ],
)
def test_a_setting_that_cannot_be_kept_is_refused_by_name(ensemble, cause):
    with pytest.raises(GarroteError, match=cause):
        ForestGarroteRegressor(ensemble, **GIVEN).fit(WIDE, Y)


@pytest.mark.parametrize("ensemble", [LGBMRegressor(**LIGHT), sk.RandomForestRegressor(3)])
def test_a_frozen_models_columns_are_checked_by_name(ensemble):
    X = pd.DataFrame(MATRIX, columns=["floor area", "house age", "c"])
    model = ForestGarroteRegressor(FrozenEstimator(ensemble.fit(X, Y)), **GIVEN)
    assert model.fit(X, Y).score(X, Y) > 0.5
    with pytest.raises(GarroteError, match=r"in the order.*floor.area"):
        model.fit(X.iloc[:, ::-1], Y)
    with pytest.raises(GarroteError, match=r"X lacks 'house.age'"):
        model.fit(X.rename(columns={"house age": "rooms"}), Y)


@pytest.mark.parametrize(
    ("given", "name", "is_predictor"),
    [
        (lambda years: years, "years", False),
        (lambda years: years.to_numpy(), "years", False),
        (lambda years: 365 * years, "row_years", False),
        (lambda years: years.rename("insured"), "insured", True),
    ],
)
def test_the_exposures_own_column_is_no_predictor(given, name, is_predictor):
    X = pd.DataFrame({"a": MATRIX[:, 0], "years": MATRIX[:, 1] + 0.1})
    fitted = ForestGarroteRegressor(loss="gamma", **CHEAP)
    model = fitted.fit(X, np.exp(X.a) * X.years**0.5, exposure=given(X.years)).model_
    assert model.exposure.name == name
    assert ("years" in [feature.name for feature in model.features]) == is_predictor
    assert fitted.n_features_in_ == 2


@pytest.mark.parametrize("estimator", [ForestGarroteRegressor, ForestGarroteClassifier])
@pytest.mark.parametrize("y", [MATRIX[:, :2] > 0.5, Y[:9] > 2, np.where(Y > 2, np.nan, 1)])
def test_a_target_that_scikit_learn_refuses_raises_the_librarys_error(estimator, y):
    with pytest.raises(GarroteError):
        estimator(**CHEAP).fit(MATRIX, y)
