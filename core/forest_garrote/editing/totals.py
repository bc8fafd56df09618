"""Moves an edited model's intercept, so that it predicts the same total as before.

The total is the share of each class, or the sum of the predictions. Where scores are logs or
log-odds it depends on their spread as well as their mean, and an edit changes the spread.
"""

import numpy as np

from forest_garrote.arrays import Floats
from forest_garrote.explain.row_sample import RowSample
from forest_garrote.model import Model
from forest_garrote.predictor import Predictor, to_probabilities

_MOST_STEPS = 1000


def shift_to_keep_total(before: Model, after: Model, rows: RowSample, exposures: Floats) -> Floats:
    """Return what to add to each intercept of `after`, whose mean score is that of `before`."""
    old, new = (_scores(model, rows) for model in (before, after))
    if before.classes is None:
        return np.array([before.link.shift_to_match(new, old, exposures)])
    shift = np.zeros(len(before.labels))
    if old.ndim > 1 and before.summaries.clusters is None:
        return shift  # with independent columns, the shares of many classes are far off
    wanted = _log_shares(old)
    for _ in range(_MOST_STEPS):  # iterative proportional fitting
        step = wanted - _log_shares(new + shift)
        shift += step - step.mean() if old.ndim > 1 else step[1] - step[0]
        if np.abs(step).max() < 1e-6:
            break
    return shift


def _scores(model: Model, rows: RowSample) -> Floats:
    columns = [rows.column(feature.name)[1] for feature in model.inputs]
    return Predictor(model).scores(np.reshape(columns, (-1, len(rows))).T.copy(), 1)


def _log_shares(scores: Floats) -> Floats:
    return np.asarray(np.log(to_probabilities(scores).mean(axis=0) + 1e-300))
