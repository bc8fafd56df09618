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
    """For each column in turn, given the rest. `scores` are held out, and include `earlier`."""
    fitted = []
    for column, own in enumerate(codes):
        if earlier:
            scores = scores - earlier[column].left_out
        means, weights = loss.mean(scores), loss.weights * len(loss)
        sums, curvatures = loss.negative_gradients(means) * weights, loss.variance(means) * weights
        parts = [_shrink(own, *each, loss) for each in zip(sums, curvatures, strict=True)]
        fitted.append(LevelEffects(*map(np.array, zip(*parts, strict=True))))
        scores = scores + fitted[-1].left_out
    return fitted


def _shrink(
    codes: Bins, sums: Floats, curvatures: Floats, loss: Loss
) -> tuple[Floats, float, Floats]:
    """One Newton step, under the prior that makes the residuals most likely. Code 0 is no level."""
    totals, sizes = (np.bincount(codes, own * (codes > 0)) for own in (sums, curvatures))
    squares = float(np.sum(sums**2 / curvatures))

    def surprise(prior: float) -> float:
        left = max(squares - float(np.sum(totals**2 / (sizes + prior))), 1e-12 * squares) + 1e-300
        dispersion = loss.dispersion(left / (2 * len(loss)))
        spread = len(loss) * np.log(dispersion) + np.log1p(sizes / prior).sum()
        return float(left / dispersion + spread)

    prior = min(_PRIORS.tolist(), key=surprise)
    others = np.maximum(sizes[codes] - curvatures, 0)
    left_out = (codes > 0) * (totals[codes] - sums) / (others + prior)
    return loss.settle(totals / (sizes + prior)), prior, loss.settle(left_out)
