"""The penalties that steer a pursuit, among sums of rules that fit alike, to one that reads well.

Each is a quadratic in the rules' weights, and so just changes their covariances.
"""

from typing import NamedTuple

import numpy as np

from forest_garrote.arrays import Bools, Floats, Ints
from forest_garrote.jit import kernel
from forest_garrote.training import tuning
from forest_garrote.training.garrote.rules import (
    VARIABLE_SHIFT,
    count_conditions,
    number_alike,
    signs_of,
)


class Ridges(NamedTuple):
    """For a list of rules."""

    groups: Ints
    """The same number for rules in the same variables, or in the same pattern."""
    is_joint: Bools
    each_group: float
    """On the variance of each group, against groups that cancel each other."""
    all_joint: float
    """On the variance of all interactions together, so that single columns take what they can."""


def ridges_of(rules: Ints, inflation: float, all_joint: float) -> Ridges:
    """`inflation` is the sum of the patterns' variances, over the variance of their sum."""
    each_group = tuning.GROUP_RIDGE * min(max(inflation - tuning.TOLERATED_INFLATION, 0.0), 1.0)
    return Ridges(
        number_alike(rules >> VARIABLE_SHIFT)[0], count_conditions(rules) > 1, each_group, all_joint
    )


def ridges_by_pattern(rules: Ints, signs: Floats, noise_share: float) -> Ridges:
    """For weights of these signs. `noise_share` is the noise over the variance of the goal."""
    patterns = number_alike(signs_of(rules, signs))[0]
    each_pattern = min(tuning.PATTERN_RIDGE * noise_share, tuning.MOST_PATTERN_RIDGE)
    return Ridges(patterns, count_conditions(rules) > 1, each_pattern, 0.0)


def penalise_variances(ridges: Ridges, shares: Floats, n_points: int) -> Floats:
    factors = 1 + tuning.RULE_RIDGE + ridges.each_group + ridges.all_joint * ridges.is_joint
    priors = np.where(ridges.is_joint, tuning.PRIOR_POINTS, tuning.PRIOR_POINTS_ALONE)
    if not ridges.all_joint:  # or the prior too would spread one large effect over several patterns
        priors /= 1 + ridges.is_joint * np.square(shares / tuning.COMMON_RULE)
    return np.asarray(shares * (1 - shares) * factors + priors / n_points)


@kernel
def penalise(ridges: Ridges, covariances: Floats, first_row: int, first_column: int) -> Floats:
    """A block of the covariances between distinct rules, from its index in the list."""
    penalised = np.empty(covariances.shape)
    groups, is_joint = ridges.groups[first_column:], ridges.is_joint[first_column:]
    for row in range(len(covariances)):
        group, joint = (
            ridges.groups[first_row + row],
            ridges.all_joint * ridges.is_joint[first_row + row],
        )
        for column in range(covariances.shape[1]):
            factor = 1 + ridges.each_group * (groups[column] == group) + joint * is_joint[column]
            penalised[row, column] = factor * covariances[row, column]
    return penalised
