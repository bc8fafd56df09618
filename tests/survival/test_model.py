"""What a time-to-event model claims, on follow-up whose truth was planted."""

import pickle

import numpy as np
import polars as pl
import pytest
from sklearn.base import clone
from sklearn.ensemble import RandomForestRegressor
from sksurv.linear_model.coxph import BreslowEstimator
from sksurv.metrics import concordance_index_censored
from sksurv.util import Surv

from forest_garrote import (
    DataError,
    ForestGarroteRegressor,
    ForestGarroteSurvival,
    GarroteWarning,
    ModelFileError,
    OptionError,
    load,
)
from forest_garrote.model import model_file
from forest_garrote.reporting.figures import render
from tests.survival.samples import HAZARD, PER_YEAR, TREATED, followed, log_ratios, parts, patients

TRAINING, NEW = patients(1500), patients(3000, seed=1)
QUICK = {"n_trees": 10, "budget": 1, "n_folds": 2}


@pytest.fixture(scope="module")
def model():
    return ForestGarroteSurvival().fit(*parts(TRAINING))


def test_the_effects_are_the_planted_hazard_ratios(model):
    assert {e.columns for e in model.effects_ if e.evidence == "firm"} == {("age",), ("treated",)}
    for name, values, truth in ("treated", [False, True], TREATED), ("age", [40, 80], None):
        effect, lower, upper = model.effect_at(name, values).T
        truth = np.log(truth) if truth else 40 * PER_YEAR
        assert effect[1] - effect[0] == pytest.approx(truth, rel=0.15)
        assert lower[1] - upper[0] < truth < upper[1] - lower[0]
    assert np.log(model.predict(TRAINING)).mean() == pytest.approx(0, abs=1e-9)
    assert "multiplies the hazard by" in model.reasons(NEW[:1])[0][0].text
    assert "Predicts the time to an event (died)" in str(model)


def test_strong_effects_are_not_drawn_towards_one():
    table = patients(1500, strength=2.5)
    scores = np.log(ForestGarroteSurvival().fit(*parts(table)).predict(NEW))
    assert np.polyfit(2.5 * log_ratios(NEW), scores, 1)[0] == pytest.approx(1, abs=0.12)


def test_the_chances_of_lasting_are_near_the_truth_and_are_breslows(model):
    times = [10, 100, 400, 900]
    truth = np.exp(-HAZARD * np.outer(np.exp(log_ratios(NEW)), times))
    assert np.abs(model.predict_survival(NEW, times) - truth).mean() < 0.025
    scores, (_, days, died) = np.log(model.predict(TRAINING)), parts(TRAINING)
    theirs = BreslowEstimator().fit(scores, died.to_numpy(), days.to_numpy())
    expected = [curve(times) for curve in theirs.get_survival_function(scores[:20])]
    np.testing.assert_allclose(model.predict_survival(TRAINING[:20], times), expected, atol=1e-6)


def test_a_time_beyond_the_follow_up_gets_a_warning(model):
    with pytest.warns(GarroteWarning, match="5000 is beyond the longest follow-up"):
        [[last, later]] = model.predict_survival(NEW[:1], [TRAINING["days"].max(), 5000])
    assert last == later
    with pytest.raises(OptionError, match="'times' must be a list of times from 0 up"):
        model.predict_survival(NEW[:1], [-1])


def test_the_score_and_an_evaluation_are_harrells_c(model):
    X, days, died = parts(NEW)
    expected = concordance_index_censored(died.to_numpy(), days.to_numpy(), model.predict(X))[0]
    assert model.score(X, Surv.from_arrays(died, days)) == pytest.approx(expected)
    found = model.evaluate(X, days, event=died)
    assert found.scores.concordance == pytest.approx(expected, abs=0.001)
    assert model.report_["held_out"]["garrote"]["concordance"] == pytest.approx(expected, abs=0.03)
    assert "its concordance is" in str(found)
    assert "for lack of events" in str(model.evaluate(X, days, event=np.zeros(len(X))))


def test_the_curves_of_the_risk_groups_agree_until_the_hazard_changes(model):
    def widest_gap(curves):
        pairs = (zip(group.predicted, group.observed, strict=True) for group in curves.groups)
        return max(abs(a - b) for each in pairs for a, b in each if b is not None)

    X, days, died = parts(NEW)
    curves = model.diagnostics_.held_out.survival
    assert [group.rows for group in curves.groups] == pytest.approx([375] * 4, rel=0.1)
    assert widest_gap(curves) < 0.1
    assert widest_gap(model.evaluate(X, days, event=died).diagnostics.survival) < 0.1
    assert widest_gap(model.evaluate(X, days / 2, event=died).diagnostics.survival) > 0.2
    assert model.diagnostics_.verdict.headline.endswith("keeps up with a Cox model")
    assert b"Kaplan-Meier" in render(model.plot("survival"))
    assert "Predicted against observed survival" in model.to_html()


