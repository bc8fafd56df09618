"""New rows that are unlike training's get a warning, and ordinary ones get none."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from forest_garrote import ForestGarroteRegressor, GarroteWarning
from forest_garrote.dataset.ranges import plausible_range
from forest_garrote.estimators.screening import are_usual, limits_of
from forest_garrote.model.features import Feature
from forest_garrote.tables import read_columns
from forest_garrote.tables.surprises import on_values
from tests.tables.samples import predict_from, train_on

CHEAP = {"budget": 1, "n_trees": 5, "n_folds": 0}
DAYS = [date(2024, 1, 1) + timedelta(day) for day in range(30)]
AMOUNTS = np.random.default_rng(0).lognormal(10, 0.7, 500).round().tolist()
SHAPES = {
    "uniform": lambda rng, n: rng.random(n),
    "normal": lambda rng, n: rng.normal(size=n),
    "lognormal": lambda rng, n: rng.lognormal(0, 1.5, n),
    "heavy on both sides": lambda rng, n: rng.standard_t(3, n),
    "counts": lambda rng, n: 1.0 * rng.poisson(0.7, n),
    "mostly zero": lambda rng, n: rng.exponential(size=n) * (rng.random(n) < 0.1),
}


def warnings_for(training, cells):
    """The same whether the cells come as a file or as a few rows of JSON."""
    features = train_on(training).features[:1]
    file = "x,other\n" + "".join(f"{'' if cell is None else cell},1\n" for cell in cells)
    warnings = predict_from(file, features)[1]
    assert read_columns({"x": cells}, features)[1] == warnings
    return " ".join(warnings)


@pytest.mark.parametrize("training", [[1, 2, 3], ["a", "b"], ["yes", "no"], DAYS])
def test_a_missing_value_is_news_only_if_training_had_none(training):
    cells = [str(training[0]), None, "NA"]
    assert "'x' is missing in 2 of 3 rows, first in row 2" in warnings_for(training, cells)
    assert not warnings_for([*training, None], cells)


@pytest.mark.parametrize(
    ("training", "near", "far"),
    [
        (range(20, 120), [0, 200], [1500, -999, np.inf]),
        (AMOUNTS, [0, 2 * max(AMOUNTS)], [-1, 100 * max(AMOUNTS)]),
        (DAYS, ["2030-01-01", "2020-01-01"], ["1970-01-01", "9999-12-31"]),
    ],
)
def test_only_a_value_far_outside_the_range_is_named(training, near, far):
    assert not warnings_for(training, near)
    for cell in far:
        said = warnings_for(training, [*near, cell])
        assert "'x' has 1 value far outside" in said
        assert "in row 3" in said


def test_infinity_is_no_news_if_training_had_it():
    assert not warnings_for([*np.arange(20.0), np.inf], [np.inf])


@pytest.mark.parametrize("shape", SHAPES)
def test_a_second_sample_hardly_ever_passes_the_limits_of_the_first(shape):
    rng, n_passed = np.random.default_rng(0), 0
    for _ in range(300):
        first, second = SHAPES[shape](rng, 600).reshape(2, -1)
        low, high = plausible_range(np.sort(first))
        n_passed += second.min() < low or second.max() > high
    assert n_passed <= 3


@pytest.mark.parametrize(
    ("training", "same", "other", "scale"),
    [
        ([f"{n}%" for n in range(48)], [[4, 20], [1], ["0.2%"], [0]], [0.04, 0.2], "fractions"),
        ([f"{n / 10}%" for n in range(50)], [[0.5], [2.5]], [0.02], "fractions"),
        ([f"{n}:00:00" for n in range(1, 49)], [[4, 20], [2], [1.5]], [0.17, 0.83], "days"),
        ([f"{n}:00:00" for n in range(1, 49)], [[50]], [90_000], "seconds"),
        ([f"{n} min" for n in range(30, 200)], [[45]], [1.5, 2], "hours"),
    ],
)
def test_bare_numbers_on_another_scale_are_named(training, same, other, scale):
    assert f"If they are {scale}" in warnings_for(training, other)
    assert not any(warnings_for(training, cells) for cells in same)


def test_a_model_of_an_earlier_release_says_nothing():
    feature = Feature(name="x", type="number", unit="%", missing_as=20)
    assert not read_columns({"x": [None, 1e9, 0.2, 0.2]}, [feature])[1]


@pytest.mark.parametrize("order", "CF")
def test_the_check_of_a_plain_array_agrees_with_the_readers(order):
    ranges = {"training_range": (0, 1), "plausible_range": (-5, 5)}
    kinds = [{}, {"complete": True}, ranges, ranges | {"complete": True}]
    for fields in kinds:
        feature = Feature(name="x", type="number", **fields)
        for value in (np.nan, np.inf, -5.1, -5, 5, 5.1):
            for row in (0, 511, 512, 1100):
                X = np.full((1101, 3), [np.nan, 0, 99], order=order)
                X[row, 1] = value
                is_usual = are_usual(X, np.array([1]), limits_of([feature]))
                assert is_usual == (not [*on_values("x", feature, X[:, 1])])


def test_an_estimator_warns_of_a_plain_array_too():
    X = np.random.default_rng(0).random((100, 2))
    model = ForestGarroteRegressor(**CHEAP).fit(X, X.sum(axis=1))
    with pytest.warns(GarroteWarning, match="'x1' has 1 value far outside"):
        assert model.predict(np.array([[0.5, 70]])) == model.predict(np.array([[0.5, 1.1]]))


def test_unseen_levels_are_drift_among_many_known_ones():
    shop = np.arange(600) % 60
    X = pd.DataFrame({"shop": [f"s{n:02}" for n in shop]})
    model = ForestGarroteRegressor(**CHEAP).fit(X, shop % 7)
    assert model.evaluate(X).drift[0].psi < 0.01
    assert model.evaluate(X.assign(shop=X.shop.where(shop < 45, "new"))).drift[0].psi > 0.25
