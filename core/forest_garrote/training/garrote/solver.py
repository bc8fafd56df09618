"""The nonnegative Garrote, solved by working set.

    minimise    loss(intercept + sum_s gamma_s T_s) + sum_s precision_s (gamma_s - mean_s)^2 / 2
    subject to  gamma >= 0  and  sum(gamma) <= budget * |G|

Each round adds the patterns that correlate most with the residuals, takes Newton steps on that
small set, and drops the patterns at zero. It stops on the duality gap over all patterns.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from forest_garrote.arrays import Floats, Ints
from forest_garrote.losses import Loss
from forest_garrote.training.garrote.design import Design
from forest_garrote.training.garrote.quadratic import solve_with_nnls

Solver: TypeAlias = Callable[[Floats, Floats, Floats], Floats]

ROUGH = 1e-4
"""The duality gap that is close enough to compare budgets."""

_MAX_ROUNDS = 200
_MAX_NEWTON_STEPS = 50
_DAMPING = 1e-10  # keeps duplicate columns solvable; it slows a step and does not move the optimum


@dataclass(frozen=True)
class Solution:
    budget: float
    columns: Ints
    gamma: Floats
    intercept: Floats
    scores: Floats
    objective: float
    gap: float = np.inf
    """A bound on the distance to the optimum, as a share of a constant model's loss."""
    rounds: int = 0
    slopes: Floats | None = None
    """Known at the end of a solve, and worth a pass over the design to the next."""

    def pruned(self) -> "Solution":
        kept = self.gamma > 0
        return replace(self, columns=self.columns[kept], gamma=self.gamma[kept])


@dataclass(frozen=True)
class Quadratic:
    """The objective near a solution, with the intercept at its best for every gamma."""

    gram: Floats
    slope: Floats
    """Minus the gradient."""
    intercept_step: Floats
    intercept_response: Floats
    """How the best intercept falls as gamma rises."""


