"""Effects and Shapley values agree with brute force over the training rows, and say so in words."""

import json
import math
from itertools import combinations, product

import numpy as np
import polars as pl
import pytest

from forest_garrote import ModelFileError, UnavailableError
from forest_garrote.explain.partial_dependence import baseline_of, effect_terms
from forest_garrote.model import model_file
from forest_garrote.model.options import Options
from forest_garrote.predictor import Predictor
from forest_garrote.reporting.effects import effects_as_text, list_effects
from forest_garrote.reporting.figures import draw, list_figures
from forest_garrote.tables import prepare, read_rows, table_from_frame
from forest_garrote.training.fit import fit
from tests.reporting.models import awkward, coded, fit_frame, model


def dependence(predictor, training, row, columns, weights=None):
    """The mean score if every training row had this row's values in these columns."""
    changed = training.copy()
    changed[:, columns] = row[list(columns)]
    return np.average(predictor.scores(changed), axis=0, weights=weights)


def subsets(items):
    return [chosen for size in range(len(items) + 1) for chosen in combinations(items, size)]


def naive_shapley(predictor, training, row, weights=None):
    n = len(row)
    worth = {s: dependence(predictor, training, row, s, weights) for s in subsets(range(n))}
    return [
        sum(
            (worth[tuple(sorted((*others, column)))] - worth[others])
            / (n * math.comb(n - 1, len(others)))
            for others in worth
            if column not in others
        )
        for column in range(n)
    ]


@pytest.mark.parametrize("kind", ["regression", "binary", "multiclass", "default"])
def test_shapley_values_are_those_of_brute_force(kind):
    fitted, predictor = model(kind), Predictor(model(kind))
    training, rows = coded(fitted, awkward()[0]), coded(fitted, awkward(3, seed=1)[0])
    expected = [naive_shapley(predictor, training, row) for row in rows]
    np.testing.assert_allclose(predictor.shapley(rows), expected, atol=1e-9)
    np.testing.assert_allclose(baseline_of(fitted), predictor.scores(training).mean(axis=0))


def test_they_follow_the_weights_of_dependent_rows_in_patterns_beyond_triples():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(200, 5)) + rng.normal(size=(200, 1))
    frame = pl.DataFrame(X).with_columns(y=np.sign(X).prod(axis=1) + X[:, 0], w=rng.random(200))
    dataset = prepare(table_from_frame(frame), "y", weight="w")
    fitted = fit(
        dataset, Options(budget=1, max_degree=5, max_depth=9, n_trees=5, max_features=1, n_folds=0)
    )
    assert max(len(pattern.columns) for pattern in fitted.patterns) > 3
    predictor = Predictor(fitted)
    expected = [naive_shapley(predictor, X, row, frame["w"].to_numpy()) for row in X[:3]]
    np.testing.assert_allclose(predictor.shapley(X[:3]), expected, atol=1e-9)


def test_a_column_of_many_levels_has_one_effect_and_exact_reasons():
    rng = np.random.default_rng(0)
    code, x, worth = rng.integers(0, 80, 1200), rng.normal(size=1200), rng.normal(size=80)
    frame = pl.DataFrame({"postcode": [f"Z{own}" for own in code], "x": x})
    fitted = fit_frame(frame, worth[code] + 0.5 * x + rng.normal(0, 0.2, 1200), budget="auto")
    predictor, training = Predictor(fitted), coded(fitted, frame)
    expected = [naive_shapley(predictor, training, row) for row in training[:5]]
    np.testing.assert_allclose(predictor.shapley(training[:5]), expected, atol=1e-9)
    first = list_effects(fitted, grid=True).effects[0]
    assert f"highest when postcode is Z{worth.argmax()} " in first.description
    assert np.ptp(first.grid.values) == pytest.approx(np.ptp(worth), rel=0.15)
    assert draw(fitted, "effect", variable="postcode").axes


@pytest.mark.parametrize("kind", ["regression", "multiclass"])
def test_effects_are_those_of_brute_force_and_add_up_to_the_score(kind):
    fitted, predictor = model(kind), Predictor(model(kind))
    training, [row] = coded(fitted, awkward()[0]), coded(fitted, awkward(1, seed=2)[0])
    total = np.array(baseline_of(fitted), ndmin=1)
    for term in effect_terms(fitted):
        places, output = (
            [fitted.inputs.index(f) for f in term.features],
            fitted.output_of(term.label),
        )
        expected = sum(
            (-1) ** (len(places) - len(some)) * dependence(predictor, training, row, some)
            for some in subsets(places)
        )
        value = term.on([row[[place]] for place in places]).item()
        assert value == pytest.approx(np.ravel(expected)[output], abs=1e-9)
        total[output] += value
    np.testing.assert_allclose(total, predictor.scores(row[None]).ravel())


def test_a_grid_holds_the_effect_at_its_points():
    fitted = model("regression")
    predictor, training = Predictor(fitted), coded(fitted, awkward()[0])
    listed, blank = list_effects(fitted, grid=True), dict.fromkeys(fitted.ranks)
    alone = [effect for effect in listed.effects if len(effect.columns) == 1]
    assert {effect.columns[0] for effect in alone} == set(fitted.ranks)
    for effect in alone:
        [axis], place = effect.grid.axes, fitted.inputs.index(fitted.feature(effect.columns[0]))
        rows = read_rows([blank | {axis.name: p} for p in axis.points], None, fitted.inputs)[0]
        expected = [dependence(predictor, training, row, [place]) for row in rows]
        np.testing.assert_allclose(listed.baseline + np.array(effect.grid.values), expected)


