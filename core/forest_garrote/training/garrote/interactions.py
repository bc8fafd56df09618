"""Columns that only act alone: no rule may join one of them to another column."""

from collections.abc import Collection

import numpy as np

from forest_garrote.arrays import Bools, Ints
from forest_garrote.training.binning import Encoding
from forest_garrote.training.garrote.rules import NONE, VARIABLE_SHIFT


def partition(encoding: Encoding, alone: Collection[str] | None) -> Ints:
    """Return each variable's part: one for each column that acts alone, and 0 for the rest."""
    is_alone = np.array([feature.column in (alone or ()) for feature in encoding.features])
    return np.where(is_alone[encoding.columns], encoding.columns + 1, 0)


def stays_within(conditions: Ints, parts: Ints) -> Bools:
    """Return for each rule or pattern whether all its variables are in one part."""
    is_real = conditions != NONE
    own = parts[np.where(is_real, conditions >> VARIABLE_SHIFT, 0)]
    highest = own.max(axis=1, where=is_real, initial=0, keepdims=True)
    return np.asarray(((own == highest) | ~is_real).all(axis=1))
