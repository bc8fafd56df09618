import numpy as np
import pytest
from lightgbm import LGBMClassifier, LGBMRegressor
from sklearn import ensemble as sk
from sklearn.frozen import FrozenEstimator

from forest_garrote.errors import OptionError
from forest_garrote.model.options import Options
from forest_garrote.tables import prepare_xy, table_from_frame
from forest_garrote.training.binned_data import BinnedData
from forest_garrote.training.ensembles.builtin import BuiltinEnsemble
from forest_garrote.training.ensembles.given import GivenEnsemble
from forest_garrote.training.garrote import rules as rules_module
from forest_garrote.training.garrote.design import evaluate
from forest_garrote.training.garrote.rules import CUT_MASK, NONE, VARIABLE_SHIFT, extract_rules
from tests.samples import binned, labels, mixed, numbers


def sum_of_patterns(rules, bins):
    scores = np.repeat(rules.base[:, None], bins.shape[1], axis=1)
    np.add.at(scores, rules.outputs, evaluate(rules, np.arange(rules.n_patterns), bins))
    return scores


def decompose(estimator, data):
    data, trees = GivenEnsemble(FrozenEstimator(estimator), Options(), data).thaw(data)
    return data, extract_rules(trees, data.encoding, None)


def around_the_cuts(data, X):
    """New rows on thresholds, and one float to either side."""
    rng = np.random.default_rng(0)
    rows = X[rng.integers(len(X), size=600)]
    for variable in data.encoding.variables:
        if variable.kind == "value" and len(variable.cuts):
            cuts = rng.choice(variable.cuts[np.abs(variable.cuts) < 1e30], 200)
            column = np.concatenate([np.nextafter(cuts, -np.inf), cuts, np.nextafter(cuts, np.inf)])
            rows[:, variable.feature] = rng.permutation(column)
    return np.vstack([rows, X])


REGRESSORS = [
    (sk.RandomForestRegressor(8, random_state=0), 0.1),
    (sk.ExtraTreesRegressor(8, max_depth=7, random_state=0), 0.1),
    (sk.GradientBoostingRegressor(n_estimators=15, loss="huber", random_state=0), 0.0),
    (sk.HistGradientBoostingRegressor(max_iter=15, min_samples_leaf=4), 0.1),
    (LGBMRegressor(n_estimators=15, min_child_samples=4, verbose=-1, n_jobs=1), 0.1),
    (
        LGBMRegressor(
            boosting_type="rf",
            n_estimators=5,
            subsample=0.7,
            subsample_freq=1,
            verbose=-1,
            n_jobs=1,
        ),
        0,
    ),
]


@pytest.mark.filterwarnings("ignore:X does not have valid feature names")
@pytest.mark.parametrize(("estimator", "gaps"), REGRESSORS, ids=lambda value: type(value).__name__)
def test_patterns_sum_to_the_regressors_own_prediction(estimator, gaps):
    X, y = numbers(gaps=gaps)
    y += 5 * np.isnan(X[:, 3])
    data, rules = decompose(estimator.fit(X, y), binned(X, y))
    rows = around_the_cuts(data, X)
    ours = sum_of_patterns(rules, data.encoding.bin(rows))[0] * data.loss.unit + data.loss.origin
    np.testing.assert_allclose(ours, estimator.predict(rows), atol=1e-9)


@pytest.mark.filterwarnings("ignore:X does not have valid feature names")
@pytest.mark.parametrize("n_classes", [2, 3])
@pytest.mark.parametrize(
    "estimator",
    [
        sk.RandomForestClassifier(5, random_state=0),
        sk.GradientBoostingClassifier(n_estimators=8, random_state=0),
        sk.HistGradientBoostingClassifier(max_iter=8),
        LGBMClassifier(n_estimators=8, verbose=-1, n_jobs=1),
    ],
    ids=lambda value: type(value).__name__,
)
def test_patterns_sum_to_the_classifiers_own_probabilities(estimator, n_classes):
    X, y = numbers()
    y = labels(y, n_classes)
    data, rules = decompose(estimator.fit(X, y), binned(X, y, n_classes))
    rows = around_the_cuts(data, X)
    ours = sum_of_patterns(rules, data.encoding.bin(rows))
    if not isinstance(estimator, sk.RandomForestClassifier):
        ours = data.loss.mean(ours)
    np.testing.assert_allclose(ours, estimator.predict_proba(rows).T[-len(ours) :], atol=1e-9)


@pytest.fixture(scope="module", params=["random_forest", "extra_trees", "boosting"])
def grown(request):
    X, y = mixed()
    data = BinnedData.of(prepare_xy(table_from_frame(X), y, None, task="regression"))
    ensemble = BuiltinEnsemble(request.param, Options(max_degree=None, n_trees=10), data, 1)
    trees = ensemble.grow(data, np.arange(len(data)), threads=1)
    return data, trees, extract_rules(trees, data.encoding, None)


def test_patterns_sum_to_a_built_in_ensemble(grown):
    data, trees, rules = grown
    new = np.column_stack(
        [np.random.default_rng(i).permutation(c) for i, c in enumerate(data.dataset.values.T)]
    )
    bins = data.encoding.bin(new)
    np.testing.assert_allclose(sum_of_patterns(rules, bins), trees.predict(bins), atol=1e-10)


def test_each_pattern_is_monotone_as_labelled(grown):
    data, _, rules = grown
    everything = np.arange(rules.n_patterns)
    before = evaluate(rules, everything, data.bins)
    for variable in range(len(data.bins)):
        raised = data.bins.copy()
        raised[variable] += np.random.default_rng(0).integers(1, 30, len(data), np.uint16)
        change = evaluate(rules, everything, raised) - before
        rises = (rules.signs == (variable << VARIABLE_SHIFT) + 1).any(axis=1)
        falls = (rules.signs == variable << VARIABLE_SHIFT).any(axis=1)
        assert np.all(change[rises] >= -1e-12)
        assert np.all(change[falls] <= 1e-12)
        assert not change[~rises & ~falls].any()


def test_compiled_evaluation_is_the_naive_one(grown):
    data, _, rules = grown
    bins = np.tile(data.bins, 5)  # more rows than one chunk
    naive = np.zeros((rules.n_patterns, bins.shape[1]))
    for rule, conditions in enumerate(rules.conditions):
        tests = [
            (bins[c >> VARIABLE_SHIFT] > (c >> 1 & CUT_MASK)) == c & 1
            for c in conditions
            if c != NONE
        ]
        naive[rules.starts.searchsorted(rule, "right") - 1] += rules.weights[rule] * np.all(
            tests, 0
        )
    fast = evaluate(rules, np.arange(rules.n_patterns), bins, slice(7, None))
    np.testing.assert_allclose(fast, naive[:, 7:], atol=1e-12)


def test_rules_and_patterns_are_distinct(grown):
    _, _, rules = grown
    assert len(np.unique(rules.conditions, axis=0)) == len(rules.weights)
    assert len(np.unique(rules.signs, axis=0)) == rules.n_patterns


def test_too_many_rules_are_refused_before_they_are_made(grown, monkeypatch):
    data, trees, _ = grown
    monkeypatch.setattr(rules_module, "MAX_CONDITIONS", 100)
    with pytest.raises(OptionError, match="Lower max_degree"):
        extract_rules(trees, data.encoding, None)
