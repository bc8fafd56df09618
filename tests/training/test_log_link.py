"""The losses with a log link, against scikit-learn's deviance, differences and a direct solve."""

from functools import cache

import numpy as np
import polars as pl
import pytest
from scipy.optimize import minimize
from sklearn.ensemble import RandomForestRegressor
from sklearn.metrics import mean_tweedie_deviance

from forest_garrote import ForestGarroteRegressor, load
from forest_garrote.errors import DataError, GarroteWarning, OptionError
from forest_garrote.export import to_html
from forest_garrote.losses import choose_loss
from forest_garrote.reporting.figures.ticks import round_factors
from forest_garrote.words import TIMES, factor
from tests.samples import policies

POWERS = {"poisson": 1.0, "tweedie": 1.5, "gamma": 2.0}
COLUMNS = ["age", "urban", "noise"]
QUICK = {"budget": 1, "n_trees": 5, "n_folds": 0}


@cache
def fitted(loss):
    table = policies(1500)
    model = ForestGarroteRegressor(loss=loss, n_folds=2)
    return model.fit(table[COLUMNS], table[loss].alias("claims"), exposure=table["years"])


@pytest.mark.parametrize(("name", "power"), POWERS.items())
def test_weighted_rates_have_the_deviance_and_calculus_of_totals_with_an_offset(name, power):
    table, rng = policies(60), np.random.default_rng(0)
    y, years, weights = table[name].to_numpy(), table["years"].to_numpy(), rng.integers(1, 5, 60)
    rows, scores = np.arange(10, 60), rng.normal(size=(1, 50))
    loss = choose_loss(1.0 * y, 1.0 * weights, None, power, years).on(rows)
    predicted = np.exp(scores[0] + loss.origin) * years[rows]
    wanted = mean_tweedie_deviance(y[rows], predicted, sample_weight=weights[rows], power=power)
    assert loss.measure(scores).deviance == pytest.approx(wanted, rel=1e-6)

    along, step = rng.normal(size=(1, 50)), 1e-4
    below, here, above = (loss.value(scores + turn * step * along) for turn in (-1, 0, 1))
    assert np.sum(loss.residuals(scores) * along) == pytest.approx((below - above) / (2 * step))
    hessian = loss.hessian(along, np.zeros(1, np.int64), scores, slice(None)).item()
    assert hessian == pytest.approx((below - 2 * here + above) / step**2, rel=1e-4)


@pytest.mark.parametrize(("loss", "power"), POWERS.items())
def test_the_served_weights_are_those_of_a_direct_solve(loss, power):
    table = policies(400)
    X, y, years = table[COLUMNS], table[loss].to_numpy(), table["years"].to_numpy()
    model = ForestGarroteRegressor(loss=loss, budget=0.3, n_trees=4, max_depth=2, n_folds=0)
    report = model.fit(X, y, exposure=years).report_
    assert (report["solver"]["name"], report["solver"]["status"]) == ("cvxpy (Clarabel)", "optimal")
    gammas = np.array([pattern.gamma for pattern in model.patterns_])
    design, limit = model.explain(X).contributions / gammas, 0.3 * report["patterns"]["before"]
    direct = minimize(
        lambda x: mean_tweedie_deviance(y, years * np.exp(x[0] + design @ x[1:]), power=power),
        np.zeros(len(gammas) + 1),
        method="SLSQP",
        bounds=[(None, None)] + [(0, None)] * len(gammas),
        constraints={"type": "ineq", "fun": lambda x: limit - x[1:].sum()},
        tol=1e-13,
    )
    assert report["training"]["garrote"]["deviance"] == pytest.approx(direct.fun, rel=1e-6)
    np.testing.assert_allclose(gammas, direct.x[1:], atol=5e-3)


@pytest.mark.parametrize(("loss", "power"), POWERS.items())
def test_the_default_finds_the_factors_and_its_intervals_hold(loss, power):
    model, new = fitted(loss), policies(8000, seed=1)
    y, predicted = new[loss].to_numpy(), model.predict(new)
    own, ideal = (mean_tweedie_deviance(y, p, power=power) for p in (predicted, new["expected"]))
    assert own < 1.04 * ideal
    assert len(model.patterns_) <= 6
    assert model.report_["held_out"]["garrote"]["deviance"] == pytest.approx(own, rel=0.1)
    low, high = model.predict_interval(new, 0.9).T
    assert low.min() >= 0
    assert np.mean((low <= y) & (y <= high)) == pytest.approx(0.9, abs=0.03)


def test_intervals_hold_at_exposures_far_beyond_those_of_training():
    model, new = fitted("gamma"), policies(2000, seed=1)
    low, high = model.predict_interval(new, 0.9, exposure=1000 * new["years"]).T
    y = 1000 * new["gamma"].to_numpy()
    assert np.mean((low <= y) & (y <= high)) > 0.85


