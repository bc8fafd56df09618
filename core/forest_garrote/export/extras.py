"""What SQL and ONNX may give beside a prediction: quantiles, and the chances of lasting."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from forest_garrote.arrays import Floats
from forest_garrote.errors import OptionError, UnavailableError
from forest_garrote.model import Model
from forest_garrote.model.features import Feature
from forest_garrote.model.ranges import Ranges
from forest_garrote.reporting.predict_options import PredictOptions


@dataclass(frozen=True)
class Extras:
    levels: tuple[float, ...] = ()
    ranges: Ranges | None = None
    """Set if there are levels."""
    features: tuple[Feature, ...] = ()
    """Those that the rules of the ranges test."""
    times: tuple[float, ...] = ()
    hazards: tuple[float, ...] = ()
    """The baseline's cumulative hazard at each time."""
    warnings: tuple[str, ...] = ()

    @classmethod
    def of(cls, model: Model, quantiles: Any = None, times: Any = None) -> Self:
        """Check the options of these names, as a prediction takes them."""
        asked = PredictOptions.parse({"quantiles": quantiles, "times": times})
        levels, times = (tuple(dict.fromkeys(own or ())) for own in (asked.quantiles, asked.times))
        if not (levels or times):
            return cls()
        # These load Numba, which the other exports do not wait for.
        from forest_garrote.predictor.quantiles import check_has_ranges, doubts_of_quantiles
        from forest_garrote.predictor.survival import doubts_of_times, survival_of

        if levels:
            check_has_ranges(model, "quantiles")
        if times:
            hazards = tuple(survival_of(model).baseline.at(times).tolist())
            return cls(times=times, hazards=hazards, warnings=(*doubts_of_times(model, times),))
        if model.ranges is None:
            raise UnavailableError.from_earlier_release("quantiles to export")
        features = tuple(map(model.feature, model.ranges.columns))
        return cls(levels, model.ranges, features, warnings=(*doubts_of_quantiles(model, levels),))

    def check_format(self, name: str) -> None:
        if (self.levels or self.times) and name in ("json", "html", "htm", "scorecard", "csv"):
            option = "quantiles" if self.levels else "times"
            raise OptionError(f"Option {option!r} is for the formats sql and onnx.")


NO_EXTRAS = Extras()


class Ramps(NamedTuple):
    """Linear interpolation as a sum: `first`, plus each slope times `clip(x, low, high) - low`."""

    first: Floats
    lows: Floats
    highs: Floats
    slopes: Floats

    @classmethod
    def of(cls, knots: Sequence[float], values: Sequence[float] | Floats) -> Self:
        """The last axis of `values` has an entry for each knot."""
        lows, values = np.array(knots), np.asarray(values)
        least = np.spacing(np.abs(lows).max() or 1.0)  # equal knots make a step
        highs = np.maximum(np.append(lows[1:], lows[-1]), lows + least)
        slopes = np.diff(values, append=values[..., -1:]) / (highs - lows)
        return cls(values[..., 0], lows, highs, slopes)
