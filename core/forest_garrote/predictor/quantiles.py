"""Quantiles of the target, and the intervals between them."""

from collections.abc import Sequence

import numpy as np

from forest_garrote.arrays import Floats
from forest_garrote.errors import OptionError, UnavailableError
from forest_garrote.model import Model
from forest_garrote.predictor import Predictor
from forest_garrote.predictor.intervals import doubts_of_intervals, half_width, intervals_around
from forest_garrote.words import amount


def quantiles_at(
    predictor: Predictor, values: Floats, predictions: Floats, levels: Sequence[float]
) -> Floats:
    """Return rows by levels. A higher level never gets a lower quantile.

    `values` are rows by `model.range_inputs`. Any that they lack count as missing.
    """
    model = predictor.model
    check_has_ranges(model, "quantiles")
    if (ranges := model.ranges) is None:
        return _from_intervals(model, predictions, levels)
    knots, scales, residual_knots, residuals = predictor.range_tables(tuple(levels))
    scales = np.interp(predictions, knots, scales)
    if ranges.rules:
        scales *= np.exp(predictor.log_widths(values))
    if power := model.options.power:
        scales *= predictions ** (power / 2)
    found = np.empty((len(predictions), len(levels)))
    for column, run in enumerate(residuals):
        found[:, column] = predictions + scales * np.interp(predictions, residual_knots, run)
    if ranges.lowest is not None:
        np.maximum(found, ranges.lowest, out=found)
    if ranges.highest is not None:
        np.minimum(found, ranges.highest, out=found)
    return found


def intervals_at(predictor: Predictor, values: Floats, predictions: Floats, level: float) -> Floats:
    """Return rows by lower and upper end. As many true values lie below as above."""
    check_has_ranges(predictor.model, "interval")
    if predictor.model.ranges is None:
        return intervals_around(predictor.model, predictions, level)
    half_width(predictor.model, level)  # which refuses a level that too few rows were held out for
    return quantiles_at(predictor, values, predictions, ((1 - level) / 2, (1 + level) / 2))


def _from_intervals(model: Model, predictions: Floats, levels: Sequence[float]) -> Floats:
    """Return the ends of the intervals that a model of an earlier release has."""
    widest = len(model.residuals) / (len(model.residuals) + 1)

    def end(level: float) -> Floats:
        if level == 0.5:
            return predictions
        ends = intervals_around(model, predictions, min(abs(2 * level - 1), widest))
        return ends[:, int(level > 0.5)]

    return np.column_stack([*map(end, levels)])


def check_has_ranges(model: Model, option: str) -> None:
    if model.classes is not None:
        raise OptionError(f"Option {option!r} is for regression; a classifier gives probabilities.")
    if model.survival:
        raise OptionError(f"Option {option!r} is not for a time to an event. Ask for 'times'.")
    if not model.residuals:
        raise OptionError(f"Option {option!r} needs held-out rows, and this model had n_folds=0.")


def doubts_of_quantiles(model: Model, levels: Sequence[float]) -> list[str]:
    doubts = doubts_of_intervals(model)
    if model.ranges is None:
        lack = UnavailableError.from_earlier_release("quantiles of its own")
        return [*doubts, f"{lack} These are the ends of its symmetric intervals."]
    if min(*levels, 1 - max(levels)) < (least := model.ranges.levels[0]) * (1 - 1e-9):
        doubts.append(
            f"Too few rows were held out to know a quantile within {amount(least, 2)} of 0 or 1. "
            "The most extreme one that is known stands in for it, and is too near the middle."
        )
    return doubts
