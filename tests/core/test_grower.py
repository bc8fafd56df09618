import numpy as np
import pytest
from sklearn.tree import DecisionTreeRegressor

from forest_garrote.ensembles.builtin import BuiltinEnsemble
from forest_garrote.ensembles.grower import Shape, grow_tree
from forest_garrote.ensembles.trees import LEAF, Trees
from forest_garrote.options import Options
from forest_garrote.rules import NONE, extract_rules
from tests.core.samples import numbers, sample_of


def grow(sample, shape, seed=0):
    weights = sample.loss.weights * len(sample)
    sums = sample.loss.targets[0] * weights
    return grow_tree(sample.bins, np.arange(len(sample)), sums, weights, shape, seed)


@pytest.mark.parametrize(("depth", "min_leaf"), [(1, 1), (4, 5), (7, 3)])
def test_an_unrestricted_tree_is_scikit_learns(depth, min_leaf):
    weights = np.random.default_rng(1).uniform(0.5, 2, 600)
    sample = sample_of(*numbers(600), weights=weights)
    ours = Trees.join([grow(sample, Shape(depth, 99, min_leaf, 4, False, 1.0, 0.0))], np.zeros(1))
    theirs = DecisionTreeRegressor(max_depth=depth, min_samples_leaf=min_leaf)
    theirs.fit(sample.bins.T, sample.loss.targets[0], sample.loss.weights)
    np.testing.assert_allclose(ours.predict(sample.bins)[0], theirs.predict(sample.bins.T), 0, 1e-9)


def test_random_cuts_are_spread_evenly():
    sample = sample_of(np.arange(9.0)[:, None], np.arange(9.0))
    cuts = [grow(sample, Shape(1, 1, 1, 1, True, 1.0, 0.0), seed)[0]["cut"] for seed in range(4000)]
    np.testing.assert_allclose(np.bincount(cuts) / 4000, np.full(8, 1 / 8), atol=0.02)


def test_a_constant_target_is_not_split():
    sample = sample_of(numbers()[0], np.full(200, 3.0))
    assert grow(sample, Shape(5, 5, 1, 4, False, 1.0, 0.0))["variable"].tolist() == [LEAF]


@pytest.mark.parametrize("name", ["random_forest", "extra_trees", "boosting"])
def test_no_branch_outgrows_the_degree_so_no_rule_is_lost(name):
    sample = sample_of(*numbers(300, 6))
    ensemble = BuiltinEnsemble(name, Options(max_degree=2, n_trees=30), sample, threads=1)
    trees = ensemble.grow(sample, np.arange(len(sample)), threads=1)
    assert (extract_rules(trees, sample.encoding, None).signs != NONE).sum(axis=1).max() == 2


@pytest.mark.parametrize("name", ["random_forest", "boosting"])
def test_oob_tries_many_variables_when_few_matter(name):
    X, _ = numbers(300, 30)
    sample = sample_of(X, np.sign(X[:, 0]))
    options = Options(max_features="oob", n_trees=10, max_depth=2)
    assert BuiltinEnsemble(name, options, sample, threads=1).recipe.max_features >= 0.5
