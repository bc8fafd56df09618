"""The served weights: cvxpy's solution on all rows, at the budget that the folds chose."""

from dataclasses import dataclass

import numpy as np

from forest_garrote.arrays import Ints
from forest_garrote.errors import SolverError
from forest_garrote.model.report import Solve
from forest_garrote.training.garrote.design import RememberedDesign, StreamedDesign
from forest_garrote.training.garrote.quadratic import solve_with_cvxpy
from forest_garrote.training.garrote.rules import Rules
from forest_garrote.training.garrote.solver import Garrote, Solution
from forest_garrote.training.run import Run
from forest_garrote.training.selection.budget import Selection

_WANTED_GAP = 1e-7
_OPTIMAL_GAP = 1e-6
_FAILED_GAP = 1e-2


@dataclass(frozen=True)
class Weights:
    rules: Rules
    retained: Ints
    solution: Solution

    @property
    def retained_rules(self) -> Rules:
        """The retained patterns alone, in the order of their gammas."""
        starts = self.rules.starts
        spans = [np.arange(starts[pattern], starts[pattern + 1]) for pattern in self.retained]
        return self.rules.part(np.concatenate([starts[:0], *spans]))

    @property
    def weighed_rules(self) -> Rules:
        return self.rules.weighed(self.retained, self.solution.gamma, self.solution.intercept)

    @property
    def solve(self) -> Solve:
        gap, rounds = self.solution.gap, self.solution.rounds
        status = "optimal" if gap <= _OPTIMAL_GAP else "inaccurate"
        return Solve(name="cvxpy (Clarabel)", status=status, gap=gap, rounds=rounds)


def solve_weights(run: Run, selection: Selection, *, is_pruned: bool) -> Weights:
    """Solve the chosen model exactly. If it `is_pruned`, no other pattern may join it."""
    whole, rough = selection.whole, selection.chosen.whole
    data, rules, support = whole.data, whole.rules, whole.patterns_of(rough)
    patterns = np.sort(support) if is_pruned else whole.eligible
    kind = RememberedDesign if is_pruned else StreamedDesign
    design = kind(rules, patterns, whole.scales[patterns], data.bins, run.threads)
    garrote = Garrote(design, data.loss, rules.n_patterns)
    start = garrote.at(rough.budget, patterns.searchsorted(support), rough.gamma, rough.intercept)
    solution = garrote.solve(rough.budget, start, _WANTED_GAP, solve_with_cvxpy)
    if not solution.gap <= _FAILED_GAP:
        raise SolverError(
            f"The Garrote did not converge: its duality gap is {solution.gap:.2g} after "
            f"{solution.rounds} rounds. A smaller budget or ensemble makes it easier."
        )
    return Weights(rules, patterns[solution.columns], solution)
