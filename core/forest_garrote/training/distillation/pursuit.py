"""Writes a function with few rules in few patterns, by stepwise least squares.

    minimise  the variance of (goal - sum of rules)  +  a penalty per rule and pattern

Each round adds the proposed rules that gain more than their penalty, and then removes the rules and
patterns that no longer do. A small group lasso on the patterns' standard deviations, solved as a
ridge that is renewed each round, keeps them from cancelling and from splitting one effect.
"""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.linalg.lapack import dpotri

from forest_garrote.arrays import Bools, Floats, Ints, Words
from forest_garrote.training import tuning
from forest_garrote.training.distillation import bitsets
from forest_garrote.training.distillation.penalties import Penalties
from forest_garrote.training.distillation.points import Points
from forest_garrote.training.distillation.proposals import Proposer
from forest_garrote.training.distillation.stepwise import (
    drop,
    drop_cheap,
    measure_gains,
    select_forward,
)
from forest_garrote.training.garrote.rules import count_conditions, number_alike, signs_of
from forest_garrote.training.tuning import Effort

_STAYING = 0.9  # the share of its penalty that a rule must still gain, so that none goes to and fro


class Pursuit:
    """Its arrays have an entry for each rule. `products` are the covariances with the goal."""

    def __init__(
        self, points: Points, goal: Floats, proposer: Proposer, penalties: Penalties, most: int
    ) -> None:
        self.points, self.proposer, self.penalties = points.bins, proposer, penalties
        self.real_rows = np.packbits(points.is_row, bitorder="little").view(np.uint64)
        self.most_patterns, self.unexplained = most, float(goal.var())
        self.mean, self.goal = goal.mean(), goal - goal.mean()
        self.rules = np.empty((0, proposer.width), np.int64)
        self.sets = bitsets.where_hold(self.rules, self.points)
        self.weights = self.products = self.ridges = np.empty(0)
        self.covariances = np.empty((0, 0))

    @property
    def constant(self) -> float:
        return float(self.mean - bitsets.shares(self.sets) @ self.weights)

    def grow(self, effort: Effort) -> None:
        """Go from large effects to details, and on while a round still gains enough."""
        for degree, rule, pattern in tuning.OPENING_ROUNDS:
            self.step(degree, replace(self.penalties, rule_factor=rule, pattern_factor=pattern))
        for _ in range(effort.most_rounds):
            before = self.unexplained
            self.step(tuning.UNLIMITED, self.penalties)
            if (
                self._is_slight(before - self.unexplained, effort)
                or len(self.rules) > tuning.ENOUGH_RULES
            ):
                break

    def restrict(self, allowed: Collection[tuple[int, ...]], effort: Effort) -> None:
        """Drop the patterns in any other set of columns, and let the rest make up for them."""
        self.penalties, before = replace(self.penalties, allowed=allowed), self.unexplained
        self._remove(self.penalties)
        for _ in range(tuning.REPAIR_ROUNDS):
            if not self._is_slight(self.unexplained - before, effort):
                self.step(tuning.UNLIMITED, self.penalties)

    def step(self, degree: int, penalties: Penalties) -> None:
        """Run one round, in which a new rule has at most `degree` conditions."""
        self._add(
            self.proposer.propose(self.rules, self._residuals(), degree, penalties), penalties
        )
        self._remove(penalties)

    def _is_slight(self, gain: float, effort: Effort) -> bool:
        return gain < effort.least_gain * (self.penalties.noise + self.unexplained)

    def _residuals(self) -> Floats:
        fitted = bitsets.add_up(self.sets, self.weights)
        return np.asarray(self.goal - (fitted - fitted.mean()))

    def _of_rules(self, rules: Ints, penalties: Penalties) -> Floats:
        """Return the rules' penalties, with what a rule gains on these points by chance."""
        return penalties.of_rules(rules) + tuning.POINTS_CHI_SQUARE * self.unexplained / len(
            self.goal
        )

    def _ridges(self, patterns: Ints, n_patterns: int) -> Floats:
        """Return the ridge on each pattern's variance. `patterns` has each present rule's."""
        within = (self.covariances * (patterns[:, None] == patterns)) @ self.weights
        deviations = np.sqrt(np.bincount(patterns, within * self.weights, n_patterns).clip(0))
        size = tuning.GROUP_LASSO * min(self.penalties.noise, self.goal.var() + 1e-300)
        ridges = size / (self.goal.std() * deviations + size / tuning.LARGEST_RIDGE)
        return np.asarray(ridges.astype(np.float32), np.float64)

    def _variances(self, rules: Ints, sets: Words, ridges: Floats) -> Floats:
        """Return each rule's penalised variance. Its prior shrinks a rule that few points meet."""
        shares, is_joint = bitsets.shares(sets), count_conditions(rules) > 1
        priors = np.where(is_joint, tuning.PRIOR_POINTS, tuning.PRIOR_POINTS_ALONE) / len(self.goal)
        return np.asarray(shares * (1 - shares) * (1 + ridges + tuning.RULE_RIDGE) + priors)

    def _factorise(self, patterns: Ints) -> Floats:
        """Return the lower Cholesky factor of the penalised covariances."""
        gram = _penalise(self.covariances, patterns, patterns, self.ridges)
        np.fill_diagonal(gram, self._variances(self.rules, self.sets, self.ridges))
        return np.asarray(cholesky(gram.T, lower=True, overwrite_a=True, check_finite=False))

    def _add(self, proposed: Ints, penalties: Penalties) -> None:
        sets = bitsets.where_hold(proposed, self.points)
        n_meeting = np.bitwise_count(sets & self.real_rows).sum(axis=1)
        n_failing = np.bitwise_count(self.real_rows).sum() - n_meeting
        is_founded = np.minimum(n_meeting, n_failing) >= tuning.FEWEST_ROWS
        proposed, sets = proposed[is_founded], sets[is_founded]
        across = bitsets.covariances(sets, self.sets)
        products = bitsets.sum_over(sets, self.goal) / len(self.goal)

        # A rule's pattern depends on the sign of its weight, which its residual foretells.
        weights = np.append(self.weights, np.repeat([-1.0, 1.0], len(proposed)))
        signs = signs_of(np.vstack([self.rules, proposed, proposed]), weights)
        numbers, firsts = number_alike(signs)
        present, either = numbers[: len(self.rules)], numbers[len(self.rules) :].reshape(2, -1)
        is_positive = products > across @ self.weights
        patterns = np.where(is_positive, either[1], either[0])
        openings = tuning.OPENING * penalties.of_patterns(signs[firsts])
        openings[present] = 0
        by_pattern = self._ridges(present, len(firsts))
        self.ridges, ridges = by_pattern[present], by_pattern[patterns]

        # Take out what the present rules explain, and shortlist by what is left.
        sides = np.vstack([_penalise(across, patterns, present, ridges), self.products]).T
        solved = solve_triangular(self._factorise(present), sides, lower=True, check_finite=False).T
        explained, slopes = solved[:-1], products - solved[:-1] @ solved[-1]
        variances = self._variances(proposed, sets, ridges) - np.einsum(
            "ij,ij->i", explained, explained
        )
        costs = self._of_rules(proposed, penalties)
        promise = (slopes**2 / variances / (costs + openings[patterns])).astype(np.float32)
        best = np.argsort(-promise, kind="stable")[: int(tuning.SHORTLIST * len(proposed)) + 1]
        within = bitsets.covariances(sets[best], sets[best])
        gram = (
            _penalise(within, patterns[best], patterns[best], ridges[best])
            - explained[best] @ explained[best].T
        )
        np.fill_diagonal(gram, variances[best])
        chosen = select_forward(
            gram, slopes[best], costs[best], either.take(best, axis=1), openings
        )

        new, within = best[chosen], within[np.ix_(chosen, chosen)]
        self.covariances = np.block([[self.covariances, across[new].T], [across[new], within]])
        self.rules, self.sets = (
            np.vstack([self.rules, proposed[new]]),
            np.vstack([self.sets, sets[new]]),
        )
        self.products, self.ridges = (
            np.append(self.products, products[new]),
            np.append(self.ridges, ridges[new]),
        )
        self.weights = np.append(self.weights, np.where(is_positive[new], 1.0, -1.0))

    def _remove(self, penalties: Penalties) -> None:
        """Fit the weights, and drop what gains too little or has changed its sign."""
        if not len(self.rules):
            return
        inverse = _invert(self._factorise(number_alike(signs_of(self.rules, self.weights))[0]))
        weights, is_kept = inverse @ self.products, np.ones(len(self.rules), np.bool_)
        of_rules = _STAYING * self._of_rules(self.rules, penalties)
        while True:
            drop_cheap(inverse, weights, is_kept, of_rules * np.sign(self.weights))
            weakest = self._weakest(inverse, weights, is_kept, of_rules, penalties)
            if not len(weakest):
                break
            for rule in weakest:
                drop(inverse, weights, is_kept, rule)
        self.rules, self.sets, self.ridges = (
            self.rules[is_kept],
            self.sets[is_kept],
            self.ridges[is_kept],
        )
        self.weights, self.products = weights[is_kept], self.products[is_kept]
        self.covariances = self.covariances[np.ix_(is_kept, is_kept)]
        self.unexplained = float(self._residuals().var())

    def _weakest(
        self,
        inverse: Floats,
        weights: Floats,
        is_kept: Bools,
        of_rules: Floats,
        penalties: Penalties,
    ) -> Ints:
        """Return the rules of the pattern that should go next, if any should."""
        kept = np.flatnonzero(is_kept)
        if not len(kept):
            return kept
        signs = signs_of(self.rules[kept], weights[kept])
        patterns, firsts = number_alike(signs)
        gains = measure_gains(inverse, weights, kept, patterns) - np.bincount(
            patterns, of_rules[kept]
        )
        costs = penalties.of_patterns(signs[firsts])
        ratios = np.where(np.isinf(costs), -np.inf, gains / costs).astype(np.float32)
        is_due = ratios.min() < 1 or len(firsts) > self.most_patterns
        return np.asarray(kept[is_due & (patterns == ratios.argmin())])


def _penalise(covariances: Floats, rows: Ints, columns: Ints, ridges: Floats) -> Floats:
    """Add each row's ridge to its covariances with the rules of its own pattern."""
    return np.asarray(covariances * (1 + ridges[:, None] * (rows[:, None] == columns)))


def _invert(root: Floats) -> Floats:
    lower = dpotri(root, lower=True, overwrite_c=True)[0]
    inverse = np.ascontiguousarray(lower + lower.T)
    np.fill_diagonal(inverse, lower.diagonal())
    return inverse
