"""Bagged boosting: the mean of a few chains, each of which holds out its own share of the rows.

The chains grow side by side and stop together, when their pooled held-out loss stalls. Shallow
trees go first, so that what patterns of low degree can explain is credited to them.
"""

from functools import partial

import numpy as np

from forest_garrote.arrays import Bins, Bools
from forest_garrote.jit import in_threads
from forest_garrote.training.ensembles.grower import TreeLimits, grow_tree
from forest_garrote.training.ensembles.recipes import Recipe
from forest_garrote.training.ensembles.trees import Nodes, Trees, add_tree
from forest_garrote.training.losses import Loss
from forest_garrote.training.sampling import assign_folds

MAX_ROWS = 100_000
_STRIDE = 5  # rounds between two looks at the held-out loss
_PATIENCE = 2.0  # in rounds, once divided by the learning rate
_PROGRESS = 0.002  # the fall in held-out loss, as a share, that renews the patience


class Boosting:
    def __init__(self, bins: Bins, loss: Loss, recipe: Recipe, seed: int) -> None:
        self.loss, self.recipe, self.limits = loss, recipe, recipe.limits(len(bins))
        rng = np.random.default_rng(seed)
        self.folds = assign_folds(loss, recipe.n_chains, rng)
        self.chains = [
            _Chain(bins, loss, recipe, self.folds != fold, own)
            for fold, own in enumerate(rng.spawn(recipe.n_chains))
        ]

    def grow(self, threads: int) -> Trees:
        deep = self.limits
        n_rounds = self._boost(
            deep._replace(max_depth=min(2, deep.max_depth)), self.recipe.n_trees // 2, threads
        )
        self._boost(deep, self.recipe.n_trees - n_rounds, threads)
        trees = [tree for chain in self.chains for tree in chain.trees]
        return Trees.join(trees, self.loss.constant(), self.recipe.learning_rate / len(self.chains))

    def out_of_bag_loss(self) -> float:
        self.grow(1)
        return self._held_out_loss()

    def _held_out_loss(self) -> float:
        scores = np.stack([chain.scores for chain in self.chains])
        return self.loss.value(scores[self.folds, :, np.arange(len(self.loss))].T)

    def _boost(self, limits: TreeLimits, most_rounds: int, threads: int) -> int:
        """Add rounds while they help, go back to the best, and say how many stayed."""
        lowest = to_beat = self._held_out_loss()
        patience = max(_PATIENCE / self.recipe.learning_rate, 20)
        n_rounds = best_round = last_progress = 0
        while n_rounds < most_rounds and n_rounds - last_progress < patience:
            stride = min(_STRIDE, most_rounds - n_rounds)
            in_threads(partial(_Chain.extend, limits=limits, n_rounds=stride), self.chains, threads)
            n_rounds += stride
            loss = self._held_out_loss()
            if loss < lowest:
                lowest, best_round = loss, n_rounds
            if loss < to_beat * (1 - _PROGRESS):
                to_beat, last_progress = loss, n_rounds
        for chain in self.chains:
            chain.undo(n_rounds - best_round)
        return best_round


class _Chain:
    def __init__(
        self, bins: Bins, loss: Loss, recipe: Recipe, is_seen: Bools, rng: np.random.Generator
    ) -> None:
        self.bins, self.loss, self.recipe, self.rng = bins, loss, recipe, rng
        self.rows = np.flatnonzero(is_seen)
        self.weights = loss.weights * len(loss)
        self.scores = np.repeat(loss.constant()[:, None], len(loss), axis=1)
        self.trees: list[Nodes] = []

    def extend(self, limits: TreeLimits, n_rounds: int) -> None:
        for seed in self.rng.integers(2**32, size=n_rounds).tolist():
            rows = self.rows[self.rng.random(len(self.rows)) < self.recipe.row_share]
            if not len(rows):
                rows = np.arange(len(self.loss))
            means = self.loss.mean(self.scores)
            residuals = (self.loss.targets - means) * self.weights
            curvatures = self.loss.variance(means) * self.weights
            for output, scores in enumerate(self.scores):
                tree = grow_tree(
                    self.bins, rows, residuals[output], curvatures[output], limits, seed
                )
                add_tree(tree, self.bins, self.recipe.learning_rate, scores)
                self.trees.append(tree)

    def undo(self, n_rounds: int) -> None:
        for _ in range(n_rounds):
            for scores in self.scores[::-1]:
                add_tree(self.trees.pop(), self.bins, -self.recipe.learning_rate, scores)
