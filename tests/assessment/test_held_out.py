"""The baselines, diagnostics and intervals say what scikit-learn and new rows say."""

import numpy as np
import pandas as pd
import pytest
from sklearn import metrics
from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor

from forest_garrote import ForestGarroteClassifier, ForestGarroteRegressor, GarroteWarning
from forest_garrote.evaluation import classes
from forest_garrote.evaluation.slices import worst_slices
from forest_garrote.model.features import Feature
from forest_garrote.reporting.quality import quality_as_text
from forest_garrote.training.assessment import baselines
from forest_garrote.training.sampling import make_splits
from tests.samples import PAPER, binned, labels, numbers


@pytest.mark.parametrize("n_classes", [None, 2, 3])
def test_the_forest_scores_about_as_scikit_learns_does(n_classes):
    X, y = numbers(600, 6)
    data = binned(X, labels(y, n_classes) if n_classes else y, n_classes)
    folds, X, y = make_splits(data.loss, 2, 0).folds, data.dataset.values, data.dataset.y
    peer = (RandomForestClassifier if n_classes else RandomForestRegressor)(50, random_state=0)
    theirs = np.concatenate([peer.fit(X[f.train], y[f.train]).predict(X[f.held]) for f in folds])
    held = np.concatenate([fold.held for fold in folds])
    ours = data.loss.on(held).measure(baselines.BaselineForest(data, folds).scores(0, 1))
    if n_classes:
        assert ours.accuracy == pytest.approx(metrics.accuracy_score(y[held], theirs), abs=0.03)
    else:
        assert ours.r2 == pytest.approx(metrics.r2_score(y[held], theirs), abs=0.03)


def test_a_large_table_bounds_the_forest_and_the_verdict_says_so(monkeypatch):
    monkeypatch.setattr(baselines, "_MOST_DRAWN", 50)
    monkeypatch.setattr(baselines, "_WORK", 1)
    model = ForestGarroteRegressor(**PAPER).fit(*numbers())
    assert "25 fully grown trees, each on 50 rows" in model.diagnostics_.verdict.grounds[-1]


@pytest.fixture(scope="module")
def rare():
    X, y = numbers(600)
    y = y + np.random.default_rng(0).normal(0, 1, 600) > 3
    return ForestGarroteClassifier(class_weight="balanced", **PAPER).fit(X, y), y


def test_the_yardsticks_have_the_models_fields(rare):
    for model in rare[0], ForestGarroteRegressor(**PAPER).fit(*numbers()):
        scores = model.report_["held_out"]
        assert set(scores["constant"]) == set(scores["random_forest"]) == set(scores["garrote"])
    assert scores["constant"]["error"] == pytest.approx(numbers()[1].var(), rel=0.01)
    assert rare[0].report_["held_out"]["constant"]["error"] == pytest.approx(np.log(2), abs=1e-3)


def test_counts_are_of_real_rows_whatever_the_class_weights(rare):
    model, y = rare
    found = model.diagnostics_.held_out
    assert np.sum(found.confusion, axis=1).tolist() == np.bincount(y).tolist()
    [curves] = found.curves
    half = curves.thresholds.index(0.5)
    assert (curves.false_positives[half], curves.true_positives[half]) == tuple(
        np.array(found.confusion)[:, 1]
    )
    assert np.mean(found.recall) == pytest.approx(
        model.report_["held_out"]["garrote"]["accuracy"], abs=1e-3
    )
    assert f"{curves.recall[half]:.1%}" in quality_as_text(model.model_)


def test_curves_and_confusions_are_scikit_learns():
    rng = np.random.default_rng(0)
    chances, weights = rng.dirichlet([1, 1, 0.2], 500).round(2), rng.integers(1, 4, 500) * 1.0
    actual = (chances.cumsum(axis=1)[:, :2] < rng.random((500, 1))).sum(axis=1)
    expected = metrics.confusion_matrix(actual, chances.argmax(axis=1), sample_weight=weights)
    np.testing.assert_array_equal(classes.confusion_matrix(chances, actual, weights), expected)
    for code, curves in enumerate(classes.class_curves("abc", chances, actual, weights)):
        for at in range(0, len(curves.thresholds) - 1, 20):
            both = actual == code, chances[:, code] >= curves.thresholds[at]
            precision, recall, *_ = metrics.precision_recall_fscore_support(
                *both, average="binary", sample_weight=weights, zero_division=0
            )
            found = curves.precision[at] or 0, curves.recall[at]
            assert found == pytest.approx((precision, recall), abs=1e-4)
        events = sum(band.actual * band.rows for band in curves.calibration)
        assert events == pytest.approx(weights @ (actual == code))


def test_slices_are_found_where_they_are_and_nowhere_else():
    rng = np.random.default_rng(0)
    columns = [
        (Feature(name=f"x{i}", type="number"), rng.permutation(1000) * 1.0) for i in range(20)
    ]
    columns.append(
        (
            Feature(name="town", type="category", levels=("Ely", "Rye")),
            rng.integers(0, 2, 1000) * 1.0,
        )
    )
    columns.append((Feature(name="twin", type="number"), columns[0][1] + rng.normal(0, 20, 1000)))
    losses, weights = rng.normal(size=1000) ** 2, np.ones(1000)
    assert worst_slices(columns, losses, weights) == []
    losses *= np.where(columns[0][1] > 799, 6, 1) * np.where(columns[20][1] == 1, 4, 1)
    first, second = worst_slices(columns, losses, weights)
    assert (first.variable in ("x0", "twin"), second.description) == (True, "town is Rye")
    assert columns[0][1][first.rows].min() > 750


def test_intervals_hold_their_level_in_each_fifth_of_skewed_predictions():
    """One sample's coverage in a fifth varies by 4 points, so three are averaged."""

    def table(n_rows, seed):
        rng = np.random.default_rng(seed)
        X = rng.uniform(-1.5, 1.5, (n_rows, 2))
        return X, np.exp(X[:, 0] + 0.5 * X[:, 1] + rng.normal(0, 0.4, n_rows))

    (X, y), covered = table(10_000, 1), {0.8: [], 0.9: []}
    for seed in 0, 2, 3:
        with pytest.warns(GarroteWarning, match="skewed"):
            model = ForestGarroteRegressor(n_trees=20).fit(*table(3000, seed))
        fifths = np.argsort(model.predict(X)).reshape(5, -1)
        for level, shares in covered.items():
            low, high = model.predict_interval(X, level).T
            shares.append(((low <= y) & (y <= high))[fifths].mean(axis=1))
    for level, shares in covered.items():
        np.testing.assert_allclose(np.mean(shares, axis=0), level, atol=0.035)


def test_the_margin_is_two_standard_errors_of_the_difference():
    X, y = numbers(400)
    y = 5 * X[:, 0].round() + 0.01 * y  # so that the difference is the constant's whole error
    report = ForestGarroteRegressor(**PAPER).fit(X[:, :1], y).report_
    expected = 2 * np.square(y - y.mean()).std() / 400**0.5
    assert report["validation"]["margins"]["constant"]["error"] == pytest.approx(expected, rel=0.15)


def test_the_rows_that_were_copies_are_accounted_for():
    X, y = numbers()
    rows = [*range(200), 3, 7]
    model = ForestGarroteRegressor(**PAPER).fit(pd.DataFrame(X[rows]).add_prefix("x"), y[rows])
    assert model.diagnostics_.rows.startswith("Trained on 200 rows: of 202, 2 were exact copies")
