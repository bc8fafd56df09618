"""The accurate model that is too large to read: smooth curves, and bagged boosting on top."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from forest_garrote.arrays import Bins, Floats
from forest_garrote.model.options import Options
from forest_garrote.training import tuning
from forest_garrote.training.binned_data import Sample
from forest_garrote.training.distillation.candidates import Candidates
from forest_garrote.training.distillation.curves import fit_curves
from forest_garrote.training.distillation.levels import LevelEffects, fit_levels
from forest_garrote.training.ensembles.boosting import Boosting, Start
from forest_garrote.training.ensembles.recipes import teacher_recipe


@dataclass(frozen=True)
class Teacher:
    scores: Callable[[Bins], Floats]
    held_out_loss: float
    levels: Sequence[LevelEffects] = ()
    """For each wide category. They add to `scores`."""

    def predict(self, sample: Sample) -> Floats:
        """Return the scores with the levels' effects. A level that it never saw has none."""
        scores = self.scores(sample.bins)
        for column, codes in zip(self.levels, sample.codes, strict=False):
            scores += column.effects.take(
                np.where(codes < column.effects.shape[1], codes, 0), axis=1
            )
        return scores


def train_teacher(
    sample: Sample, candidates: Candidates, options: Options, number: int, threads: int
) -> Teacher:
    """Return a teacher. Those with different numbers draw different random numbers."""
    sample, is_chosen = sample.subsample(tuning.BOOSTING_ROWS), candidates.is_chosen
    loss, share = sample.loss, tuning.CURVE_SHARE
    curves, left_out = fit_curves(sample, is_chosen)
    levels = fit_levels(sample.codes, loss, loss.constant()[:, None] + left_out)
    offset = sum(column.left_out for column in levels)
    start = Start(share * curves.scores(sample.bins) + offset, share * left_out + offset)
    gain_factors = np.where(is_chosen | ~is_chosen.any(), 1.0, tuning.UNCHOSEN_GAIN)
    recipe, seed = teacher_recipe(options, len(sample)), options.random_state + number
    boosting = Boosting(sample.bins, loss, recipe, seed, start, gain_factors)
    trees, held_out = boosting.grow(threads), boosting.held_out_scores()
    return Teacher(
        lambda bins: trees.predict(bins) + share * curves.scores(bins),
        loss.value(held_out),
        fit_levels(sample.codes, loss, held_out, levels),
    )


def pool_teachers(*teachers: Teacher) -> Teacher:
    return Teacher(
        lambda bins: np.mean([teacher.scores(bins) for teacher in teachers], axis=0),
        float(np.mean([teacher.held_out_loss for teacher in teachers])),
        teachers[0].levels,
    )
