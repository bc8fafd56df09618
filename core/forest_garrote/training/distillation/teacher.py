"""The accurate model that is too large to read: smooth curves, and bagged boosting on top."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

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

_MIXES = np.linspace([1, 0], [0, 1], 21)


@dataclass(frozen=True)
class Teacher:
    scores: Callable[[Bins], Floats]
    held_out_loss: float
    levels: Sequence[LevelEffects] = ()
    """For each wide category. They add to `scores`."""


def train_teacher(
    sample: Sample, candidates: Candidates, options: Options, number: int, threads: int
) -> Teacher:
    """Teachers with different numbers draw differently."""
    sample = sample.subsample(tuning.BOOSTING_ROWS)
    curves, unseen = fit_curves(sample, candidates.is_chosen)
    gain_factors = np.where(
        candidates.is_chosen | ~candidates.is_chosen.any(), 1.0, tuning.UNCHOSEN_GAIN
    )
    recipe, seed = teacher_recipe(options, len(sample)), options.random_state + number
    levels = fit_levels(sample.codes, sample.loss, sample.loss.constant()[:, None] + unseen)
    offset = sum(own.left_out for own in levels)
    plain = curves.scores, unseen
    may_join = min(recipe.max_degree, recipe.max_depth) > 1 and not options.no_interactions
    starts = (
        plain,
        (may_join and fit_with_steps(sample, candidates.is_chosen, unseen, seed)) or plain,
    )
    ensembles, held_out = [], []
    for share, (smooth, left_out) in zip(tuning.CURVE_SHARES, starts, strict=True):
        start = Start(share * smooth(sample.bins) + offset, share * left_out + offset)
        boosting = Boosting(sample.bins, sample.loss, recipe, seed, start, gain_factors)
        ensembles.append(boosting.grow(threads))
        held_out.append(boosting.held_out_scores())
    mix = _choose_mix(np.array(held_out), sample.loss)
    mixed = np.tensordot(mix, held_out, 1)

    def scores(bins: Bins) -> Floats:
        grown = np.tensordot(mix, [trees.predict(bins) for trees in ensembles], 1)
        begun = np.tensordot(mix * tuning.CURVE_SHARES, [smooth(bins) for smooth, _ in starts], 1)
        return np.asarray(grown + begun)

    return Teacher(
        scores, sample.loss.value(mixed), fit_levels(sample.codes, sample.loss, mixed, levels)
    )


def pool_teachers(*teachers: Teacher) -> Teacher:
    return Teacher(
        lambda bins: np.mean([teacher.scores(bins) for teacher in teachers], axis=0),
        float(np.mean([teacher.held_out_loss for teacher in teachers])),
        teachers[0].levels,
    )


def _choose_mix(held_out: Floats, loss: Loss) -> Floats:
    losses = np.array([loss.value(np.tensordot(mix, held_out, 1)) for mix in _MIXES])
    surprises = np.square((_MIXES[:, 1] - tuning.USUAL_MIX) / tuning.MIX_SPREAD) / 2
    best = np.argmin(losses + surprises * loss.dispersion(losses.min()) / len(loss))
    return np.asarray(_MIXES[best])
