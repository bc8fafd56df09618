"""One ensemble, taken as far as the choice of budget: on all rows, and again in each fold."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from forest_garrote.budget import Candidate, Selector
from forest_garrote.compiled import in_threads
from forest_garrote.ensembles.builtin import BuiltinEnsemble
from forest_garrote.ensembles.given import GivenEnsemble
from forest_garrote.ensembles.trees import Trees
from forest_garrote.folds import Fold, Split, make_splits
from forest_garrote.losses import Loss
from forest_garrote.method import Method
from forest_garrote.options import EnsembleName
from forest_garrote.progress import Progress
from forest_garrote.report import PathPoint, Scores
from forest_garrote.sample import Sample
from forest_garrote.scoring import compare, to_error

WORK = 20
"""A trial's share of the progress."""


@dataclass(frozen=True)
class Trial:
    name: str
    whole: Fold
    chosen: Candidate
    held_loss: Loss
    held_out: Scores | None
    path: tuple[PathPoint, ...]
    sizes: tuple[PathPoint, ...]


def run_trial(
    source: Any, sample: Sample, method: Method, threads: int, progress: Progress
) -> Trial:
    """`source` is the name of a built-in ensemble, or a user's estimator."""
    everything = Split(np.arange(len(sample)), np.empty(0, np.int64))
    splits = [everything, *make_splits(sample, method.options)]

    with progress.stage("trees", 8) as advance:
        ensemble = (
            BuiltinEnsemble(cast(EnsembleName, source), method.options, sample, threads)
            if isinstance(source, str)
            else GivenEnsemble(source, method.options, sample)
        )

        def grow(split: Split) -> tuple[Sample, Split, Trees]:
            if split is everything and isinstance(ensemble, GivenEnsemble) and ensemble.is_frozen:
                binned, trees = ensemble.thaw(sample)
            else:
                binned, trees = (
                    sample,
                    ensemble.grow(sample, split.train, -(-threads // len(splits))),
                )
            advance(1 / len(splits))
            return binned, split, trees

        grown = in_threads(grow, splits, threads)

    with progress.stage("patterns", 4) as advance:

        def decompose(parts: tuple[Sample, Split, Trees]) -> Fold:
            fold = Fold(*parts, method)
            advance(1 / len(splits))
            return fold

        whole, *folds = in_threads(decompose, grown, threads)

    with progress.stage("budget", 8) as advance:
        selector = Selector(whole, folds, threads)
        selection, loss = selector.select(advance), selector.held_loss

    held_out = None
    if folds:
        own_scores = np.hstack([fold.ensemble_scores(fold.split.held) for fold in folds])
        held_out = compare(selection.chosen.held_out_scores, own_scores, loss, sample.unit)
    path, sizes = _points(selection.path, whole), _points(selection.sizes, whole)
    return Trial(ensemble.name, whole, selection.chosen, loss, held_out, path, sizes)


def _points(candidates: Sequence[Candidate], whole: Fold) -> tuple[PathPoint, ...]:
    return tuple(
        PathPoint(
            budget=candidate.whole.budget,
            patterns=candidate.size,
            variables=whole.count_columns(whole.patterns_of(candidate.whole)),
            held_out_error=to_error(candidate.held_out_loss, whole.sample.loss, whole.sample.unit),
        )
        for candidate in candidates
    )
