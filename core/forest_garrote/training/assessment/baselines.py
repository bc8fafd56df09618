"""What the model is compared with, fold by fold: a constant, a linear model and a Random Forest."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from forest_garrote.arrays import Floats
from forest_garrote.jit import in_threads
from forest_garrote.training.binned_data import BinnedData
from forest_garrote.training.distillation.curves import fit_curves
from forest_garrote.training.ensembles.grower import Grower, TreeLimits
from forest_garrote.training.ensembles.trees import add_tree
from forest_garrote.training.sampling import Split, subsample
from forest_garrote.training.tuning import UNLIMITED

_MOST_TREES, _FEWEST_TREES = 50, 25
_MOST_DRAWN, _MOST_DRAWN_FROM = 25_000, 200_000
_LINEAR_ROWS = 20_000
_WORK = 1e6  # trees, times the rows of each, times the variables tried per split


def constant_scores(data: BinnedData, folds: Sequence[Split]) -> Floats:
    """Return for each fold's held-out rows the best constant of its training rows."""
    return np.hstack(
        [np.repeat(data.loss.on(f.train).constant()[:, None], len(f.held), axis=1) for f in folds]
    )


def linear_scores(data: BinnedData, fold: Split) -> Floats:
    """Return the held-out scores of a ridge regression under the model's own loss."""
    part = data.take(subsample(fold.train, _LINEAR_ROWS))
    lines = fit_curves(part, may_bend=np.zeros(len(part.bins), np.bool_))[0]
    return part.loss.constant()[:, None] + lines.scores(data.bins.take(fold.held, axis=1))


class BaselineForest:
    """Breiman's forest: trees on bootstrap samples, split until their leaves are pure.

    Its cost is bounded by growing fewer trees on larger tables, and by capping each sample.
    """

    def __init__(self, data: BinnedData, folds: Sequence[Split]) -> None:
        self.data, self.folds = data, folds
        n_variables, sizes = len(data.bins), [len(fold.train) for fold in folds]
        root = math.sqrt(n_variables)
        self.n_tried = round(root if data.dataset.classes else min(n_variables / 2, 3 * root)) or 1
        self.most_rows = _MOST_DRAWN if max(sizes) > _MOST_DRAWN else None
        rows = sum(min(size, _MOST_DRAWN) for size in sizes)
        affordable = int(_WORK / (rows * self.n_tried * len(data.loss.targets)))
        self.n_trees = min(max(affordable, _FEWEST_TREES), _MOST_TREES)

    def scores(self, seed: int, threads: int) -> Floats:
        """Return the scores of each fold's held-out rows in turn."""
        return np.hstack(in_threads(partial(self._scores_in, seed), self.folds, threads))

    def _scores_in(self, seed: int, fold: Split) -> Floats:
        bins, loss = self.data.on(subsample(fold.train, _MOST_DRAWN_FROM))
        held, rng = self.data.bins.take(fold.held, axis=1), np.random.default_rng(seed)
        cumulative, size = loss.weights.cumsum()[:-1], min(len(loss), _MOST_DRAWN)
        grower, limits = (
            Grower(bins),
            TreeLimits(UNLIMITED, UNLIMITED, 1, self.n_tried, False, 1.0, 0.0),
        )
        totals = np.zeros((len(loss.targets), len(fold.held)))
        for tree_seed in rng.integers(2**32, size=self.n_trees).tolist():
            drawn = cumulative.searchsorted(np.sort(rng.random(size)))
            counts = np.bincount(drawn, minlength=len(loss)).astype(np.float64)
            for target, total in zip(loss.targets, totals, strict=True):
                tree = grower.grow(
                    np.flatnonzero(counts), target * counts, counts, limits, tree_seed
                )
                add_tree(tree, held, 1.0, total)
        if loss.is_quadratic:
            return loss.link(totals / self.n_trees)
        # One more vote, for the mean of all rows, keeps a log loss or a deviance finite.
        return loss.link((totals + (loss.targets @ loss.weights)[:, None]) / (self.n_trees + 1))