@pytest.mark.parametrize("kind", ["regression", "multiclass"])
def test_columns_are_ranked_once_by_their_mean_absolute_shapley_value(kind):
    fitted = model(kind)
    sizes = np.abs(Predictor(fitted).shapley(coded(fitted, awkward()[0]))).mean(axis=0)
    sizes = sizes.reshape(len(fitted.inputs), -1).sum(axis=1) / sizes.sum()
    expected = dict(zip((feature.name for feature in fitted.inputs), sizes, strict=True))
    assert {v.name: v.importance for v in fitted.variables} == pytest.approx(expected)
    ranking = sorted(expected, key=lambda name: -expected[name])
    drawn = [item.arguments["variable"] for item in list_figures(fitted) if item.name == "effect"]
    assert list(fitted.ranks) == ranking
    effects = list_effects(fitted).effects
    alone = [(e.evidence, ranking.index(e.columns[0])) for e in effects if len(e.columns) == 1]
    assert drawn == [ranking[rank] for _, rank in sorted(alone)]  # "firm" sorts first
    order = [(effect.evidence, -effect.importance) for effect in effects]
    assert (sum(e.importance for e in effects), order) == (pytest.approx(1), sorted(order))


def test_a_column_that_only_acts_with_another_can_be_drawn():
    a, b = np.random.default_rng(0).random((2, 400))
    fitted = fit_frame(pl.DataFrame({"a": a, "b": b}), 8.0 * (a > 0.5) * (b > 0.5), max_patterns=1)
    assert [len(pattern.columns) for pattern in fitted.patterns] == [2]
    for name in "ab":
        [panel] = draw(fitted, "effect", variable=name).axes
        [effect] = (e for e in list_effects(fitted, grid=True).effects if e.columns == (name,))
        assert np.ptp(panel.lines[-2].get_ydata()) == pytest.approx(np.ptp(effect.grid.values))
        assert np.ptp(effect.grid.values) > 2


def sentences(truth, **columns):
    """Of a model that has seen every combination of these values, without noise."""
    frame = pl.DataFrame(list(product(*columns.values())), list(columns), orient="row")
    y = [truth(*row) for row in frame.rows()]
    fitted = fit_frame(frame, y, budget=10, n_trees=100, max_features=1.0, n_folds=0).model_copy(
        update={"target": "y"}
    )
    return {" ".join(e.columns): e.description for e in list_effects(fitted).effects}


def test_sentences_tell_the_shape_and_the_size():
    said = sentences(
        lambda up, peak, town, lift: (
            40 * (up > 2) - (20, 0, 30)[peak] + 9 * (town == "Ely") - 5 * (lift == "Yes")
        ),
        up=range(6),
        peak=range(3),
        town=["Ely", "Rye"],
        lift=["Yes", "No"],
    )
    assert said["up"] == "y rises with up, by 40 from 0 to 5"
    assert said["peak"] == "y rises with peak by 20 up to about 1, and then falls by 30"
    assert said["town"] == "y is higher when town is Ely than when it is Rye, by 9"
    assert said["lift"] == "y is higher when lift is No than when it is Yes, by 5"


def test_sentences_tell_where_a_column_counts_for_more_and_what_a_gap_means():
    said = sentences(
        lambda area, town, age: -area * (30 if town == "Rye" else 10) + 50 * (age is None),
        area=range(5),
        town=["Ely", "Hull", "Rye"],
        age=[1, 2, 3, 4, None],
    )
    assert said["area town"].startswith(
        "area counts for more when town is Rye, which moves y by -2"
    )
    assert said["town"] == "y is lowest when town is Rye, by 40 against the rest"
    assert said["age"].endswith("is higher by 50 when age is missing")


def test_filters_keep_the_ids_and_the_text_is_safe():
    fitted = model("regression")
    everything = list_effects(fitted).effects
    found = list_effects(fitted, variable="day", top=2)
    assert list(found.effects) == [e for e in everything if "day" in e.columns][:2]
    text = effects_as_text(fitted, list_effects(fitted), width=80)
    assert "\x1b" not in text
    assert f"e{len(everything)} " in text
    assert list_effects(model("empty")).effects == ()


def test_a_model_with_very_wide_patterns_says_what_to_do():
    with pytest.raises(UnavailableError, match=r"one of 7\. Train again with a max_degree of 6"):
        list_effects(model("large"))


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda d: d["decomposition"]["shares"]["p1"].pop(), "shares do not match"),
        (lambda d: d["decomposition"]["shares"]["p1"].append(2), "damaged at decomposition"),
        (lambda d: d["decomposition"]["effects"].pop(), "effects are not its patterns'"),
        (lambda d: d["diagnostics"].pop("bands"), "diagnostics do not suit"),
        (lambda d: d["noise"]["ratios"].reverse(), "do not ascend"),
        (lambda d: d["noise"]["scales"].pop(), "scales do not match"),
    ],
)
def test_damage_to_what_they_need_is_named(damage, message):
    document = json.loads(model_file.dumps(model("regression")))
    damage(document)
    with pytest.raises(ModelFileError, match=message):
        model_file.loads(json.dumps(document).encode())
