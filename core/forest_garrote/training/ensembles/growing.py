"""The first stage of a fit: an ensemble on all rows, and again in each fold."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, cast

from forest_garrote.arrays import Floats, Ints
from forest_garrote.jit import in_threads
from forest_garrote.model.options import EnsembleName, Options
from forest_garrote.training.binned_data import BinnedData, Sample
from forest_garrote.training.ensembles.builtin import BuiltinEnsemble
from forest_garrote.training.ensembles.given import GivenEnsemble
from forest_garrote.training.ensembles.trees import Trees
from forest_garrote.training.sampling import Split


@dataclass(frozen=True)
class Grown:
    """An ensemble, grown on the training rows of one split."""

    name: str
    trees: Trees
    data: BinnedData
    """Binned at the trees' own thresholds, if they came frozen."""
    split: Split

    def sample(self) -> Sample:
        rows = self.split.train
        return self.data if len(rows) == len(self.data) else self.data.take(rows)

    def scores(self, rows: Ints) -> Floats:
        return self.trees.scores(self.data.bins.take(rows, axis=1), self.data.loss)


def grow_ensembles(
    source: Any,
    data: BinnedData,
    splits: Sequence[Split],
    options: Options,
    threads: int,
    advance: Callable[[float], None],
) -> list[Grown]:
    """`source` is the name of a built-in ensemble, or a user's estimator."""
    ensemble = (
        BuiltinEnsemble(cast(EnsembleName, source), options, data, threads)
        if isinstance(source, str)
        else GivenEnsemble(source, options, data)
    )

    def grow(place: int) -> Grown:
        binned, rows = data, splits[place].train
        if isinstance(ensemble, BuiltinEnsemble):
            trees = ensemble.grow(data, rows, -(-threads // len(splits)))
        elif ensemble.is_frozen and place == 0:
            binned, trees = ensemble.thaw(data)
        else:
            trees = ensemble.grow(data, rows)
        advance(1 / len(splits))
        return Grown(ensemble.name, trees, binned, splits[place])

    return in_threads(grow, range(len(splits)), threads)
