"""The summaries agree with naive sums over the rows and the trees, and damage is caught on load."""

import json
from itertools import product

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.ensemble import RandomForestRegressor
from sklearn.frozen import FrozenEstimator

from forest_garrote import ForestGarroteRegressor
from forest_garrote.errors import ModelFileError
from forest_garrote.model import model_file
from forest_garrote.predictor import Predictor
from tests.reporting.models import KINDS, LONG, MONEY, TOWN, awkward, coded, fit_frame, model


def test_spreads_count_the_rows():
    frame, summaries = awkward()[0], model("regression").summaries
    money = summaries.spread(MONEY)
    counts = np.histogram(frame[MONEY].drop_nulls(), 32, money.values)[0]
    np.testing.assert_allclose(money.shares, counts / len(frame), atol=1e-5)
    assert money.missing == pytest.approx(frame[MONEY].is_null().mean(), abs=1e-3)
    assert summaries.spread(LONG).values == tuple(range(11))
    np.testing.assert_allclose(
        summaries.spread(LONG).shares, np.bincount(frame[LONG]) / 600, atol=1e-5
    )


def test_an_outlier_does_not_squeeze_the_histogram():
    x = np.append(np.random.default_rng(0).random(399), 1e9)
    assert fit_frame(pl.DataFrame({"x": x}), x > 0.5).summaries.spread("x").values[1] < 1


def test_a_model_without_effects_stores_its_partial_dependence():
    fitted = model("large")
    rows, predictor = coded(fitted, awkward()[0]), Predictor(fitted)
    names = [feature.name for feature in fitted.inputs]
    checked = [e for e in fitted.summaries.overall if e.name in (LONG, TOWN, "member")]
    assert len(checked) >= 3
    for effect in checked:
        means = []
        for value in fitted.summaries.spread(effect.name).middles:
            changed = rows.copy()
            changed[:, names.index(effect.name)] = value
            means.append(predictor.scores(changed).mean())
        assert np.ptp(effect.values - means) <= 1.01 * np.ptp(means) / 255


def test_the_surfaces_of_a_forest_on_two_columns_add_up_to_its_predictions():
    X = pd.DataFrame(np.random.default_rng(0).random((300, 2)), columns=["a", "b"])
    y = 50 + 9 * np.sin(6 * X.a) * X.b + 4 * X.b
    forest = RandomForestRegressor(10, max_depth=4, random_state=0).fit(X, y)
    fitted = ForestGarroteRegressor(FrozenEstimator(forest), budget=1, n_folds=0).fit(X, y)
    summaries, total = fitted.model_.summaries, np.zeros((16, 16))
    for effect in summaries.ensemble:
        for surface in effect.surfaces:
            values = surface.values.reshape([16] * len(effect.names))
            for axis, direction in enumerate(surface.directions):
                steps = np.diff(values, axis=axis)
                assert np.all(steps >= 0 if direction == "increasing" else steps <= 0)
            total += values.reshape(16, -1) if effect.names[0] == "a" else values.T
    grid = pd.DataFrame(product(*(summaries.spread(n).points for n in "ab")), columns=X.columns)
    expected = forest.predict(grid)
    assert np.ptp(total.ravel() - expected) < 0.03 * np.ptp(expected)


@pytest.mark.parametrize("kind", KINDS)
def test_they_are_small_and_survive_the_model_file(kind):
    summaries = model(kind).summaries
    assert len(summaries.model_dump_json()) < 70_000
    assert model_file.loads(model_file.dumps(model(kind))).summaries == summaries


def test_prediction_does_not_read_them():
    fitted = model("regression")
    rows, bare = coded(fitted, awkward()[0]), fitted.model_copy(update={"summaries": None})
    np.testing.assert_array_equal(Predictor(bare).scores(rows), Predictor(fitted).scores(rows))


@pytest.mark.parametrize(
    ("path", "value"),
    [
        (("spreads",), []),
        (("spreads", 0, "values"), [2.0, 1.0]),
        (("spreads", 0, "shares"), [0.5]),
        (("spreads", 0, "points"), [1.0]),
        (("spreads", 2, "values", -1), 99.0),
        (("spreads", 3, "values", -1), 1e12),
        (("overall", 0, "name"), "absent"),
        (("overall", 0, "cells"), "AAAA" * 99),
        (("overall", 0, "class"), "a class"),
        (("ensemble", 0, "names"), ["absent"]),
        (("ensemble", 0, "surfaces", 0, "cells"), "not base64"),
        (("ensemble", 0, "surfaces", 0, "directions"), []),
        (("ensemble", 0, "surfaces", 0, "high"), 1.7e308),
    ],
)
def test_damage_is_refused_on_load(path, value):
    document = json.loads(model_file.dumps(model("large" if "overall" in path else "regression")))
    parent = document["summaries"]
    for step in path[:-1]:
        parent = parent[step]
    parent[path[-1]] = value
    with pytest.raises(ModelFileError, match="summaries"):
        model_file.loads(json.dumps(document).encode())
