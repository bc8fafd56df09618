"""The served weights: cvxpy's solution on all rows, at the budget that the folds chose."""

from dataclasses import dataclass

import numpy as np

from forest_garrote.arrays import Ints
from forest_garrote.errors import SolverError
from forest_garrote.options import Options
from forest_garrote.report import Solve
from forest_garrote.training.garrote.design import RememberedDesign, StreamedDesign
from forest_garrote.training.garrote.quadratic import solve_with_cvxpy
from forest_garrote.training.garrote.rules import Rules
from forest_garrote.training.garrote.solver import Garrote, Solution
from forest_garrote.training.selection.folds import Fold
from forest_garrote.training.selection.thinning import thin_rules

_WANTED_GAP = 1e-7
_OPTIMAL_GAP = 1e-6
_FAILED_GAP = 1e-2
_RULE_PRICE = 1e-5  # the share of held-out loss that a rule must be worth, to survive thinning
_MOST_VARIANCE = 500
_MOST_HARM = 0.1  # thinning is undone if it costs more, so that the report stays true


@dataclass(frozen=True)
class Weights:
    rules: Rules
    retained: Ints
    solution: Solution

    @property
    def solve(self) -> Solve:
        gap, rounds = self.solution.gap, self.solution.rounds
        status = "optimal" if gap <= _OPTIMAL_GAP else "inaccurate"
        return Solve(name="cvxpy (Clarabel)", status=status, gap=gap, rounds=rounds)


def solve_weights(
    whole: Fold, rough: Solution, held_out_loss: float, options: Options, threads: int
) -> Weights:
    """`rough` is the chosen solution, on the rows that compared the budgets."""
    if options.is_refined and len(rough.columns):
        noise, support = whole.noise(held_out_loss), whole.patterns_of(rough)
        loss = whole.garrote.loss
        in_scores = (
            2 * noise / float(np.mean(loss.variance(loss.mean(rough.scores)) @ loss.weights))
        )
        # Patterns that dwarf the noise and cancel each other leave no room for approximation.
        if np.square(rough.gamma * whole.scales[support]).sum() <= _MOST_VARIANCE * in_scores:
            gains, seed = _RULE_PRICE * in_scores / rough.gamma**2, options.random_state
            thinned = thin_rules(whole.rules, support, whole.data.bins, gains, seed, threads)
            weights = _solve(whole, rough, thinned, True, threads)
            if weights.solution.objective - rough.objective <= _MOST_HARM * noise:
                return weights
    is_pruned = options.is_refined or options.max_patterns is not None
    return _solve(whole, rough, whole.rules, is_pruned, threads)


def _solve(whole: Fold, rough: Solution, rules: Rules, is_pruned: bool, threads: int) -> Weights:
    """Pruning, where there was any, has the last word on which patterns may be retained."""
    data, support = whole.data, whole.patterns_of(rough)
    patterns = np.sort(support) if is_pruned else whole.eligible
    kind = RememberedDesign if is_pruned else StreamedDesign
    design = kind(rules, patterns, whole.scales[patterns], data.bins, threads)
    garrote = Garrote(design, data.loss, rules.n_patterns, whole.garrote.ridge)
    start = garrote.at(rough.budget, patterns.searchsorted(support), rough.gamma, rough.intercept)
    solution = garrote.solve(rough.budget, start, _WANTED_GAP, solve_with_cvxpy)
    if not solution.gap <= _FAILED_GAP:
        raise SolverError(
            f"The Garrote did not converge: its duality gap is {solution.gap:.2g} after "
            f"{solution.rounds} rounds. A smaller budget or ensemble makes it easier."
        )
    return Weights(rules, patterns[solution.columns], solution)
