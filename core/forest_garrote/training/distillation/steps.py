"""Curves beside a few sharp rules, for a target that is mostly made of both.

Alone, smooth curves stand in for a sharp `a and b`, and trees never quite undo that.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from forest_garrote.arrays import Bins, Bools, Floats, Ints
from forest_garrote.training import tuning
from forest_garrote.training.binned_data import Sample
from forest_garrote.training.binning import DUMMY_CUTS, Encoded
from forest_garrote.training.distillation.candidates import Candidates
from forest_garrote.training.distillation.curves import fit_curves
from forest_garrote.training.distillation.penalties import Penalties
from forest_garrote.training.distillation.points import draw_rows
from forest_garrote.training.distillation.proposals import Proposer
from forest_garrote.training.distillation.pursuit import Pursuit, Round
from forest_garrote.training.garrote.design import evaluate
from forest_garrote.training.garrote.interactions import partition
from forest_garrote.training.garrote.rules import Rules

_FEWEST_ROWS, _MOST_ROWS = 256, 4096
_DEGREE, _MOST_PATTERNS, _N_ROUNDS = 2, 8, 4


def fit_with_steps(
    sample: Sample, may_bend: Bools, plain: Floats, seed: int
) -> tuple[Callable[[Bins], Floats], Floats] | None:
    """The scores, and each row's from a fit without it. `plain` has the latter for curves alone."""
    loss = sample.loss
    if not loss.is_quadratic or len(sample) < _FEWEST_ROWS:
        return None
    steps = _find_steps(sample, (loss.targets - plain)[0], seed)
    if not len(steps):
        return None
    rules = Rules.apart(steps)

    def extend(bins: Bins) -> Bins:
        return np.vstack([bins, evaluate(rules, np.arange(len(steps)), bins).astype(np.uint16)])

    dummies = (Encoded(0, "missing", DUMMY_CUTS),) * len(steps)
    encoding = replace(sample.encoding, variables=sample.encoding.variables + dummies)
    extended = Sample(encoding, extend(sample.bins), sample.codes, loss)
    curves, unseen = fit_curves(extended, np.append(may_bend, np.zeros(len(steps), np.bool_)))
    if loss.value(unseen) > tuning.STEPS_MOST_LEFT * loss.value(plain):
        return None
    return lambda bins: curves.scores(extend(bins)), unseen


def _find_steps(sample: Sample, residuals: Floats, seed: int) -> Ints:
    rows = draw_rows(sample.loss.weights, min(len(sample), _MOST_ROWS))
    points, goal = sample.bins.take(rows, axis=1), residuals[rows]
    noise, n_rows = float(goal.var()) + 1e-12, len(np.unique(rows))
    candidates, parts = Candidates.everywhere(sample.encoding), partition(sample.encoding, None)
    penalties = Penalties(noise, n_rows, candidates, np.zeros(len(points), np.int64), parts)
    markup = tuning.STEP_CHI_SQUARE * noise / n_rows / penalties.of_one_condition
    proposer = Proposer(points, sample.encoding, _DEGREE, penalties, np.random.default_rng(seed))
    rounds = [Round(_DEGREE, markup, 1, 0.0)] * _N_ROUNDS
    return Pursuit(points, goal, proposer, penalties, _MOST_PATTERNS).run(rounds)[0]
