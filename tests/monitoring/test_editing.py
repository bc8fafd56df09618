"""An edit does exactly what it says to the predictions, and leaves a model that is whole."""

from functools import reduce

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from forest_garrote import (
    ForestGarroteClassifier,
    ForestGarroteRegressor,
    GarroteWarning,
    OptionError,
    load,
)
from forest_garrote.editing import edit_model
from forest_garrote.explain.effect_sizes import decompose
from forest_garrote.explain.row_sample import RowSample
from forest_garrote.export import to_html
from forest_garrote.model import model_file
from forest_garrote.model.history import Edit
from forest_garrote.predictor import Predictor
from forest_garrote.reporting.effects import list_effects
from forest_garrote.reporting.figures import list_figures
from forest_garrote.reporting.listing import as_text
from forest_garrote.reporting.quality import quality_as_text
from tests.fixtures.make import HERE
from tests.reporting.models import MONEY, TOWN, awkward, coded, model
from tests.samples import PAPER, mixed

FRAME = awkward()[0]


def edited(original, **changes):
    """Through the model file, whose checks an edit must pass."""
    return model_file.loads(model_file.dumps(edit_model(original, Edit(**changes))))


def scores(own, frame=FRAME):
    return Predictor(own).scores(coded(own, frame))


def assert_shifted(found, expected, kind):
    """A classifier's scores also move by a constant each, which keeps the classes' shares."""
    shift = (found - expected).mean(axis=0) * (kind != "regression")
    assert_allclose(found, expected + shift, atol=1e-9)
    return shift


@pytest.fixture(scope="module")
def estimator():
    return ForestGarroteRegressor(**PAPER, max_patterns=12, n_jobs=1).fit(*mixed())


@pytest.mark.parametrize("kind", ["regression", "multiclass"])
def test_patterns_are_removed_and_scaled_around_their_means(kind):
    original = model(kind)
    stored, factors = model_file.dumps(original), {"p1": 0.5, "p2": 0, "p3": 2}
    new = edited(original, remove=["p2"], scale={"p1": 0.5, "p3": 2})
    expected = scores(original).reshape(len(FRAME), -1)
    parts = Predictor(original).contributions(coded(original, FRAME))
    for pattern, part in zip(original.patterns, parts.T, strict=True):
        change = (factors.get(pattern.id, 1) - 1) * (part - part.mean())
        expected[:, original.output_of(pattern.label)] += change
    assert_shifted(scores(new), expected.squeeze(), kind)
    assert {p.id for p in new.patterns} == {p.id for p in original.patterns} - {"p2"}
    assert new.report.patterns.after == len(original.patterns) - 1
    assert model_file.dumps(original) == stored


@pytest.mark.parametrize("kind", ["regression", "multiclass", "default"])
@pytest.mark.parametrize("names", [[MONEY], [TOWN], ["member", "day"]])
def test_a_removed_column_is_the_mean_over_its_training_values(kind, names):
    original = model(kind)
    new = edited(original, remove_variables=names)
    values, predictor = coded(original, FRAME), Predictor(original)
    gone = np.isin([feature.name for feature in original.inputs], names)
    swapped = np.where(gone, values, values[:, None]).reshape(-1, len(gone))
    naive = predictor.scores(swapped).reshape(len(values), len(values), -1).mean(1).squeeze()
    naive += scores(original).mean(0) - naive.mean(0)
    shift = assert_shifted(scores(new, FRAME.drop(names)), naive, kind)

    rest = coded(new, FRAME)
    assert_allclose(Predictor(new).baseline, predictor.baseline + shift)
    assert_allclose(Predictor(new).shapley(rest).sum(1) + predictor.baseline, naive, atol=1e-9)
    assert all(set(e.columns).isdisjoint(names) for e in list_effects(new).effects)


@pytest.mark.parametrize("kind", ["event", "classes", "counts"])
def test_an_edit_keeps_the_total_although_columns_and_exposure_go_together(kind):
    rng = np.random.default_rng(0)
    a, b, c = rng.normal(size=(3, 2000)) * 0.6 + rng.normal(size=2000) * 0.8
    X, score = (
        pd.DataFrame({"a": a, "b": b, "c": np.where(c > 0, "up", "down")}),
        a + 0.6 * b + (c > 0),
    )
    options = {"budget": 1, "n_trees": 10, "n_folds": 0, "max_depth": 4, "n_jobs": 1}
    if kind == "counts":
        given = {"exposure": np.exp(-0.5 * a)}
        y = rng.poisson(given["exposure"] * np.exp(0.7 * score - 1))
        original = ForestGarroteRegressor(loss="poisson", **options).fit(X, y, **given)
    else:
        y = np.digitize(1.5 * score + rng.logistic(size=2000), [4] if kind == "event" else [0, 4])
        original = ForestGarroteClassifier(**options).fit(X, y)

    def total(own):
        return (own.predict(X, **given) if kind == "counts" else own.predict_proba(X)).sum(axis=0)

    for changes in (
        {"remove_variables": ["a"]},
        {"remove_variables": ["b", "c"]},
        {"scale": {"p1": 2}},
    ):
        assert_allclose(total(original.edit(**changes)), total(original), rtol=0.04)


