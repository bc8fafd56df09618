"""The accurate model that is too large to read: smooth curves, and bagged boosting on top."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from forest_garrote.arrays import Bins, Floats
from forest_garrote.options import Options
from forest_garrote.training.binned_data import Sample
from forest_garrote.training.distillation.curves import fit_curves
from forest_garrote.training.distillation.levels import LevelEffects, fit_levels
from forest_garrote.training.distillation.links import Links
from forest_garrote.training.ensembles.boosting import MAX_ROWS, Boosting, Start
from forest_garrote.training.ensembles.recipes import teacher_recipe
from forest_garrote.training.losses import Loss

# Trees undo a wrong curve slowly, and invent interactions as they complete a right one. So two
# boosters start from different shares of the curves, and held-out rows say how to mix them.
_CURVES_SHARES = np.array([0.35, 1.0])
_MIXES = np.linspace([1, 0], [0, 1], 21)
_USUAL_MIX, _MIX_SPREAD = 0.25, 0.15  # a prior on the second booster's part
_UNCHOSEN = 0.3  # the factor on the gain of a column that the ensemble's Garrote left out


@dataclass(frozen=True)
class Teacher:
    scores: Callable[[Bins], Floats]
    held_out_loss: float
    levels: Sequence[LevelEffects] = ()
    """For each wide category. They add to `scores`."""


def train_teacher(
    sample: Sample, links: Links, options: Options, number: int, threads: int
) -> Teacher:
    """Teachers with different numbers draw differently."""
    sample = sample.subsample(MAX_ROWS)
    curves, unseen = fit_curves(sample, links.is_chosen)
    seen = curves.scores(sample.bins)
    favours = np.where(links.is_chosen | ~links.is_chosen.any(), 1.0, _UNCHOSEN)
    recipe, seed = teacher_recipe(options, len(sample)), options.random_state + number
    levels = fit_levels(sample.codes, sample.loss, sample.loss.constant()[:, None] + unseen)
    offset = sum(own.left_out for own in levels)
    ensembles, held_out = [], []
    for share in _CURVES_SHARES:
        start = Start(share * seen + offset, share * unseen + offset)
        boosting = Boosting(sample.bins, sample.loss, recipe, seed, start, favours)
        ensembles.append(boosting.grow(threads))
        held_out.append(boosting.held_out_scores())
    mix = _choose_mix(np.array(held_out), sample.loss)
    mixed = np.tensordot(mix, held_out, 1)

    def scores(bins: Bins) -> Floats:
        grown = np.tensordot(mix, [trees.predict(bins) for trees in ensembles], 1)
        return np.asarray(grown + mix @ _CURVES_SHARES * curves.scores(bins))

    return Teacher(
        scores, sample.loss.value(mixed), fit_levels(sample.codes, sample.loss, mixed, levels)
    )


def pool_teachers(teachers: Sequence[Teacher]) -> Teacher:
    return Teacher(
        lambda bins: np.mean([teacher.scores(bins) for teacher in teachers], axis=0),
        float(np.mean([teacher.held_out_loss for teacher in teachers])),
        teachers[0].levels,
    )


def _choose_mix(held_out: Floats, loss: Loss) -> Floats:
    losses = np.array([loss.value(np.tensordot(mix, held_out, 1)) for mix in _MIXES])
    surprises = np.square((_MIXES[:, 1] - _USUAL_MIX) / _MIX_SPREAD) / 2
    best = np.argmin(losses + surprises * loss.dispersion(losses.min()) / len(loss))
    return np.asarray(_MIXES[best])
