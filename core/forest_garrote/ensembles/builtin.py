"""The ensembles that an option names."""

from dataclasses import replace

import numpy as np

from forest_garrote.arrays import Ints
from forest_garrote.compiled import in_threads
from forest_garrote.ensembles import boosting
from forest_garrote.ensembles.forest import Forest
from forest_garrote.ensembles.recipes import Recipe, choose_recipe
from forest_garrote.ensembles.screening import Screen
from forest_garrote.ensembles.trees import LEAF, Trees
from forest_garrote.options import EnsembleName, Options
from forest_garrote.sample import Sample, thin

_SHARES_TO_TRY = (0.1, 0.2, 1 / 3, 0.5, 0.75, 1.0)
_ROWS_TO_TUNE_ON = 20_000


class BuiltinEnsemble:
    def __init__(self, name: EnsembleName, options: Options, sample: Sample, threads: int) -> None:
        self.name, self.seed = name, options.random_state
        self.grower = boosting.Boosting if name == "boosting" else Forest
        self.screen = None
        if options.budget == "auto" and options.max_features is None:
            self.screen = Screen(sample.bins, sample.encoding.columns, sample.loss, self.seed)
        self.recipe = choose_recipe(name, options, sample.dataset.task, len(sample))
        if options.max_features == "oob":
            self.recipe = self._tune(sample, threads)

    def grow(self, sample: Sample, rows: Ints, threads: int) -> Trees:
        if self.name == "boosting":
            rows = thin(rows, boosting.MAX_ROWS)
        bins, loss = sample.bins.take(rows, axis=1), sample.loss.on(rows)
        kept = self.screen.keep(bins, loss) if self.screen else np.arange(len(bins))
        trees = self.grower(bins[kept], loss, self.recipe, self.seed).grow(threads)
        variables = trees.nodes["variable"]
        variables[:] = np.where(variables == LEAF, LEAF, kept[variables])
        return trees

    def _tune(self, sample: Sample, threads: int) -> Recipe:
        """The share of the variables per split that has the lowest out-of-bag loss."""
        rows = thin(np.arange(len(sample)), _ROWS_TO_TUNE_ON)
        bins, loss = sample.bins.take(rows, axis=1), sample.loss.on(rows)
        recipes = [replace(self.recipe, max_features=share) for share in _SHARES_TO_TRY]
        losses = in_threads(
            lambda r: self.grower(bins, loss, r, self.seed).out_of_bag_loss(), recipes, threads
        )
        return recipes[int(np.argmin(losses))]
