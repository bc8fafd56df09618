"""The ensembles that an option names."""

from dataclasses import replace

import numpy as np

from forest_garrote.arrays import Ints
from forest_garrote.jit import in_threads
from forest_garrote.model.options import EnsembleName, Options
from forest_garrote.training import tuning
from forest_garrote.training.binned_data import BinnedData
from forest_garrote.training.ensembles import boosting
from forest_garrote.training.ensembles.forest import Forest
from forest_garrote.training.ensembles.recipes import RecipeMaker, paper_recipe
from forest_garrote.training.ensembles.trees import Trees
from forest_garrote.training.sampling import subsample
from forest_garrote.training.tuning import Recipe


class BuiltinEnsemble:
    def __init__(
        self,
        name: EnsembleName,
        options: Options,
        data: BinnedData,
        threads: int,
        recipe_for: RecipeMaker = paper_recipe,
    ) -> None:
        self.name, self.seed = name, options.random_state
        self.grower = boosting.Boosting if name == "boosting" else Forest
        self.recipe = recipe_for(name, options, data.dataset.task, len(data))
        if options.max_features == "oob":
            self.recipe = self._tune(data, threads)

    def grow(self, data: BinnedData, rows: Ints, threads: int) -> Trees:
        if self.name == "boosting":
            rows = subsample(rows, tuning.BOOSTING_ROWS)
        return self.grower(*data.on(rows), self.recipe, self.seed).grow(threads)

    def _tune(self, data: BinnedData, threads: int) -> Recipe:
        """Return the recipe whose share of variables per split has the lowest out-of-bag loss."""
        rows = subsample(np.arange(len(data)), tuning.MAX_FEATURES_ROWS)
        bins, loss = data.on(rows)
        recipes = [replace(self.recipe, max_features=share) for share in tuning.MAX_FEATURES_TRIED]
        losses = in_threads(
            lambda r: self.grower(bins, loss, r, self.seed).out_of_bag_loss(), recipes, threads
        )
        return recipes[int(np.argmin(losses))]