def test_the_prediction_is_for_the_exposure_or_for_one_unit(tmp_path):
    fitted("poisson").save(tmp_path / "model.json")
    model, table = load(tmp_path / "model.json"), policies(1500)
    with pytest.warns(GarroteWarning, match="'years' was not given, .* one unit"):
        rates = model.predict(table[COLUMNS])
    totals = model.predict(table[COLUMNS], exposure=table["years"].to_list())
    np.testing.assert_allclose(totals, rates * table["years"].to_numpy())
    np.testing.assert_array_equal(totals, model.predict(table))
    np.testing.assert_allclose(model.baseline_ + model.shap_values(table).sum(1), np.log(rates))
    assert totals.sum() == pytest.approx(table["poisson"].sum(), rel=1e-4)
    with pytest.raises(DataError, match=r"'years', row 2: -1.* is no exposure"):
        model.predict(table[:2], exposure=[0, -1])
    with pytest.raises(DataError, match="X has 2 rows, but exposure has 1"):
        model.predict(table[:2], exposure=[1])


def test_it_reads_as_factors_and_gives_actual_against_expected():
    model, table = fitted("poisson"), policies(1500)
    [[reason]] = model.reasons(table[:1], top=1)
    words, _, factor = reason.text.rpartition(" ")
    assert words.endswith("which multiplies claims by")
    assert float(factor) == pytest.approx(np.exp(reason.contribution), rel=0.01)
    assert "by a factor of" in model.effects_[0].description
    tenths = model.diagnostics_.held_out.tenths
    assert len(tenths) == 10
    assert sum(band.rows * band.actual for band in tenths) == pytest.approx(table["poisson"].sum())
    report = to_html(model.model_)
    for words in (
        "per unit of years",
        "Actual / expected",
        f"{TIMES}1 to",
        "deviance",
    ):
        assert words in report


@pytest.mark.parametrize(
    ("settings", "y", "exposure", "error", "words"),
    [
        ({"loss": "poisson"}, [1, 2, -1], None, DataError, "row 3: -1.* is negative"),
        ({"loss": "gamma"}, [1, 0, 2], None, DataError, "row 2: 0.* not above zero"),
        ({"loss": "tweedie"}, [0, 0, 0], None, DataError, "constant"),
        ({"loss": "poisson"}, [1, 0, 2], [1, 1, 0], DataError, "row 3: 0.* is no exposure"),
        ({"loss": "poisson"}, [1, 0, 2], [1, None, 1], DataError, "row 2: the empty cell"),
        ({}, [1, 0, 2], [1, 1, 1], OptionError, "'exposure' needs"),
        ({"loss": "tweedie", "tweedie_power": 2.5}, [1, 0, 2], None, OptionError, "between 1 and"),
        (
            {"loss": "poisson", "ensemble": RandomForestRegressor()},
            [1, 0, 2],
            None,
            OptionError,
            "does not reach a RandomForestRegressor",
        ),
    ],
)
def test_what_the_loss_cannot_take_is_refused(settings, y, exposure, error, words):
    with pytest.raises(error, match=words):
        ForestGarroteRegressor(**settings).fit([[1], [2], [3]], y, exposure=exposure)


@pytest.mark.parametrize("loss", POWERS)
def test_squared_error_on_a_skewed_target_suggests_the_loss(loss):
    table = policies(600)
    with pytest.warns(GarroteWarning, match=f"option 'loss' to {loss}"):
        ForestGarroteRegressor(**QUICK).fit(table[COLUMNS], table[loss])


def test_rows_that_differ_only_in_exposure_are_no_copies():
    table = policies(200)
    twice = pl.concat([table, table.with_columns(years=pl.col("years") * 3)])
    model = ForestGarroteRegressor(loss="poisson", **QUICK)
    with pytest.warns(GarroteWarning, match="look grouped"):
        model.fit(twice[COLUMNS], twice["poisson"], exposure=twice["years"])
    assert model.report_["n_rows"] == 400
    assert model.predict(twice).sum() == pytest.approx(twice["poisson"].sum(), rel=1e-4)


@pytest.mark.parametrize(("low", "high"), [(-0.01, 0.02), (-0.7, 0.5), (-2, 2), (-9, 12)])
def test_a_tick_says_what_its_place_multiplies_by(low, high):
    ticks = round_factors(low, high, 6)
    assert 2 < len(ticks) <= 7
    for place, text in ticks:
        assert low - 1e-12 <= place <= high + 1e-12
        assert float(text.removeprefix(TIMES).replace(",", "")) == pytest.approx(np.exp(place))


def test_figures_show_factors():
    model, row = fitted("poisson"), policies(1)
    effect, waterfall = model.plot("effect", variable="age"), model.plot("waterfall", row)
    assert f"{TIMES}1" in [text.get_text() for text in effect.axes[0].get_yticklabels()]
    texts = [text.get_text() for text in waterfall.texts]
    assert factor(np.log(model.predict(row, exposure=[1])[0])) in texts
    assert TIMES + factor(model.shap_values(row)[0, 0]) in texts
