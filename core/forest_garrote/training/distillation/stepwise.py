"""The steps of stepwise least squares. Each updates a matrix, and refits nothing.

A choice must win by a margin, so that rounding breaks no tie.
"""

import numpy as np

from forest_garrote.arrays import Bools, Floats, Ints
from forest_garrote.jit import kernel, summing_kernel


@summing_kernel
def select_forward(
    gram: Floats, slopes: Floats, penalties: Floats, patterns: Ints, openings: Floats
) -> Ints:
    """Return rules in the order of their gain over their penalty, while that is above 1.

    `gram` has their covariances, and `slopes` theirs with the goal, once the model's rules are
    accounted for. A rule joins `patterns[0]` with a negative weight, and otherwise `patterns[1]`.
    The first rule of a pattern also pays that pattern's entry of `openings`.
    """
    n_rules = len(slopes)
    if gram.shape != (n_rules, n_rules) or patterns.shape != (2, len(penalties)):
        raise ValueError("A kernel needs the same rules in each array.")
    slopes, variances, openings = slopes.copy(), np.diag(gram).copy(), openings.copy()
    basis, chosen = np.empty((n_rules, n_rules)), np.empty(n_rules, np.int64)
    for count in range(n_rules):
        best, top = -1, 1.0
        for rule in range(n_rules):
            penalty = penalties[rule] + openings[patterns[int(slopes[rule] > 0), rule]]
            ratio = slopes[rule] ** 2 / (variances[rule] * penalty)
            if ratio > top * (1 + 1e-7):
                best, top = rule, ratio
        if best < 0:
            return chosen[:count]
        chosen[count] = best
        openings[patterns[int(slopes[best] > 0), best]] = 0

        covariances = gram[best].copy()
        for earlier in range(count):
            factor = basis[earlier, best]
            for rule in range(n_rules):
                covariances[rule] -= factor * basis[earlier, rule]
        length, slope = np.sqrt(variances[best]), slopes[best]
        for rule in range(n_rules):
            basis[count, rule] = covariances[rule] / length
            slopes[rule] -= basis[count, rule] * slope / length
            variances[rule] -= basis[count, rule] ** 2
        variances[best] = np.inf
    return chosen


@kernel
def drop_cheap(inverse: Floats, weights: Floats, is_kept: Bools, penalties: Floats) -> None:
    """Eliminate rules backwards, until each that is left gains more than its penalty.

    A penalty has the sign that its rule's weight must keep.
    """
    while True:
        cheapest, least = -1, 1.0
        for rule in range(len(weights)):
            if is_kept[rule]:
                ratio = weights[rule] * abs(weights[rule]) / (inverse[rule, rule] * penalties[rule])
                if ratio < least - 1e-7 * abs(least):
                    cheapest, least = rule, ratio
        if cheapest < 0:
            return
        drop(inverse, weights, is_kept, cheapest)


@kernel
def drop(inverse: Floats, weights: Floats, is_kept: Bools, rule: int) -> None:
    """Set a weight to zero, and move the others to make up for it."""
    is_kept[rule] = False
    dropped = inverse[rule].copy()
    for other in range(len(weights)):
        if is_kept[other]:
            share, row = dropped[other] / dropped[rule], inverse[other]
            weights[other] -= share * weights[rule]
            for index in range(len(dropped)):
                row[index] -= share * dropped[index]
    weights[rule] = 0


@kernel
def measure_gains(inverse: Floats, weights: Floats, kept: Ints, patterns: Ints) -> Floats:
    """Return how much the residuals' variance would rise without each pattern."""
    gains = np.zeros(patterns.max() + 1)
    for pattern in range(len(gains)):
        rules = kept[patterns == pattern]
        block, left = np.empty((len(rules), len(rules))), weights[rules]
        for one in range(len(rules)):
            for other in range(len(rules)):
                block[one, other] = inverse[rules[one], rules[other]]
        is_kept = np.ones(len(rules), np.bool_)
        for rule in range(len(rules)):
            gains[pattern] += left[rule] ** 2 / block[rule, rule]
            drop(block, left, is_kept, rule)
    return gains
