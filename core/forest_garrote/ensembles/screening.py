"""Finds the columns that are no better than noise, before an ensemble is grown.

A branch has room for few variables. One that is spent on noise makes a pattern that looks as
useful on the training rows as its honest twin, so no later stage can tell them apart.
"""

import math

import numpy as np

from forest_garrote.arrays import Bins, Bools, Floats, Ints
from forest_garrote.compiled import kernel
from forest_garrote.ensembles.grower import Shape, grow_tree
from forest_garrote.ensembles.trees import LEAF, Nodes
from forest_garrote.losses import Loss

_FEW_COLUMNS = 10
_N_TREES = 100
_MAX_ROWS = 10_000
_MARGIN = 2.0
_NEGLIGIBLE = 0.05


class Screen:
    """Says which variables to grow on. `columns` gives the column that each comes from.

    It is used only if most columns look like noise and together gain nothing, since many weak
    effects can add up to a strong one. That is settled once, so that all folds are alike.
    """

    def __init__(self, bins: Bins, columns: Ints, loss: Loss, seed: int) -> None:
        self.columns, self.seed = columns, seed
        self.n_rows = len(loss)
        self.is_noise: Bools | None = None
        """By column, as all the rows show it. None if nothing is to be left out."""
        if columns.max() >= _FEW_COLUMNS:
            credits, is_noise = self._judge(bins, loss)
            is_idle = credits[is_noise].sum() <= _NEGLIGIBLE * credits[~is_noise].sum()
            if is_idle and is_noise.mean() >= 2 / 3:
                self.is_noise = is_noise

    def keep(self, bins: Bins, loss: Loss) -> Ints:
        """A fold judges for itself, or its held-out rows would have had a say."""
        if self.is_noise is None:
            return np.arange(len(bins))
        is_noise = self.is_noise if len(loss) == self.n_rows else self._judge(bins, loss)[1]
        return np.flatnonzero(~is_noise[self.columns])

    def _judge(self, bins: Bins, loss: Loss) -> tuple[Floats, Bools]:
        """Noise loses about as often as it gains, so the worst loss shows what chance can give."""
        credits = np.bincount(self.columns, _credit_variables(bins, loss, self.seed)).astype(float)
        return credits, credits < min(-_MARGIN * credits.min(), credits.max())


def _credit_variables(bins: Bins, loss: Loss, seed: int) -> Floats:
    """Pilot trees grow on half of the rows, and a split is credited with its gain on the rest."""
    n_variables, n_rows = bins.shape
    rng = np.random.default_rng(seed)
    weights = loss.weights * n_rows
    targets = loss.targets - (loss.targets @ loss.weights)[:, None]
    sums = targets * weights
    n_tried = min(n_variables // 3, 10 * math.isqrt(n_variables))
    shape = Shape(8, n_variables, 3, n_tried, False, 1.0, 0.0)
    credits = np.zeros(n_variables)
    for tree_seed in rng.integers(2**32, size=_N_TREES).tolist():
        drawn = rng.choice(n_rows, min(n_rows, _MAX_ROWS), replace=False)
        unseen, seen = np.array_split(drawn, [len(drawn) // 2])
        for output in range(len(targets)):
            tree = grow_tree(bins, seen, sums[output], weights, shape, tree_seed)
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
