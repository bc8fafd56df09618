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
from forest_garrote.training.distillation.points import Points, draw_rows
from forest_garrote.training.distillation.proposals import Proposer
from forest_garrote.training.distillation.pursuit import Pursuit
from forest_garrote.training.garrote.design import evaluate
from forest_garrote.training.garrote.interactions import partition
from forest_garrote.training.garrote.rules import Rules, signs_of

_FEWEST_ROWS, _MOST_ROWS = 128, 4096
_DEGREE, _MOST_PATTERNS, _N_ROUNDS = 2, 8, 4


def fit_with_steps(
    sample: Sample, may_bend: Bools, plain: Floats, seed: int
) -> tuple[Callable[[Bins], Floats], Floats] | None:
    """Return a predictor and its leave-one-out predictions, which `plain` has for curves alone."""
    loss = sample.loss
    if not loss.is_quadratic or len(sample) < _FEWEST_ROWS:
        return None
    steps = _find_steps(sample, (loss.targets - plain)[0], seed)
    if not (n_steps := len(steps)):
        return None
    ones, each = np.ones(n_steps), np.arange(n_steps)
    rules = Rules(
        steps, ones, np.append(each, n_steps), signs_of(steps, ones), 0 * each, np.zeros(1)
    )

    def extend(bins: Bins) -> Bins:
        return np.vstack([bins, evaluate(rules, each, bins).astype(np.uint16)])

    dummies = (Encoded(0, "missing", DUMMY_CUTS),) * n_steps
    encoding = replace(sample.encoding, variables=sample.encoding.variables + dummies)
    extended = Sample(encoding, extend(sample.bins), sample.codes, loss)
    curves, left_out = fit_curves(extended, np.append(may_bend, np.zeros(n_steps, np.bool_)))
    if loss.value(left_out) > tuning.STEPS_MOST_LEFT * loss.value(plain):
        return None
    return lambda bins: curves.scores(extend(bins)), left_out


def _find_steps(sample: Sample, residuals: Floats, seed: int) -> Ints:
    rows = draw_rows(sample.loss.weights, min(len(sample), _MOST_ROWS))
    points = Points(sample.bins.take(rows, axis=1), np.diff(rows, prepend=-1) > 0)
    goal, encoding, n_rows = residuals[rows], sample.encoding, int(points.is_row.sum())
    anywhere = (
        Candidates.everywhere(encoding),
        np.zeros(len(points.bins), np.int64),
        partition(encoding, None),
    )
    penalties = Penalties(float(goal.var()) + 1e-12, n_rows, *anywhere, encoding.columns)
    penalties = replace(
        penalties,
        rule_factor=tuning.STEP_CHI_SQUARE * penalties.noise / n_rows / penalties.per_rule,
    )
    proposer = Proposer(points.bins, encoding, _DEGREE, np.random.default_rng(seed))
    pursuit = Pursuit(points, goal, proposer, penalties, _MOST_PATTERNS)
    for _ in range(_N_ROUNDS):
        pursuit.step(_DEGREE, penalties)
    return pursuit.rules
