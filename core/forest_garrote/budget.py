"""Chooses the budget, and then how many patterns to keep, on folds that repeat the whole fit."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from forest_garrote.arrays import Floats
from forest_garrote.compiled import Result, in_threads
from forest_garrote.folds import Fold
from forest_garrote.garrote import ROUGH, Solution
from forest_garrote.options import Options
from forest_garrote.pruning import prune

RIDGE = 3.0
"""Under `auto`, each pattern is drawn to zero as if by this many rows."""
_PRICE = 0.001  # under `auto`, the share of the held-out loss that a pattern must save
_STEP = 0.65
_LARGEST = {"cv": 2.0, "match": 2.0, "auto": 2.0 / _STEP**3}
_PATIENCE = 3
_MOST_PATTERNS = 200  # the path ends past this many, unless it is on its way to a given budget


@dataclass(frozen=True)
class Candidate:
    """One setting, solved on all rows and in each fold."""

    whole: Solution
    in_folds: Sequence[Solution]
    held_out_scores: Floats
    held_out_loss: float
    is_limited: bool
    """Whether a limit on the number of patterns applies, so that no others may join."""


@dataclass(frozen=True)
class Selection:
    chosen: Candidate
    path: Sequence[Candidate]
    """By ascending budget."""
    sizes: Sequence[Candidate]
    """At the chosen budget, by ascending number of patterns."""


class Selector:
    def __init__(self, whole: Fold, folds: Sequence[Fold], options: Options, threads: int) -> None:
        self.whole, self.folds, self.options, self.threads = whole, folds, options, threads
        self.all = [whole, *folds]
        self.held = np.concatenate([fold.split.held for fold in self.all])
        self.held_loss = whole.sample.loss.on(self.held)

    def select(self, report: Callable[[float], None]) -> Selection:
        rule = self.options.budget
        path = list(self._walk(report)) if self.folds else []
        if rule in ("cv", "auto") and path:
            chosen = min(path, key=self._priced if rule == "auto" else _held_out_loss)
        else:
            chosen = self._capped(self._each(self._settle, self.all))
            others = [point for point in path if point.whole.budget != chosen.whole.budget]
            path = sorted([*others, chosen], key=lambda point: point.whole.budget) if path else []
        sizes = [chosen, *self._shrink(chosen)][::-1] if self.folds else []
        if rule == "auto" and sizes:
            chosen = min(sizes, key=self._priced)
        return Selection(chosen, path, sizes)

    def _priced(self, candidate: Candidate) -> float:
        return math.log(candidate.held_out_loss + 1e-9) + _PRICE * min(
            len(candidate.whole.columns), 60
        )

    def _walk(self, report: Callable[[float], None]) -> Iterator[Candidate]:
        """Raise the budget until held-out loss has stopped falling."""
        rule = self.options.budget
        budgets = _budgets(self.whole, _LARGEST[rule] if isinstance(rule, str) else 2.0)
        solutions = [fold.garrote.empty for fold in self.all]
        lowest, stalled = math.inf, 0
        for budget in budgets:
            solutions = self._each(
                lambda fold, start, budget=budget: fold.garrote.solve(budget, start, ROUGH),
                self.all,
                solutions,
            )
            yield (candidate := self._capped(solutions))
            report(1 / len(budgets))
            is_started = budget * self.whole.rules.n_patterns >= 50
            stalled = stalled + 1 if is_started and candidate.held_out_loss >= lowest else 0
            lowest = min(lowest, candidate.held_out_loss)
            if stalled == _PATIENCE or len(solutions[0].columns) > _MOST_PATTERNS:
                return

    def _settle(self, fold: Fold) -> Solution:
        """The solution under a rule that needs no held-out rows."""
        if isinstance(self.options.budget, str):
            return _match(fold)
        return fold.garrote.solve(self.options.budget, fold.garrote.empty, ROUGH)

    def _shrink(self, candidate: Candidate) -> Iterator[Candidate]:
        while (size := len(candidate.whole.columns)) > 1:
            candidate = self._pruned([candidate.whole, *candidate.in_folds], int(0.85 * size))
            yield candidate

    def _capped(self, solutions: Sequence[Solution]) -> Candidate:
        return self._pruned(solutions, self.options.max_patterns)

    def _pruned(self, solutions: Sequence[Solution], size: int | None) -> Candidate:
        whole, *in_folds = self._each(
            lambda fold, s: prune(fold.garrote, s, size), self.all, solutions
        )
        scores = np.hstack(self._each(Fold.held_out_scores, self.all, [whole, *in_folds]))
        return Candidate(whole, in_folds, scores, self.held_loss.value(scores), size is not None)

    def _each(self, function: Callable[..., Result], *arguments: Sequence[Any]) -> list[Result]:
        return in_threads(lambda each: function(*each), zip(*arguments, strict=True), self.threads)


def _held_out_loss(candidate: Candidate) -> float:
    return candidate.held_out_loss


def _budgets(fold: Fold, largest: float) -> list[float]:
    """Zero, then a geometric grid that starts where the gammas may sum to about one."""
    n_steps = math.ceil(math.log(largest * max(fold.rules.n_patterns, 1), 1 / _STEP))
    return [0.0, *(float(f"{largest * _STEP**step:.3g}") for step in range(n_steps, -1, -1))]


def _match(fold: Fold) -> Solution:
    """The smallest budget whose training loss is no higher than the ensemble's own."""
    garrote = fold.garrote
    goal = garrote.loss.value(fold.ensemble_scores(fold.rows))
    low = high = garrote.empty
    for budget in _budgets(fold, _LARGEST["match"]):
        low, high = high, garrote.solve(budget, high, ROUGH)
        if high.objective <= goal:
            break
    while high.objective <= goal and high.budget - low.budget > 1e-3 * high.budget:
        middle = garrote.solve((low.budget + high.budget) / 2, low, ROUGH)
        low, high = (low, middle) if middle.objective <= goal else (middle, high)
    return high
