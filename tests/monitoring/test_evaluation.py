"""A new table's scores and drift, against plain computations of both."""

import numpy as np
import pandas as pd
import pytest
from sklearn import metrics

from forest_garrote import DataError, ForestGarroteClassifier, ForestGarroteRegressor, load
from forest_garrote.model.options import Options
from forest_garrote.predictor import Predictor
from forest_garrote.reporting.evaluation import evaluate
from forest_garrote.reporting.typical_row import typical_row
from forest_garrote.stats import area_under_roc
from forest_garrote.tables import ReadOptions, prepare, read_table
from forest_garrote.tables.new_rows import read_new_rows
from forest_garrote.training.fit import fit
from tests.fixtures.make import HERE
from tests.samples import labels

SMALL = {"budget": 1, "n_trees": 10, "max_depth": 3, "max_features": 1.0, "n_folds": 2}


def table(seed=0, n_rows=600):
    """The columns in use are correlated and interact, so their mean Shapley values are not 0."""
    rng = np.random.default_rng(seed)
    a, noise, idle = rng.normal(size=(3, n_rows))
    X = pd.DataFrame({"a": a, "b": a + noise, "town": rng.choice(["u", "v"], n_rows), "idle": idle})
    y = 2 * X.a + 3 * (X.a > 0) * (X.b > 0) + 2 * (X.town == "u") + rng.normal(0, 0.5, n_rows)
    return X, y.to_numpy()


X, Y = table()
NEW_X, NEW_Y = table(1)


@pytest.fixture(scope="module")
def regressor():
    return ForestGarroteRegressor(**SMALL).fit(X, Y).edit(remove_variables="idle")


def by_name(evaluation, field):
    return {drift.variable: drift[field] for drift in evaluation.drift}


def test_a_regression_is_scored_as_scikit_learn_scores_it(regressor):
    weights, y = np.random.default_rng(0).uniform(0, 2, len(NEW_Y)), NEW_Y.copy()
    y[:5] = np.nan
    found = regressor.evaluate(NEW_X, y, weights)
    pair, weighed = (y[5:], regressor.predict(NEW_X)[5:]), {"sample_weight": weights[5:]}
    assert found.scores.error == pytest.approx(metrics.mean_squared_error(*pair, **weighed))
    assert found.scores.r2 == pytest.approx(metrics.r2_score(*pair, **weighed))
    assert (found.n_rows, found.warnings) == (
        600,
        ("The scores leave out 5 rows without a target.",),
    )
    assert "Held-out rows before the edit" in str(found)


@pytest.mark.parametrize("n_classes", [2, 3])
def test_classes_are_scored_as_scikit_learn_scores_them(n_classes):
    names = np.array(["b", "a", "c"])
    y, new_y = names[labels(Y, n_classes)], names[labels(NEW_Y, n_classes)]
    model = ForestGarroteClassifier(**SMALL, positive="a" if n_classes == 2 else None).fit(X, y)
    found, given = model.evaluate(NEW_X, new_y), model.predict(NEW_X)
    assert found.scores.error == pytest.approx(metrics.log_loss(new_y, model.predict_proba(NEW_X)))
    assert found.scores.accuracy == pytest.approx(np.mean(given == new_y))
    confusion = metrics.confusion_matrix(new_y, given, labels=model.model_.classes)
    assert np.array_equal(found.diagnostics.confusion, confusion)
    assert model.evaluate(NEW_X[:1], new_y[:1]).scores.auroc is None
    assert (found.drift[0].label is None) == (n_classes == 2)
    with pytest.raises(DataError, match="row 2: 'z' is none of the model's classes"):
        model.evaluate(NEW_X[:2], ["a", "z"])


def test_the_area_under_the_roc_curve_is_scikit_learns():
    rng = np.random.default_rng(0)
    chances, weights = rng.integers(0, 9, 300) / 8, rng.random(300)
    is_event = rng.random(300) < chances
    expected = metrics.roc_auc_score(is_event, chances, sample_weight=weights)
    assert area_under_roc(chances, is_event, weights) == pytest.approx(expected)


def test_the_training_rows_have_not_drifted_even_under_class_weights(regressor):
    weighed = ForestGarroteClassifier(**SMALL, class_weight="balanced").fit(X, Y > 5)
    for model in regressor, weighed, weighed.edit(remove_variables="b"):
        found = model.evaluate(X)
        assert found.scores is None
        for field in "psi", "shift":
            assert by_name(found, field) == pytest.approx(dict.fromkeys(X, 0), abs=1e-6)


def test_a_shift_is_the_change_in_the_mean_shapley_value(regressor):
    moved = NEW_X.assign(a=NEW_X.a + 0.7, idle=NEW_X.idle + 3)
    found = regressor.evaluate(moved)
    change = regressor.shap_values(moved).mean(0) - regressor.shap_values(X).mean(0)
    assert by_name(found, "shift") == pytest.approx(dict(zip(X, change, strict=True)), abs=1e-9)
    assert [found.drift[0].variable, found.drift[-1].variable] == ["a", "idle"]
    assert found.drift[-1].psi > found.drift[0].psi > 0.25
    assert "The change in a matters most" in found.summary[-1]
    assert regressor.evaluate(moved.to_numpy()).drift == found.drift


