"""Patterns on some of the rows, ready for the Garrote and to be judged on the rest."""

from collections.abc import Sequence

import numpy as np

from forest_garrote.arrays import Bins, Floats, Ints
from forest_garrote.jit import in_threads
from forest_garrote.model.options import Options
from forest_garrote.training.binned_data import BinnedData
from forest_garrote.training.ensembles.growing import Grown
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
from forest_garrote.training.sampling import Split, subsample

MAX_ROWS = 40_000
"""The most rows on which budgets are compared. The served weights use all rows."""
_MAX_CELLS = 1 << 24
_ROWS_FOR_SCALES = 1024


def make_folds(
    ensembles: Sequence[Grown],
    rules: Sequence[Rules],
    options: Options,
    by_rule: bool,
    threads: int,
) -> list["Fold"]:
    """A budget is per pattern, and one split can have several times the patterns of another.

    So folds that choose the budget get the served model's total, and none ever gets more.
    """

    has_codes = options.is_refined and len(ensembles[0].data.codes) > 0
    coded = ensembles[0].data.with_codes() if has_codes else None

    def make(place: int) -> Fold:
        grown, own, served = ensembles[place], rules[place], rules[0].n_patterns
        if by_rule:
            own = own.for_lasso()
        if by_rule or options.is_refined:  # scaled by their number, or right at a gamma of 1
            n_patterns = own.n_patterns
        else:
            n_patterns = served if options.is_cross_validated else min(own.n_patterns, served)
        return Fold(coded or grown.data, grown.split, own, n_patterns, options, holds_all=by_rule)

    return in_threads(make, range(len(rules)), threads)


class Fold:
    """Where the design would be large, it holds only the patterns that vary most.

    The Garrote charges the same for every pattern's gamma, so those that vary least are the last
    that it would buy. A lasso has no small patterns to skip, and so it `holds_all`.
    """

    def __init__(
        self,
        data: BinnedData,
        split: Split,
        rules: Rules,
        n_patterns: int,
        options: Options,
        holds_all: bool = False,
    ) -> None:
        self.data, self.split, self.rules = data, split, rules
        monotone = eligible_patterns(rules, data.encoding, options.monotone or {})
        parts = partition(data.encoding, options.no_interactions)
        self.eligible = monotone[stays_within(rules.signs[monotone], parts)]
        bins, loss = data.on(subsample(split.train, _ROWS_FOR_SCALES))
        self.scales = measure_scales(rules, bins, loss.weights)
        self.rows = subsample(split.train, MAX_ROWS)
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
        """The loss that a gain is compared with, to say whether it matters."""
        return self.data.loss.noise(held_out_loss, self.garrote.empty.objective)

    def inflation(self, solution: Solution) -> float:
        """The sum of the patterns' variances, over that of their sum. Above 1, they cancel."""
        apart = np.square(solution.gamma * self.scales[self.patterns_of(solution)]).sum()
        return float(apart / (solution.scores.var(axis=1).sum() or 1.0))

    def patterns_of(self, solution: Solution) -> Ints:
        return self._held_design.patterns[solution.columns]

    def count_columns(self, solution: Solution) -> int:
        return self.rules.count_columns(self.data.encoding, self.patterns_of(solution))

    def scores(self, solution: Solution, bins: Bins) -> Floats:
        held = self._held_design
        design = StreamedDesign(self.rules, held.patterns, held.scales, bins)
        return design.combine(solution.columns, solution.gamma, solution.intercept)

    def held_out_scores(self, solution: Solution) -> Floats:
        return self._held_design.combine(solution.columns, solution.gamma, solution.intercept)
