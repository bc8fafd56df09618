"""The first stage of a fit: an ensemble on all rows, and again in each fold."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, cast

from forest_garrote.arrays import Floats, Ints
from forest_garrote.model.options import EnsembleName
from forest_garrote.training.binned_data import BinnedData
from forest_garrote.training.ensembles.builtin import BuiltinEnsemble
from forest_garrote.training.ensembles.given import GivenEnsemble
from forest_garrote.training.ensembles.recipes import RecipeMaker
from forest_garrote.training.ensembles.trees import Trees
from forest_garrote.training.garrote.rules import Rules, extract_rules
from forest_garrote.training.run import Run
from forest_garrote.training.sampling import PerSplit, Split


@dataclass(frozen=True)
class Grown:
    """An ensemble, grown on the training rows of one split."""

    name: str
    trees: Trees
    data: BinnedData
    """Binned at the trees' own thresholds, if they came frozen."""
    split: Split

    def rules(self, max_degree: int | None) -> Rules:
        return extract_rules(self.trees, self.data.encoding, max_degree)

    def scores(self, rows: Ints) -> Floats:
        return self.trees.scores(self.data.bins.take(rows, axis=1), self.data.loss)


def grow_ensembles(
    run: Run, source: Any, recipe_for: RecipeMaker, advance: Callable[[float], None]
) -> PerSplit[Grown]:
    """Grow an ensemble on each split. `source` is a built-in one's name, or a user's estimator."""
    data, options = run.data, run.options
    ensemble = (
        BuiltinEnsemble(cast(EnsembleName, source), options, data, run.threads, recipe_for)
        if isinstance(source, str)
        else GivenEnsemble(source, options, data)
    )

    def grow(split: Split) -> Grown:
        binned = data
        if isinstance(ensemble, BuiltinEnsemble):
            trees = ensemble.grow(data, split.train, run.threads_per_split)
        elif ensemble.is_frozen and split is run.splits.whole:
            binned, trees = ensemble.thaw(data)
        else:
            trees = ensemble.grow(data, split.train)
        advance(1 / len(run.splits))
        return Grown(ensemble.name, trees, binned, split)

    return run.each(grow, run.splits)
