"""Candidate columns and interactions: those that the ensemble's own Garrote retains."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from forest_garrote.arrays import Bools, Ints, Words
from forest_garrote.training import tuning
from forest_garrote.training.binned_data import BinnedData, Sample
from forest_garrote.training.binning import Encoding
from forest_garrote.training.garrote.design import HeldDesign, evaluate, measure_scales
from forest_garrote.training.garrote.rules import NONE, VARIABLE_SHIFT, Rules
from forest_garrote.training.garrote.solver import Garrote
from forest_garrote.training.sampling import Split, subsample
from forest_garrote.training.selection.pruning import prune

_ROWS_FOR_SCALES = 256
_GAP = 1e-3
_EVERY_BIT = ~np.uint64(0)


@dataclass(frozen=True)
class Candidates:
    masks: Words
    """For each variable, a bit for each retained pattern that has its column."""

    @classmethod
    def everywhere(cls, encoding: Encoding) -> Self:
        return cls(np.full(len(encoding.variables), _EVERY_BIT))

    @property
    def is_chosen(self) -> Bools:
        return self.masks > 0

    def joins(self, conditions: Ints) -> Bools:
        """Whether some retained pattern has all the columns of each rule."""
        variables = np.where(conditions == NONE, -1, conditions >> VARIABLE_SHIFT)
        masks = np.append(self.masks, _EVERY_BIT)[variables]
        return np.asarray(np.bitwise_and.reduce(masks, axis=1) > 0)


def screen(data: BinnedData, split: Split, rules: Rules) -> list[int]:
    """Return the columns of a very wide table to leave out: those that the ensemble uses least."""
    columns, n_rows = data.encoding.columns, len(split.train)
    present = np.unique(columns)
    if len(present) <= max(tuning.WIDE_COLUMNS, n_rows):
        return []
    bins, loss = data.on(subsample(split.train, _ROWS_FOR_SCALES))
    patterns, sides = np.nonzero(rules.signs != NONE)
    scales = measure_scales(rules, bins, loss.weights)[patterns]
    uses = np.bincount(
        columns[rules.signs[patterns, sides] >> VARIABLE_SHIFT], scales, present[-1] + 1
    )
    fixed, share = tuning.SCREENED_COLUMNS
    ranked = present[np.argsort(-uses[present].astype(np.float32), kind="stable")]
    return list(ranked[fixed + int(share * n_rows) :].tolist())


def choose_candidates(sample: Sample, rules: Rules, encoding: Encoding) -> Candidates:
    """Solve the Garrote at the paper's budget of 1, and prune it to at most 64 patterns.

    The result is for the variables of `encoding`, which may be fewer than the sample's.
    """
    few, many = (sample.subsample(limit) for limit in (_ROWS_FOR_SCALES, tuning.CANDIDATE_ROWS))
    scales = measure_scales(rules, few.bins, few.loss.weights).astype(np.float32)
    offered = np.sort(np.argsort(-scales, kind="stable")[: tuning.CANDIDATES_OFFERED])
    matrix = evaluate(rules, offered, many.bins)
    design = HeldDesign(rules, offered, matrix.std(axis=1), matrix)
    garrote = Garrote(design, many.loss, rules.n_patterns, tuning.CANDIDATE_RIDGE)
    size = min(math.ceil(tuning.CANDIDATES_PER_ROOT * math.sqrt(len(sample))), 64)
    retained = offered[prune(garrote, garrote.solve(1.0, garrote.empty, _GAP), size).columns]

    columns = sample.encoding.columns
    masks = np.zeros(len(sample.encoding.features), np.uint64)
    for bit, signs in enumerate(rules.signs[retained]):
        masks[columns[signs[signs != NONE] >> VARIABLE_SHIFT]] |= np.uint64(1 << bit)
    return Candidates(masks[encoding.columns])
