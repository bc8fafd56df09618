"""What a rule and a pattern must explain to be worth a reader's time."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from forest_garrote.arrays import Floats, Ints
from forest_garrote.training.distillation.links import Links
from forest_garrote.training.garrote.interactions import stays_within
from forest_garrote.training.garrote.monotone import is_allowed
from forest_garrote.training.garrote.rules import count_conditions

# Shares of the noise: a fixed part, and a part that is divided by the number of rows.
_RULE = 1e-5, 0.003
_PATTERN = 3e-4, 0.05
_PER_FURTHER_VARIABLE = 0.5
_UNLINKED = 2.0
_CHANCE = 0.12


@dataclass(frozen=True)
class Prices:
    """In variance of one output's score."""

    noise: float
    n_rows: int
    links: Links
    directions: Ints
    """For each variable, 1 if the score may only rise with it, -1 if only fall, or else 0."""
    parts: Ints
    """Each variable's, from `partition`."""
    rule_markup: float = 1.0
    pattern_markup: float = 1.0

    def marked_up(self, rule: float, pattern: float) -> Self:
        return replace(self, rule_markup=rule, pattern_markup=pattern)

    def of_rules(self, conditions: Ints) -> Floats:
        return self._scaled(_RULE, self.rule_markup, conditions)

    def of_patterns(self, signs: Ints) -> Floats:
        """Infinite for a pattern that `monotone` forbids."""
        return np.where(is_allowed(signs, self.directions), self.of_variables(signs), np.inf)

    def of_variables(self, conditions: Ints) -> Floats:
        """The price of a pattern in each rule's variables, whichever way it points.

        One that the ensemble's Garrote did not choose must also stand out among all the others.
        It is infinite for one that `no_interactions` forbids.
        """
        prices = self._scaled(_PATTERN, self.pattern_markup, conditions)
        by_chance = _CHANCE * math.log(len(self.directions)) / self.n_rows * self.noise
        prices = np.where(self.links.joins(conditions), prices, _UNLINKED * prices + by_chance)
        return np.where(stays_within(conditions, self.parts), prices, np.inf)

    @property
    def of_one_condition(self) -> float:
        return self._base(_RULE)

    def _base(self, price: tuple[float, float]) -> float:
        return self.noise * (price[0] + price[1] / self.n_rows)

    def _scaled(self, price: tuple[float, float], markup: float, conditions: Ints) -> Floats:
        further = count_conditions(conditions) - 1
        return np.asarray(self._base(price) * markup * (1 + _PER_FURTHER_VARIABLE * further))
