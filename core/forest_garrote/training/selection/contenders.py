"""Chooses among the ensembles that `ensemble="auto"` tries."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from forest_garrote.model.report import Scores
from forest_garrote.training import tuning
from forest_garrote.training.ensembles.growing import Grown
from forest_garrote.training.evidence.support import Support
from forest_garrote.training.garrote.rules import Rules
from forest_garrote.training.sampling import PerSplit
from forest_garrote.training.selection.budget import Selection


@dataclass(frozen=True)
class Contender:
    """One kind of ensemble on all rows, with its selected model."""

    ensemble: Grown
    rules: Rules
    """The ensemble's own."""
    selection: Selection
    support: Support | None
    held_out: Scores | None

    @classmethod
    def of(
        cls, ensembles: PerSplit[Grown], rules: Rules, selection: Selection, support: Support | None
    ) -> Self:
        whole, in_folds = ensembles.whole, ensembles.folds
        if not in_folds:
            return cls(whole, rules, selection, support, None)
        loss, chosen = selection.held_loss, selection.chosen
        own = np.hstack([grown.scores(grown.split.held) for grown in in_folds])
        held_out = Scores(garrote=loss.measure(chosen.held_out_scores), ensemble=loss.measure(own))
        return cls(whole, rules, selection, support, held_out)

    @property
    def name(self) -> str:
        return self.ensemble.name


def choose_contender(contenders: Sequence[Contender], boosting_lead: float = 1.0) -> Contender:
    """Return the one with the lowest held-out loss, after a penalty on patterns that cancel."""

    def rank(contender: Contender) -> float:
        selection = contender.selection
        lead = boosting_lead if contender.name == "boosting" else 1
        doublings = math.log2(max(selection.whole.inflation(selection.chosen.whole), 1))
        return (
            selection.chosen.held_out_loss * (1 + tuning.PER_DOUBLED_INFLATION * doublings) / lead
        )

    return min(contenders, key=rank)
