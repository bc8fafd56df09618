"""The one fit behind the estimators, the command line and the training job."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import Any, get_args

from threadpoolctl import ThreadpoolController

from forest_garrote.dataset import Dataset
from forest_garrote.dataset.calendar_parts import with_calendar
from forest_garrote.dataset.checks import check_options, put_event_last, weigh_classes
from forest_garrote.jit import count_threads, in_threads
from forest_garrote.model import Model
from forest_garrote.model.options import EnsembleName, Options
from forest_garrote.training.assessment.held_out import assess
from forest_garrote.training.binned_data import BinnedData
from forest_garrote.training.copies import expand_counts
from forest_garrote.training.distillation.stage import reshape, summarise_given
from forest_garrote.training.ensembles.growing import Grown, grow_ensembles
from forest_garrote.training.garrote.rules import Rules, extract_rules
from forest_garrote.training.progress import OnProgress, Progress
from forest_garrote.training.publishing.assembly import assemble_model
from forest_garrote.training.sampling import make_splits
from forest_garrote.training.selection.budget import Selector
from forest_garrote.training.selection.contenders import Contender, choose_contender
from forest_garrote.training.selection.final_solve import solve_weights
from forest_garrote.training.selection.folds import make_folds


def fit(
    dataset: Dataset,
    options: Options,
    *,
    estimator: Any = None,
    by_rule: bool = False,
    n_jobs: int | None = None,
    progress: OnProgress | None = None,
) -> Model:
    """Table, bins, trees, rules, patterns, shapes, weights, model.

    `estimator` is a user's own ensemble, which takes the place of `options.ensemble`. `by_rule`
    selects single rules of either sign, which makes the Garrote a lasso.
    """
    check_options(dataset, options)
    dataset = with_calendar(put_event_last(dataset, options), options.calendar or ())
    threads, seed = count_threads(n_jobs), options.random_state
    names = get_args(EnsembleName) if options.ensemble == "auto" else [options.ensemble]
    sources = names if estimator is None else [estimator]
    clock, n_kinds = Progress(progress, total=26), len(sources)
    # One thread in BLAS leaves the cores to the folds, and keeps the order of its sums fixed.
    with _thread_pools().limit(limits=1, user_api="blas"):
        with clock.stage("encoding", 1):
            dataset = expand_counts(dataset)
            weighted = replace(dataset, weights=weigh_classes(dataset, options))
            data = BinnedData.of(weighted, options.power)
            splits = make_splits(data.loss, options.n_folds, seed)

        with clock.stage("trees", 3 if options.is_refined else 8, n_kinds) as advance:
            ensembles = [
                grow_ensembles(s, data, splits, options, threads, advance) for s in sources
            ]

        with clock.stage("patterns", 1 if options.is_refined else 4):
            offered = rules = [_decompose(own, options.max_degree, threads) for own in ensembles]

        if options.is_refined:
            with clock.stage("shapes", 14) as advance:
                offered = (
                    reshape(ensembles, rules, options, threads, advance)
                    if estimator is None
                    else [summarise_given(ensembles[0], rules[0], options, threads, advance)]
                )

        contenders = []
        with clock.stage("budget", 2 if options.is_refined else 8, n_kinds) as advance:
            for grown, own, patterns in zip(ensembles, rules, offered, strict=True):
                folds = make_folds(grown, patterns, options, by_rule, threads)
                selection = Selector(folds, options, by_rule, threads).select(grown, advance)
                contenders.append(Contender.of(grown, own[0], selection))

        with clock.stage("solving", 2):
            best = choose_contender(contenders, options)
            whole, chosen = best.selection.whole, best.selection.chosen
            weights = solve_weights(whole, chosen.whole, options, threads)

        with clock.stage("assessing", 2):
            assessment = assess(dataset, data, splits[1:], chosen.held_out_scores, seed, threads)

        return assemble_model(dataset, best, contenders, weights, assessment, options, clock)


def _decompose(ensembles: Sequence[Grown], max_degree: int | None, threads: int) -> list[Rules]:
    return in_threads(
        lambda grown: extract_rules(grown.trees, grown.data.encoding, max_degree),
        ensembles,
        threads,
    )


@cache
def _thread_pools() -> Any:
    return ThreadpoolController()
