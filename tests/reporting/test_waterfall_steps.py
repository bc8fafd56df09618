"""The steps of a waterfall, which the figure and the web page share."""

import numpy as np
import polars as pl
import pytest

from forest_garrote.predictor import Predictor
from forest_garrote.reporting.figures import Arguments
from forest_garrote.reporting.waterfall_steps import waterfall_of
from tests.reporting.models import awkward, coded, fit_frame, model


def waterfall_and_score(kind, **arguments):
    fitted = model(kind)
    predictor, row = Predictor(fitted), coded(fitted, awkward()[0].head(1))
    return waterfall_of(predictor, row, Arguments(**arguments)), predictor.scores(row)[0]


def test_from_the_average_row_a_step_is_a_columns_shapley_value():
    fitted, (waterfall, score) = model("regression"), waterfall_and_score("regression")
    [values] = Predictor(fitted).shapley(coded(fitted, awkward()[0].head(1)))
    expected = {(f.name,): value for f, value in zip(fitted.inputs, values, strict=True)}
    assert {step.variables: step.change for step in waterfall.steps} == expected
    assert waterfall.start + sum(values) == pytest.approx(score)
    rest = waterfall_and_score("regression", top=1)[0].rest
    assert rest.text == f"{len(values) - 1} other columns"


def test_the_rest_is_never_the_largest_step():
    X = pl.DataFrame(np.random.default_rng(0).random((300, 16)))
    fitted = fit_frame(X, X.sum_horizontal(), max_degree=1, n_folds=0, max_features=1, n_trees=200)
    waterfall = waterfall_of(Predictor(fitted), np.ones((1, 16)), Arguments())
    assert 0 < waterfall.rest.change <= waterfall.steps[0].change
    assert len(waterfall.steps) > 10


def test_without_effects_patterns_on_the_same_columns_make_one_step():
    waterfall, score = waterfall_and_score("large", top=10)
    by_columns = {}
    for pattern in model("large").patterns:
        columns = tuple(sorted({variable.name for variable in pattern.variables}))
        by_columns[columns] = (*by_columns.get(columns, ()), pattern.id)
    assert [step.patterns for step in waterfall.steps] == [
        by_columns[step.variables] for step in waterfall.steps
    ]
    assert any(len(step.patterns) > 1 for step in waterfall.steps)
    sizes = [abs(step.change) for step in waterfall.steps]
    assert (len(sizes), sizes) == (10, sorted(sizes, reverse=True))

    steps = [*waterfall.steps, waterfall.rest]
    assert sum(len(step.patterns) for step in steps) == len(model("large").patterns)
    assert waterfall.start + sum(step.change for step in steps) == pytest.approx(score)


def test_from_the_intercept_each_pattern_is_a_step():
    waterfall, _ = waterfall_and_score("large", baseline="intercept", top=3)
    assert waterfall.start == model("large").intercept
    assert [len(step.patterns) for step in waterfall.steps] == [1, 1, 1]


def test_of_two_classes_the_sum_favours_the_second():
    waterfall, _ = waterfall_and_score("binary")
    assert (waterfall.versus, waterfall.label) == model("binary").classes
