"""Monotone guarantees: a sum of patterns that all rise with a variable rises with it."""

from collections.abc import Mapping

import numpy as np

from forest_garrote.arrays import Ints
from forest_garrote.options import Direction
from forest_garrote.training.binning import Encoding
from forest_garrote.training.garrote.rules import NONE, VARIABLE_SHIFT, Rules


def eligible_patterns(rules: Rules, encoding: Encoding, monotone: Mapping[str, Direction]) -> Ints:
    """Those with no sign against `monotone`.

    With three or more classes it speaks of the last class's probability, so the scores of the
    other classes may only move the other way.
    """
    wanted = np.zeros(len(encoding.variables) + 1, np.int64)
    for index, variable in enumerate(encoding.variables):
        feature = encoding.features[variable.feature]
        if feature.name in monotone and variable.kind != "missing":
            is_false = variable.kind == "level" and feature.decode(variable.code) is False
            wanted[index] = 1 if (monotone[feature.name] == "increasing") != is_false else -1
    variables = np.where(rules.signs == NONE, -1, rules.signs >> VARIABLE_SHIFT)
    towards_last = np.where(rules.outputs == len(rules.base) - 1, 1, -1)[:, None]
    agreement = wanted[variables] * (2 * (rules.signs & 1) - 1) * towards_last
    return np.flatnonzero((agreement >= 0).all(axis=1))
