"""A wide category's effect as two patterns: the levels that raise a score, and the rest."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from forest_garrote.arrays import Floats
from forest_garrote.training.binned_data import Sample
from forest_garrote.training.distillation.levels import LevelEffects
from forest_garrote.training.garrote.rules import (
    CUT_MASK,
    EQUALS,
    NONE,
    VARIABLE_SHIFT,
    Rules,
    count_conditions,
)


def add_level_patterns(
    rules: Rules, levels: Sequence[LevelEffects], sample: Sample, penalties: Floats
) -> Rules:
    """They take over the rules on single dummies. A level must explain its output's penalty.

    Their prior is the one that shrank the levels, so that the Garrote does not undo that.
    """
    variables = sample.encoding.variables
    outputs = rules.outputs.repeat(np.diff(rules.starts))
    is_kept = np.ones(len(outputs), np.bool_)
    alone = np.flatnonzero(count_conditions(rules.conditions) == 1).tolist()
    parts = []
    for index, (own, wide) in enumerate(
        zip(levels, sample.encoding.of_codes.variables, strict=True)
    ):
        shares = np.bincount(sample.codes[index], sample.loss.weights)
        effects = own.effects.copy()
        for rule in alone:
            dummy = variables[rules.conditions[rule, 0] >> VARIABLE_SHIFT]
            if dummy.feature == wide.feature and dummy.kind == "level":
                effects[outputs[rule], int(dummy.code) + 1] += rules.weights[rule]
                is_kept[rule] = False
        output, code = np.nonzero(shares * effects**2 > penalties[:, None])
        conditions = np.full((len(code), rules.conditions.shape[1]), NONE)
        conditions[:, 0] = ((len(variables) + index) << VARIABLE_SHIFT) + EQUALS + 2 * code + 1
        parts.append((conditions, output, effects[output, code]))
    parts.append((rules.conditions[is_kept], outputs[is_kept], rules.weights[is_kept]))
    conditions, outputs, weights = map(np.concatenate, zip(*parts, strict=True))
    joined = Rules.group(conditions, outputs, weights, rules.base)

    priors = np.zeros(joined.n_patterns)
    for pattern, (sign, output) in enumerate(zip(joined.signs[:, 0], joined.outputs, strict=True)):
        if sign & EQUALS:
            span = slice(joined.starts[pattern], joined.starts[pattern + 1])
            column = levels[(sign >> VARIABLE_SHIFT) - len(variables)]
            shrunk = column.effects[output, joined.conditions[span, 0] >> 1 & CUT_MASK]
            priors[pattern] = column.priors[output] * max(shrunk @ joined.weights[span], 0)
    return replace(joined, priors=priors / len(sample))
