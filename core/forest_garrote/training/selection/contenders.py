"""Chooses among the ensembles that `ensemble="auto"` tries."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from forest_garrote.model.options import Options
from forest_garrote.model.report import Scores
from forest_garrote.training.ensembles.growing import Grown
from forest_garrote.training.garrote.rules import Rules
from forest_garrote.training.selection.budget import Selection

_BOOSTING_LEAD = 1.05
_PER_DOUBLING = 0.02  # of the inflation


@dataclass(frozen=True)
class Contender:
    """One kind of ensemble on all rows, with what the folds made of it."""

    ensemble: Grown
    rules: Rules
    """The ensemble's own."""
    selection: Selection
    held_out: Scores | None

    @classmethod
    def of(cls, ensembles: Sequence[Grown], rules: Rules, selection: Selection) -> Self:
        whole, *in_folds = ensembles
        if not in_folds:
            return cls(whole, rules, selection, None)
        loss, chosen = selection.held_loss, selection.chosen
        own = np.hstack([grown.scores(grown.split.held) for grown in in_folds])
        held_out = Scores(garrote=loss.measure(chosen.held_out_scores), ensemble=loss.measure(own))
        return cls(whole, rules, selection, held_out)

    @property
    def name(self) -> str:
        return self.ensemble.name


def choose_contender(contenders: Sequence[Contender], options: Options) -> Contender:
    """The lowest held-out loss, unless its patterns cancel and another's is about as low.

    That loss is noisy, and boosting usually has the best shapes. So where the ensembles keep their
    own shapes, a forest must beat it clearly.
    """

    def rank(contender: Contender) -> float:
        selection = contender.selection
        lead = _BOOSTING_LEAD if contender.name == "boosting" and not options.is_refined else 1
        doublings = math.log2(max(selection.whole.inflation(selection.chosen.whole), 1))
        return selection.chosen.held_out_loss * (1 + _PER_DOUBLING * doublings) / lead

    return min(contenders, key=rank)
