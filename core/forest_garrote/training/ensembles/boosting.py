"""Bagged boosting: the mean of a few bags, each of which holds out its own share of the rows.

The bags grow side by side and stop together, when their pooled held-out loss stalls.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from forest_garrote.arrays import Bins, Bools, Floats
from forest_garrote.jit import in_threads
from forest_garrote.losses import Loss
from forest_garrote.training import tuning
from forest_garrote.training.ensembles.grower import Grower, TreeLimits
from forest_garrote.training.ensembles.recipes import tree_limits
from forest_garrote.training.ensembles.trees import Nodes, Trees, add_tree
from forest_garrote.training.sampling import assign_folds
from forest_garrote.training.tuning import Recipe

_STRIDE = 5  # rounds between two looks at the held-out loss


class Start(NamedTuple):
    """What an earlier model adds to the constant: fitted with each row, and without it."""

    seen: Floats
    unseen: Floats


class Boosting:
    """The trees that it grows add to `start`. For `gain_factors`, see `Grower`."""

    def __init__(
        self,
        bins: Bins,
        loss: Loss,
        recipe: Recipe,
        seed: int,
        start: Start | None = None,
        gain_factors: Floats | None = None,
    ) -> None:
        self.loss, self.recipe = loss, recipe
        self.limits = tree_limits(recipe, len(bins), loss.l2_factor)
        grower = Grower(bins, gain_factors)
        start = start or Start(np.zeros_like(loss.targets), np.zeros_like(loss.targets))
        rng = np.random.default_rng(seed)
        self.folds = assign_folds(loss, recipe.n_bags, rng)
        self.bags = [
            _Bag(grower, loss, recipe, self.folds != fold, start, own)
            for fold, own in enumerate(rng.spawn(recipe.n_bags))
        ]

    def grow(self, threads: int) -> Trees:
        deep, n_rounds = self.limits, self.recipe.n_trees
        if degree := self.recipe.first_degree:
            shallow = deep._replace(
                max_depth=min(2, deep.max_depth), max_degree=min(deep.max_degree, degree)
            )
            n_rounds -= self._boost(shallow, n_rounds // 2, threads)
        self._boost(deep, n_rounds, threads)
        trees = [tree for bag in self.bags for tree in bag.trees]
        return Trees.join(trees, self.loss.constant(), self.recipe.learning_rate / len(self.bags))

    def out_of_bag_loss(self) -> float:
        self.grow(1)
        return self.held_out_loss()

    def held_out_scores(self) -> Floats:
        """Return each row's scores, from the bag that has not seen it."""
        scores = np.stack([bag.scores for bag in self.bags])
        return np.asarray(scores[self.folds, :, np.arange(len(self.loss))].T)

    def held_out_loss(self) -> float:
        return self.loss.value(self.held_out_scores())

    def _boost(self, limits: TreeLimits, most_rounds: int, threads: int) -> int:
        """Add rounds while they help, go back to the best or near it, and say how many stayed."""
        lowest = to_beat = self.held_out_loss()
        patience = max(tuning.BOOSTING_PATIENCE / self.recipe.learning_rate, 20)
        n_rounds = best_round = last_progress = 0
        while n_rounds < most_rounds and n_rounds - last_progress < patience:
            stride = min(_STRIDE, most_rounds - n_rounds)
            extend = partial(_Bag.extend, limits=limits, n_rounds=stride)
            in_threads(extend, self.bags, threads)
            n_rounds += stride
            loss = self.held_out_loss()
            if loss < lowest:
                lowest, best_round = loss, n_rounds
            if loss < to_beat * (1 - tuning.BOOSTING_PROGRESS):
                to_beat, last_progress = loss, n_rounds
        n_kept = min(round(self.recipe.overshoot * best_round), n_rounds)
        for bag in self.bags:
            bag.undo(n_rounds - n_kept)
        return n_kept


class _Bag:
    def __init__(
        self,
        grower: Grower,
        loss: Loss,
        recipe: Recipe,
        is_seen: Bools,
        start: Start,
        rng: np.random.Generator,
    ) -> None:
        self.grower, self.loss, self.recipe, self.rng = grower, loss, recipe, rng
        self.rows = np.flatnonzero(is_seen)
        self.weights = loss.weights * len(loss)
        self.scores = loss.constant()[:, None] + np.where(is_seen, start.seen, start.unseen)
        self.trees: list[Nodes] = []

    def extend(self, limits: TreeLimits, n_rounds: int) -> None:
        longest = self.loss.longest_step
        for seed in self.rng.integers(2**32, size=n_rounds).tolist():
            rows = self.rows[self.rng.random(len(self.rows)) < self.recipe.row_share]
            if not len(rows):
                rows = np.arange(len(self.loss))
            means = self.loss.mean(self.scores)
            residuals = self.loss.negative_gradients(means) * self.weights
            curvatures = self.loss.curvatures(means) * self.weights
            for output, scores in enumerate(self.scores):
                tree = self.grower.grow(rows, residuals[output], curvatures[output], limits, seed)
                tree["value"] = tree["value"].clip(-longest, longest)
                add_tree(tree, self.grower.bins, self.recipe.learning_rate, scores)
                self.trees.append(tree)

    def undo(self, n_rounds: int) -> None:
        for _ in range(n_rounds):
            for scores in self.scores[::-1]:
                add_tree(self.trees.pop(), self.grower.bins, -self.recipe.learning_rate, scores)
