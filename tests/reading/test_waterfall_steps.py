"""The steps of a waterfall, which the figure and the web page share."""

import pytest

from forest_garrote.predictor import Predictor
from forest_garrote.reading.figures import Arguments
from forest_garrote.reading.waterfall_steps import waterfall_of
from tests.reading.models import awkward, coded, model


def waterfall_and_score(kind, **arguments):
    fitted = model(kind)
    predictor, row = Predictor(fitted), coded(fitted, awkward()[0].head(1))
    added = predictor.contributions(row)[0].tolist()
    return waterfall_of(fitted, added, Arguments(**arguments)), predictor.scores(row)[0]


def test_patterns_on_the_same_columns_make_one_step():
    waterfall, score = waterfall_and_score("large")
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
