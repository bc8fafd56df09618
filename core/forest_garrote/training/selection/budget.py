"""Chooses the budget, and then how many patterns to keep, on folds that repeat the whole fit."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from forest_garrote.arrays import Floats
from forest_garrote.losses import Loss
from forest_garrote.model.report import PathPoint
from forest_garrote.training import tuning
from forest_garrote.training.ensembles.growing import Grown
from forest_garrote.training.garrote.solver import ROUGH, Solution
from forest_garrote.training.run import Run
from forest_garrote.training.sampling import PerSplit
from forest_garrote.training.selection.folds import Fold
from forest_garrote.training.selection.pruning import prune


@dataclass(frozen=True)
class Trial:
    """One setting, solved on all rows and in each fold."""

    solutions: PerSplit[Solution]
    held_out_scores: Floats
    held_out_loss: float
    most_solved: int
    """The most patterns that any split had before pruning."""

    @property
    def whole(self) -> Solution:
        return self.solutions.whole

    @property
    def size(self) -> int:
        return len(self.whole.columns)


@dataclass(frozen=True)
class Selection:
    folds: PerSplit[Fold]
    """The patterns that were chosen from."""
    chosen: Trial
    held_loss: Loss
    """On the rows that the folds held out, in the order of their scores."""
    path: tuple[PathPoint, ...]
    """By ascending budget."""
    sizes: tuple[PathPoint, ...]
    """At the chosen budget, by ascending number of patterns."""

    @property
    def whole(self) -> Fold:
        return self.folds.whole


def select_by_budget(
    run: Run,
    folds: PerSplit[Fold],
    ensembles: PerSplit[Grown],
    advance: Callable[[float], None],
    by_rule: bool = False,
) -> Selection:
    """Select as the paper does: the budget alone decides which patterns stay."""
    selector, longest = (
        _Selector(run, folds),
        tuning.LONGEST_LASSO_PATH if by_rule else tuning.LONGEST_PATH,
    )
    path = list(
        _while_better(selector.walk(_budgets(folds.whole.garrote.n_patterns), advance), longest)
    )
    if run.options.is_cross_validated:
        chosen = min(path, key=lambda trial: trial.held_out_loss)
    else:
        chosen = selector.as_asked(ensembles)
    return selector.finish(chosen, [*path, chosen], selector.shrink(chosen))


def select_by_size(
    run: Run, folds: PerSplit[Fold], ensembles: PerSplit[Grown], advance: Callable[[float], None]
) -> Selection:
    """Select among a student's patterns: first the budget, and then the size."""
    selector = _Selector(run, folds)
    path = list(selector.walk(tuning.STUDENT_BUDGETS, advance))
    if not run.options.is_cross_validated:
        chosen = selector.as_asked(ensembles)
        return selector.finish(chosen, [*path, chosen], selector.shrink(chosen))
    best = min(path, key=selector.blended_loss)
    sizes, (of_noise, of_all) = selector.shrink(best), tuning.SIZE_PENALTY
    penalty = of_noise * folds.whole.noise(best.held_out_loss)
    penalty += of_all * folds.whole.garrote.empty.objective
    chosen = min(
        sizes,
        key=lambda trial: selector.blended_loss(trial) + penalty * math.log2(max(trial.size, 1)),
    )
    return selector.finish(chosen, path, sizes)


