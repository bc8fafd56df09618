"""Quantiles and intervals, on tables whose noise was planted."""

import numpy as np
import orjson
import polars as pl
import pytest
from scipy.stats import norm
from sklearn.metrics import mean_pinball_loss

from forest_garrote import ForestGarroteRegressor, GarroteWarning, ModelFileError, OptionError, load
from forest_garrote.explain.terms import masks_of
from forest_garrote.model import model_file
from forest_garrote.predictor import Predictor
from forest_garrote.reporting import replies
from forest_garrote.tables import read_inputs, table_from_frame
from tests.fixtures.make import HERE, houses

QUICK = {"n_trees": 20, "budget": 1, "max_degree": 1}
NOTHING = ("No column clearly makes a prediction more or less sure.",)


def shops(n_rows, seed):
    """Farms are four times as noisy, and old shops twice. Neither moves the mean."""
    rng = np.random.default_rng(seed)
    X = pl.DataFrame(
        {
            "size": rng.uniform(0, 10, n_rows),
            "kind": rng.choice(["farm", "kiosk", "store"], n_rows, p=[0.2, 0.4, 0.4]),
            "age": rng.uniform(0, 100, n_rows),
            "noise": rng.normal(size=n_rows),
        }
    )
    spread = np.where(X["kind"] == "farm", 4, 1) * np.where(X["age"] > 60, 2, 1)
    return X, 5 * X["size"].to_numpy() - 20 + rng.normal(0, spread), spread


X, Y, SPREAD = shops(8000, 1)


@pytest.fixture(scope="module")
def model():
    return ForestGarroteRegressor(only_firm=True).fit(*shops(1500, 0)[:2])


def test_an_interval_holds_in_each_group_of_noise(model):
    low, high = model.predict_interval(X, 0.9).T
    for spread in np.unique(SPREAD):
        assert np.mean(((low <= Y) & (high >= Y))[spread == SPREAD]) == pytest.approx(0.9, abs=0.05)
    np.testing.assert_allclose(model.predict_quantiles(X, [0.05, 0.95]), np.c_[low, high])


def test_quantiles_are_near_the_true_ones_and_never_cross(model):
    levels = np.linspace(0.01, 0.99, 99)
    found = model.predict_quantiles(X, levels)
    assert (np.diff(found) >= 0).all()
    truth = 5 * X["size"].to_numpy()[:, None] - 20 + np.outer(SPREAD, norm.ppf(levels))
    assert np.mean(np.abs(found - truth) / SPREAD[:, None]) < 0.3
    np.testing.assert_array_equal(model.predict_quantiles(X, levels[::-1]), found[:, ::-1])


def test_it_names_the_columns_that_make_a_prediction_unsure(model):
    kind, age = model.diagnostics_.uncertainty
    assert "as wide where kind is farm as where it is kiosk or store" in kind
    assert float(kind.split()[3]) == pytest.approx(4, rel=0.25)
    assert "as wide where age is above" in age
    assert float(age.split()[3]) == pytest.approx(2, rel=0.25)


@pytest.mark.parametrize("seed", range(4))
def test_even_noise_names_no_column_however_heavy_its_tails(seed):
    rng, rows = np.random.default_rng(seed), X[:600]
    y = rows["size"].to_numpy() + rng.standard_t(3 + 10 * seed, 600)
    assert ForestGarroteRegressor(**QUICK).fit(rows, y).diagnostics_.uncertainty == NOTHING


def test_the_compiled_widths_are_the_sums_of_their_rules(model):
    fitted = model.model_
    values = read_inputs(table_from_frame(X), fitted.range_inputs)[0]
    values[::7] = np.nan
    holds = np.all(masks_of(fitted.ranges.rules, fitted.range_inputs, values.T), axis=0)
    expected = [rule.weight for rule in fitted.ranges.rules] @ holds
    np.testing.assert_allclose(Predictor(fitted).log_widths(values), expected, atol=1e-12)


def test_a_column_that_only_the_ranges_use_may_be_left_out_with_a_warning(model):
    assert [feature.name for feature in model.model_.inputs] == ["size"]
    with pytest.warns(GarroteWarning, match="'kind'"):
        assert np.isfinite(model.predict_interval(X.drop("kind"))).all()
    reply = replies.predict(Predictor(model.model_), np.array([[5.0]]), interval=0.9)
    assert reply.intervals[0, 0] < reply.predictions[0] < reply.intervals[0, 1]
    assert "'kind'" in reply.warnings[0]


