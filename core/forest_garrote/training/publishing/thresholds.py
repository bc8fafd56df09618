"""Where in the gap between two training values a published threshold lies."""

import math
from decimal import Decimal

import numpy as np

from forest_garrote.model.features import Feature, Value
from forest_garrote.training.binning import Encoded

_SHORT = 13  # significant digits up to which a value was written by someone, and not computed
_MOST_STEPS = 1e4


class Thresholds:
    """The shortest number near the middle of each gap.

    In a column that moves in steps, a new value can lie just halfway. It stays below the threshold
    whatever the column's scale and offset, and whatever rounding those have brought.
    """

    def __init__(self, feature: Feature, variable: Encoded) -> None:
        self.feature, self.variable = feature, variable
        self._is_short = all(float(f"{cut:.{_SHORT}g}") == cut for cut in variable.cuts.tolist())
        self._step = _step_of(variable)

    def at(self, cut: int) -> Value:
        low = float(self.variable.cuts[cut])
        if self.variable.uppers is None:
            return low
        high = float(self.variable.uppers[cut])
        middle = self._middle(low, high) if self.feature.type == "number" else low / 2 + high / 2
        for candidate in (
            (math.floor(middle), middle) if self.feature.type == "datetime" else (middle,)
        ):
            value = self.feature.decode(candidate)
            if low <= self.feature.encode(value) < high:
                return value
        return self.feature.decode(low)

    def _middle(self, low: float, high: float) -> float:
        start, width = Decimal(repr(low)), Decimal(repr(high)) - Decimal(repr(low))
        if self._step is not None:
            n_steps = max(round(width / Decimal(self._step)), 1)
            start, width = start + width * (n_steps // 2) / n_steps, width / n_steps
            if (
                self._is_short
                and n_steps % 2 == 0
                and len(start.normalize().as_tuple()[1]) <= _SHORT
            ):
                return float(start)
        return float(_shortest(start + width / 2, width / 4))


def _step_of(variable: Encoded) -> float | None:
    """The narrowest gap, if all the others are multiples of it."""
    if variable.uppers is None or not len(variable.cuts):
        return None
    with np.errstate(all="ignore"):
        gaps = variable.uppers - variable.cuts
        steps = gaps / gaps.min()
        is_regular = steps.max() < _MOST_STEPS and np.abs(steps - steps.round()).max() < 0.01
    return float(gaps.min()) if is_regular else None


def _shortest(middle: Decimal, room: Decimal) -> Decimal:
    """Return the number of the fewest digits within `room` of `middle`."""
    unit = Decimal(1).scaleb(room.adjusted() + 2)
    while abs((rounded := (middle / unit).to_integral_value() * unit) - middle) > room:
        unit /= 10
    return rounded + 0  # which is never minus zero
