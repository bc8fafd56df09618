"""Chooses the budget, and then how many patterns to keep, on folds that repeat the whole fit."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from forest_garrote.arrays import Floats
from forest_garrote.compiled import Result, in_threads
from forest_garrote.folds import Fold
from forest_garrote.garrote import ROUGH, Solution
from forest_garrote.pruning import prune

_STEP = 0.65
_PAPERS_LARGEST = 2.0
_PATIENCE = 3
_SHORTEST_PATH = 25  # in patterns: among the first few, held-out loss can rise before it falls
_PATTERN_PRICE = 8e-4  # under `auto`, the share of the noise that a pattern must be worth


@dataclass(frozen=True)
class Candidate:
    """One setting, solved on all rows and in each fold."""

    whole: Solution
    in_folds: Sequence[Solution]
    held_out_scores: Floats
    held_out_loss: float

    @property
    def size(self) -> int:
        return len(self.whole.columns)


@dataclass(frozen=True)
class Selection:
    chosen: Candidate
    path: Sequence[Candidate]
    """By ascending budget."""
    sizes: Sequence[Candidate]
    """At the chosen budget, by ascending number of patterns."""


class Selector:
    def __init__(self, whole: Fold, folds: Sequence[Fold], threads: int) -> None:
        self.whole, self.all, self.threads = whole, [whole, *folds], threads
        self.method, self.options = whole.method, whole.method.options
        self.held_loss = whole.sample.loss.on(np.concatenate([f.split.held for f in self.all]))

    def select(self, advance: Callable[[float], None]) -> Selection:
        if len(self.all) == 1:
            return Selection(self._settled(), [], [])
        path = list(self._walk(advance))
        if self.method.is_cross_validated:
            chosen = min(path, key=lambda point: point.held_out_loss)
        else:
            chosen = self._settled()
            by_budget = {point.whole.budget: point for point in [*path, chosen]}
            path = [by_budget[budget] for budget in sorted(by_budget)]
        sizes = [chosen, *self._shrink(chosen)][::-1]
        if self.method.is_refined:
            # Held-out loss is too noisy to rank neighbouring sizes, so it only sets the scale.
            price = _PATTERN_PRICE * self.whole.noise(chosen.held_out_loss)
            chosen = min(sizes, key=lambda point: point.whole.objective + price * point.size)
        return Selection(chosen, path, sizes)

    def _walk(self, advance: Callable[[float], None]) -> Iterator[Candidate]:
        """Raise the budget until held-out loss has stopped falling."""
        budgets = _budgets(self.whole, 4 if self.method.is_refined else 0)
        solutions = [fold.garrote.empty for fold in self.all]
        lowest, stalled = math.inf, 0
        for budget in budgets:
            solutions = self._each(partial(self._solve, budget), self.all, solutions)
            yield (candidate := self._pruned(solutions, self.options.max_patterns))
            advance(1 / len(budgets))
            size = max(len(solution.columns) for solution in solutions)
            is_stalled = size >= _SHORTEST_PATH and candidate.held_out_loss >= lowest
            stalled = stalled + 1 if is_stalled else 0
            lowest = min(lowest, candidate.held_out_loss)
            if stalled == _PATIENCE or size > self.method.longest_path:
                return

    def _settled(self) -> Candidate:
        """Under a rule that needs no held-out rows."""
        budget = self.options.budget
        solve = _match if isinstance(budget, str) else partial(self._solve, budget)
        starts = [fold.garrote.empty for fold in self.all]
        return self._pruned(self._each(solve, self.all, starts), self.options.max_patterns)

    def _solve(self, budget: float, fold: Fold, start: Solution) -> Solution:
        """A budget is per pattern, and one fit can have several times the patterns of another.

        So folds that choose the budget get the served model's total, and none ever gets more.
        """
        ratio = self.whole.rules.n_patterns / max(fold.rules.n_patterns, 1)
        if self.method.by_rule:  # its rules are scaled by their number already
            ratio = 1
        elif not self.method.is_cross_validated:
            ratio = min(ratio, 1)
        return fold.garrote.solve(budget * ratio, start, ROUGH)

    def _shrink(self, candidate: Candidate) -> Iterator[Candidate]:
        while candidate.size > 1:
            solutions = [candidate.whole, *candidate.in_folds]
            yield (candidate := self._pruned(solutions, int(0.85 * candidate.size)))

    def _pruned(self, solutions: Sequence[Solution], size: int | None) -> Candidate:
        def judge(fold: Fold, solution: Solution) -> tuple[Solution, Floats]:
            solution = prune(fold.garrote, solution, size)
            return solution, fold.held_out_scores(solution)

        (whole, *in_folds), scores = zip(*self._each(judge, self.all, solutions), strict=True)
        return Candidate(
            whole, in_folds, np.hstack(scores), self.held_loss.value(np.hstack(scores))
        )

    def _each(self, function: Callable[..., Result], *arguments: Sequence[Any]) -> list[Result]:
        return in_threads(lambda each: function(*each), zip(*arguments, strict=True), self.threads)


def _budgets(fold: Fold, steps_beyond: int = 0) -> list[float]:
    """Zero, then a geometric grid from where the gammas may sum to about one, up to 2 or beyond."""
    n_steps = math.ceil(math.log(_PAPERS_LARGEST * max(fold.rules.n_patterns, 1), 1 / _STEP))
    grid = _PAPERS_LARGEST * _STEP ** np.arange(n_steps, -1 - steps_beyond, -1)
    return [0.0, *(float(f"{budget:.3g}") for budget in grid)]


def _match(fold: Fold, start: Solution) -> Solution:
    """The smallest budget whose training loss is no higher than the ensemble's own."""
    goal = fold.garrote.loss.value(fold.ensemble_scores(fold.rows))
    low = high = start
    for budget in _budgets(fold):
        low, high = high, fold.garrote.solve(budget, high, ROUGH)
        if high.objective <= goal:
            break
    while high.objective <= goal and high.budget - low.budget > 1e-3 * high.budget + 1e-12:
        middle = fold.garrote.solve((low.budget + high.budget) / 2, low, ROUGH)
        low, high = (low, middle) if middle.objective <= goal else (middle, high)
    return high
