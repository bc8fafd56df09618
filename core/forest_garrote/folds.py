"""The pipeline up to the Garrote, run on some of the rows and judged on the rest."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from forest_garrote.arrays import Floats, Ints
from forest_garrote.design import HeldDesign, StreamedDesign, evaluate, in_groups
from forest_garrote.ensembles.trees import Trees
from forest_garrote.garrote import Garrote, Solution
from forest_garrote.monotone import eligible_patterns
from forest_garrote.options import Options
from forest_garrote.rules import Rules
from forest_garrote.sample import Sample, deal, thin

MAX_ROWS = 40_000
"""The most rows on which budgets are compared. The served weights use all rows."""
_MAX_CELLS = 1 << 24
_ROWS_FOR_SCALES = 2048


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

    def __init__(
        self,
        sample: Sample,
        split: Split,
        trees: Trees,
        rules: Rules,
        options: Options,
        ridge: float,
    ) -> None:
        self.sample, self.split, self.trees, self.rules = sample, split, trees, rules
        self.eligible = eligible_patterns(rules, sample.encoding, options.monotone or {})
        self.ridge = ridge / len(split.train)
        self.scales = self._measure_scales()
        self.rows = thin(split.train, MAX_ROWS)
        largest = np.argsort(-self.scales[self.eligible], kind="stable")
        patterns = self.eligible[np.sort(largest[: _MAX_CELLS // len(self.rows)])]
        matrix = evaluate(rules, patterns, sample.bins.take(self.rows, axis=1))
        design = HeldDesign(rules, patterns, self.scales[patterns], matrix)
        self.garrote = Garrote(design, sample.loss.on(self.rows), self.ridge)

    def _measure_scales(self) -> Floats:
        rows = thin(self.split.train, _ROWS_FOR_SCALES)
        bins, weights = self.sample.bins.take(rows, axis=1), self.sample.loss.on(rows).weights
        scales = np.empty(self.rules.n_patterns)
        for group in in_groups(np.arange(len(scales))):
            values = evaluate(self.rules, group, bins)
            scales[group] = np.sqrt(np.square(values - (values @ weights)[:, None]) @ weights)
        return scales

    def design_on(self, rows: Ints, patterns: Ints, threads: int = 1) -> StreamedDesign:
        bins = self.sample.bins.take(rows, axis=1)
        return StreamedDesign(self.rules, patterns, self.scales[patterns], bins, threads)

    @cached_property
    def _held_design(self) -> StreamedDesign:
        return self.design_on(self.split.held, self.garrote.design.patterns)

    def held_out_scores(self, solution: Solution) -> Floats:
        return self._held_design.combine(solution.columns, solution.gamma, solution.intercept)

    def ensemble_scores(self, rows: Ints) -> Floats:
        scores = self.trees.predict(self.sample.bins.take(rows, axis=1))
        return self.sample.loss.link(scores) if self.trees.are_probabilities else scores

    def count_columns(self, patterns: Ints) -> int:
        """How many of the table's columns these patterns use."""
        variables = self.sample.encoding.variables
        return len({variables[index].feature for index in self.rules.variables_of(patterns)})
