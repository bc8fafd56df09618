"""Writes a teacher as few patterns of few rules."""

from dataclasses import replace

import numpy as np

from forest_garrote.arrays import Floats, Ints
from forest_garrote.jit import in_threads
from forest_garrote.model.options import Options
from forest_garrote.training import tuning
from forest_garrote.training.binned_data import Sample
from forest_garrote.training.distillation.candidates import Candidates
from forest_garrote.training.distillation.level_patterns import add_level_patterns
from forest_garrote.training.distillation.penalties import Penalties
from forest_garrote.training.distillation.points import draw_points
from forest_garrote.training.distillation.proposals import Proposer
from forest_garrote.training.distillation.pursuit import Pursuit, Round
from forest_garrote.training.distillation.teacher import Teacher
from forest_garrote.training.garrote.interactions import partition
from forest_garrote.training.garrote.monotone import allowed_directions
from forest_garrote.training.garrote.rules import Rules


def distil(
    teacher: Teacher, sample: Sample, candidates: Candidates, options: Options, threads: int
) -> Rules:
    n_rows, sample = len(sample), sample.subsample(tuning.BOOSTING_ROWS)
    loss, rng = sample.loss, np.random.default_rng(options.random_state)
    # Near the optimum, a loss is squared error in the scores, weighted by its curvature.
    curvatures = loss.variance(loss.mean(teacher.scores(sample.bins)))
    typical = curvatures @ loss.weights
    emphasis = curvatures.sum(axis=0) + tuning.SURE_ROWS * typical.sum()
    points = draw_points(sample, loss.weights * emphasis, rng)
    goals = teacher.scores(points)
    noises = 2 * loss.noise(teacher.held_out_loss, loss.value(loss.constant()[:, None])) / typical
    directions = allowed_directions(sample.encoding, options.monotone or {}, len(goals))
    width = min(
        own for own in (options.max_degree, options.max_depth, tuning.MOST_VARIABLES) if own
    )
    size = min(options.max_patterns or tuning.MOST_PATTERNS, tuning.MOST_PATTERNS)
    parts = partition(sample.encoding, options.no_interactions)
    penalties = [
        Penalties(n + 1e-12, n_rows, candidates, own, parts)
        for n, own in zip(noises, directions, strict=True)
    ]
    rounds = [Round(*settings) for settings in tuning.ROUNDS]
    generators = rng.spawn(len(goals))

    def pursue(output: int) -> tuple[Ints, Floats, float]:
        proposer = Proposer(points, sample.encoding, width, penalties[output], generators[output])
        return Pursuit(points, goals[output], proposer, penalties[output], size).run(rounds)

    conditions, weights, base = zip(*in_threads(pursue, range(len(goals)), threads), strict=True)
    outputs = np.arange(len(goals)).repeat([len(own) for own in weights])
    rules = Rules.group(np.vstack(conditions), outputs, np.concatenate(weights), np.array(base))
    if teacher.levels:
        least = np.array([own.of_one_condition for own in penalties])
        rules = add_level_patterns(rules, teacher.levels, sample, least)
    prior = tuning.GAMMA_PRIOR * loss.dispersion(teacher.held_out_loss) / n_rows
    own = np.zeros(rules.n_patterns) if rules.priors is None else rules.priors
    return replace(rules, priors=own + prior)
