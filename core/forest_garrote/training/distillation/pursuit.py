"""Writes a function with few rules in few patterns, by stepwise least squares.

    minimise  the variance of (goal - sum of rules)  +  a penalty per rule and pattern

Each round adds the proposed rules that gain more than their penalty, and then removes the rules and
patterns that no longer do. Last, the weights are fitted again so that patterns cancel less.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.linalg.lapack import dpotri
from scipy.optimize import nnls

from forest_garrote.arrays import Bins, Bools, Floats, Ints, Words
from forest_garrote.training import tuning
from forest_garrote.training.distillation import bitsets
from forest_garrote.training.distillation.penalties import Penalties
from forest_garrote.training.distillation.proposals import Proposer
from forest_garrote.training.distillation.ridges import (
    Ridges,
    penalise,
    penalise_variances,
    ridges_by_pattern,
    ridges_of,
)
from forest_garrote.training.distillation.stepwise import (
    Offer,
    drop,
    drop_cheap,
    measure_worth,
    select_forward,
)
from forest_garrote.training.garrote.rules import number_alike, signs_of


class Round(NamedTuple):
    degree: int
    """The most variables in a new rule."""
    rule_markup: float
    pattern_markup: float
    all_joint: float
    """See `Ridges`. It ends at zero, or a plain `a and b` would be written as several patterns."""


_STAYING = 0.9  # the share of its penalty that a rule must still be worth
_MOST_ADDED = 200


class Pursuit:
    def __init__(
        self,
        points: Bins,
        goal: Floats,
        proposer: Proposer,
        penalties: Penalties,
        max_patterns: int,
    ) -> None:
        self.points, self.proposer, self.penalties = points, proposer, penalties
        self.max_patterns = max_patterns
        self.mean, self.goal = goal.mean(), goal - goal.mean()
        self.rules = np.empty((0, proposer.width), np.int64)
        self.sets = bitsets.where_hold(self.rules, points)
        self.weights = np.empty(0)
        self.covariances = np.empty((0, 0))
        self.inflation = self.all_joint = 0.0

    def run(self, rounds: Iterable[Round]) -> tuple[Ints, Floats, float]:
        """The rules, their weights and the constant."""
        for step in rounds:
            penalties = self.penalties.marked_up(step.rule_markup, step.pattern_markup)
            self.all_joint = step.all_joint
            self._add(self.proposer.propose(self.rules, self._residuals(), step.degree), penalties)
            if len(self.rules):
                self._remove(penalties)
                self.inflation = (self.inflation + self._measure_inflation()) / 2
        if len(self.rules):
            self._untangle()
        return self.rules, self.weights, float(self.mean - bitsets.shares(self.sets) @ self.weights)

    def _residuals(self) -> Floats:
        fitted = bitsets.add_up(self.sets, self.weights)
        return np.asarray(self.goal - (fitted - fitted.mean()))

    def _products(self, sets: Words) -> Floats:
        return bitsets.sum_over(sets, self.goal) / len(self.goal)

    def _ridges(self) -> Ridges:
        return ridges_of(self.rules, self.inflation, self.all_joint)

    def _factorise(self, ridges: Ridges) -> Floats:
        """The lower Cholesky factor of the penalised covariances."""
        gram = penalise(ridges, self.covariances, 0, 0)
        np.fill_diagonal(
            gram, penalise_variances(ridges, bitsets.shares(self.sets), len(self.goal))
        )
        return np.asarray(cholesky(gram.T, lower=True, overwrite_a=True, check_finite=False))

    def _measure_inflation(self) -> float:
        patterns = number_alike(signs_of(self.rules, self.weights))[0]
        within = self.weights @ (self.covariances * (patterns[:, None] == patterns)) @ self.weights
        return float(np.float32(within / (self.weights @ self.covariances @ self.weights + 1e-300)))

    def _add(self, proposed: Ints, penalties: Penalties) -> None:
        n_old, sets = len(self.rules), bitsets.where_hold(proposed, self.points)
        shares, across = bitsets.shares(sets), bitsets.covariances(sets, self.sets)
        ridges = ridges_of(np.vstack([self.rules, proposed]), self.inflation, self.all_joint)
        sides = np.vstack([penalise(ridges, across, n_old, 0), self._products(self.sets)])
        root = self._factorise(self._ridges())
        solved = solve_triangular(root, sides.T, lower=True, check_finite=False).T
        explained, goal = np.ascontiguousarray(solved[:-1]), solved[-1]
        ridges = Ridges(
            ridges.groups[n_old:], ridges.is_joint[n_old:], ridges.each_group, ridges.all_joint
        )
        variances = penalise_variances(ridges, shares, len(self.goal))
        patterns, openings = self._openings(proposed, penalties)
        offer = Offer(
            sets,
            shares,
            explained,
            variances - np.einsum("ij,ij->i", explained, explained),
            self._products(sets) - explained @ goal,
            penalties.of_rules(proposed),
            patterns,
        )
        new = select_forward(offer, ridges, openings, _MOST_ADDED)

        within = bitsets.covariances(sets[new], sets[new])
        self.covariances = np.block([[self.covariances, across[new].T], [across[new], within]])
        self.rules = np.vstack([self.rules, proposed[new]])
        self.sets = np.vstack([self.sets, sets[new]])

    def _openings(self, proposed: Ints, penalties: Penalties) -> tuple[Ints, Floats]:
        """The patterns that the proposed rules could join, and what it costs to open each."""
        weights = np.append(self.weights, np.repeat([-1.0, 1.0], len(proposed)))
        signs = signs_of(np.vstack([self.rules, proposed, proposed]), weights)
        patterns, firsts = number_alike(signs)
        openings = tuning.OPENING * penalties.of_patterns(signs[firsts])
        openings[patterns[: len(self.rules)]] = 0
        return patterns[len(self.rules) :].reshape(2, len(proposed)), openings

    def _remove(self, penalties: Penalties) -> None:
        inverse = _invert(self._factorise(self._ridges()))
        weights = inverse @ self._products(self.sets)
        is_kept = np.ones(len(weights), np.bool_)
        of_rules = _STAYING * penalties.of_rules(self.rules)
        while True:
            drop_cheap(inverse, weights, is_kept, of_rules)
            weakest = self._weakest(inverse, weights, is_kept, of_rules, penalties)
            if not len(weakest):
                break
            for rule in weakest:
                drop(inverse, weights, is_kept, rule)
        self._keep(is_kept, weights)

    def _untangle(self) -> None:
        """Refit the weights with their signs fixed, and a ridge on each pattern's variance.

        Large patterns that cancel give way to small ones whose sum is nearly the same.
        """
        signs = np.where(self.weights < 0, -1.0, 1.0)
        noise_share = self.penalties.noise / (self.goal.var() + 1e-300)
        root = self._factorise(ridges_by_pattern(self.rules, signs, noise_share))
        goal = solve_triangular(root, self._products(self.sets), lower=True, check_finite=False)
        sizes = nnls(root.T * signs, goal, maxiter=100 * len(signs))[0]
        self._keep(sizes > 0, signs * sizes)

    def _keep(self, is_kept: Bools, weights: Floats) -> None:
        self.rules, self.sets = self.rules[is_kept], self.sets[is_kept]
        self.weights = weights[is_kept]
        self.covariances = self.covariances[np.ix_(is_kept, is_kept)]

    def _weakest(
        self,
        inverse: Floats,
        weights: Floats,
        is_kept: Bools,
        of_rules: Floats,
        penalties: Penalties,
    ) -> Ints:
        """The rules of the pattern that should go next, if any should."""
        kept = np.flatnonzero(is_kept)
        if not len(kept):
            return kept
        signs = signs_of(self.rules[kept], weights[kept])
        patterns, firsts = number_alike(signs)
        worth = measure_worth(inverse, weights, kept, patterns) - np.bincount(
            patterns, of_rules[kept]
        )
        costs = penalties.of_patterns(signs[firsts])
        ratios = np.where(np.isinf(costs), -np.inf, worth / costs).astype(np.float32)
        if ratios.min() < 1:
            return np.asarray(kept[patterns == ratios.argmin()])
        is_least = patterns == worth.astype(np.float32).argmin()
        return np.asarray(kept[is_least & (len(firsts) > self.max_patterns)])


def _invert(root: Floats) -> Floats:
    lower = dpotri(root, lower=True, overwrite_c=True)[0]
    inverse = np.ascontiguousarray(lower + lower.T)
    np.fill_diagonal(inverse, lower.diagonal())
    return inverse