def test_an_evaluation_says_how_the_intervals_hold(model):
    weights = np.random.default_rng(0).random(len(X))
    found = model.evaluate(X, Y, sample_weight=weights)
    for own in found.intervals:
        levels = (1 - own.level) / 2, (1 + own.level) / 2
        low, high = ends = model.predict_quantiles(X, levels).T
        losses = [
            mean_pinball_loss(Y, end, alpha=level, sample_weight=weights)
            for end, level in zip(ends, levels, strict=True)
        ]
        by_row = (low <= Y) & (high >= Y), low > Y, high < Y, high - low
        expected = *np.average(by_row, axis=1, weights=weights), np.mean(losses)
        assert (own.inside, own.below, own.above, own.width, own.pinball) == pytest.approx(expected)
    assert f"Its 90% interval holds {own.inside:.1%}" in str(found)
    assert model.evaluate(X, Y + 3).intervals[-1].above > 0.3
    assert "intervals use 'kind'" in model.evaluate(X.drop("kind"), Y).warnings[0]


def test_an_array_is_read_by_position():
    rows = np.c_[X["size"], X["age"]][:600]
    fitted = ForestGarroteRegressor(**QUICK).fit(rows, Y[:600])
    named = pl.DataFrame(rows, ["x0", "x1"])
    assert (fitted.predict_quantiles(rows, 0.9) == fitted.predict_quantiles(named, [0.9])).all()


def test_removing_a_column_takes_it_out_of_the_ranges_too(model):
    edited = model.edit(remove_variables="kind")
    assert edited.history_[0].description == "Removed the column kind."
    with pytest.warns(GarroteWarning, match="before the model was edited"):
        widths = np.diff(edited.predict_interval(X.drop("kind")))
    assert widths.mean() == pytest.approx(np.diff(model.predict_interval(X)).mean(), rel=0.05)


def test_a_skewed_amount_is_missed_as_often_below_as_above():
    rng = np.random.default_rng(0)
    y = 100 * np.exp(0.2 * X["size"].to_numpy() + rng.normal(0, 0.8, len(X)))
    fitted = ForestGarroteRegressor(loss="gamma", **QUICK).fit(X[:1500], y[:1500])
    low, high = fitted.predict_interval(X[1500:], 0.9).T
    assert (low > 0).all()
    assert [np.mean(y[1500:] < low), np.mean(y[1500:] > high)] == pytest.approx(
        [0.05] * 2, abs=0.02
    )
    assert "wide in the highest third as in the lowest" in fitted.diagnostics_.uncertainty[-1]


def test_no_quantile_passes_a_bound_at_which_the_target_piles_up():
    fitted = ForestGarroteRegressor(**QUICK).fit(X[:600], Y[:600].clip(-5, 20))
    found = fitted.predict_quantiles(X, [0.01, 0.99])
    assert (found.min(), found.max()) == (-5, 20)


def test_intervals_hold_where_most_of_a_sharp_target_lies_at_its_bounds():
    rows = np.random.default_rng(0).normal(size=(5000, 6))
    y = (100 * rows[:, :5].min(axis=1) + 80).clip(0, 50)
    fitted = ForestGarroteRegressor(n_folds=2).fit(rows[:800], y[:800])
    low, high = fitted.predict_interval(rows[800:], 0.9).T
    assert np.mean((low <= y[800:]) & (high >= y[800:])) > 0.88


def test_levels_that_cannot_be_known_are_refused_or_warned_of(model):
    with pytest.raises(OptionError, match="'quantiles' must be a list"):
        model.predict_quantiles(X, [10, 90])
    with pytest.warns(GarroteWarning, match="Too few rows were held out"):
        model.predict_quantiles(X, [1e-6])
    with pytest.raises(OptionError, match="n_folds=0"):
        ForestGarroteRegressor(n_folds=0, **QUICK).fit(X[:50], Y[:50]).predict_quantiles(X, 0.5)


@pytest.mark.parametrize("release", ["0.1.0", "0.2.0"])
def test_a_stored_models_quantiles_are_the_ends_of_its_intervals(release):
    stored, rows = load(HERE / release / "model.json"), pl.DataFrame(houses(20))
    with pytest.warns(GarroteWarning, match="symmetric intervals"):
        found = stored.predict_quantiles(rows, [0.1, 0.5, 0.9])
    np.testing.assert_allclose(found[:, ::2], stored.predict_interval(rows, 0.8))
    np.testing.assert_array_equal(found[:, 1], stored.predict(rows))


@pytest.mark.parametrize(
    ("path", "value", "words"),
    [
        (("rules", 0, "conditions", 0, "variable"), "other", "does not suit 'other'"),
        (("rules", 0, "conditions", 0, "op"), "<=", "does not suit 'kind'"),
        (("rules", 0, "weight"), 1e9, "overflow"),
        (("residuals", 0, 0), 1e9, "do not ascend"),
        (("scales",), [1.0], "do not match"),
    ],
)
def test_damaged_ranges_are_refused(model, path, value, words):
    document = orjson.loads(model_file.dumps(model.model_))
    part = document["ranges"]
    for key in path[:-1]:
        part = part[key]
    part[path[-1]] = value
    with pytest.raises(ModelFileError, match=words):
        model_file.loads(orjson.dumps(document))
