"""Checks a plain array of new rows in one pass, so that it can be predicted from without a copy."""

from collections.abc import Sequence

import numpy as np
from numba import boolean, float64, int64
from numba.core.types import Array

from forest_garrote.arrays import Floats, Ints
from forest_garrote.jit import kernel_for
from forest_garrote.model.features import Feature
from forest_garrote.tables.surprises import UNBOUNDED


def limits_of(features: Sequence[Feature]) -> Floats:
    """Return a row for each feature: its plausible range, and 1 if it had no missing values."""
    rows = [(*(f.plausible_range or UNBOUNDED), bool(f.complete)) for f in features]
    return np.array(rows, np.float64).reshape(-1, 3)


@kernel_for(
    boolean(
        Array(float64, 2, "A", readonly=True),
        Array(int64, 1, "C", readonly=True),
        Array(float64, 2, "C", readonly=True),
    )
)
def are_usual(X: Floats, columns: Ints, limits: Floats) -> bool:
    """Return whether `tables.surprises.on_values` has nothing to say of these columns of `X`."""
    for start in range(0, len(X), 512):  # a block stays in the cache for all its columns
        for at in range(len(columns)):
            low, high, is_complete = limits[at, 0], limits[at, 1], limits[at, 2] > 0
            for value in X[start : start + 512, columns[at]]:
                if not low <= value <= high and (is_complete or not np.isnan(value)):
                    return False
    return True
