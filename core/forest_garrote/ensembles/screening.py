"""Finds the variables that are no better than noise, before an ensemble is grown.

A branch has room for few variables. One that is spent on noise makes a pattern that looks as
useful on the training rows as its honest twin, so no later stage can tell them apart.
"""

import numpy as np

from forest_garrote.arrays import Bins, Floats, Ints
from forest_garrote.compiled import kernel
from forest_garrote.ensembles.grower import Shape, grow_tree
from forest_garrote.ensembles.trees import LEAF, Nodes
from forest_garrote.losses import Loss

_ALWAYS_KEPT = 10
_N_TREES = 100
_MAX_ROWS = 10_000
_MARGIN = 2.0


def screen(bins: Bins, loss: Loss, seed: int) -> Ints:
    """Pilot trees grow on half of the rows, and each split is credited with its gain on the rest.

    A useless variable loses about as often as it gains. So the worst loss shows how much chance
    alone can give, and a variable must do better than that.
    """
    n_variables, n_rows = bins.shape
    if n_variables <= _ALWAYS_KEPT:
        return np.arange(n_variables)
    rng = np.random.default_rng(seed)
    weights = loss.weights * n_rows
    targets = loss.targets - (loss.targets @ loss.weights)[:, None]
    sums = targets * weights
    shape = Shape(8, n_variables, 3, n_variables // 3, False, 1.0, 0.0)
    credits = np.zeros(n_variables)
    for tree_seed in rng.integers(2**32, size=_N_TREES).tolist():
        drawn = rng.choice(n_rows, min(n_rows, _MAX_ROWS), replace=False)
        unseen, seen = np.array_split(drawn, [len(drawn) // 2])
        for output in range(len(targets)):
            tree = grow_tree(bins, seen, sums[output], weights, shape, tree_seed)
            _credit(tree, bins, unseen, targets[output], weights, credits)
    is_kept = credits >= _MARGIN * max(-credits.min(), 0)
    is_kept[np.argsort(-credits, kind="stable")[:_ALWAYS_KEPT]] = True
    return np.flatnonzero(is_kept)


@kernel
def _credit(
    nodes: Nodes, bins: Bins, rows: Ints, targets: Floats, weights: Floats, credits: Floats
) -> None:
    for row in rows:
        node = nodes[0]
        while node["variable"] != LEAF:
            child = nodes[
                node["right"] if bins[node["variable"], row] > node["cut"] else node["left"]
            ]
            step = child["value"] - node["value"]
            credits[node["variable"]] += weights[row] * (targets[row] - node["value"]) * step
            node = child
