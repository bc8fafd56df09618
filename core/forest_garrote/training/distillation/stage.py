"""From each split's ensembles to the patterns that the last Garrote chooses among."""

from collections.abc import Callable, Sequence
from functools import partial

from forest_garrote.jit import in_threads
from forest_garrote.model.options import Options
from forest_garrote.training.distillation.links import Links, choose_links
from forest_garrote.training.distillation.student import distil
from forest_garrote.training.distillation.teacher import Teacher, pool_teachers, train_teacher
from forest_garrote.training.ensembles.growing import Grown
from forest_garrote.training.garrote.rules import Rules
from forest_garrote.training.selection.budget import Selector
from forest_garrote.training.selection.folds import make_folds


def reshape(
    ensembles: Sequence[Sequence[Grown]],
    rules: Sequence[Sequence[Rules]],
    options: Options,
    threads: int,
    advance: Callable[[float], None],
) -> list[list[Rules]]:
    """Both lists and the result are by kind of ensemble, and then by split.

    Several kinds pool their teachers, so that each student learns from a better one.
    """
    n_kinds, n_splits = len(ensembles), len(ensembles[0])
    step, own_threads = 1 / (2 * n_kinds * n_splits), -(-threads // n_splits)

    def in_split(place: int) -> list[Rules]:
        sample = ensembles[0][place].sample()
        links = [choose_links(sample, own[place]) for own in rules]
        teachers, students = [], []
        for kind, own in enumerate(links):
            teachers.append(train_teacher(sample, own, options, kind, own_threads))
            advance(step)
        for own in links:
            students.append(distil(pool_teachers(teachers), sample, own, options, own_threads))
            advance(step)
        return students

    return [list(own) for own in zip(*in_threads(in_split, range(n_splits), threads), strict=True)]


def summarise_given(
    ensembles: Sequence[Grown],
    rules: Sequence[Rules],
    options: Options,
    threads: int,
    advance: Callable[[float], None],
) -> list[Rules]:
    """A user's own ensemble keeps its shapes: the teacher is the paper's Garrote of it."""
    plain = options.model_copy(update={"budget": "cv", "max_patterns": None})
    folds = make_folds(ensembles, rules, plain, False, threads)
    selection = Selector(folds, plain, False, threads).select(ensembles, lambda s: advance(s / 2))
    chosen = selection.chosen

    def summarise(place: int) -> Rules:
        scores = partial(folds[place].scores, [chosen.whole, *chosen.in_folds][place])
        sample = ensembles[place].sample()
        links = Links.everywhere(sample.encoding)
        student = distil(Teacher(scores, chosen.held_out_loss), sample, links, options, 1)
        advance(1 / (2 * len(folds)))
        return student

    return in_threads(summarise, range(len(folds)), threads)
