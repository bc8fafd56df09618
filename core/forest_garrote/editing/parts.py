"""The two things that an edit does to a pattern: scale it, and average columns out of it."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from forest_garrote.arrays import Floats
from forest_garrote.explain.partial_dependence import share_table
from forest_garrote.model import Model
from forest_garrote.model.patterns import Condition, Effect, Pattern, Rule


@dataclass(frozen=True)
class Part:
    """A pattern, with the shares of the training rows on which its conditions hold."""

    pattern: Pattern
    shares: tuple[Floats, ...]
    """Each kind that `Decomposition` has, as rules by sets of columns, with the empty set too."""

    @property
    def mean(self) -> float:
        """The mean of what it adds to the training rows."""
        if not self.shares:
            return self.pattern.effect.mean
        return float(self.shares[0][:, -1] @ [rule.weight for rule in self.pattern.rules])

    def times(self, factor: float) -> "Part | None":
        """Return the part scaled by a factor, or None if nothing is left."""
        pattern = self.pattern
        if not pattern.gamma * factor:
            return None
        rules = (r.model_copy(update={"weight": r.weight * factor}) for r in pattern.rules)
        effect = Effect(**{name: value * factor for name, value in pattern.effect})
        changes = {"rules": tuple(rules), "effect": effect, "gamma": pattern.gamma * factor}
        return Part(pattern.model_copy(update=changes), self.shares)

    def without(self, names: Collection[str]) -> "Part | None":
        """Return the part with these columns averaged out, or None if that is a constant.

        Each rule loses its conditions on them, and keeps the share of its weight for which those
        held. No weight changes its sign, so the pattern keeps its directions.
        """
        pattern = self.pattern
        gone = sum(1 << bit for bit, name in enumerate(pattern.columns) if name in names)
        if not gone:
            return self
        weights: dict[tuple[Condition, ...], float] = defaultdict(float)
        indices = {}
        for index, rule in enumerate(pattern.rules):
            conditions = tuple(c for c in rule.conditions if c.variable not in names)
            if conditions and (weight := rule.weight * self.shares[0][index, gone]):
                weights[conditions] += weight
                indices[conditions] = index
        if not weights:
            return None
        variables = tuple(v for v in pattern.variables if v.name not in names)
        changes = {
            "rules": tuple(Rule(weight=w, conditions=kept) for kept, w in weights.items()),
            "n_rules": len(weights),
            "variables": variables,
            "degree": len(variables),
        }
        sets = [subset for subset in range(1 << len(pattern.columns)) if not subset & gone]
        left = np.ix_(list(indices.values()), sets)
        return Part(pattern.model_copy(update=changes), tuple(kind[left] for kind in self.shares))


def parts_of(model: Model) -> list[Part]:
    found = model.decomposition
    kinds = [kind for kind in (found.shares, found.plain_shares) if kind] if found else []
    return [
        Part(pattern, tuple(share_table(pattern, kind[pattern.id]) for kind in kinds))
        for pattern in model.patterns
    ]
