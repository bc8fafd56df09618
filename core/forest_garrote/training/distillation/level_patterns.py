"""A wide category's effect as two patterns: the levels that raise a score, and the rest."""

from dataclasses import replace

import numpy as np

from forest_garrote.arrays import Floats
from forest_garrote.training import tuning
from forest_garrote.training.binned_data import Sample
from forest_garrote.training.distillation.levels import fit_levels
from forest_garrote.training.garrote.design import predict
from forest_garrote.training.garrote.rules import (
    EQUALS,
    NONE,
    VARIABLE_SHIFT,
    Rules,
    count_conditions,
)


def add_level_patterns(rules: Rules, sample: Sample, penalties: Floats) -> Rules:
    """Replace the rules on single dummies by effects that are fitted to the other rules' residuals.

    A level must explain its output's penalty. A pattern's prior is the one that shrank its levels,
    so that the Garrote does not undo the shrinkage.
    """
    variables, features = sample.encoding.variables, sample.encoding.features
    is_wide = np.array([v.kind == "level" and features[v.feature].is_wide for v in variables])
    is_kept = (count_conditions(rules.conditions) > 1) | ~is_wide[
        rules.conditions[:, 0] >> VARIABLE_SHIFT
    ]
    outputs = rules.outputs.repeat(np.diff(rules.starts))
    parts = [(rules.conditions[is_kept], outputs[is_kept], rules.weights[is_kept])]
    scores = predict(Rules.group(*parts[0], rules.base), sample.bins)
    levels = fit_levels(sample.codes, sample.loss, scores)
    for index, (column, codes) in enumerate(zip(levels, sample.codes, strict=True)):
        shares = np.bincount(codes, sample.loss.weights) * (
            np.bincount(codes) >= tuning.FEWEST_ROWS
        )
        output, code = np.nonzero(shares * column.effects**2 > penalties[:, None])
        conditions = np.full((len(code), rules.conditions.shape[1]), NONE)
        conditions[:, 0] = ((len(variables) + index) << VARIABLE_SHIFT) + EQUALS + 2 * code + 1
        parts.append((conditions, output, column.effects[output, code]))
    conditions, outputs, weights = map(np.concatenate, zip(*parts, strict=True))
    joined = Rules.group(conditions, outputs, weights, rules.base)

    precisions = np.zeros(joined.n_patterns)
    for pattern in np.flatnonzero(joined.signs[:, 0] & EQUALS):
        column = levels[(joined.signs[pattern, 0] >> VARIABLE_SHIFT) - len(variables)]
        effects = joined.weights[joined.starts[pattern] : joined.starts[pattern + 1]]
        precisions[pattern] = column.priors[joined.outputs[pattern]] * (effects @ effects)
    return replace(joined, priors=np.array([precisions / len(sample), np.zeros_like(precisions)]))
