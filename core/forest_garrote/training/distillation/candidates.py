"""Candidate columns and interactions: those that the ensemble's own Garrote retains."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from forest_garrote.arrays import Bools, Ints, Words
from forest_garrote.training import tuning
from forest_garrote.training.binned_data import Sample
from forest_garrote.training.binning import Encoding
from forest_garrote.training.garrote.design import HeldDesign, evaluate, measure_scales
from forest_garrote.training.garrote.rules import NONE, VARIABLE_SHIFT, Rules
from forest_garrote.training.garrote.solver import Garrote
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
