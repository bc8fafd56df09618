import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from forest_garrote import ForestGarroteClassifier, ForestGarroteRegressor
from tests.samples import QUICK, labels, mixed, numbers

SIGNS = {"increasing": 1, "decreasing": -1}

pytestmark = pytest.mark.filterwarnings("ignore:.*far outside")


def steps_along(model, X, column):
    """How the prediction, or the last class's probability, moves as one column rises."""
    grid = np.concatenate([[-np.inf], np.linspace(-3, 3, 60), [np.inf]])
    rows = np.repeat(X, len(grid), axis=0)
    rows[:, column] = np.tile(grid, len(X))
    is_classifier = hasattr(model, "classes_")
    values = model.predict_proba(rows)[:, -1] if is_classifier else model.predict(rows)
    return np.diff(values.reshape(len(X), -1))


@pytest.mark.filterwarnings("ignore:No pattern was retained", "ignore:This model is little better")
@settings(max_examples=25, deadline=None, derandomize=True, database=None)
@given(
    seed=st.integers(0, 1000),
    monotone=st.dictionaries(st.integers(0, 3), st.sampled_from(list(SIGNS)), min_size=1),
    ensemble=st.sampled_from(["random_forest", "extra_trees", "boosting"]),
    budget=st.sampled_from(["auto", "match", 1]),
    n_classes=st.sampled_from([None, 2, 3]),
)
def test_asked_and_reported_directions_hold_exactly(seed, monotone, ensemble, budget, n_classes):
    X, y = numbers(100, seed=seed, gaps=0.05)
    kind = ForestGarroteClassifier if n_classes else ForestGarroteRegressor
    model = kind(ensemble, monotone=monotone, budget=budget, n_trees=10, n_folds=2)
    model.fit(X, labels(y, n_classes) if n_classes else y)
    reported = {int(v.name[1:]): v.monotone for v in model.model_.variables if v.monotone}
    new = numbers(40, seed=seed + 1, gaps=0.1)[0]
    for column, direction in [*monotone.items(), *reported.items()]:
        assert (SIGNS[direction] * steps_along(model, new, column)).min() >= -1e-12


def test_a_true_direction_costs_little_and_a_wave_is_not_called_monotone():
    model = ForestGarroteRegressor(monotone={0: "increasing"}).fit(*numbers(400))
    assert model.score(*numbers(seed=1)) > 0.9
    directions = {variable.name: variable.monotone for variable in model.model_.variables}
    assert (directions["x0"], directions["x1"]) == ("increasing", None)


def test_truth_values_and_dates_have_an_order_too():
    X, y = mixed()
    wrong_way = {"garden": "decreasing", "sold": "decreasing"}
    model = ForestGarroteRegressor(monotone=wrong_way, **QUICK).fit(X, y)
    assert np.all(
        model.predict(X.assign(garden=True)) <= model.predict(X.assign(garden=False)) + 1e-9
    )
    assert np.all(model.predict(X.assign(sold=X.sold.max())) <= model.predict(X) + 1e-9)
