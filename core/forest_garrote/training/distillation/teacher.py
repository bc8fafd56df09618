"""The accurate model that is too large to read: smooth curves, and bagged boosting on top."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from forest_garrote.arrays import Bins, Floats
from forest_garrote.losses import Loss
from forest_garrote.model.options import Options
from forest_garrote.training import tuning
from forest_garrote.training.binned_data import Sample
from forest_garrote.training.distillation.candidates import Candidates
from forest_garrote.training.distillation.curves import fit_curves
from forest_garrote.training.distillation.levels import LevelEffects, fit_levels
from forest_garrote.training.distillation.steps import fit_with_steps
from forest_garrote.training.ensembles.boosting import Boosting, Start
from forest_garrote.training.ensembles.recipes import teacher_recipe
from forest_garrote.training.tuning import Recipe

Scorer: TypeAlias = Callable[[Bins], Floats]


@dataclass(frozen=True)
class Teacher:
    scores: Scorer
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
    loss, seed = sample.loss, options.random_state + number
    curves, left_out = fit_curves(sample, is_chosen)
    levels = fit_levels(sample.codes, loss, loss.constant()[:, None] + left_out)
    offset = sum(column.left_out for column in levels)
    gain_factors = np.where(is_chosen | ~is_chosen.any(), 1.0, tuning.UNCHOSEN_GAIN)
    recipe = teacher_recipe(options, len(sample))

    def boost(
        share: float, smooth: Scorer, unseen: Floats, recipe: Recipe
    ) -> tuple[Scorer, Floats]:
        start = Start(share * smooth(sample.bins) + offset, share * unseen + offset)
        boosting = Boosting(sample.bins, loss, recipe, seed, start, gain_factors)
        trees = boosting.grow(threads)
        return lambda bins: trees.predict(bins) + share * smooth(bins), boosting.held_out_scores()

    additive_first = replace(
        recipe, first_degree=1, max_depth=min(recipe.max_depth, tuning.PLAIN_DEPTH)
    )
    may_join = min(recipe.max_degree, recipe.max_depth) > 1 and not options.no_interactions
    sharp = may_join and fit_with_steps(sample, is_chosen, left_out, seed)
    deep, deep_held = boost(tuning.CURVE_SHARE, curves.scores, left_out, recipe)
    plain, plain_held = boost(1.0, *(sharp or (curves.scores, left_out)), additive_first)
    mix = _choose_mix(deep_held, plain_held, loss)
    held_out = (1 - mix) * deep_held + mix * plain_held
    return Teacher(
        lambda bins: (1 - mix) * deep(bins) + mix * plain(bins),
        loss.value(held_out),
        fit_levels(sample.codes, loss, held_out, levels),
    )


def _choose_mix(first: Floats, second: Floats, loss: Loss) -> float:
    """Return the second one's likeliest share, from their held-out scores and a normal prior."""
    mixes, (mean, spread) = np.linspace(0, 1, 21), tuning.MIX_PRIOR
    losses = np.array([loss.value(first + mix * (second - first)) for mix in mixes])
    priors = np.square((mixes - mean) / spread) / 2 * loss.dispersion(losses.min()) / len(loss)
    return float(mixes[np.argmin(losses + priors)])


def pool_teachers(*teachers: Teacher) -> Teacher:
    return Teacher(
        lambda bins: np.mean([teacher.scores(bins) for teacher in teachers], axis=0),
        float(np.mean([teacher.held_out_loss for teacher in teachers])),
        teachers[0].levels,
    )
