"""The ensembles that an option names."""

from dataclasses import replace

import numpy as np

from forest_garrote.arrays import Ints
from forest_garrote.jit import in_threads
from forest_garrote.model.options import EnsembleName, Options
from forest_garrote.training.binned_data import BinnedData
from forest_garrote.training.ensembles import boosting
from forest_garrote.training.ensembles.forest import Forest
from forest_garrote.training.ensembles.recipes import Recipe, choose_recipe
from forest_garrote.training.ensembles.trees import Trees
from forest_garrote.training.sampling import subsample

_SHARES_TO_TRY = (0.1, 0.2, 1 / 3, 0.5, 0.75, 1.0)
_ROWS_TO_TUNE_ON = 20_000


class BuiltinEnsemble:
    def __init__(
        self, name: EnsembleName, options: Options, data: BinnedData, threads: int
    ) -> None:
        self.name, self.seed = name, options.random_state
        self.grower = boosting.Boosting if name == "boosting" else Forest
        self.recipe = choose_recipe(name, options, data.dataset.task, len(data))
        if options.max_features == "oob":
            self.recipe = self._tune(data, threads)

    def grow(self, data: BinnedData, rows: Ints, threads: int) -> Trees:
        if self.name == "boosting":
            rows = subsample(rows, boosting.MAX_ROWS)
        return self.grower(*data.on(rows), self.recipe, self.seed).grow(threads)

    def _tune(self, data: BinnedData, threads: int) -> Recipe:
        """The share of the variables per split that has the lowest out-of-bag loss."""
        rows = subsample(np.arange(len(data)), _ROWS_TO_TUNE_ON)
        bins, loss = data.on(rows)
        recipes = [replace(self.recipe, max_features=share) for share in _SHARES_TO_TRY]
        losses = in_threads(
            lambda r: self.grower(bins, loss, r, self.seed).out_of_bag_loss(), recipes, threads
        )
        return recipes[int(np.argmin(losses))]
