"""The served weights: cvxpy's solution on all rows, at the budget that a trial chose."""

from dataclasses import dataclass

import numpy as np

from forest_garrote.arrays import Ints
from forest_garrote.design import RememberedDesign, StreamedDesign
from forest_garrote.errors import SolverError
from forest_garrote.garrote import Garrote, Solution
from forest_garrote.quadratic import solve_with_cvxpy
from forest_garrote.report import Solve
from forest_garrote.rules import Rules
from forest_garrote.thinning import thin_rules
from forest_garrote.trial import Trial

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


def solve_weights(trial: Trial, threads: int) -> Weights:
    whole, chosen = trial.whole, trial.chosen
    if whole.method.is_refined and chosen.size and not _cancels_too_finely(trial):
        weights = _solve(trial, _thinned(trial, threads), threads)
        harm = weights.solution.objective - chosen.whole.objective
        if harm <= _MOST_HARM * whole.noise(chosen.held_out_loss):
            return weights
    return _solve(trial, whole.rules, threads)


def _cancels_too_finely(trial: Trial) -> bool:
    """Patterns that dwarf the noise and cancel each other leave no room for approximation."""
    whole, rough = trial.whole, trial.chosen.whole
    variances = np.square(rough.gamma * whole.scales[whole.patterns_of(rough)])
    return bool(variances.sum() > _MOST_VARIANCE * _noise_in_scores(trial))


def _noise_in_scores(trial: Trial) -> float:
    """The noise as a variance of the scores."""
    loss, scores = trial.whole.garrote.loss, trial.chosen.whole.scores
    curvature = float(np.mean(loss.variance(loss.mean(scores)) @ loss.weights))
    return 2 * trial.whole.noise(trial.chosen.held_out_loss) / curvature


def _solve(trial: Trial, rules: Rules, threads: int) -> Weights:
    whole, rough = trial.whole, trial.chosen.whole
    sample, method, support = whole.sample, whole.method, whole.patterns_of(rough)
    patterns = np.sort(support) if method.limits_size else whole.eligible
    kind = RememberedDesign if method.limits_size else StreamedDesign
    design = kind(rules, patterns, whole.scales[patterns], sample.bins, threads)
    garrote = Garrote(design, sample.loss, whole.ridge)
    start = garrote.at(rough.budget, patterns.searchsorted(support), rough.gamma, rough.intercept)
    solution = garrote.solve(rough.budget, start, _WANTED_GAP, solve_with_cvxpy)
    if not solution.gap <= _FAILED_GAP:
        raise SolverError(
            f"The Garrote did not converge: its duality gap is {solution.gap:.2g} after "
            f"{solution.rounds} rounds. A smaller budget or ensemble makes it easier."
        )
    return Weights(rules, patterns[solution.columns], solution)


def _thinned(trial: Trial, threads: int) -> Rules:
    whole, rough = trial.whole, trial.chosen.whole
    min_gains = _RULE_PRICE * _noise_in_scores(trial) / rough.gamma**2
    seed = whole.method.options.random_state
    return thin_rules(
        whole.rules, whole.patterns_of(rough), whole.sample.bins, min_gains, seed, threads
    )
