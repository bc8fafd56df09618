"""Writes a function with few rules in few patterns, by stepwise least squares.

    minimise  the variance of (goal - sum of rules)  +  a penalty per rule and pattern

Each round adds the proposed rules that gain more than their penalty, and then removes the rules and
patterns that no longer do. A ridge on each pattern's variance keeps patterns from cancelling.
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
    def __init__(
        self, points: Points, goal: Floats, proposer: Proposer, penalties: Penalties, most: int
    ) -> None:
        self.points, self.proposer, self.penalties = points.bins, proposer, penalties
        self.real_rows = np.packbits(points.is_row, bitorder="little").view(np.uint64)
        self.most_patterns = most
        self.mean, self.goal = goal.mean(), goal - goal.mean()
        self.ridge = min(
            tuning.PATTERN_RIDGE * penalties.noise / (goal.var() + 1e-300),
            tuning.MOST_PATTERN_RIDGE,
        )
        self.rules = np.empty((0, proposer.width), np.int64)
        self.sets = bitsets.where_hold(self.rules, self.points)
        self.weights = self.products = np.empty(0)
        self.covariances, self.unexplained = np.empty((0, 0)), float(goal.var())

    def grow(self, effort: Effort) -> None:
        """Go from large effects to details, and on while a round still gains enough."""
        for degree, rule, pattern in tuning.OPENING_ROUNDS:
            self.step(degree, replace(self.penalties, rule_factor=rule, pattern_factor=pattern))
        for _ in range(effort.most_rounds):
            gain = self.step(tuning.UNLIMITED, self.penalties)
            is_slight = gain < effort.least_gain * (self.penalties.noise + self.unexplained)
            if is_slight or len(self.rules) > tuning.ENOUGH_RULES:
                break

    def restrict(self, allowed: Collection[tuple[int, ...]], least_gain: float) -> None:
        """Drop the patterns in any other set of columns, and let the rest make up for them."""
        self.penalties, before = (
            replace(self.penalties, allowed=allowed),
            self.products @ self.weights,
        )
        self._remove(self.penalties)
        for _ in range(tuning.REPAIR_ROUNDS):
            if before - self.products @ self.weights > least_gain * self.penalties.noise:
                self.step(tuning.UNLIMITED, self.penalties)

    @property
    def constant(self) -> float:
        return float(self.mean - bitsets.shares(self.sets) @ self.weights)

    def step(self, degree: int, penalties: Penalties) -> float:
        """Add and remove rules, and return the variance that this gained."""
        before = self.products @ self.weights
        fitted = bitsets.add_up(self.sets, self.weights)
        residuals = self.goal - (fitted - fitted.mean())
        self.unexplained = float(residuals.var())
        self._add(self.proposer.propose(self.rules, residuals, degree, penalties), penalties)
        self._remove(penalties)
        return float(self.products @ self.weights - before)

    def _of_rules(self, rules: Ints, penalties: Penalties) -> Floats:
        """Add what a rule gains by chance on these points, which cannot be told from the rest."""
        return penalties.of_rules(rules) + tuning.POINTS_CHI_SQUARE * self.unexplained / len(
            self.goal
        )

    def _patterns(self) -> Ints:
        return number_alike(signs_of(self.rules, self.weights))[0]

    def _variances(self, rules: Ints, sets: Words) -> Floats:
        """Return each rule's variance with its ridges, which shrink rules that few points meet."""
        shares = bitsets.shares(sets)
        priors = np.where(
            count_conditions(rules) > 1, tuning.PRIOR_POINTS, tuning.PRIOR_POINTS_ALONE
        )
        return np.asarray(
            shares * (1 - shares) * (1 + self.ridge + tuning.RULE_RIDGE) + priors / len(self.goal)
        )

    def _penalise(self, covariances: Floats, some: Ints, others: Ints) -> Floats:
        """Add the ridge to covariances between rules of these patterns."""
        return np.where(some[:, None] == others, covariances * (1 + self.ridge), covariances)

    def _factorise(self, patterns: Ints) -> Floats:
        """Return the lower Cholesky factor of the penalised covariances."""
        gram = self._penalise(self.covariances, patterns, patterns)
        np.fill_diagonal(gram, self._variances(self.rules, self.sets))
        return np.asarray(cholesky(gram.T, lower=True, overwrite_a=True, check_finite=False))

    def _add(self, proposed: Ints, penalties: Penalties) -> None:
        sets = bitsets.where_hold(proposed, self.points)
        n_meeting = np.bitwise_count(sets & self.real_rows).sum(axis=1)
        n_failing = np.bitwise_count(self.real_rows).sum() - n_meeting
        is_founded = np.minimum(n_meeting, n_failing) >= tuning.FEWEST_ROWS
        proposed, sets = proposed[is_founded], sets[is_founded]
        across = bitsets.covariances(sets, self.sets)
        products = bitsets.sum_over(sets, self.goal) / len(self.goal)
        # A rule's pattern depends on the sign of its weight.
        weights = np.append(self.weights, np.repeat([-1.0, 1.0], len(proposed)))
        signs = signs_of(np.vstack([self.rules, proposed, proposed]), weights)
        numbers, firsts = number_alike(signs)
        present, either = numbers[: len(self.rules)], numbers[len(self.rules) :].reshape(2, -1)
        openings = tuning.OPENING * penalties.of_patterns(signs[firsts])
        openings[present] = 0
        likely = np.where(products > across @ self.weights, either[1], either[0])

        sides = np.vstack([self._penalise(across, likely, present), self.products])
        solved = solve_triangular(
            self._factorise(present), sides.T, lower=True, check_finite=False
        ).T
        explained, slopes = solved[:-1], products - solved[:-1] @ solved[-1]
        variances = self._variances(proposed, sets) - np.einsum("ij,ij->i", explained, explained)
        costs = self._of_rules(proposed, penalties)
        promise = (slopes**2 / variances / (costs + openings[likely])).astype(np.float32)
        best = np.argsort(-promise, kind="stable")[: int(tuning.SHORTLIST * len(proposed)) + 1]

        within = bitsets.covariances(sets[best], sets[best])
        gram = (
            self._penalise(within, likely[best], likely[best]) - explained[best] @ explained[best].T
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
        self.products = np.append(self.products, products[new])
        self.weights = np.append(self.weights, np.where(likely == either[1], 1.0, -1.0)[new])

    def _remove(self, penalties: Penalties) -> None:
        if not len(self.rules):
            return
        inverse = _invert(self._factorise(self._patterns()))
        weights, is_kept = inverse @ self.products, np.ones(len(self.rules), np.bool_)
        of_rules = _STAYING * self._of_rules(self.rules, penalties)
        while True:
            drop_cheap(inverse, weights, is_kept, of_rules * np.sign(self.weights))
            weakest = self._weakest(inverse, weights, is_kept, of_rules, penalties)
            if not len(weakest):
                break
            for rule in weakest:
                drop(inverse, weights, is_kept, rule)
        self.rules, self.sets = self.rules[is_kept], self.sets[is_kept]
        self.weights, self.products = weights[is_kept], self.products[is_kept]
        self.covariances = self.covariances[np.ix_(is_kept, is_kept)]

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


def _invert(root: Floats) -> Floats:
    lower = dpotri(root, lower=True, overwrite_c=True)[0]
    inverse = np.ascontiguousarray(lower + lower.T)
    np.fill_diagonal(inverse, lower.diagonal())
    return inverse
