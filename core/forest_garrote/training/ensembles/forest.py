"""Random forests and extra trees: the mean of trees on bootstrap samples."""

from itertools import chain

import numpy as np

from forest_garrote.arrays import Bins, Floats, Ints
from forest_garrote.jit import in_threads
from forest_garrote.losses import Loss
from forest_garrote.training import tuning
from forest_garrote.training.ensembles.grower import Grower
from forest_garrote.training.ensembles.recipes import tree_limits
from forest_garrote.training.ensembles.trees import Nodes, Trees, add_tree
from forest_garrote.training.tuning import Recipe


class Forest:
    """Its trees split on the mean target, and are averaged as scores, such as log-odds."""

    def __init__(self, bins: Bins, loss: Loss, recipe: Recipe, seed: int) -> None:
        self.bins, self.loss, self.recipe = bins, loss, recipe
        self.seeds = np.random.default_rng(seed).integers(2**32, size=recipe.n_trees).tolist()
        self.limits = tree_limits(recipe, len(bins), loss.l2_factor)
        self.grower = Grower(bins)
        # Rows are drawn in proportion to their weights, and then all count alike.
        self.cumulative, self.ones = loss.weights.cumsum()[:-1], np.ones(len(loss))
        self.means = loss.targets @ loss.weights
        self.sums = loss.targets - self.means[:, None]

    def grow(self, threads: int) -> Trees:
        batches = np.array_split(self.seeds, threads)
        grown = in_threads(
            lambda batch: [t for s in batch for t in self._grow(s)], batches, threads
        )
        return Trees.join(list(chain(*grown)), self.loss.constant(), 1 / self.recipe.n_trees)

    def out_of_bag_loss(self) -> float:
        totals, votes = np.zeros_like(self.sums), np.zeros(len(self.loss))
        for seed in self.seeds:
            is_out = np.bincount(self._bootstrap(seed), minlength=len(votes)) == 0
            totals += is_out * self._predict(self._grow(seed))
            votes += is_out
        return self.loss.value(self.loss.constant()[:, None] + totals / np.maximum(votes, 1))

    def _predict(self, trees: list[Nodes]) -> Floats:
        scores = np.zeros_like(self.sums)
        for tree, own in zip(trees, scores, strict=True):
            add_tree(tree, self.bins, 1.0, own)
        return scores

    def _bootstrap(self, seed: int) -> Ints:
        n_rows, (fewest, most) = len(self.loss), tuning.ROWS_PER_TREE
        size = min(max(int(self.recipe.row_share * n_rows), min(n_rows, fewest)), most)
        return self.cumulative.searchsorted(np.sort(np.random.default_rng(seed).random(size)))

    def _grow(self, seed: int) -> list[Nodes]:
        """Return a tree for each output."""
        rows = self._bootstrap(seed)
        trees = [
            self.grower.grow(rows, sums, self.ones, self.limits, int(seed)) for sums in self.sums
        ]
        for tree, mean in zip(trees, self.means, strict=True):
            tree["value"] = self.loss.shift_in_score(mean, tree["value"])
        return trees
