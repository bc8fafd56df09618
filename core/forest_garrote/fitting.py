"""The one fit behind the estimators, the command line and the training job."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, get_args

import numpy as np
from threadpoolctl import ThreadpoolController

from forest_garrote.arrays import Floats, Ints
from forest_garrote.budget import RIDGE, Candidate, Selector
from forest_garrote.checks import check_options, weigh_classes
from forest_garrote.compiled import count_threads, in_threads
from forest_garrote.dataset import Dataset
from forest_garrote.ensembles.builtin import BuiltinEnsemble
from forest_garrote.ensembles.given import GivenEnsemble
from forest_garrote.ensembles.trees import Trees
from forest_garrote.errors import SolverError
from forest_garrote.folds import Fold, Split, make_splits
from forest_garrote.garrote import Garrote, Solution
from forest_garrote.intervals import rank_residuals
from forest_garrote.losses import Loss
from forest_garrote.model import Model
from forest_garrote.options import EnsembleName, Options
from forest_garrote.progress import OnProgress, Progress
from forest_garrote.publishing import publish, summarise_variables
from forest_garrote.quadratic import solve_with_cvxpy
from forest_garrote.report import PathPoint, Reduction, Report, Scores, Solve
from forest_garrote.rules import extract_rules
from forest_garrote.sample import Sample, thin
from forest_garrote.scoring import score, to_error
from forest_garrote.summarising import summarise

_GAP = 1e-7
_FAILED_GAP = 1e-2
_BOOSTING_LEAD = 1.05
_ROWS_SCORED = 100_000


def fit(
    dataset: Dataset,
    options: Options,
    *,
    estimator: Any = None,
    by_rule: bool = False,
    n_jobs: int | None = None,
    progress: OnProgress | None = None,
) -> Model:
    """`estimator` is a user's own ensemble, to take the place of `options.ensemble`."""
    check_options(dataset, options)
    threads = count_threads(n_jobs)
    names = get_args(EnsembleName) if options.ensemble == "auto" else [options.ensemble]
    tracker = Progress(progress, total=20 * len(names) + 4)
    # One thread in BLAS leaves the cores to the folds, and makes sums the same on any machine size.
    with _thread_pools().limit(limits=1, user_api="blas"):
        with tracker.stage("encoding", 1):
            sample = Sample.of(replace(dataset, weights=weigh_classes(dataset, options)))
        trials = [
            _try(estimator if estimator is not None else name, sample, options, threads, tracker)
            for name in names
        ]
        best = min(trials, key=lambda trial: trial.rank)
        with tracker.stage("solving", 2):
            retained, solution = _solve(best.whole, best.chosen, threads)
        return _assemble(best, trials, retained, solution, options, tracker)


@cache
def _thread_pools() -> Any:
    return ThreadpoolController()


@dataclass(frozen=True)
class _Trial:
    """What is kept of one ensemble's folds."""

    name: str
    whole: Fold
    chosen: Candidate
    held_loss: Loss
    held_out: Scores | None
    path: tuple[PathPoint, ...]
    sizes: tuple[PathPoint, ...]

    @property
    def rank(self) -> float:
        """Held-out error is noisy and boosting is usually best, so another must beat it clearly."""
        return self.chosen.held_out_loss / (_BOOSTING_LEAD if self.name == "boosting" else 1)