def test_ordered_levels_and_a_dates_parts_are_removed_as_whole_columns():
    rng = np.random.default_rng(0)
    code, days = rng.integers(0, 3, 200), pd.date_range("2024-01-01", periods=200)
    grade = pd.Categorical.from_codes(code, ["low", "mid", "high"], ordered=True)
    X = pd.DataFrame({"a": rng.normal(size=200), "grade": grade, "day": days})
    y = code * (2 + (X.a > 0)) + (days.day_of_week > 4) * (3 + X.a) + np.arange(200) / 50
    original = ForestGarroteRegressor(**PAPER, calendar=["day"]).fit(X, y)
    assert {"grade", "day (weekday)"} <= original.model_.ranks.keys()
    pairs = X.iloc[np.repeat(X.index, len(X))]
    for name in X:
        new = original.from_model(edited(original.model_, remove_variables=[name]))
        swapped = pairs.assign(**{name: X[name].array.take(np.tile(X.index, len(X)))})
        naive = original.predict(swapped).reshape(len(X), -1).mean(axis=1)
        naive += original.predict(X).mean() - naive.mean()
        assert_allclose(new.predict(X.drop(columns=name)), naive, atol=1e-9)
        assert_allclose([(own.psi, own.shift) for own in new.evaluate(X, y).drift], 0, atol=1e-6)
    first = original.evaluate(X[days.day_of_week > 4]).drift[0]
    assert (first.variable, first.shift > 1) == ("day (weekday)", True)


def test_estimated_sizes_are_near_those_of_the_training_rows():
    new = edited(model("regression"), remove_variables=["member", "day"], scale={"p1": 0.3})
    values = coded(new, FRAME)
    rows = RowSample.of(new.inputs, values, np.ones(len(values)))
    true, variables = decompose(rows, new.patterns, new.variables)
    for id, shares in true.shares.items():
        assert_allclose(new.decomposition.shares[id], shares, atol=1e-12)
    assert {v.name: v.importance for v in new.variables} == pytest.approx(
        {v.name: v.importance for v in variables}, abs=0.02
    )
    ours, theirs = (
        {frozenset(e.columns): e.importance for e in own.effects}
        for own in (new.decomposition, true)
    )
    assert ours == pytest.approx(theirs, abs=0.02)
    parts = Predictor(new).contributions(values)
    assert_allclose([p.effect.mean for p in new.patterns], parts.mean(0), atol=1e-9)
    assert_allclose([p.effect.std for p in new.patterns], parts.std(0), atol=0.02)


def test_removing_everything_leaves_the_mean():
    original = model("regression")
    for changes in (
        {"remove": [p.id for p in original.patterns]},
        {"remove_variables": [*original.ranks]},
    ):
        empty = edited(original, **changes)
        assert (empty.patterns, empty.inputs) == ((), ())
        assert empty.intercept == pytest.approx(scores(original).mean())


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({}, "changes nothing"),
        ({"note": "Only a note"}, "changes nothing"),
        ({"remove": "p999"}, "Unknown pattern 'p999'"),
        ({"scale": {"p999": 1}}, "Unknown pattern 'p999'"),
        ({"scale": {"p1": -1}}, "factor from 0 to 1000"),
        ({"scale": {"p1": np.nan}}, "factor from 0 to 1000"),
        ({"remove": ["p1"], "scale": {"p1": 2}}, "named by both"),
        ({"remove_variables": "aera"}, "Did you mean 'area'"),
    ],
)
def test_a_wrong_edit_is_refused(estimator, changes, words):
    with pytest.raises(OptionError, match=words):
        estimator.edit(**changes)


def test_edits_cannot_pile_up_to_an_overflow(estimator):
    with pytest.raises(OptionError, match="too large to add up"):
        reduce(edit_model, [Edit(scale={"p1": 1000})] * 60, estimator.model_)


def test_an_estimator_carries_its_edits_and_marks_what_is_older(estimator, tmp_path):
    X = mixed()[0]
    before, effects = estimator.predict(X), estimator.effects_
    new = estimator.edit(remove="p1", note="<b>Unfair</b>").edit(remove_variables=2)
    assert new.get_params() == estimator.get_params()
    assert (estimator.predict(X) == before).all()
    assert estimator.history_ == ()
    assert new.effects_ != effects
    assert new.feature_importances_[2] == 0
    assert new.predict(X.drop(columns="town")).mean() == pytest.approx(before.mean())

    new.save(tmp_path / "new.json")
    first, second = load(tmp_path / "new.json").history_
    assert (first.remove, second.remove_variables) == (("p1",), ("town",))
    assert first.description == f"Removed p1 ({estimator.patterns_[0].description})."
    assert new.report_["before_edit"]
    assert new.diagnostics_.verdict.headline == "Edited since it was measured"
    assert "On held-out rows before the edit" in quality_as_text(new.model_)
    assert "Note: <b>Unfair</b>" in as_text(new.model_, width=400)
    titles = {figure.name: figure.title for figure in list_figures(new.model_)}
    assert titles["residuals"].endswith("before the edit")
    assert "<q>&lt;b&gt;Unfair&lt;/b&gt;</q>" in to_html(new.model_)
    with pytest.warns(GarroteWarning, match="before the model was edited"):
        new.predict_interval(X, 0.8)


def test_a_model_of_format_1_can_lose_a_pattern_but_not_a_column():
    old = model_file.loads((HERE / "0.1.0/model.json").read_bytes())
    first, new = old.patterns[0], edited(old, remove=["p1"])
    assert np.sum(new.intercept) == pytest.approx(np.sum(old.intercept) + first.effect.mean)
    with pytest.raises(OptionError, match="Train it again"):
        edited(old, remove_variables=first.columns)
