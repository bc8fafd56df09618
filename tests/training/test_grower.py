import numpy as np
import pytest
from sklearn.tree import DecisionTreeRegressor

from forest_garrote.model.options import Options
from forest_garrote.training.ensembles.builtin import BuiltinEnsemble
from forest_garrote.training.ensembles.grower import Grower, TreeLimits
from forest_garrote.training.ensembles.trees import LEAF, Trees
from forest_garrote.training.garrote.rules import NONE, extract_rules
from tests.samples import binned, numbers


def grow(data, shape, seed=0):
    weights = data.loss.weights * len(data)
    sums = data.loss.targets[0] * weights
    return Grower(data.bins).grow(np.arange(len(data)), sums, weights, shape, seed)


@pytest.mark.parametrize(("depth", "min_leaf"), [(1, 1), (4, 5), (7, 3)])
def test_an_unrestricted_tree_is_scikit_learns(depth, min_leaf):
    weights = np.random.default_rng(1).uniform(0.5, 2, 600)
    data = binned(*numbers(600), weights=weights)
    ours = Trees.join(
        [grow(data, TreeLimits(depth, 99, min_leaf, 4, False, 1.0, 0.0))], np.zeros(1)
    )
    theirs = DecisionTreeRegressor(max_depth=depth, min_samples_leaf=min_leaf)
    theirs.fit(data.bins.T, data.loss.targets[0], data.loss.weights)
    np.testing.assert_allclose(ours.predict(data.bins)[0], theirs.predict(data.bins.T), 0, 1e-9)


def test_random_cuts_are_spread_evenly():
    data = binned(np.arange(9.0)[:, None], np.arange(9.0))
    cuts = [
        grow(data, TreeLimits(1, 1, 1, 1, True, 1.0, 0.0), seed)[0]["cut"] for seed in range(4000)
    ]
    np.testing.assert_allclose(np.bincount(cuts) / 4000, np.full(8, 1 / 8), atol=0.02)


def test_a_constant_target_is_not_split():
    data = binned(numbers()[0], np.full(200, 3.0))
    assert grow(data, TreeLimits(5, 5, 1, 4, False, 1.0, 0.0))["variable"].tolist() == [LEAF]


@pytest.mark.parametrize("name", ["random_forest", "extra_trees", "boosting"])
def test_no_branch_outgrows_the_degree_so_no_rule_is_lost(name):
    data = binned(*numbers(300, 6))
    ensemble = BuiltinEnsemble(name, Options(max_degree=2, n_trees=30), data, threads=1)
    trees = ensemble.grow(data, np.arange(len(data)), threads=1)
    assert (extract_rules(trees, data.encoding, None).signs != NONE).sum(axis=1).max() == 2


@pytest.mark.parametrize("name", ["random_forest", "boosting"])
def test_oob_tries_many_variables_when_few_matter(name):
    X, _ = numbers(300, 30)
    data = binned(X, np.sign(X[:, 0]))
    options = Options(max_features="oob", n_trees=10, max_depth=2)
    assert BuiltinEnsemble(name, options, data, threads=1).recipe.max_features >= 0.5


def test_a_random_cut_gains_what_the_same_best_cut_does():
    data = binned(np.repeat([[0.0], [1.0]], 30, axis=0), numbers(60)[1])
    drawn, best = (grow(data, TreeLimits(1, 1, 1, 1, kind, 1.0, 1.0)) for kind in (True, False))
    assert len(drawn) == 3
    np.testing.assert_allclose(drawn["value"], best["value"])


@pytest.mark.parametrize("depth", [4, 30])
def test_small_and_large_trees_predict_as_a_walk_from_the_root_does(depth):
    data = binned(*numbers(400))
    nodes = grow(data, TreeLimits(depth, 99, 1, 4, True, 1.0, 0.0))

    def walk(row, node=nodes[0]):
        if node["variable"] == LEAF:
            return node["value"]
        return walk(row, nodes[node["right" if row[node["variable"]] > node["cut"] else "left"]])

    predicted = Trees.join([nodes], np.zeros(1)).predict(data.bins)[0]
    assert predicted.tolist() == [walk(row) for row in data.bins.T]
