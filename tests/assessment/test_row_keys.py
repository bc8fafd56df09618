"""With groups or time, the held-out rows are as new as the rows that the model will meet."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.linear_model import Ridge

from forest_garrote import (
    DataError,
    ForestGarroteClassifier,
    ForestGarroteRegressor,
    GarroteWarning,
    OptionError,
)
from forest_garrote.dataset.checks import check_options
from forest_garrote.model.options import Options
from forest_garrote.tables import prepare, table_from_frame
from forest_garrote.training.binned_data import BinnedData
from forest_garrote.training.distillation.curves import _leave_folds_out
from forest_garrote.training.sampling import assign_folds, make_splits
from forest_garrote_service import job_input
from tests.samples import PAPER, QUICK, labels, numbers


def visits(n_subjects, seed):
    """Five of each subject, who has an effect of their own that no column explains."""
    rng, who = np.random.default_rng(seed), np.repeat(np.arange(n_subjects), 5)
    X = np.column_stack([rng.normal(size=(n_subjects, 4))[who], rng.normal(size=len(who))])
    return (
        X,
        X[:, 0] + X[:, 4] + rng.normal(size=n_subjects)[who] + rng.normal(0, 0.2, len(who)),
        who,
    )


@pytest.mark.parametrize("ensemble", ["random_forest", "boosting"])
def test_with_groups_the_error_and_the_intervals_hold_for_new_subjects(ensemble):
    (X, y, who), (new_X, new_y, _) = visits(400, 0), visits(1000, 1)
    with pytest.warns(GarroteWarning, match="look grouped"):
        naive = ForestGarroteRegressor(ensemble, **QUICK).fit(X, y)
    model = ForestGarroteRegressor(ensemble, **QUICK).fit(
        X, y, groups=[f"P{number}" for number in who]
    )
    claimed, flattered = (own.report_["held_out"]["garrote"]["r2"] for own in (model, naive))
    assert claimed == pytest.approx(model.score(new_X, new_y), abs=0.12)
    assert flattered > naive.score(new_X, new_y) + 0.12
    low, high = model.predict_interval(new_X, 0.9).T
    assert np.mean((low <= new_y) & (new_y <= high)) == pytest.approx(0.9, abs=0.06)
    assert "of subjects that" in model.diagnostics_.verdict.grounds[-1]


@pytest.mark.filterwarnings("ignore:This model is little better")
def test_with_time_a_drift_is_not_interpolated():
    rng, day = np.random.default_rng(0), np.arange(600)
    X = pd.DataFrame({"day": day, "x": rng.normal(size=600)})
    y = X.x + 2 * np.sin(day / 15) + rng.normal(0, 0.2, 600)
    dates = pd.Timestamp("2024-01-01") + pd.to_timedelta(day, "D")
    plain, timed = (ForestGarroteRegressor(**PAPER).fit(X, y, time=time) for time in (None, dates))
    assert timed.report_["validation"]["by"] == ["time"]
    assert timed.report_["validation"]["n_rows"] == pytest.approx(300, abs=2)
    scores = [own.report_["held_out"]["random_forest"]["rmse"] for own in (plain, timed)]
    assert scores[1] > 2 * scores[0]


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(
    n_groups=st.sampled_from([None, 2, 3, 25]),
    n_times=st.sampled_from([None, 2, 5, 1000]),
    n_folds=st.sampled_from([None, 2, 7]),
    seed=st.integers(0, 99),
)
def test_no_fold_trains_on_a_held_out_subject_or_on_the_future(n_groups, n_times, n_folds, seed):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame({"x": rng.random(80), "y": rng.random(80)})
    frame = frame.assign(
        who=rng.integers(0, n_groups or 2, 80), at=rng.integers(0, n_times or 2, 80)
    )
    keys = {"groups": n_groups and "who", "time": n_times and "at"}
    data = BinnedData.of(prepare(table_from_frame(frame), "y", **keys))
    given = frame.set_index("y").loc[data.dataset.y]
    who, at = given["who"].to_numpy(), given["at"].to_numpy()
    folds = make_splits(data.loss, n_folds, seed).folds
    held = np.concatenate([fold.held for fold in folds])
    assert len(set(held)) == len(held) > 0
    for fold in folds:
        assert not n_groups or not {*who[fold.train]} & {*who[fold.held]}
        assert not n_times or at[fold.train].max() < at[fold.held].min()

    stopping = assign_folds(data.loss, 4, rng)  # which boosting uses
    together = who if n_groups else at if n_times else np.arange(80)
    assert pd.Series(stopping).groupby(together).nunique().max() == 1 < len(set(stopping))


@pytest.mark.filterwarnings("ignore::forest_garrote.GarroteWarning")
@pytest.mark.parametrize("keys", ["groups", "time"])
def test_a_class_that_one_fold_never_trains_on_is_no_obstacle(keys):
    X, y = numbers(60)
    y = labels(y, 3)
    model = ForestGarroteClassifier().fit(X, y, **{keys: y})
    assert model.report_["held_out"]["garrote"]["accuracy"] < 0.4


def test_the_columns_are_read_from_a_table_and_survive_the_queue():
    frame = pd.DataFrame({"x": range(30), "y": [None, *range(29)], "who": list("abc") * 10})
    frame["day"] = [f"2024-01-{30 - day:02}" for day in range(30)]
    for ignore, used in ((), ["x", "day"]), (["day", "who"], ["x"]):
        dataset = prepare(table_from_frame(frame), "y", groups="who", time="day", ignore=ignore)
        assert [feature.name for feature in dataset.features] == used
    queued, _ = job_input.unpack(job_input.pack(dataset, Options()))
    np.testing.assert_array_equal(queued.values, dataset.values)
    assert queued.keys.groups[:4].tolist() == [1, 2, 0, 1]
    assert np.diff(queued.keys.times).tolist() == [-1] * 28


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"groups": "gappy"}, "'gappy', row 4: the empty cell is no value, and 'groups' needs one"),
        ({"time": "gappy"}, "row 4: the empty cell is no value, and 'time' needs one"),
        ({"time": "word"}, "'word' must hold numbers or dates"),
        ({"groups": "same"}, "'groups' needs at least two"),
        ({"time": "same"}, "'time' needs at least 5 rows before the last"),
        ({"groups": "y"}, "'groups' names 'y', which is the target"),
        ({"time": "dya"}, "Missing column 'dya', named by the option 'time'"),
    ],
)
def test_keys_that_cannot_serve_are_refused_before_any_fit(keys, message):
    frame = pd.DataFrame({"x": range(20), "y": range(20), "same": 1, "word": list("ab") * 10})
    frame["gappy"] = [None if row == 3 else row for row in range(20)]
    with pytest.raises((DataError, OptionError), match=message):
        check_options(prepare(table_from_frame(frame), "y", **keys), Options())


def test_an_estimator_takes_a_key_for_each_row_and_skips_rows_of_no_weight():
    X, y = numbers()
    with pytest.raises(ValueError, match="inconsistent numbers of samples"):
        ForestGarroteRegressor().fit(X, y, groups=[1, 2, 3])
    groups, weights = [None, *np.arange(199) // 4], np.arange(200) > 0
    model = ForestGarroteRegressor(**PAPER).fit(X, y, weights, groups=groups)
    assert model.report_["validation"]["n_rows"] == 199


def test_the_curves_that_boosting_starts_from_leave_whole_subjects_out():
    rng = np.random.default_rng(0)
    design, goals, folds = rng.normal(size=(40, 6)), rng.normal(size=(2, 40)), np.arange(40) % 4
    basis, roots, _ = np.linalg.svd(design, full_matrices=False)
    fitted = _leave_folds_out(basis, goals, folds, 3 / roots**2)
    for fold in range(4):
        ridge = Ridge(3, fit_intercept=False).fit(design[folds != fold], goals.T[folds != fold])
        np.testing.assert_allclose(fitted.T[folds == fold], ridge.predict(design[folds == fold]))
