"""An effect for each level of a category that has too many for a pattern apiece.

Each level's mean residual is shrunk towards zero by its number of rows, as a random effect is.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from forest_garrote.arrays import Bins, Floats
from forest_garrote.losses import Loss

_PRIORS = np.geomspace(1e-3, 1e5, 49)


@dataclass(frozen=True)
class LevelEffects:
    """Of one column."""

    effects: Floats
    """Outputs by codes."""
    priors: Floats
    """For each output, the curvature at which a level's effect is halved."""
    left_out: Floats
    """Outputs by rows: each row's effect, estimated without it."""


def fit_levels(
    codes: Bins, loss: Loss, scores: Floats, earlier: Sequence[LevelEffects] = ()
) -> list[LevelEffects]:
    """Fit each column in turn, given the rest. `scores` include any `earlier` fit, left out."""
    fitted = []
    for index, column in enumerate(codes):
        if earlier:
            scores = scores - earlier[index].left_out
        fitted.append(_fit_column(column, loss, scores))
        scores = scores + fitted[-1].left_out
    return fitted


def _fit_column(codes: Bins, loss: Loss, scores: Floats) -> LevelEffects:
    """Take Newton steps, and estimate the prior again before each."""
    effects, weights = np.zeros((len(scores), int(codes.max()) + 1)), loss.weights * len(loss)
    reach = loss.longest_step
    for _ in range(loss.n_newton_steps):
        means = loss.mean(scores + effects[:, codes])
        curvatures = loss.variance(means) * weights
        sums = loss.negative_gradients(means) * weights + curvatures * effects[:, codes]
        parts = (_shrink(codes, *each, loss) for each in zip(sums, curvatures, strict=True))
        goals, priors, left_out = map(np.array, zip(*parts, strict=True))
        effects = goals.clip(effects - reach, effects + reach)
    return LevelEffects(
        effects, priors, left_out.clip(effects[:, codes] - reach, effects[:, codes] + reach)
    )


def _shrink(
    codes: Bins, sums: Floats, curvatures: Floats, loss: Loss
) -> tuple[Floats, float, Floats]:
    """Shrink under the prior of the highest marginal likelihood. Code 0 is no level."""
    totals, sizes = (np.bincount(codes, each * (codes > 0)) for each in (sums, curvatures))
    squares = float(np.sum(sums**2 / curvatures))

    def deviance(prior: float) -> float:
        left = max(squares - float(np.sum(totals**2 / (sizes + prior))), 1e-12 * squares) + 1e-300
        dispersion = loss.dispersion(left / (2 * len(loss)))
        spread = len(loss) * np.log(dispersion) + np.log1p(sizes / prior).sum()
        return float(left / dispersion + spread)

    prior = min(_PRIORS.tolist(), key=deviance)
    others = np.maximum(sizes[codes] - curvatures, 0)
    return totals / (sizes + prior), prior, (codes > 0) * (totals[codes] - sums) / (others + prior)
