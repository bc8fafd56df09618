"""A split's patterns, evaluated on its training rows and on its held-out rows."""

import numpy as np

from forest_garrote.arrays import Floats, Ints
from forest_garrote.model.options import Options
from forest_garrote.training import tuning
from forest_garrote.training.binned_data import BinnedData
from forest_garrote.training.ensembles.growing import Grown
from forest_garrote.training.evidence.effects import subjects_of
from forest_garrote.training.evidence.support import Support
from forest_garrote.training.garrote.design import (
    Design,
    HeldDesign,
    RememberedDesign,
    StreamedDesign,
    evaluate,
    measure_scales,
)
from forest_garrote.training.garrote.interactions import partition, stays_within
from forest_garrote.training.garrote.monotone import eligible_patterns
from forest_garrote.training.garrote.rules import Rules
from forest_garrote.training.garrote.solver import Garrote, Solution
from forest_garrote.training.run import Run
from forest_garrote.training.sampling import PerSplit, Split, subsample

_MAX_CELLS = 1 << 24
_ROWS_FOR_SCALES = 1024


def make_folds(
    run: Run,
    ensembles: PerSplit[Grown],
    rules: PerSplit[Rules],
    by_rule: bool = False,
    support: Support | None = None,
) -> PerSplit["Fold"]:
    """Prepare each split's ensemble for the Garrote, or for the lasso if `by_rule`.

    A budget is per pattern, and one split can have several times the patterns of another. So folds
    that choose the budget get the served model's total, and none ever gets more.
    """
    served, options = rules.whole.n_patterns, run.options

    def make(grown: Grown, offered: Rules) -> Fold:
        n_patterns = served if options.is_cross_validated else min(offered.n_patterns, served)
        if by_rule:
            offered = offered.for_lasso()
            n_patterns = offered.n_patterns
        return Fold(
            grown.data, grown.split, offered, n_patterns, options, support, holds_all=by_rule
        )

    return run.each(make, ensembles, rules)


def make_student_folds(
    run: Run, data: PerSplit[BinnedData], rules: PerSplit[Rules], support: Support | None
) -> PerSplit["Fold"]:
    """Prepare each split's student for the Garrote. Its gammas should be about 1."""
    return run.each(
        lambda d, s, r: Fold(d, s, r, r.n_patterns, run.options, support), data, run.splits, rules
    )


class Fold:
    """One split's Garrote problem. A large design holds only the patterns that vary most.

    Every pattern's gamma counts alike in the budget, so those that vary least would enter last.
    A lasso has no small patterns to skip, and so it `holds_all`.
    """

    def __init__(
        self,
        data: BinnedData,
        split: Split,
        rules: Rules,
        n_patterns: int,
        options: Options,
        support: Support | None = None,
        holds_all: bool = False,
    ) -> None:
        self.data, self.split, self.rules = data, split, rules
        monotone = eligible_patterns(rules, data.encoding, options.monotone or {})
        parts = partition(data.encoding, options.no_interactions)
        self.eligible = monotone[stays_within(rules.signs[monotone], parts)]
        if support:
            is_kept = np.array([s in support.kept for s in subjects_of(rules, data)], np.bool_)
            self.eligible = self.eligible[is_kept[self.eligible]]
        bins, loss = data.on(subsample(split.train, _ROWS_FOR_SCALES))
        self.scales = measure_scales(rules, bins, loss.weights)
        self.rows = subsample(split.train, tuning.SELECTION_ROWS)
        design = self._design(holds_all)
        self.garrote = Garrote(design, data.loss.on(self.rows), n_patterns)
        held = data.bins.take(split.held, axis=1)
        self._held_design = RememberedDesign(rules, design.patterns, design.scales, held)

    def _design(self, holds_all: bool) -> Design:
        room, bins = _MAX_CELLS // len(self.rows), self.data.bins.take(self.rows, axis=1)
        if holds_all and len(self.eligible) > room:
            return StreamedDesign(self.rules, self.eligible, self.scales[self.eligible], bins)
        largest = np.argsort(-self.scales[self.eligible], kind="stable")[:room]
        patterns = self.eligible[np.sort(largest)]
        matrix = evaluate(self.rules, patterns, bins)
        return HeldDesign(self.rules, patterns, self.scales[patterns], matrix)

    def noise(self, held_out_loss: float) -> float:
        """Return the loss that a gain is compared with, to say whether it matters."""
        return self.data.loss.noise(held_out_loss, self.garrote.empty.objective)

    def inflation(self, solution: Solution) -> float:
        """Return the patterns' summed variances over their sum's. Above 1, they cancel."""
        apart = np.square(solution.gamma * self.scales[self.patterns_of(solution)]).sum()
        return float(apart / (solution.scores.var(axis=1).sum() or 1.0))

    def patterns_of(self, solution: Solution) -> Ints:
        return self._held_design.patterns[solution.columns]

    def weighed_rules(self, solution: Solution) -> Rules:
        return self.rules.weighed(self.patterns_of(solution), solution.gamma, solution.intercept)

    def count_columns(self, solution: Solution) -> int:
        return self.rules.count_columns(self.data.encoding, self.patterns_of(solution))

    def held_out_scores(self, solution: Solution) -> Floats:
        return self._held_design.combine(solution.columns, solution.gamma, solution.intercept)
