"""Errors in the terms that users know."""

import sys

import numpy as np
from sklearn.metrics import roc_auc_score

from forest_garrote.arrays import Floats
from forest_garrote.losses import Loss, Squared
from forest_garrote.report import Score, Scores


def to_error(value: float, loss: Loss, unit: float) -> float:
    """A value of the loss as a mean squared error in the target's units, or as a log loss."""
    return min(2 * value * unit * unit, sys.float_info.max) if isinstance(loss, Squared) else value


def compare(garrote: Floats, ensemble: Floats, loss: Loss, unit: float) -> Scores:
    return Scores(garrote=_score(garrote, loss, unit), ensemble=_score(ensemble, loss, unit))


def _score(scores: Floats, loss: Loss, unit: float) -> Score:
    value = loss.value(scores)
    if isinstance(loss, Squared):
        spread = loss.value(loss.constant()[:, None])
        r2 = 1 - value / spread if spread > 1e-20 else None
        return Score(error=to_error(value, loss, unit), rmse=unit * (2 * value) ** 0.5, r2=r2)
    if len(scores) == 1:
        is_right = (scores[0] > 0) == loss.targets[0]
    else:
        is_right = scores.argmax(axis=0) == loss.targets.argmax(axis=0)
    areas = [
        roc_auc_score(truth, ranking, sample_weight=loss.weights)
        for truth, ranking in zip(loss.targets, loss.mean(scores), strict=True)
        if np.ptp(truth)
    ]
    auroc = float(np.mean(areas)) if areas else None
    return Score(error=value, accuracy=min(float(is_right @ loss.weights), 1.0), auroc=auroc)