class _Selector:
    def __init__(self, run: Run, folds: PerSplit[Fold]) -> None:
        self.run, self.folds = run, folds
        self.empty = PerSplit.of(fold.garrote.empty for fold in folds)
        self.held_loss = run.data.loss.on(run.held_rows)

    def walk(self, budgets: Sequence[float], advance: Callable[[float], None]) -> Iterator[Trial]:
        """Solve each budget in turn, starting from the last. Without folds there is no path."""
        solutions = self.empty
        for budget in budgets if self.folds.folds else ():
            solutions = self.run.each(partial(_solve, budget), self.folds, solutions)
            yield self._pruned(solutions, self.run.options.max_patterns)
            advance(1 / len(budgets))

    def as_asked(self, ensembles: PerSplit[Grown]) -> Trial:
        """Solve at a budget that needs no held-out rows: a number, or `match`."""
        if isinstance(budget := self.run.options.budget, str):
            solutions = self.run.each(_match, self.folds, ensembles)
        else:
            solutions = self.run.each(partial(_solve, budget), self.folds, self.empty)
        return self._pruned(solutions, self.run.options.max_patterns)

    def shrink(self, trial: Trial) -> list[Trial]:
        """Return ever larger prunings of a trial, which end with the trial itself."""
        trials = [trial]
        while self.folds.folds and trials[-1].size > 1:
            trials.append(self._pruned(trials[-1].solutions, int(0.85 * trials[-1].size)))
        return trials[::-1]

    def blended_loss(self, trial: Trial) -> float:
        """Return a mean of its held-out and its training loss."""
        trust, training = (
            tuning.TRUST_IN_FOLDS,
            self.folds.whole.garrote.loss.value(trial.whole.scores),
        )
        return trust * trial.held_out_loss + (1 - trust) * training

    def finish(self, chosen: Trial, path: Sequence[Trial], sizes: Sequence[Trial]) -> Selection:
        by_budget = {trial.whole.budget: trial for trial in path}
        path = [by_budget[budget] for budget in sorted(by_budget)]
        points = self._points(path), self._points(sizes)
        return Selection(self.folds, chosen, self.held_loss, *points)

    def _pruned(self, solutions: PerSplit[Solution], size: int | None) -> Trial:
        pruned = self.run.each(lambda f, s: prune(f.garrote, s, size), self.folds, solutions)
        scores = np.hstack([*self.run.each(Fold.held_out_scores, self.folds, pruned)])
        most_solved = max(len(solution.columns) for solution in solutions)
        return Trial(pruned, scores, self.held_loss.value(scores), most_solved)

    def _points(self, trials: Sequence[Trial]) -> tuple[PathPoint, ...]:
        return tuple(
            PathPoint(
                budget=trial.whole.budget,
                patterns=trial.size,
                variables=self.folds.whole.count_columns(trial.whole),
                held_out_error=self.held_loss.error(trial.held_out_loss),
            )
            for trial in trials
            if self.folds.folds
        )


def _while_better(path: Iterable[Trial], longest: int) -> Iterator[Trial]:
    """Follow a path until it has many patterns and its held-out loss no longer falls."""
    lowest, n_stalled = math.inf, 0
    for trial in path:
        yield trial
        is_stalled = trial.most_solved >= tuning.SHORTEST_PATH and trial.held_out_loss >= lowest
        n_stalled = n_stalled + 1 if is_stalled else 0
        lowest = min(lowest, trial.held_out_loss)
        if n_stalled == tuning.PATH_PATIENCE or trial.most_solved > longest:
            return


def _solve(budget: float, fold: Fold, start: Solution) -> Solution:
    return fold.garrote.solve(budget, start, ROUGH)


def _budgets(n_patterns: int) -> list[float]:
    """Return zero, and a geometric grid from where the gammas may sum to about one."""
    largest, step = tuning.LARGEST_BUDGET, tuning.BUDGET_STEP
    n_steps = math.ceil(math.log(largest * max(n_patterns, 1), 1 / step))
    return [0.0, *(float(f"{b:.3g}") for b in largest * step ** np.arange(n_steps, -1, -1))]


def _match(fold: Fold, ensemble: Grown) -> Solution:
    """Return the solution at the smallest budget whose training loss is at most the ensemble's."""
    garrote, n_offered = fold.garrote, fold.rules.n_patterns
    goal = garrote.loss.value(ensemble.scores(fold.rows))
    low = high = garrote.empty
    for budget in _budgets(n_offered):  # which may reach 2 on the fold's own patterns, however many
        low, high = high, _solve(budget * (n_offered / max(garrote.n_patterns, 1)), fold, high)
        if high.objective <= goal:
            break
    while high.objective <= goal and high.budget - low.budget > 1e-3 * high.budget + 1e-12:
        middle = _solve((low.budget + high.budget) / 2, fold, low)
        low, high = (low, middle) if middle.objective <= goal else (middle, high)
    return high
