"""What a rule and a pattern must explain to be worth a reader's time."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from forest_garrote.arrays import Floats, Ints
from forest_garrote.training import tuning
from forest_garrote.training.distillation.candidates import Candidates
from forest_garrote.training.garrote.interactions import stays_within
from forest_garrote.training.garrote.monotone import is_allowed
from forest_garrote.training.garrote.rules import count_conditions


@dataclass(frozen=True)
class Penalties:
    """In variance of one output's score."""

    noise: float
    n_rows: int
    candidates: Candidates
    directions: Ints
    """For each variable, 1 if the score may only rise with it, -1 if only fall, or else 0."""
    parts: Ints
    """Each variable's, from `partition`."""
    rule_markup: float = 1.0
    pattern_markup: float = 1.0

    def marked_up(self, rule: float, pattern: float) -> Self:
        return replace(self, rule_markup=rule, pattern_markup=pattern)

    def of_rules(self, conditions: Ints) -> Floats:
        return self._scaled(tuning.RULE_PENALTY, self.rule_markup, conditions)

    def of_patterns(self, signs: Ints) -> Floats:
        """Infinite for a pattern that `monotone` forbids."""
        return np.where(is_allowed(signs, self.directions), self.of_variables(signs), np.inf)

    def of_variables(self, conditions: Ints) -> Floats:
        """The penalty of a pattern in each rule's variables, whichever way it points.

        One that the ensemble's Garrote did not choose must also stand out among all the others.
        It is infinite for one that `no_interactions` forbids.
        """
        penalties = self._scaled(tuning.PATTERN_PENALTY, self.pattern_markup, conditions)
        by_chance = (
            tuning.NO_CANDIDATE_CHANCE * math.log(len(self.directions)) / self.n_rows * self.noise
        )
        penalties = np.where(
            self.candidates.joins(conditions),
            penalties,
            tuning.NO_CANDIDATE_FACTOR * penalties + by_chance,
        )
        return np.where(stays_within(conditions, self.parts), penalties, np.inf)

    @property
    def of_one_condition(self) -> float:
        return self._base(tuning.RULE_PENALTY)

    def _base(self, penalty: tuple[float, float]) -> float:
        return self.noise * (penalty[0] + penalty[1] / self.n_rows)

    def _scaled(self, penalty: tuple[float, float], markup: float, conditions: Ints) -> Floats:
        further = count_conditions(conditions) - 1
        return np.asarray(
            self._base(penalty) * markup * (1 + tuning.PER_FURTHER_VARIABLE * further)
        )