def test_two_models_are_compared_although_their_baselines_differ(model):
    X, days, died = parts(NEW)
    blind = ForestGarroteSurvival(**QUICK).fit(*parts(TRAINING.drop("age")))
    assert model.evaluate(X, days, event=died, versus=blind).versus.difference.verdict == "better"
    assert blind.evaluate(X, days, event=died, versus=model).versus.difference.verdict == "worse"
    other = ForestGarroteRegressor(**QUICK).fit(X, days.to_numpy())
    with pytest.raises(OptionError, match="a number, and not the time to an event"):
        model.evaluate(X, days, event=died, versus=other)


def test_an_edit_keeps_the_expected_events(model):
    def expected(estimator):
        return estimator.predict(TRAINING) @ model.model_.survival.exposures(TRAINING["days"])

    assert expected(model) == pytest.approx(TRAINING["died"].sum(), rel=0.01)
    edited = model.edit(remove_variables="treated")
    assert expected(edited) == pytest.approx(expected(model), rel=0.1)


def test_it_is_saved_pickled_and_cloned(model, tmp_path):
    model.save(path := tmp_path / "model.json")
    for copy in load(path), pickle.loads(pickle.dumps(model)):
        assert type(clone(copy)) is ForestGarroteSurvival
        assert (copy.predict_survival(NEW, [365]) == model.predict_survival(NEW, [365])).all()
    with pytest.raises(ModelFileError, match="do not ascend"):
        model_file.loads(path.read_bytes().replace(b'"follow_up":', b'"follow_up":-'))


@pytest.mark.filterwarnings("ignore::forest_garrote.GarroteWarning")
@pytest.mark.parametrize("seed", range(3))
def test_on_pure_noise_it_claims_nothing(seed):
    noise = ForestGarroteSurvival().fit(*parts(patients(300, seed, strength=0)))
    assert noise.diagnostics_.verdict.headline == "No better than a constant guess"
    assert not [effect for effect in noise.effects_ if effect.evidence == "firm"]
    assert not [text for text in noise.model_.warnings if "proportional" in text]


def test_an_effect_that_reverses_is_named():
    rng, table = np.random.default_rng(0), TRAINING[:800]
    shapes = np.where(table["treated"], 0.6, 1.8)
    lives = 400 * rng.weibull(shapes) * np.exp(-0.02 * (table["age"].to_numpy() - 60))
    with pytest.warns(GarroteWarning, match="not proportional: the effect of 'treated' changes"):
        ForestGarroteSurvival(**QUICK).fit(*parts(followed(table, lives, np.full(800, 900))))


def test_whole_years_with_times_of_zero_give_the_right_chances():
    years = (pl.col("days") / 250).floor()
    lives = patients(1500).with_columns(days=years - (1 - pl.col("died")))
    table = lives.filter(pl.col("days") >= 0)  # a row is censored after its last whole period
    assert (table["days"] == 0).mean() > 0.3
    fitted = ForestGarroteSurvival().fit(*parts(table))
    truth = np.exp(-HAZARD * np.outer(np.exp(log_ratios(NEW)), [250, 500]))
    assert np.abs(fitted.predict_survival(NEW, [0, 1]) - truth).mean() < 0.05


def test_the_time_and_the_flag_are_no_predictors_and_may_be_structured():
    table = TRAINING[:200]
    plain = ForestGarroteSurvival(**QUICK).fit(*parts(table))
    y = Surv.from_arrays(table["died"], table["days"], "died", "days")
    structured = ForestGarroteSurvival(**QUICK).fit(table, y)
    assert [feature.name for feature in structured.model_.features] == ["age", "treated", "noise"]
    np.testing.assert_array_equal(structured.predict(NEW), plain.predict(NEW))


def test_what_it_cannot_learn_from_is_refused_by_name():
    (X, days, died), fit = parts(TRAINING[:50]), ForestGarroteSurvival(**QUICK).fit
    for arguments, words in [
        ((days.clone().scatter(7, -1), died), "'days', row 8: -1.0 is negative"),
        ((days, died.cast(int) + 1), "'died', row .* does not say whether the event was seen"),
        ((days, died.clone().scatter(3, None)), "'died', row 4: the empty cell"),
        ((days, died & False), "'died' was seen in no row"),
        ((days, died.cast(int).alias("censored")), "suggests the opposite"),
        ((days,), "whether each event was seen"),
    ]:
        with pytest.raises(DataError, match=words):
            fit(X, *arguments)
    with pytest.raises(OptionError, match="cannot learn a time to an event"):
        ForestGarroteSurvival(RandomForestRegressor(2)).fit(X, days, died)
