"""The ensembles that an option names."""

import numpy as np

from forest_garrote.arrays import Ints
from forest_garrote.compiled import in_threads
from forest_garrote.ensembles import boosting
from forest_garrote.ensembles.forest import Forest
from forest_garrote.ensembles.recipes import Recipe, choose_recipe, trying
from forest_garrote.ensembles.trees import Trees
from forest_garrote.options import EnsembleName, Options
from forest_garrote.sample import Sample, thin

_SHARES_TO_TRY = (0.1, 0.2, 1 / 3, 0.5, 0.75, 1.0)
_ROWS_TO_TUNE_ON = 20_000


class BuiltinEnsemble:
    def __init__(self, name: EnsembleName, options: Options, sample: Sample, threads: int) -> None:
        self.name = name
        self.seed = options.random_state
        self.recipe = choose_recipe(name, options, len(sample), len(sample.bins))
        if options.max_features == "oob":
            self.recipe = self._tune(sample, threads)

    def grow(self, sample: Sample, rows: Ints, threads: int) -> Trees:
        return self._grower(sample, rows, self.recipe).grow(threads)

    def _grower(self, sample: Sample, rows: Ints, recipe: Recipe) -> Forest | boosting.Boosting:
        if self.name == "boosting":
            rows = thin(rows, boosting.MAX_ROWS)
        kind = boosting.Boosting if self.name == "boosting" else Forest
        return kind(sample.bins.take(rows, axis=1), sample.loss.on(rows), recipe, self.seed)

    def _tune(self, sample: Sample, threads: int) -> Recipe:
        """The number of variables per split with the lowest out-of-bag loss."""
        rows = thin(np.arange(len(sample)), _ROWS_TO_TUNE_ON)
        recipes = list(
            dict.fromkeys(trying(self.recipe, s, len(sample.bins)) for s in _SHARES_TO_TRY)
        )
        losses = in_threads(
            lambda r: self._grower(sample, rows, r).out_of_bag_loss(), recipes, threads
        )
        return recipes[int(np.argmin(losses))]
