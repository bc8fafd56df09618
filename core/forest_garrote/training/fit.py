"""The one fit behind the estimators, the command line and the training job."""

from dataclasses import replace
from functools import cache
from typing import Any, get_args

from threadpoolctl import ThreadpoolController

from forest_garrote.dataset import Dataset
from forest_garrote.dataset.calendar_parts import with_calendar
from forest_garrote.dataset.checks import check_options, put_event_last, weigh_classes
from forest_garrote.jit import count_threads
from forest_garrote.model import Model
from forest_garrote.model.options import EnsembleName, Options
from forest_garrote.training.binned_data import BinnedData
from forest_garrote.training.copies import expand_counts
from forest_garrote.training.distilled import fit_distilled
from forest_garrote.training.evidence.twins import find_twins
from forest_garrote.training.hazards import with_settled_baseline
from forest_garrote.training.paper import fit_paper
from forest_garrote.training.progress import OnProgress, Progress
from forest_garrote.training.run import Run
from forest_garrote.training.sampling import make_splits


def fit(
    dataset: Dataset,
    options: Options,
    *,
    estimator: Any = None,
    by_rule: bool = False,
    n_jobs: int | None = None,
    progress: OnProgress | None = None,
) -> Model:
    """Fit a model to a prepared dataset.

    `estimator` is a user's own ensemble, which replaces `options.ensemble`. `by_rule` selects
    single rules of either sign, which makes the Garrote a lasso.
    """
    check_options(dataset, options)
    if dataset.event:
        options = options.model_copy(update={"loss": "poisson"})
    dataset = with_calendar(put_event_last(dataset, options), options.calendar or ())
    names = get_args(EnsembleName) if options.ensemble == "auto" else [options.ensemble]
    sources = names if estimator is None else [estimator]
    threads, clock = count_threads(n_jobs), Progress(progress, total=26)
    # One thread in BLAS leaves the cores to the folds, and keeps the order of its sums fixed.
    with _thread_pools().limit(limits=1, user_api="blas"):
        with clock.stage("encoding", 1):
            dataset = expand_counts(dataset)
            weighted = replace(dataset, weights=weigh_classes(dataset, options))
            data = BinnedData.of(weighted, options.power)
            data = with_settled_baseline(data, may_bend=True)
            splits = make_splits(data.loss, options.n_folds, options.random_state)
            twins = find_twins(
                data, preferred=[*(options.monotone or ()), *(options.no_interactions or ())]
            )
        run = Run(dataset, data, twins, splits, options, threads, clock)
        if options.chosen_method == "paper" or by_rule:
            return fit_paper(run, sources, by_rule)
        return fit_distilled(run, sources)


@cache
def _thread_pools() -> Any:
    return ThreadpoolController()
