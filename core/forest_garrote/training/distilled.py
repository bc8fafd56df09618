"""The default method: the ensemble's shapes are learned again, and written with few rules.

The Garrote gives a pattern one factor, so it can correct an ensemble's shapes only with patterns
that cancel. Here the ensemble's Garrote chooses candidate interactions, a teacher learns their
shapes, a student writes the teacher as few patterns, and a last Garrote weighs those.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from forest_garrote.jit import Result
from forest_garrote.model import Model
from forest_garrote.training import tuning
from forest_garrote.training.assessment.held_out import assess
from forest_garrote.training.binned_data import BinnedData, Sample
from forest_garrote.training.distillation.candidates import Candidates, choose_candidates
from forest_garrote.training.distillation.screening import screen
from forest_garrote.training.distillation.student import Student
from forest_garrote.training.distillation.teacher import Teacher, pool_teachers, train_teacher
from forest_garrote.training.ensembles.growing import Grown, grow_ensembles
from forest_garrote.training.ensembles.recipes import candidate_recipe
from forest_garrote.training.evidence.support import weigh_support
from forest_garrote.training.garrote.design import predict
from forest_garrote.training.garrote.rules import Rules
from forest_garrote.training.publishing.assembly import assemble_model
from forest_garrote.training.run import Run
from forest_garrote.training.sampling import PerSplit, subsample
from forest_garrote.training.selection.budget import select_by_budget, select_by_size
from forest_garrote.training.selection.contenders import Contender
from forest_garrote.training.selection.folds import make_folds, make_student_folds
from forest_garrote.training.selection.rule_limit import solve_within_limit


def fit_distilled(run: Run, sources: Sequence[Any]) -> Model:
    """Fit each source, a built-in ensemble's name or a user's estimator, and publish the best.

    Each stage runs on all rows and again in each fold.
    """
    stage, n_sources, options = run.progress.stage, len(sources), run.options
    is_builtin = isinstance(sources[0], str)
    if is_builtin:
        run = replace(run, data=run.data.without(run.twins))

    with stage("trees", 3, n_sources) as advance:
        ensembles = [grow_ensembles(run, source, candidate_recipe, advance) for source in sources]

    with stage("patterns", 1):
        rules = [run.each(lambda e: e.rules(options.max_degree), each) for each in ensembles]

    with stage("shapes", 13, 2 * n_sources * len(run.splits)) as advance:
        if is_builtin:
            data = run.each(screen, ensembles[0], rules[0])
            samples = run.each(BinnedData.training_rows, data, run.splits)
            candidates = [
                run.each(_candidates, *each, data) for each in zip(ensembles, rules, strict=True)
            ]
            teachers = _train_teachers(run, samples, candidates, advance)
        else:  # a user's own ensemble keeps its shapes
            data = PerSplit.of(grown.data for grown in ensembles[0])
            samples = run.each(BinnedData.training_rows, data, run.splits)
            candidates = [PerSplit.of(Candidates.everywhere(each.encoding) for each in data)]
            teachers = _garrotes_as_teachers(run, ensembles[0], rules[0])
        efforts = [tuning.SERVED_EFFORT, *[tuning.FOLD_EFFORT] * len(run.splits.folds)]
        write = _counted(advance, partial(Student, options=options, threads=run.threads_per_split))
        students = [run.each(write, teachers, samples, each, efforts) for each in candidates]

    with stage("evidence", 1):
        coded = PerSplit.of(each.with_codes for each in data)
        supports = [weigh_support(run, coded, run.each(Student.rules, each)) for each in students]
        for written, support in zip(students, supports, strict=True):
            if support:
                run.each(partial(Student.restrict, subjects=support.kept), written)

    with stage("budget", 2, n_sources) as advance:
        contenders = []
        for grown, original, written, support in zip(
            ensembles, rules, students, supports, strict=True
        ):
            folds = make_student_folds(run, coded, run.each(Student.rules, written), support)
            selection = select_by_size(run, folds, grown, advance)
            contenders.append(Contender.of(grown, original.whole, selection, support))

    with stage("solving", 2):
        best, contenders, weights = solve_within_limit(run, contenders, is_pruned=True)

    with stage("assessing", 2):
        held_out = (each.take(split.held) for each, split in zip(data, run.splits, strict=True))
        taught = np.hstack([*run.each(Teacher.predict, teachers, held_out)])
        assessment = assess(run, best.selection.chosen.held_out_scores, taught)

    return assemble_model(run, best, contenders, weights, assessment)


def _train_teachers(
    run: Run,
    samples: PerSplit[Sample],
    candidates: Sequence[PerSplit[Candidates]],
    advance: Callable[[float], None],
) -> PerSplit[Teacher]:
    """Return each split's mean teacher, of one for each source's candidates."""
    train = _counted(
        advance, partial(train_teacher, options=run.options, threads=run.threads_per_split)
    )
    trained = [run.each(partial(train, number=n), samples, c) for n, c in enumerate(candidates)]
    return run.each(pool_teachers, *trained)


def _candidates(ensemble: Grown, rules: Rules, data: BinnedData) -> Candidates:
    sample = ensemble.data.take(subsample(ensemble.split.train, tuning.BOOSTING_ROWS))
    return choose_candidates(sample, rules, data.encoding)


def _garrotes_as_teachers(
    run: Run, ensembles: PerSplit[Grown], rules: PerSplit[Rules]
) -> PerSplit[Teacher]:
    """Return the paper's cross-validated Garrote of each split's ensemble."""
    options = run.options.model_copy(update={"budget": "cv", "max_patterns": None})
    plain = replace(run, options=options)
    folds = make_folds(plain, ensembles, rules)
    chosen = select_by_budget(plain, folds, ensembles, lambda _: None).chosen
    return PerSplit.of(
        Teacher(partial(predict, fold.weighed_rules(solution)), chosen.held_out_loss)
        for fold, solution in zip(folds, chosen.solutions, strict=True)
    )


def _counted(
    advance: Callable[[float], None], function: Callable[..., Result]
) -> Callable[..., Result]:
    def call(*arguments: Any, **keywords: Any) -> Result:
        result = function(*arguments, **keywords)
        advance(1)
        return result

    return call
