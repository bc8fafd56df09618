"""Complexity penalties: what a rule and a pattern must explain to enter the student."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from forest_garrote.arrays import Floats, Ints
from forest_garrote.training import tuning
from forest_garrote.training.distillation.candidates import Candidates
from forest_garrote.training.garrote.interactions import stays_within
from forest_garrote.training.garrote.monotone import is_allowed
from forest_garrote.training.garrote.rules import column_sets, count_conditions


@dataclass(frozen=True)
class Penalties:
    """They are measured in the variance of one output's score."""

    noise: float
    n_rows: int
    candidates: Candidates
    directions: Ints
    """For each variable, 1 if the score may only rise with it, -1 if only fall, or else 0."""
    parts: Ints
    """Each variable's, from `partition`."""
    columns: Ints
    """Each variable's."""
    allowed: Collection[tuple[int, ...]] | None = None
    """The only sets of columns that a pattern may have."""
    rule_factor: float = 1.0
    pattern_factor: float = 1.0

    @property
    def per_rule(self) -> float:
        fixed, per_row = tuning.RULE_PENALTY
        return self.rule_factor * self.noise * (fixed + per_row / self.n_rows)

    def of_rules(self, conditions: Ints) -> Floats:
        return np.asarray(self.per_rule * (1 + count_conditions(conditions)) / 2)

    def of_patterns(self, signs: Ints) -> Floats:
        """Return each pattern's penalty, which is infinite if `monotone` forbids it."""
        return np.where(is_allowed(signs, self.directions), self.of_variables(signs), np.inf)

    def of_variables(self, conditions: Ints) -> Floats:
        """Return the penalty of a pattern in each rule's variables, whichever way it points.

        A fixed part pays for the reader's time. The rest guards against chance, and is higher for
        a pattern that is no candidate. `no_interactions` can make the penalty infinite.
        """
        degrees = count_conditions(conditions)
        chance = np.where(self.candidates.joins(conditions), *tuning.CHANCE_PENALTY) / self.n_rows
        shares = self.pattern_factor * (tuning.PATTERN_PENALTY + chance) * (1 + degrees) / 2
        is_open = stays_within(conditions, self.parts)
        if self.allowed is not None:
            is_open &= np.array(
                [key in self.allowed for key in column_sets(conditions, self.columns)], np.bool_
            )
        return np.where(is_open, self.noise * shares, np.inf)
