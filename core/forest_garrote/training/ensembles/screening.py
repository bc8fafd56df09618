"""Finds the columns that are no better than noise, before an ensemble is grown.

A branch has room for few variables. One that is spent on noise makes a pattern that looks as
useful on the training rows as its honest twin, so no later stage can tell them apart.
"""

import math
from collections.abc import Sequence

import numpy as np

from forest_garrote.arrays import Bins, Bools, Floats, Ints
from forest_garrote.jit import in_threads, kernel
from forest_garrote.training.binned_data import BinnedData
from forest_garrote.training.ensembles.grower import TreeLimits, grow_tree
from forest_garrote.training.ensembles.trees import LEAF, Nodes
from forest_garrote.training.losses import Loss
from forest_garrote.training.sampling import Split

_FEW_COLUMNS = 10
_N_TREES = 100
_MAX_ROWS = 10_000
_MARGIN = 2.0
_NEGLIGIBLE = 0.05


def screen(data: BinnedData, splits: Sequence[Split], seed: int, threads: int) -> list[Ints] | None:
    """The variables to grow on in each split, of which the first holds all rows.

    None unless most columns look like noise and together gain nothing, since many weak effects can
    add up to a strong one. Each fold judges for itself, or its held-out rows would have a say.
    """
    columns = data.encoding.columns

    def judge(bins: Bins, loss: Loss) -> tuple[Floats, Bools]:
        """Noise loses about as often as it gains, so the worst loss shows what chance can give."""
        credits = np.bincount(columns, _credit_variables(bins, loss, seed)).astype(float)
        return credits, credits < min(-_MARGIN * credits.min(), credits.max())

    if columns.max() < _FEW_COLUMNS:
        return None
    credits, is_noise = judge(data.bins, data.loss)
    if credits[is_noise].sum() > _NEGLIGIBLE * credits[~is_noise].sum() or is_noise.mean() < 2 / 3:
        return None
    in_folds = in_threads(lambda split: judge(*data.on(split.train))[1], splits[1:], threads)
    return [np.flatnonzero(~own[columns]) for own in (is_noise, *in_folds)]


def _credit_variables(bins: Bins, loss: Loss, seed: int) -> Floats:
    """Pilot trees grow on half of the rows, and a split is credited with its gain on the rest."""
    n_variables, n_rows = bins.shape
    rng = np.random.default_rng(seed)
    weights = loss.weights * n_rows
    targets = loss.targets - (loss.targets @ loss.weights)[:, None]
    sums = targets * weights
    n_tried = min(n_variables // 3, 10 * math.isqrt(n_variables))
    limits = TreeLimits(8, n_variables, 3, n_tried, False, 1.0, 0.0)
    credits = np.zeros(n_variables)
    for tree_seed in rng.integers(2**32, size=_N_TREES).tolist():
        drawn = rng.choice(n_rows, min(n_rows, _MAX_ROWS), replace=False)
        unseen, seen = np.array_split(drawn, [len(drawn) // 2])
        for output in range(len(targets)):
            tree = grow_tree(bins, seen, sums[output], weights, limits, tree_seed)
            _credit(tree, bins, unseen, targets[output], weights, credits)
    return credits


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
