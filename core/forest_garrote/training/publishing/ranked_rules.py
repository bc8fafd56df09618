"""An ordered category's thresholds, written as a rule for each level beyond them."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import product

from forest_garrote.model.features import Feature
from forest_garrote.model.patterns import Condition, Rule
from forest_garrote.training.binning import Encoded


def levels_beyond(
    feature: Feature, variable: Encoded, cut: int, is_above: bool
) -> tuple[Condition, ...]:
    """Return a condition for each level on this side of the cut. Missing goes with the median."""
    lower = variable.cuts[cut]
    threshold = lower if variable.uppers is None else (lower + variable.uppers[cut]) / 2
    conditions = [
        Condition(variable=feature.name, op="==", value=level)
        for code, level in enumerate(feature.levels or ())
        if (code > threshold) == is_above
    ]
    if (variable.code > threshold) == is_above:
        conditions.append(Condition(variable=feature.name, op="is_missing"))
    return tuple(conditions)


def multiply_out(rules: Iterable[tuple[float, Sequence[Sequence[Condition]]]]) -> tuple[Rule, ...]:
    """Return a rule for each combination of the alternatives to each condition."""
    weights: dict[tuple[Condition, ...], list[float]] = defaultdict(list)
    for weight, alternatives in rules:
        for conditions in filter(_can_hold, product(*alternatives)):
            weights[conditions].append(weight)
    return tuple(Rule(weight=math.fsum(own), conditions=key) for key, own in weights.items())


def _can_hold(conditions: Sequence[Condition]) -> bool:
    absent = {own.variable for own in conditions if own.op == "is_missing"}
    return not any(own.variable in absent for own in conditions if own.op in ("==", "is_present"))
