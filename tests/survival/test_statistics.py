"""The statistics of follow-up, against scikit-survival and against their definitions."""

import numpy as np
import pytest
from sksurv.linear_model.coxph import BreslowEstimator
from sksurv.metrics import concordance_index_censored
from sksurv.nonparametric import kaplan_meier_estimator

from forest_garrote.stats import baseline_hazard, concordance, concordance_influences, kaplan_meier


def draw(seed, n_rows=120, is_tied=True):
    rng = np.random.default_rng(seed)
    risks = rng.normal(size=n_rows).round(1)
    times = rng.exponential(10 * np.exp(-risks))
    return times.round() if is_tied else times, rng.random(n_rows) < 0.7, risks


@pytest.mark.parametrize("seed", range(4))
def test_concordance_and_kaplan_meier_are_scikit_survivals(seed):
    (times, seen, risks), ones = draw(seed, is_tied=seed % 2), np.ones(120)
    expected = concordance_index_censored(seen, times, risks)[0]
    assert concordance(times, seen, risks, ones) == pytest.approx(expected)
    at, shares = kaplan_meier_estimator(seen, times)
    np.testing.assert_allclose(kaplan_meier(times, seen, ones).at(at), shares)


def test_a_weight_counts_as_copies_of_a_row():
    rows, counts = draw(0), np.random.default_rng(0).integers(1, 4, 120)
    copied = [column.repeat(counts) for column in rows]
    expected = concordance(*copied, np.ones(counts.sum()))
    assert concordance(*rows, 1.0 * counts) == pytest.approx(expected)


def test_without_a_comparable_pair_there_is_no_concordance():
    times, risks, ones = np.array([1.0, 2, 2]), np.arange(3.0), np.ones(3)
    assert concordance(times, np.array([False, True, True]), risks, ones) is None


def test_the_influences_give_the_spread_of_the_concordance():
    samples, ones = [draw(seed) for seed in range(150)], np.ones(120)
    spread = np.std([concordance(*rows, ones) for rows in samples])
    errors = [np.linalg.norm(concordance_influences(*rows, ones)) for rows in samples[:20]]
    assert np.mean(errors) == pytest.approx(spread, rel=0.15)


def test_without_ties_the_baseline_is_breslows():
    times, seen, risks = draw(0, is_tied=False)
    ours, exposures = baseline_hazard(times, seen, np.ones(120), np.exp(risks))
    theirs = BreslowEstimator().fit(risks, seen, times).cum_baseline_hazard_
    np.testing.assert_allclose(ours.at(times), theirs(times))
    np.testing.assert_allclose(exposures, theirs(times))


def test_with_heavy_ties_the_baseline_still_agrees_with_kaplan_meier():
    rng, ones = np.random.default_rng(0), np.ones(5000)
    years, seen = rng.geometric(0.4, 5000) - 1.0, rng.random(5000) < 0.9
    baseline, exposures = baseline_hazard(years, seen, ones, ones)
    expected = kaplan_meier(years, seen, ones).at([0, 1, 2])
    np.testing.assert_allclose(np.exp(-baseline.at([0, 1, 2])), expected, atol=1e-3)
    assert exposures.sum() == pytest.approx(seen.sum())