def _try(source: Any, sample: Sample, options: Options, threads: int, tracker: Progress) -> _Trial:
    """Run the pipeline on all rows and in each fold, and choose the budget."""
    everything = Split(np.arange(len(sample)), np.empty(0, np.int64))
    splits = [everything, *make_splits(sample, options)]
    ridge = RIDGE if options.budget == "auto" else 0.0

    with tracker.stage("trees", 9) as advance:
        ensemble = (
            BuiltinEnsemble(source, options, sample, threads)
            if isinstance(source, str)
            else GivenEnsemble(source, options, sample)
        )

        def grow(split: Split) -> tuple[Sample, Split, Trees]:
            if split is everything and isinstance(ensemble, GivenEnsemble) and ensemble.is_frozen:
                own_sample, trees = ensemble.thaw(sample)
            else:
                own_sample, trees = (
                    sample,
                    ensemble.grow(sample, split.train, -(-threads // len(splits))),
                )
            advance(1 / len(splits))
            return own_sample, split, trees

        grown = in_threads(grow, splits, threads)

    with tracker.stage("patterns", 4) as advance:

        def decompose(sample: Sample, split: Split, trees: Trees) -> Fold:
            rules = extract_rules(trees, sample.encoding, options.max_degree)
            fold = Fold(sample, split, trees, rules, options, ridge)
            advance(1 / len(splits))
            return fold

        whole, *folds = in_threads(lambda each: decompose(*each), grown, threads)

    with tracker.stage("budget", 7) as advance:
        selector = Selector(whole, folds, options, threads)
        selection = selector.select(advance)
        loss, held_out = selector.held_loss, None
        if folds:
            own_scores = np.hstack([fold.ensemble_scores(fold.split.held) for fold in folds])
            held_out = _compare(selection.chosen.held_out_scores, own_scores, loss, sample.unit)
    path, sizes = _points(selection.path, whole, loss), _points(selection.sizes, whole, loss)
    return _Trial(ensemble.name, whole, selection.chosen, loss, held_out, path, sizes)


def _compare(garrote: Floats, ensemble: Floats, loss: Loss, unit: float) -> Scores:
    return Scores(garrote=score(garrote, loss, unit), ensemble=score(ensemble, loss, unit))


def _points(candidates: Sequence[Candidate], whole: Fold, loss: Loss) -> tuple[PathPoint, ...]:
    return tuple(
        PathPoint(
            budget=candidate.whole.budget,
            patterns=len(candidate.whole.columns),
            variables=whole.count_columns(whole.garrote.design.patterns[candidate.whole.columns]),
            held_out_error=to_error(candidate.held_out_loss, loss, whole.sample.unit),
        )
        for candidate in candidates
    )


def _solve(whole: Fold, chosen: Candidate, threads: int) -> tuple[Ints, Solution]:
    """The served weights: cvxpy's, on all rows, over every pattern that pruning has not ruled out."""
    rough = chosen.whole
    support = whole.garrote.design.patterns[rough.columns]
    patterns = np.sort(support) if chosen.is_limited else whole.eligible
    design = whole.design_on(whole.split.train, patterns, threads)
    garrote = Garrote(design, whole.sample.loss, whole.ridge)
    start = garrote.at(rough.budget, patterns.searchsorted(support), rough.gamma, rough.intercept)
    solution = garrote.solve(rough.budget, start, _GAP, solve_with_cvxpy)
    if not solution.gap <= _FAILED_GAP:
        raise SolverError(
            f"The Garrote did not converge: its duality gap is {solution.gap:.2g} after "
            f"{solution.rounds} rounds. A smaller budget or ensemble makes it easier."
        )
    return patterns[solution.columns], solution


def _assemble(
    trial: _Trial,
    trials: Sequence[_Trial],
    retained: Ints,
    solution: Solution,
    options: Options,
    tracker: Progress,
) -> Model:
    whole, sample, rules = trial.whole, trial.whole.sample, trial.whole.rules
    dataset = sample.dataset
    with tracker.stage("publishing", 1):
        intercept, patterns = publish(sample, rules, retained, solution.gamma, solution.intercept)
        variables = summarise_variables(
            patterns, sample.encoding.features, (dataset.classes or [None])[-1]
        )
        summaries = summarise(sample, rules, patterns, variables)
        rows = thin(whole.split.train, _ROWS_SCORED)
        training = _compare(
            solution.scores[:, rows], whole.ensemble_scores(rows), sample.loss.on(rows), sample.unit
        )
    residuals: tuple[float, ...] = ()
    if dataset.classes is None and trial.held_out:
        misses = (trial.held_loss.targets - trial.chosen.held_out_scores)[0] * sample.unit
        residuals = rank_residuals(misses, trial.held_loss.weights)
    warnings = list(dataset.warnings)
    if solution.gap > 10 * _GAP:
        warnings.append(f"The solver stopped at a duality gap of {solution.gap:.2g}.")
    report = Report(
        ensemble=trial.name,
        n_trees=len(whole.trees),
        n_rows=len(sample),
        metric="mse" if dataset.classes is None else "log_loss",
        held_out=trial.held_out,
        training=training,
        patterns=Reduction(before=rules.n_patterns, after=len(patterns)),
        rules=Reduction(before=len(rules.weights), after=sum(p.n_rules for p in patterns)),
        variables=Reduction(
            before=whole.count_columns(np.arange(rules.n_patterns)), after=len(variables)
        ),
        budget=solution.budget,
        budget_rule=options.budget if isinstance(options.budget, str) else "fixed",
        path=trial.path,
        sizes=trial.sizes,
        candidates={t.name: t.held_out.garrote.error for t in trials if t.held_out}
        if len(trials) > 1
        else None,
        solver=Solve(
            name="cvxpy (Clarabel)",
            status="optimal" if solution.gap <= 10 * _GAP else "inaccurate",
            gap=solution.gap,
            rounds=solution.rounds,
        ),
        seconds=tracker.finish(),
    )
    return Model(
        target=dataset.target,
        classes=dataset.classes,
        features=sample.encoding.features,
        intercept=intercept[0] if len(intercept) == 1 else tuple(intercept),
        variables=variables,
        patterns=patterns,
        residuals=residuals,
        summaries=summaries,
        options=options,
        report=report,
        warnings=tuple(warnings),
    )
