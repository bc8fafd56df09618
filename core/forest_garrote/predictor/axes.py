"""Cuts each input into the bins that its conditions can tell apart."""

from collections.abc import Sequence

import numpy as np

from forest_garrote.arrays import Bools, Floats, Ints
from forest_garrote.explain.terms import COMPARISONS
from forest_garrote.model.features import Feature
from forest_garrote.model.patterns import Condition


class Axis:
    """Bin `b` holds the values above exactly `b` cuts. One more bin holds the missing."""

    def __init__(self, feature: Feature, conditions: Sequence[Condition]) -> None:
        self.feature = feature
        values = {condition.value for condition in conditions}
        self._codes = {value: feature.encode(value) for value in values if value is not None}
        codes = np.array(list(self._codes.values()), np.float64)
        self.cuts: Floats = np.unique(codes if feature.is_ordered else [codes - 1, codes])
        fill = np.nan if feature.missing_as is None else feature.encode(feature.missing_as)
        self._samples = np.append(self.cuts, [np.inf, fill])  # a value from each bin

    def __len__(self) -> int:
        return len(self._samples)

    def holds(self, condition: Condition) -> Bools:
        """Return in which bins the condition is true."""
        if condition.value is None:
            is_missing = np.arange(len(self)) == len(self) - 1
            return np.asarray(is_missing == (condition.op == "is_missing"))
        compare = COMPARISONS[condition.op]
        return np.asarray(compare(self._samples, self._codes[condition.value]))

    def shortcut(self) -> tuple[float, float, Ints]:
        """Return a grid that shortens a search: origin, scale, and the cuts before each cell."""
        n_cells = min(16 * len(self.cuts) + 1, 2048)
        low, high = (self.cuts[0], self.cuts[-1]) if len(self.cuts) else (0.0, 0.0)
        with np.errstate(all="ignore"):
            scale = np.float64(n_cells - 1) / (high - low)
        if not 0 < scale < np.inf:
            return 0.0, 0.0, np.array([0, len(self.cuts)])
        cells = np.minimum((self.cuts - low) * scale, n_cells - 1).astype(np.int64)
        return float(low), float(scale), np.searchsorted(cells, np.arange(n_cells + 1))
