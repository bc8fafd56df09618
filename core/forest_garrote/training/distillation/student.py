"""Writes a teacher as few patterns of few rules."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from forest_garrote.jit import in_threads
from forest_garrote.model.options import Options
from forest_garrote.training import tuning
from forest_garrote.training.binned_data import Sample
from forest_garrote.training.distillation.candidates import Candidates
from forest_garrote.training.distillation.level_patterns import add_level_patterns
from forest_garrote.training.distillation.penalties import Penalties
from forest_garrote.training.distillation.points import draw_points
from forest_garrote.training.distillation.proposals import Proposer
from forest_garrote.training.distillation.pursuit import Pursuit
from forest_garrote.training.distillation.teacher import Teacher
from forest_garrote.training.evidence.effects import Subject, with_parts
from forest_garrote.training.garrote.interactions import partition
from forest_garrote.training.garrote.monotone import allowed_directions
from forest_garrote.training.garrote.rules import Rules, column_sets
from forest_garrote.training.tuning import Effort


class Student:
    """A pursuit for each output, which has been run. It can still be held to fewer columns."""

    def __init__(
        self,
        teacher: Teacher,
        sample: Sample,
        candidates: Candidates,
        effort: Effort,
        options: Options,
        threads: int,
    ) -> None:
        n_rows, sample = len(sample), sample.subsample(tuning.BOOSTING_ROWS)
        loss, rng = sample.loss, np.random.default_rng(options.random_state)
        self.teacher, self.sample, self.n_rows, self.effort = teacher, sample, n_rows, effort
        # Near the optimum, a loss is squared error in the scores, weighted by its curvature.
        curvatures = loss.variance(loss.mean(teacher.scores(sample.bins)))
        typical = curvatures @ loss.weights
        emphasis = curvatures.sum(axis=0) + tuning.SURE_ROWS * typical.sum()
        n_points = int(np.interp(len(sample), [*effort.points], [*effort.points.values()]))
        points = draw_points(sample, loss.weights * emphasis, n_points, rng)
        noise = loss.noise(teacher.held_out_loss, loss.value(loss.constant()[:, None]))
        directions = allowed_directions(sample.encoding, options.monotone or {}, len(typical))
        parts = partition(sample.encoding, options.no_interactions)
        width = min(filter(None, (options.max_degree, options.max_depth, tuning.MOST_VARIABLES)))
        most = options.max_patterns or tuning.MOST_PATTERNS
        self.pursuits = []
        for goal, curvature, allowed, generator in zip(
            teacher.scores(points.bins), typical, directions, rng.spawn(len(typical)), strict=True
        ):
            penalties = Penalties(
                2 * noise / curvature + 1e-12,
                n_rows,
                candidates,
                allowed,
                parts,
                sample.encoding.columns,
            )
            proposer = Proposer(points.bins, sample.encoding, width, generator)
            self.pursuits.append(Pursuit(points, goal, proposer, penalties, most))
        in_threads(lambda pursuit: pursuit.grow(effort), self.pursuits, threads)

    def restrict(self, subjects: Collection[Subject]) -> None:
        """Keep only the patterns of these effects, and fit their rules again."""
        for output, pursuit in enumerate(self.pursuits):
            present = column_sets(pursuit.rules, self.sample.encoding.columns)
            kept = with_parts(Subject(columns, output) for columns in present) & {*subjects}
            pursuit.restrict({subject.columns for subject in kept}, self.effort)

    def rules(self) -> Rules:
        """Return its rules and those of any wide category, with a prior on each gamma."""
        pursuits, teacher = self.pursuits, self.teacher
        rules = Rules.group(
            np.vstack([pursuit.rules for pursuit in pursuits]),
            np.arange(len(pursuits)).repeat([len(pursuit.rules) for pursuit in pursuits]),
            np.concatenate([pursuit.weights for pursuit in pursuits]),
            np.array([pursuit.constant for pursuit in pursuits]),
        )
        if len(self.sample.codes):
            least = np.array([pursuit.penalties.per_rule for pursuit in pursuits])
            rules = add_level_patterns(rules, self.sample, least)
        # Each gamma is drawn towards 1, since these rows have taught the patterns already.
        pull = tuning.GAMMA_PRIOR * self.sample.loss.dispersion(teacher.held_out_loss) / self.n_rows
        precisions = pull + (
            np.zeros(rules.n_patterns) if rules.priors is None else rules.priors[0]
        )
        return replace(rules, priors=np.array([precisions, pull / np.maximum(precisions, 1e-300)]))
