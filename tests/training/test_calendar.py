"""A date's weekday, month and hour, from training to every reading of the model."""

from datetime import datetime, timedelta
from functools import cache

import numpy as np
import pandas as pd
import pytest

from forest_garrote import ForestGarroteRegressor, GarroteWarning, load
from forest_garrote.dataset.calendar_parts import LEVELS, code_part
from forest_garrote.errors import OptionError
from forest_garrote.export import to_html
from forest_garrote.model.features import Feature
from forest_garrote.reporting.typical_row import typical_row
from forest_garrote.tables import read_inputs, read_rows, read_table
from tests.samples import QUICK, visits


def weekly():
    X = pd.DataFrame({"day": pd.date_range("2024-03-01", periods=300)})
    return X, np.where(X.day.dt.day_of_week == 2, 40, 0) + np.random.default_rng(0).normal(size=300)


@cache
def fitted():
    table = visits()
    return ForestGarroteRegressor(calendar="when", **QUICK).fit(table[["when"]], table["y"])


def test_the_parts_are_pythons_own():
    seconds = np.append(np.random.default_rng(0).uniform(-6e10, 2e11, 300), [-0.5, 0, 951782400])
    moments = [datetime(1970, 1, 1) + timedelta(seconds=own) for own in seconds]
    date = Feature(name="when", type="datetime")
    found = np.column_stack([code_part(date, part, seconds) for part in LEVELS])
    np.testing.assert_array_equal(found, [(m.weekday(), m.month - 1, m.hour) for m in moments])


def test_a_weekday_is_predicted_for_later_dates():
    X, y = weekly()
    model = ForestGarroteRegressor(calendar=["day"], **QUICK).fit(X[:200], y[:200])
    assert model.score(X[200:], y[200:]) > 0.98
    assert model.patterns_[0].description == "rises when day (weekday) is Wednesday"
    assert [feature.name for feature in model.model_.features] == ["day", "day (weekday)"]
    assert model.reasons(X[5:6])[0][0].text.startswith("day (weekday) is Wednesday, which raises")


def test_a_warning_names_the_option_only_where_it_would_help():
    X, y = weekly()
    with pytest.warns(GarroteWarning, match="follow the weekday of 'day'.*'calendar'"):
        ForestGarroteRegressor(**QUICK).fit(X.assign(z=np.arange(300) % 11), y + np.arange(300) / 2)
    trend = np.arange(300) + np.random.default_rng(0).normal(0, 20, 300)
    assert ForestGarroteRegressor(**QUICK).fit(X, trend).model_.warnings == ()


def test_a_trend_that_the_model_may_not_follow_is_no_season():
    X = pd.DataFrame({"day": pd.date_range("2021-01-01", periods=900), "z": np.arange(900) % 11})
    y = np.arange(900) / 30 + X.z
    model = ForestGarroteRegressor(monotone={"day": "decreasing"}, **QUICK).fit(X, y)
    assert not any("calendar" in warning for warning in model.model_.warnings)


def test_every_way_of_reading_needs_only_the_date(tmp_path):
    fitted().save(tmp_path / "model.json")
    model, new = load(tmp_path / "model.json"), visits(200, seed=1)
    inputs, X = model.model_.inputs, new[["when"]]
    assert {feature.part for feature in inputs} >= {"weekday", "month", "hour"}
    assert model.score(new.drop_nulls(), new.drop_nulls()["y"]) > 0.9
    np.testing.assert_array_equal(model.predict(X.to_numpy()), model.predict(X))
    np.testing.assert_allclose(
        model.baseline_ + model.shap_values(X)[:, 0], model.predict(X), atol=1e-9
    )
    np.testing.assert_allclose(model.feature_importances_, [1])

    values = read_inputs(read_table(new.write_csv().encode(), expect=inputs), inputs)[0]
    rows = [{"when": when and when.isoformat()} for when in new["when"]]
    for count in 3, 200:
        np.testing.assert_array_equal(read_rows(rows[:count], None, inputs)[0], values[:count])
    assert list(typical_row(model.model_).row) == ["when"]
    assert "when (month)" in to_html(model.model_)
    assert "when (weekday)" in [drift.variable for drift in model.evaluate(X, new["y"]).drift]


def test_removing_the_date_removes_its_parts():
    assert fitted().edit(remove_variables=["when"]).patterns_ == ()
    left = fitted().edit(remove_variables=["when (hour)"]).model_.inputs
    assert {feature.part for feature in left} - {None} == {"weekday", "month"}


def test_the_parts_of_a_date_that_acts_alone_do_too():
    X, y = weekly()
    X["z"] = np.arange(300) % 10
    model = ForestGarroteRegressor(calendar=["day"], no_interactions=["day"], **QUICK).fit(
        X, y * X.z
    )
    assert {pattern.columns for pattern in model.patterns_} >= {("z",), ("day (weekday)",)}
    assert all(len(pattern.columns) == 1 for pattern in model.patterns_)


@pytest.mark.parametrize(
    ("other", "calendar", "words"),
    [("z", "z", "does not hold dates"), ("day (month)", "day", "Rename the table's own")],
)
def test_a_column_that_is_no_date_or_takes_a_parts_name_is_refused(other, calendar, words):
    X, y = weekly()
    with pytest.raises(OptionError, match=words):
        ForestGarroteRegressor(calendar=[calendar]).fit(X.assign(**{other: y}), y)