class Garrote:
    """`n_patterns` is the |G| that a budget is multiplied by.

    A gamma's precision is that of its rules' prior, plus `ridge` times its pattern's variance.
    The objective leaves out a constant, so that the empty model's is its loss.
    """

    def __init__(self, design: Design, loss: Loss, n_patterns: int, ridge: float = 0.0) -> None:
        self.design, self.loss, self.n_patterns = design, loss, n_patterns
        constant = loss.constant()
        curvature = loss.variance(loss.mean(constant))[design.outputs]
        self.penalties = ridge * curvature * design.scales**2
        self.pulls, self.floor = np.zeros_like(self.penalties), 0.0
        if design.rules.priors is not None:
            precisions, means = design.rules.priors[:, design.patterns]
            self.penalties, self.pulls = self.penalties + precisions, precisions * means
            self.floor = -float(self.pulls @ means) / 2
        self.empty = self.at(0.0, np.empty(0, np.int64), np.empty(0), constant)

    def at(self, budget: float, columns: Ints, gamma: Floats, intercept: Floats) -> Solution:
        scores = self.design.combine(columns, gamma, intercept)
        prior = (self.penalties[columns] * gamma / 2 - self.pulls[columns]) @ gamma
        objective = self.loss.value(scores) + float(prior)
        return Solution(budget, columns, gamma, intercept, scores, objective)

    def solve(
        self, budget: float, start: Solution, tolerance: float, solver: Solver = solve_with_nnls
    ) -> Solution:
        """`start` must be within the budget. `solver` takes at least one step from it."""
        limit = budget * self.n_patterns
        solution = replace(start, budget=budget)
        if limit == 0 or not len(self.design.patterns):
            return replace(self.empty, budget=budget, gap=0.0)
        slopes = self.slopes(start) if start.slopes is None else start.slopes
        for rounds in range(1, _MAX_ROUNDS + 1):
            before = solution.objective
            solution = self.refit(self._widen(solution, slopes), tolerance, solver)
            slopes = self.slopes(solution)
            # Frank and Wolfe's gap: by convexity, no feasible point is lower by more than this.
            gap = float(limit * max(slopes.max(), 0) - slopes[solution.columns] @ solution.gamma)
            gap = max(min(gap, solution.objective - self.floor), 0) / max(
                self.empty.objective, 1e-300
            )
            solution = replace(solution, gap=gap, rounds=rounds, slopes=slopes)
            if gap <= tolerance or (rounds > 2 and solution.objective >= before):
                break
        return solution

    def slopes(self, solution: Solution) -> Floats:
        """Return how fast the objective falls as each column's gamma rises."""
        slopes = self.design.correlate(self.loss.residuals(solution.scores)) + self.pulls
        slopes[solution.columns] -= self.penalties[solution.columns] * solution.gamma
        return slopes

    def _widen(self, solution: Solution, slopes: Floats) -> Solution:
        is_new = slopes > 0
        is_new[solution.columns] = False
        new = np.flatnonzero(is_new)
        n_new = 24 + len(solution.columns) // 2
        if len(new) > n_new:
            new = new[np.argpartition(-slopes[new], n_new)[:n_new]]
        columns = np.concatenate([solution.columns, new])
        return replace(
            solution, columns=columns, gamma=np.append(solution.gamma, np.zeros(len(new)))
        )

    def refit(
        self, solution: Solution, tolerance: float, solver: Solver = solve_with_nnls
    ) -> Solution:
        """Return the optimum over the solution's own columns, by Newton's method."""
        limit = solution.budget * self.n_patterns
        for _ in range(_MAX_NEWTON_STEPS if len(solution.columns) else 0):
            near = self.expand(solution)
            scales = np.sqrt(near.gram.diagonal())
            linear = (near.slope + near.gram @ solution.gamma) / scales
            gram = near.gram / np.outer(scales, scales)
            goal = solver(gram, linear, 1 / (scales * limit)) / scales
            before, solution = solution, self._descend(solution, goal, near)
            gain = before.objective - solution.objective
            if self.loss.is_quadratic or gain <= tolerance * self.empty.objective:
                break
        return solution.pruned()

    def _descend(self, start: Solution, goal: Floats, near: Quadratic) -> Solution:
        """Go to `goal`, or as far towards it as the objective keeps falling."""
        shift = near.intercept_step - near.intercept_response @ (goal - start.gamma)
        for share in 0.5 ** np.arange(20):
            gamma = (1 - share) * start.gamma + share * goal
            end = self.at(start.budget, start.columns, gamma, start.intercept + share * shift)
            if end.objective <= start.objective + 1e-12 * self.empty.objective:
                return end
        return start

    def expand(self, solution: Solution) -> Quadratic:
        n_columns, n_outputs = len(solution.columns), len(solution.intercept)
        outputs = np.concatenate([self.design.outputs[solution.columns], np.arange(n_outputs)])
        residuals = self.loss.residuals(solution.scores)
        hessian, slope = np.zeros((len(outputs), len(outputs))), np.zeros(len(outputs))
        for rows in self.design.row_blocks():
            values = self.design.values(solution.columns, rows)
            values = np.vstack([values, np.ones((n_outputs, values.shape[1]))])
            hessian += self.loss.hessian(values, outputs, solution.scores, rows)
            slope += (values @ residuals[:, rows].T)[np.arange(len(outputs)), outputs]
        penalties = np.append(self.penalties[solution.columns], np.zeros(n_outputs))
        hessian += np.diag(penalties + _DAMPING * hessian.diagonal() + 1e-100)
        own, free = slice(n_columns), slice(n_columns, None)
        slope[own] += self.pulls[solution.columns] - penalties[own] * solution.gamma
        sides = np.column_stack([slope[free], hessian[free, own]])
        step, response = np.hsplit(np.linalg.solve(hessian[free, free], sides), [1])
        gram = hessian[own, own] - hessian[own, free] @ response
        return Quadratic(
            (gram + gram.T) / 2, slope[own] - slope[free] @ response, step[:, 0], response
        )
