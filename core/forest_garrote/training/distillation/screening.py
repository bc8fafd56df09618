"""Cuts a table with more columns than rows down to those that a teacher can learn from."""

import math

import numpy as np

from forest_garrote.arrays import Floats
from forest_garrote.stats import standardised
from forest_garrote.training import tuning
from forest_garrote.training.binned_data import BinnedData
from forest_garrote.training.ensembles.growing import Grown
from forest_garrote.training.garrote.design import measure_scales
from forest_garrote.training.garrote.rules import NONE, VARIABLE_SHIFT, Rules
from forest_garrote.training.sampling import subsample

_ROWS_FOR_SCALES = 256


def screen(ensemble: Grown, rules: Rules) -> BinnedData:
    """Return the data with the columns that the ensemble uses most, and those that it missed."""
    data, rows = ensemble.data, ensemble.split.train
    columns = data.encoding.columns
    if len(np.unique(columns)) <= max(tuning.WIDE_COLUMNS, len(rows)):
        return data
    fixed, share = tuning.SCREENED_COLUMNS
    uses, statistics = _uses(ensemble, rules), _residual_statistics(ensemble)
    leading = (
        np.argsort(-each.astype(np.float32), kind="stable")[: fixed + int(share * len(rows))]
        for each in (uses, statistics)
    )
    beyond_chance = np.flatnonzero(statistics > 2 * math.log(len(columns)))
    return data.without(
        np.setdiff1d(columns, columns[np.concatenate([*leading, beyond_chance])]).tolist()
    )


def _uses(ensemble: Grown, rules: Rules) -> Floats:
    """Return for each variable the sum of the standard deviations of its patterns."""
    bins, loss = ensemble.data.on(subsample(ensemble.split.train, _ROWS_FOR_SCALES))
    patterns, sides = np.nonzero(rules.signs != NONE)
    scales = measure_scales(rules, bins, loss.weights)[patterns]
    return np.bincount(rules.signs[patterns, sides] >> VARIABLE_SHIFT, scales, len(bins)).astype(
        np.float64
    )


def _residual_statistics(ensemble: Grown) -> Floats:
    """Return each variable's chi-square statistic for a parabola through the ensemble's residuals.

    Greedy trees miss a column whose effect is a peak or a valley.
    """
    rows = subsample(ensemble.split.train, tuning.CANDIDATE_ROWS)
    bins, loss = ensemble.data.on(rows)
    residuals, lines = standardised(loss.residuals(ensemble.scores(rows))), standardised(bins)
    bends = standardised(lines**2 - (lines**3).sum(axis=1, keepdims=True) * lines) * (
        bins.max(axis=1, keepdims=True) > 1
    )
    return np.asarray(
        len(rows) * (np.square(lines @ residuals.T) + np.square(bends @ residuals.T)).max(axis=1)
    )
