"""Monotone guarantees: a sum of patterns that all rise with a variable rises with it."""

from collections.abc import Mapping

import numpy as np

from forest_garrote.arrays import Bools, Ints
from forest_garrote.model.options import Direction
from forest_garrote.training.binning import Encoding
from forest_garrote.training.garrote.rules import NONE, VARIABLE_SHIFT, Rules


def eligible_patterns(rules: Rules, encoding: Encoding, monotone: Mapping[str, Direction]) -> Ints:
    """Return the patterns with no sign against `monotone`."""
    directions = allowed_directions(encoding, monotone, len(rules.base))
    verdicts = np.array([is_allowed(rules.signs, own) for own in directions])
    return np.flatnonzero(verdicts[rules.outputs, np.arange(rules.n_patterns)])


def allowed_directions(
    encoding: Encoding, monotone: Mapping[str, Direction], n_outputs: int
) -> Ints:
    """Return outputs by variables: 1 where a score may only rise, -1 if only fall, or else 0.

    With three or more classes `monotone` speaks of the last class's probability, so the scores of
    the other classes may only move the other way.
    """
    wanted = np.zeros(len(encoding.variables), np.int64)
    for index, variable in enumerate(encoding.variables):
        feature = encoding.features[variable.feature]
        if feature.name in monotone and variable.kind != "missing":
            is_false = variable.kind == "level" and feature.decode(variable.code) is False
            wanted[index] = 1 if (monotone[feature.name] == "increasing") != is_false else -1
    return np.array([-wanted] * (n_outputs - 1) + [wanted])


def is_allowed(signs: Ints, directions: Ints) -> Bools:
    """Return whether each pattern of one output follows the directions."""
    wanted = np.append(directions, 0)[np.where(signs == NONE, -1, signs >> VARIABLE_SHIFT)]
    return np.asarray((wanted * (2 * (signs & 1) - 1) >= 0).all(axis=1))
