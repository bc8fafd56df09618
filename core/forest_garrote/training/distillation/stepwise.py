"""The steps of stepwise least squares, each of which updates what it knows and refits nothing.

A choice must win by a margin, so that rounding breaks no tie.
"""

from typing import NamedTuple

import numpy as np

from forest_garrote.arrays import Bools, Floats, Ints, Words
from forest_garrote.jit import kernel, summing_kernel
from forest_garrote.training.distillation.bitsets import shares_in_both
from forest_garrote.training.distillation.ridges import Ridges, penalise


class Offer(NamedTuple):
    """Proposed rules, as they stand to those that are in the model already."""

    sets: Words
    shares: Floats
    explained: Floats
    """Their covariances with an orthonormal basis of the model's rules."""
    unexplained: Floats
    """The rest of their variances."""
    slopes: Floats
    """Their covariances with the residuals."""
    penalties: Floats
    patterns: Ints
    """The pattern that each would join with a negative weight, and with a positive one."""


@summing_kernel
def select_forward(offer: Offer, ridges: Ridges, openings: Floats, most: int) -> Ints:
    """Take rules by gain over penalty, while that is above 1. A pattern's first pays to open it."""
    sets, shares, explained, patterns = offer.sets, offer.shares, offer.explained, offer.patterns
    slopes, unexplained, openings = offer.slopes.copy(), offer.unexplained.copy(), openings.copy()
    basis, chosen = np.empty((most, len(sets))), np.empty(most, np.int64)
    for count in range(most):
        best, top = -1, 1.0
        for rule in range(len(sets)):
            penalty = offer.penalties[rule] + openings[patterns[int(slopes[rule] > 0), rule]]
            ratio = slopes[rule] ** 2 / (unexplained[rule] * penalty)
            if ratio > top * (1 + 1e-7):
                best, top = rule, ratio
        if best < 0:
            return chosen[:count]
        chosen[count] = best
        openings[patterns[int(slopes[best] > 0), best]] = 0

        both = shares_in_both(sets[best : best + 1], sets)
        for rule in range(len(sets)):
            both[0, rule] -= shares[rule] * shares[best]
        covariances = penalise(ridges, both, best, 0)[0]
        for rule in range(len(sets)):
            known = 0.0
            for axis in range(explained.shape[1]):
                known += explained[rule, axis] * explained[best, axis]
            covariances[rule] -= known
        for earlier in range(count):
            factor = basis[earlier, best]
            for rule in range(len(sets)):
                covariances[rule] -= factor * basis[earlier, rule]
        length, slope = np.sqrt(unexplained[best]), slopes[best]
        for rule in range(len(sets)):
            basis[count, rule] = covariances[rule] / length
            slopes[rule] -= basis[count, rule] * slope / length
            unexplained[rule] -= basis[count, rule] ** 2
        unexplained[best] = np.inf
    return chosen


@kernel
def drop_cheap(inverse: Floats, weights: Floats, is_kept: Bools, penalties: Floats) -> None:
    """Backward elimination, until each rule that is left explains more than its penalty."""
    while True:
        cheapest, least = -1, 1.0
        for rule in range(len(weights)):
            if is_kept[rule]:
                ratio = weights[rule] ** 2 / (inverse[rule, rule] * penalties[rule])
                if ratio < least * (1 - 1e-7):
                    cheapest, least = rule, ratio
        if cheapest < 0:
            return
        drop(inverse, weights, is_kept, cheapest)


@kernel
def drop(inverse: Floats, weights: Floats, is_kept: Bools, rule: int) -> None:
    """Set a weight to zero, and move the others to make up for it."""
    is_kept[rule] = False
    own = inverse[rule].copy()
    for other in range(len(weights)):
        if is_kept[other]:
            share, row = own[other] / own[rule], inverse[other]
            weights[other] -= share * weights[rule]
            for index in range(len(own)):
                row[index] -= share * own[index]
    weights[rule] = 0


@kernel
def measure_worth(inverse: Floats, weights: Floats, kept: Ints, patterns: Ints) -> Floats:
    """How much the variance would rise without each pattern: its rules are dropped on trial."""
    worth = np.zeros(patterns.max() + 1)
    for pattern in range(len(worth)):
        own = kept[patterns == pattern]
        block, left = np.empty((len(own), len(own))), weights[own]
        for one in range(len(own)):
            for other in range(len(own)):
                block[one, other] = inverse[own[one], own[other]]
        is_kept = np.ones(len(own), np.bool_)
        for rule in range(len(own)):
            worth[pattern] += left[rule] ** 2 / block[rule, rule]
            drop(block, left, is_kept, rule)
    return worth
