"""Chooses the budget, and then how many patterns to keep, on folds that repeat the whole fit."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from forest_garrote.arrays import Floats
from forest_garrote.jit import Result, in_threads
from forest_garrote.losses import Loss
from forest_garrote.model.options import Options
from forest_garrote.model.report import PathPoint
from forest_garrote.training.ensembles.growing import Grown
from forest_garrote.training.garrote.solver import ROUGH, Garrote, Solution
from forest_garrote.training.selection.folds import Fold
from forest_garrote.training.selection.pruning import prune

_STEP = 0.65
_PAPERS_LARGEST = 2.0
_NEAR_ONE = [0.0, 0.05, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 1.0, 1.15, 1.4]  # for a student
_PATIENCE = 3
_SHORTEST_PATH = 25  # in patterns: among the first few, held-out loss can rise before it falls
_LONGEST_PATH, _LONGEST_LASSO_PATH = 220, 600
# Under `auto` a pattern must be worth these shares of the noise, and of a constant model's loss.
_OF_NOISE, _OF_ALL = 6e-4, 6e-5
# Each fold has patterns of its own, so its loss says only roughly what a served pattern is worth.
_TRUST_IN_FOLDS = 0.7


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

    @property
    def blended_loss(self) -> float:
        return _TRUST_IN_FOLDS * self.held_out_loss + (1 - _TRUST_IN_FOLDS) * self.whole.objective


@dataclass(frozen=True)
class Selection:
    whole: Fold
    """The patterns that were chosen from, on all rows."""
    chosen: Candidate
    held_loss: Loss
    """On the rows that the folds held out, in the order of their scores."""
    path: tuple[PathPoint, ...]
    """By ascending budget."""
    sizes: tuple[PathPoint, ...]
    """At the chosen budget, by ascending number of patterns."""


class Selector:
    """The first of the folds holds all rows. `by_rule` says that each pattern is a single rule."""

    def __init__(
        self, folds: Sequence[Fold], options: Options, by_rule: bool, threads: int
    ) -> None:
        self.folds, self.whole, self.options, self.threads = folds, folds[0], options, threads
        self.garrotes = [fold.garrote for fold in folds]
        self.longest_path = _LONGEST_LASSO_PATH if by_rule else _LONGEST_PATH
        self.held_loss = self.whole.data.loss.on(np.concatenate([f.split.held for f in folds]))

    def select(self, ensembles: Sequence[Grown], advance: Callable[[float], None]) -> Selection:
        if len(self.folds) == 1:
            return Selection(self.whole, self._settled(ensembles), self.held_loss, (), ())
        path = list(self._walk(advance))
        if self.options.is_refined:
            chosen = min(path, key=lambda point: point.blended_loss)
        elif self.options.is_cross_validated:
            chosen = min(path, key=lambda point: point.held_out_loss)
        else:
            chosen = self._settled(ensembles)
            by_budget = {point.whole.budget: point for point in [*path, chosen]}
            path = [by_budget[budget] for budget in sorted(by_budget)]
        sizes = [chosen, *self._shrink(chosen)][::-1]
        if self.options.is_refined:
            price = _OF_NOISE * self.whole.noise(chosen.held_out_loss)
            price += _OF_ALL * self.garrotes[0].empty.objective
            chosen = min(sizes, key=lambda point: point.blended_loss + price * point.size)
        return Selection(
            self.whole, chosen, self.held_loss, self._points(path), self._points(sizes)
        )

    def _walk(self, advance: Callable[[float], None]) -> Iterator[Candidate]:
        """Raise the budget. Among many patterns, stop when held-out loss no longer falls."""
        is_refined = self.options.is_refined
        budgets = _NEAR_ONE if is_refined else _budgets(self.garrotes[0].n_patterns)
        solutions = [garrote.empty for garrote in self.garrotes]
        lowest, stalled = math.inf, 0
        for budget in budgets:
            solutions = self._each(partial(_solve, budget), self.garrotes, solutions)
            yield (candidate := self._pruned(solutions, self.options.max_patterns))
            advance(1 / len(budgets))
            size = max(len(solution.columns) for solution in solutions)
            is_stalled = size >= _SHORTEST_PATH and candidate.held_out_loss >= lowest
            stalled = stalled + 1 if is_stalled else 0
            lowest = min(lowest, candidate.held_out_loss)
            if not is_refined and (stalled == _PATIENCE or size > self.longest_path):
                return

    def _settled(self, ensembles: Sequence[Grown]) -> Candidate:
        """Under a rule that needs no held-out rows."""
        if isinstance(budget := self.options.budget, str):
            solutions = self._each(_match, self.folds, ensembles)
        else:
            starts = [garrote.empty for garrote in self.garrotes]
            solutions = self._each(partial(_solve, budget), self.garrotes, starts)
        return self._pruned(solutions, self.options.max_patterns)

    def _shrink(self, candidate: Candidate) -> Iterator[Candidate]:
        while candidate.size > 1:
            solutions = [candidate.whole, *candidate.in_folds]
            yield (candidate := self._pruned(solutions, int(0.85 * candidate.size)))

    def _pruned(self, solutions: Sequence[Solution], size: int | None) -> Candidate:
        def judge(fold: Fold, solution: Solution) -> tuple[Solution, Floats]:
            solution = prune(fold.garrote, solution, size)
            return solution, fold.held_out_scores(solution)

        (whole, *in_folds), scores = zip(*self._each(judge, self.folds, solutions), strict=True)
        return Candidate(
            whole, in_folds, np.hstack(scores), self.held_loss.value(np.hstack(scores))
        )

    def _points(self, candidates: Sequence[Candidate]) -> tuple[PathPoint, ...]:
        return tuple(
            PathPoint(
                budget=candidate.whole.budget,
                patterns=candidate.size,
                variables=self.whole.count_columns(candidate.whole),
                held_out_error=self.held_loss.error(candidate.held_out_loss),
            )
            for candidate in candidates
        )

    def _each(self, function: Callable[..., Result], *arguments: Sequence[Any]) -> list[Result]:
        return in_threads(lambda each: function(*each), zip(*arguments, strict=True), self.threads)


def _solve(budget: float, garrote: Garrote, start: Solution) -> Solution:
    return garrote.solve(budget, start, ROUGH)


def _budgets(n_patterns: int) -> list[float]:
    """Zero, then a geometric grid from where the gammas may sum to about one, up to 2."""
    n_steps = math.ceil(math.log(_PAPERS_LARGEST * max(n_patterns, 1), 1 / _STEP))
    grid = _PAPERS_LARGEST * _STEP ** np.arange(n_steps, -1, -1)
    return [0.0, *(float(f"{budget:.3g}") for budget in grid)]


def _match(fold: Fold, ensemble: Grown) -> Solution:
    """The smallest budget whose training loss is no higher than the ensemble's own."""
    garrote, own = fold.garrote, fold.rules.n_patterns
    goal = garrote.loss.value(ensemble.scores(fold.rows))
    low = high = garrote.empty
    for budget in _budgets(own):  # which may reach 2 on the fold's own patterns, however many
        low, high = high, _solve(budget * (own / max(garrote.n_patterns, 1)), garrote, high)
        if high.objective <= goal:
            break
    while high.objective <= goal and high.budget - low.budget > 1e-3 * high.budget + 1e-12:
        middle = _solve((low.budget + high.budget) / 2, garrote, low)
        low, high = (low, middle) if middle.objective <= goal else (middle, high)
    return high
