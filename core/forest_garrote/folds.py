"""The pipeline up to the Garrote, run on some of the rows and judged on the rest."""

from dataclasses import dataclass

import numpy as np

from forest_garrote.arrays import Floats, Ints
from forest_garrote.design import (
    Design,
    HeldDesign,
    RememberedDesign,
    StreamedDesign,
    evaluate,
    in_groups,
)
from forest_garrote.ensembles.trees import Trees
from forest_garrote.garrote import Garrote, Solution
from forest_garrote.method import Method
from forest_garrote.monotone import eligible_patterns
from forest_garrote.options import Options
from forest_garrote.rules import extract_rules
from forest_garrote.sample import Sample, deal, thin

MAX_ROWS = 40_000
"""The most rows on which budgets are compared. The served weights use all rows."""
_MAX_CELLS = 1 << 24
_ROWS_FOR_SCALES = 1024


@dataclass(frozen=True)
class Split:
    train: Ints
    held: Ints


def make_splits(sample: Sample, options: Options) -> list[Split]:
    """Small tables get more folds, and large ones hold out a single fifth."""
    n_rows = len(sample)
    n_folds = min(5 if options.n_folds is None else options.n_folds, n_rows)
    if n_folds < 2:
        return []
    n_used = n_folds if options.n_folds else 5 if n_rows <= 5_000 else 3 if n_rows <= 25_000 else 1
    folds = deal(sample.loss, n_folds, np.random.default_rng(options.random_state))
    return [
        Split(np.flatnonzero(folds != fold), thin(np.flatnonzero(folds == fold), MAX_ROWS))
        for fold in np.unique(folds[folds >= 0])[:n_used]
    ]


class Fold:
    """An ensemble's patterns on its training rows, ready for many budgets.

    Where the design would be large, it holds only the patterns that vary most. The Garrote charges
    the same for every pattern's gamma, so those that vary least are the last that it would buy.
    """

    def __init__(self, sample: Sample, split: Split, trees: Trees, method: Method) -> None:
        self.sample, self.split, self.trees, self.method = sample, split, trees, method
        rules = extract_rules(trees, sample.encoding, method.options.max_degree)
        self.sizes = rules.n_patterns, len(rules.weights)
        self.rules = rules.for_lasso() if method.by_rule else rules
        self.eligible = eligible_patterns(
            self.rules, sample.encoding, method.options.monotone or {}
        )
        self.ridge = method.ridge(len(split.train), sample.dataset.task)
        self.scales = self._measure_scales()
        self.rows = thin(split.train, MAX_ROWS)
        self.garrote = Garrote(self._design(), sample.loss.on(self.rows), self.ridge)
        design, held = self.garrote.design, sample.bins.take(split.held, axis=1)
        self._held_design = RememberedDesign(self.rules, design.patterns, design.scales, held)

    def _design(self) -> Design:
        room, bins = _MAX_CELLS // len(self.rows), self.sample.bins.take(self.rows, axis=1)
        if self.method.by_rule and len(self.eligible) > room:  # a lasso has no small rules to skip
            return StreamedDesign(self.rules, self.eligible, self.scales[self.eligible], bins)
        largest = np.argsort(-self.scales[self.eligible], kind="stable")[:room]
        patterns = self.eligible[np.sort(largest)]
        matrix = evaluate(self.rules, patterns, bins)
        return HeldDesign(self.rules, patterns, self.scales[patterns], matrix)

    def _measure_scales(self) -> Floats:
        rows = thin(self.split.train, _ROWS_FOR_SCALES)
        bins, weights = self.sample.bins.take(rows, axis=1), self.sample.loss.on(rows).weights
        scales = np.empty(self.rules.n_patterns)
        for group in in_groups(np.arange(len(scales))):
            values = evaluate(self.rules, group, bins)
            scales[group] = np.sqrt(np.square(values - (values @ weights)[:, None]) @ weights)
        return scales

    def noise(self, held_out_loss: float) -> float:
        """The loss that a gain is compared with, to say whether it matters.

        Near-certain classes can always be made a little more certain, at no use to anyone, so for
        them it is at least three quarters of the loss of a constant model.
        """
        constant = self.garrote.empty.objective
        if self.sample.dataset.task == "classification":
            return max(held_out_loss, 0.75 * constant)
        return held_out_loss + 1e-4 * constant

    def patterns_of(self, solution: Solution) -> Ints:
        return self.garrote.design.patterns[solution.columns]

    def held_out_scores(self, solution: Solution) -> Floats:
        return self._held_design.combine(solution.columns, solution.gamma, solution.intercept)

    def ensemble_scores(self, rows: Ints) -> Floats:
        scores = self.trees.predict(self.sample.bins.take(rows, axis=1))
        return self.sample.loss.link(scores) if self.trees.are_probabilities else scores

    def count_columns(self, patterns: Ints) -> int:
        """How many of the table's columns these patterns use."""
        return len(np.unique(self.sample.encoding.columns[self.rules.variables_of(patterns)]))
