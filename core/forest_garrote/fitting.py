"""The one fit behind the estimators, the command line and the training job."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from typing import Any, get_args

import numpy as np
from threadpoolctl import ThreadpoolController

from forest_garrote.checks import check_options, weigh_classes
from forest_garrote.compiled import count_threads
from forest_garrote.dataset import Dataset
from forest_garrote.intervals import rank_residuals
from forest_garrote.method import Method
from forest_garrote.model import Model
from forest_garrote.options import EnsembleName, Options
from forest_garrote.patterns import Pattern
from forest_garrote.progress import OnProgress, Progress
from forest_garrote.publishing import publish, summarise_variables
from forest_garrote.report import Reduction, Report, Scores
from forest_garrote.sample import Sample, thin
from forest_garrote.scoring import compare
from forest_garrote.summarising import summarise
from forest_garrote.trial import WORK, Trial, run_trial
from forest_garrote.weights import Weights, solve_weights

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
    """`estimator` is a user's own ensemble, which takes the place of `options.ensemble`."""
    check_options(dataset, options)
    method, threads = Method(options, by_rule), count_threads(n_jobs)
    names = get_args(EnsembleName) if options.ensemble == "auto" else [options.ensemble]
    sources = names if estimator is None else [estimator]
    clock = Progress(progress, total=WORK * len(sources) + 4)
    # One thread in BLAS leaves the cores to the folds, and keeps the order of its sums fixed.
    with _thread_pools().limit(limits=1, user_api="blas"):
        with clock.stage("encoding", 1):
            sample = Sample.of(replace(dataset, weights=weigh_classes(dataset, options)))
        trials = [run_trial(source, sample, method, threads, clock) for source in sources]
        trial = min(trials, key=_rank)
        with clock.stage("solving", 2):
            weights = solve_weights(trial, threads)
        with clock.stage("publishing", 1):
            sample, solution = trial.whole.sample, weights.solution
            intercept, patterns = publish(sample, weights.rules, weights.retained, solution)
            variables = summarise_variables(patterns, sample)
            summaries = summarise(sample, trial.whole.rules, patterns, variables)
            training = _training_scores(trial, weights)
    return Model(
        target=dataset.target,
        classes=dataset.classes,
        features=sample.encoding.features,
        intercept=intercept[0] if len(intercept) == 1 else tuple(intercept),
        variables=variables,
        patterns=patterns,
        residuals=_residuals(trial),
        summaries=summaries,
        options=options,
        report=_report(trial, trials, weights, patterns, training, clock),
        warnings=(*dataset.warnings, *_doubts(weights, patterns)),
    )


@cache
def _thread_pools() -> Any:
    return ThreadpoolController()


def _rank(trial: Trial) -> float:
    """Held-out loss is noisy and boosting is usually best, so another must beat it clearly."""
    return trial.chosen.held_out_loss / (_BOOSTING_LEAD if trial.name == "boosting" else 1)


def _training_scores(trial: Trial, weights: Weights) -> Scores:
    sample, rows = trial.whole.sample, thin(trial.whole.split.train, _ROWS_SCORED)
    scores = weights.solution.scores[:, rows], trial.whole.ensemble_scores(rows)
    return compare(*scores, sample.loss.on(rows), sample.unit)


def _residuals(trial: Trial) -> tuple[float, ...]:
    sample, loss = trial.whole.sample, trial.held_loss
    if sample.dataset.task == "classification" or trial.held_out is None:
        return ()
    return rank_residuals(
        (loss.targets - trial.chosen.held_out_scores)[0] * sample.unit, loss.weights
    )


def _doubts(weights: Weights, patterns: Sequence[Pattern]) -> Iterator[str]:
    if weights.solve.status != "optimal":
        yield f"The solver stopped early, at a duality gap of {weights.solve.gap:.2g}."
    if not patterns:
        yield "No pattern was retained, so the model predicts the same for every row."


def _report(
    trial: Trial,
    trials: Sequence[Trial],
    weights: Weights,
    patterns: Sequence[Pattern],
    training: Scores,
    clock: Progress,
) -> Report:
    whole, budget = trial.whole, trial.whole.method.options.budget
    n_patterns, n_rules = whole.sizes
    errors = {other.name: other.held_out.garrote.error for other in trials if other.held_out}
    return Report(
        ensemble=trial.name,
        n_trees=len(whole.trees),
        n_rows=len(whole.sample),
        metric="mse" if whole.sample.dataset.task == "regression" else "log_loss",
        held_out=trial.held_out,
        training=training,
        patterns=Reduction(before=n_patterns, after=len(patterns)),
        rules=Reduction(before=n_rules, after=sum(pattern.n_rules for pattern in patterns)),
        variables=Reduction(
            before=whole.count_columns(np.arange(whole.rules.n_patterns)),
            after=whole.count_columns(weights.retained),
        ),
        budget=weights.solution.budget,
        budget_rule=budget if isinstance(budget, str) else "fixed",
        path=trial.path,
        sizes=trial.sizes,
        candidates=errors if len(trials) > 1 else None,
        solver=weights.solve,
        seconds=clock.finish(),
    )
