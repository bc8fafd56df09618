"""Where in the gap between two training values a published threshold lies."""

import math
from decimal import ROUND_CEILING, Decimal

from forest_garrote.features import Feature, Value
from forest_garrote.training.binning import Encoded

_SHORT = 13  # significant digits up to which a value was written by someone, and not computed


class Thresholds:
    """Halfway, so that a change of a column's scale or offset moves no row to the other side."""

    def __init__(self, feature: Feature, variable: Encoded) -> None:
        self.feature, self.variable = feature, variable
        self._is_short = all(float(f"{cut:.{_SHORT}g}") == cut for cut in variable.cuts.tolist())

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
        middle = (Decimal(repr(low)) + Decimal(repr(high))) / 2
        if self._is_short and float(f"{high:.{_SHORT}g}") == high:
            return float(middle)
        # Computed values carry rounding, so one that is meant to be halfway needs a little room.
        middle += Decimal(4 * math.ulp(max(-low, high)))
        step = Decimal(1).scaleb((Decimal(high) - Decimal(low)).adjusted() - 5)
        return float((middle / step).to_integral_value(ROUND_CEILING) * step)
