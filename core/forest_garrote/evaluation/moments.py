"""The sums from which a model's error on some rows follows."""

import math
import sys
from typing import NamedTuple, Self

import numpy as np

from forest_garrote.arrays import Floats, Ints
from forest_garrote.dataset import Dataset
from forest_garrote.dataset.checks import weigh_classes
from forest_garrote.model import Model
from forest_garrote.model.report import Score
from forest_garrote.predictor import to_probabilities

_CANCELLED = 1e-9  # what is left of a difference of two sums, if it is truly 0


class Moments(NamedTuple):
    """Weighted amounts: each row's, or their sums. Errors are in terms of `unit_of` the model."""

    weight: Floats
    squared_weight: Floats
    loss: Floats
    squared_loss: Floats
    predicted: Floats
    actual: Floats
    miss: Floats
    """The squared error, or 1 where the likeliest class is wrong."""
    null_loss: Floats
    """The loss of the intercept alone."""
    rate_numerator: Floats
    rate_denominator: Floats
    """Their ratio is the constant prediction that suits the rows best."""

    @classmethod
    def of(cls, model: Model, scores: Floats, y: Floats, weights: Floats, exposure: Floats) -> Self:
        ones = np.ones(len(y))
        if model.classes is not None:
            chances, loss = to_probabilities(scores), log_losses(scores, y.astype(np.int64))
            predicted, miss = chances[:, -1], ones * (chances.argmax(axis=1) != y)
            null = [ones] * 3
        else:
            unit, power = unit_of(model), model.options.power or 0.0
            predicted, origin = model.link.inverse(scores) * exposure, _origin(model)
            truth, fitted = (y - origin) / unit, (predicted - origin) / unit
            loss, miss = deviances(power, truth, fitted), np.square(truth - fitted)
            null_loss = deviances(power, truth, _null_rate(model) * exposure)
            null = [null_loss, truth * exposure ** (1 - power), exposure ** (2 - power)]
        amounts = ones, weights, loss, np.square(loss), predicted, y, miss, *null
        return cls(*(weights * amount for amount in amounts))

    @classmethod
    def weighed(cls, sums: Floats, factors: Floats) -> Self:
        """Add up groups, the last axis but one of `sums`, with a factor on each one's weights."""
        moments = cls(*np.moveaxis(sums, -1, 0) @ factors)
        return moments._replace(squared_weight=sums[..., 1] @ np.square(factors))

    def score(self, model: Model) -> Score:
        """Return the score of the summed rows, without the measures that rank them."""
        loss, miss = float(self.loss / self.weight), float(self.miss / self.weight)
        if model.classes is not None:
            return Score(error=loss, accuracy=min(max(1 - miss, 0.0), 1.0))
        unit, power = unit_of(model), model.options.power or 0.0
        # A deviance around any constant is that around the best one, plus the best one's own.
        best = np.atleast_1d(self.rate_numerator / self.rate_denominator)
        offset = self.rate_denominator * deviances(power, best, np.array([_null_rate(model)]))[0]
        spread = float(self.null_loss - offset)
        explained = 1 - float(self.loss) / spread if spread > _CANCELLED * self.null_loss else None
        error, rmse = in_target_units(max(loss, 0.0), unit, power), unit * math.sqrt(miss)
        if power:
            return Score(error=error, deviance=error, d2=explained, rmse=rmse)
        return Score(error=error, rmse=rmse, r2=explained)


def unit_of(model: Model) -> float:
    """Return a typical error. Sums of squares in this unit neither overflow nor vanish."""
    return (model.report.held_out or model.report.training).garrote.rmse or 1.0


def in_target_units(deviance: float, unit: float, power: float) -> float:
    root = math.pow(unit, 1 - power / 2)
    return max(min(deviance * root * root, sys.float_info.max), -sys.float_info.max)


def deviances(power: float, y: Floats, predicted: Floats) -> Floats:
    """Return each row's Tweedie deviance. At a power of 0 that is its squared error."""
    if power == 0:
        return np.square(y - predicted)
    if power in (1, 2):
        logs = np.log(np.where(y > 0, y / predicted, 1))
        return np.asarray(
            2 * (y * logs - y + predicted if power == 1 else y / predicted - logs - 1)
        )
    fitted = predicted ** (1 - power) * (predicted / (2 - power) + y / (power - 1))
    return np.asarray(2 * (fitted - y ** (2 - power) / ((2 - power) * (power - 1))))


def log_losses(scores: Floats, actual: Ints) -> Floats:
    if scores.ndim == 1:
        return np.asarray(np.logaddexp(0, np.where(actual, -scores, scores)))
    return np.asarray(np.logaddexp.reduce(scores, axis=1) - scores[np.arange(len(actual)), actual])


def class_groups(model: Model, y: Floats) -> tuple[Ints, int]:
    """Return each row's group, and their number. Classes stay apart if they are to be weighed.

    The factors of `class_weight="balanced"` are known only once all rows are counted.
    """
    if model.classes is None or model.options.class_weight is None:
        return np.zeros(len(y), np.int64), 1
    return y.astype(np.int64), len(model.classes)


def class_factors(model: Model, totals: Floats) -> Floats:
    """Return the factor on the weights of each of `class_groups`, from their total weights."""
    if len(totals) == 1:
        return np.ones(1)
    weights, codes = np.where(totals > 0, totals, 1), np.arange(len(totals), dtype=np.float64)
    classes = Dataset((), np.empty((len(codes), 0)), model.target, codes, weights, model.classes)
    return weigh_classes(classes, model.options) / weights


def _origin(model: Model) -> float:
    """Squared errors are summed around the intercept, since a target's mean may dwarf them."""
    return 0.0 if model.options.power else float(np.sum(model.intercept))


def _null_rate(model: Model) -> float:
    rate = model.link.inverse(np.atleast_1d(np.array(model.intercept)))[0]
    return float(rate - _origin(model)) / unit_of(model)