def test_the_psi_is_of_tenths_or_levels_and_of_gaps(regressor):
    def psi(now, then):
        now, then = np.maximum(now, 1e-4), np.maximum(then, 1e-4)
        return pytest.approx(np.sum((now - then) * np.log(now / then)), abs=1e-4)

    towns = np.repeat(np.array(["u", "v", "new", None]), [300, 200, 60, 40])
    moved = NEW_X.assign(town=towns, b=NEW_X.b * 2)
    found = regressor.evaluate(moved)
    then = [(X.town == "u").mean(), (X.town == "v").mean(), 0, 0]
    assert by_name(found, "psi")["town"] == psi(np.array([300, 200, 60, 40]) / 600, then)
    marks = regressor.model_.profiles["b"].marks
    now, then = (np.bincount(np.digitize(own.b, marks, right=True)) / 600 for own in (moved, X))
    assert then == pytest.approx([0.1] * 10, abs=0.002)
    assert by_name(found, "psi")["b"] == psi(now, then)
    assert "unseen level" in found.warnings[0]


def test_an_error_that_overflows_is_refused(regressor):
    with pytest.raises(DataError, match="overflows"):
        regressor.evaluate(X[:2], [1e200, 1e200])


def test_a_column_that_is_not_in_use_may_be_absent_or_unreadable(regressor):
    assert "idle" not in by_name(regressor.evaluate(X.drop(columns="idle")), "psi")
    [warning] = regressor.evaluate(X.assign(idle="oops")).warnings
    assert "'idle'" in warning
    for wrong, words in (
        (X.assign(a="oops"), "not a number"),
        (X[:0], "no rows"),
        (X[["b"]], "Missing"),
    ):
        with pytest.raises(DataError, match=words):
            regressor.evaluate(wrong)


def trained(frame, **options):
    read = ReadOptions(missing_values=(-999,))
    dataset = prepare(read_table(frame.to_csv(index=False).encode(), options=read), "y", **options)
    return Predictor(fit(dataset, Options(**SMALL), n_jobs=1))


def evaluated(predictor, frame, **named):
    table = read_table(frame.to_csv(index=False).encode())
    return evaluate(predictor, read_new_rows(table, predictor.model, **named))


def test_a_files_target_and_weights_are_read_as_in_training():
    kilos, counts = (Y + 20).round(2), np.arange(len(Y)) % 3
    predictor = trained(
        X.assign(y=[f"{y} kg" for y in kilos[1:]] + ["500 g"], n=counts), weight="n"
    )
    plain = evaluated(predictor, X.assign(truth=kilos, w=counts)[1:], target="truth", weight="w")
    written = ["-999"] + [f"{1000 * y:.0f} g" for y in kilos[1:]]
    found = evaluated(predictor, X.assign(y=written, n=counts))
    assert found.scores.error == pytest.approx(plain.scores.error)
    unweighted = evaluated(predictor, X.assign(y=kilos))
    assert unweighted.scores.error != pytest.approx(plain.scores.error)
    assert "Training weighed its rows by 'n'" in unweighted.warnings[0]
    with pytest.raises(DataError, match="Missing column 'truth', named by the option 'target'"):
        evaluated(predictor, X, target="truth")


@pytest.mark.parametrize(("loss", "power"), [("poisson", 1), ("tweedie", 1.5)])
def test_counts_are_scored_by_their_deviance_at_their_exposure(loss, power):
    rng = np.random.default_rng(0)
    years, new_years = (pd.Series(rng.uniform(0.2, 3, len(Y)), name="years") for _ in range(2))
    y, new_y = rng.poisson(years * np.exp(Y / 5)), rng.poisson(new_years * np.exp(NEW_Y / 5))
    original = ForestGarroteRegressor(**SMALL, loss=loss).fit(X, y, exposure=years)
    model = original.edit(remove_variables="town")
    before, after = (one.predict(X, years).sum() for one in (original, model))
    assert after == pytest.approx(before, rel=0.03)

    new_years[0] = 0
    found, expected = (
        model.evaluate(NEW_X, new_y, exposure=new_years),
        model.predict(NEW_X, new_years),
    )
    deviance = metrics.mean_tweedie_deviance(new_y[1:], expected[1:], power=power)
    assert found.scores.deviance == pytest.approx(deviance)
    assert found.warnings == ("The scores leave out 1 row with no exposure.",)
    assert sum(b.rows * b.predicted for b in found.diagnostics.tenths) == pytest.approx(
        expected.sum()
    )
    frame = NEW_X.assign(years=new_years, y=new_y)
    assert evaluated(Predictor(model.model_), frame).scores.deviance == pytest.approx(deviance)

    assert model.evaluate(NEW_X).warnings == ()
    assert "'years' was not given" in model.evaluate(NEW_X, new_y).warnings[0]
    assert model.evaluate(frame, 0 * new_y).scores.d2 is None
    with pytest.raises(DataError, match="row 2: -1 is negative"):
        model.evaluate(frame[:2], [0, -1])


def test_yes_and_no_may_be_spelled_otherwise():
    predictor = trained(X.assign(y=np.where(Y > 2, "Yes", "No")))
    spellings = ("Yes", "No"), ("y", "n"), (1, 0), (True, False)
    found = {
        evaluated(predictor, X.assign(y=np.where(Y > 2, *own))).scores.accuracy for own in spellings
    }
    assert len(found) == 1
    assert found.pop() > 0.85


def test_a_model_of_format_1_is_scored_but_has_no_drift():
    old = load(HERE / "0.1.0/model.json")
    rows = pd.DataFrame([typical_row(old.model_).row] * 2)
    found = old.evaluate(rows, old.predict(rows))
    assert found.scores is not None
    assert found.drift == ()
    assert "Train it again" in found.warnings[-1]
    with pytest.raises(ValueError, match="Train it again"):
        old.evaluate(rows)
