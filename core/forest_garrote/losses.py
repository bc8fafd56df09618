"""The losses that the trees and the Garrote minimise.

Scores are arrays of outputs by rows, and weights sum to one. Each loss is one class, with its
derivatives, its strata for folds, and its error measures in the units that users know.
"""

import math
import sys
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np
from scipy.special import expit, logit, softmax, xlogy

from forest_garrote.arrays import Floats, Ints
from forest_garrote.dataset import NO_KEYS, RowKeys
from forest_garrote.model.report import Metric, Score
from forest_garrote.stats import area_under_roc, kolmogorov_smirnov

_FLOOR = 0.015  # a share of the variance: detail far below it is of no use to a reader
_GRID = 2.0**30
_RAREST = 1e-6  # the probability of a class that some rows never show
_WIDEST_LOG = 40.0  # of a rate over the mean rate, so that no trial step overflows
_ROWS_TO_TELL = 3000


def choose_loss(
    y: Floats,
    weights: Floats,
    n_classes: int | None,
    power: float | None = None,
    exposure: Floats | None = None,
) -> "Loss":
    """Return the loss for a target. `power` is the Tweedie power of `Options`, if it has one."""
    # Rounding both weights and target makes every later tie break the same way in any unit.
    weights = (weights / weights.max()).astype(np.float32).astype(np.float64)
    weights = np.maximum(weights / weights.sum(), 1e-30)
    if power is not None:
        return Tweedie.of_rates(
            y, weights, power, np.ones(len(y)) if exposure is None else exposure
        )
    if n_classes is None:
        return Squared.standardised(y, weights)
    indicators = (y == np.arange(n_classes)[:, None]).astype(np.float64)
    return Logistic(indicators[1:], weights) if n_classes == 2 else Softmax(indicators, weights)


@dataclass(frozen=True)
class Loss(ABC):
    targets: Floats
    """Outputs by rows: the standardised target, or an indicator per class."""
    weights: Floats
    origin: float = 0.0
    unit: float = 1.0
    """A score times `unit`, plus `origin`, is what the model publishes."""
    keys: RowKeys = NO_KEYS

    metric: ClassVar[Metric]
    is_quadratic: ClassVar[bool] = False
    """Whether one Newton step reaches the optimum."""
    n_newton_steps: ClassVar[int] = 4
    """How many take a simple model near enough to it."""
    longest_step: ClassVar[float] = math.inf
    """How far a Newton step may move a score."""

    def on(self, rows: Ints) -> Self:
        targets, weights = self.targets.take(rows, axis=1), self.weights[rows]
        return replace(
            self, targets=targets, weights=weights / weights.sum(), keys=self.keys.take(rows)
        )

    def __len__(self) -> int:
        return len(self.weights)

    @property
    def row_shares(self) -> Floats:
        """The weights as the user gave them, for what describes the rows."""
        return self.weights

    @property
    def l2_factor(self) -> float:
        """The factor on a leaf's L2 penalty."""
        return 1.0

    def value(self, scores: Floats) -> float:
        return float(self.per_row(scores) @ self.weights)

    def constant(self) -> Floats:
        """Return the scores of the best model that ignores the columns."""
        return self.link(self.targets @ self.weights)

    def predict(self, scores: Floats) -> Floats:
        """Return the predictions in the target's own units, or the probabilities."""
        return self.mean(scores * self.unit + self.origin)

    def negative_gradients(self, means: Floats) -> Floats:
        return self.targets - means

    def curvatures(self, means: Floats) -> Floats:
        """Return each row's second derivative. `variance` is its expected value."""
        return self.variance(means)

    def residuals(self, scores: Floats) -> Floats:
        """Return the negative gradients, times the rows' weights."""
        return self.negative_gradients(self.mean(scores)) * self.weights

    def hessian(self, columns: Floats, outputs: Ints, scores: Floats, rows: slice) -> Floats:
        """Return the Hessian over `rows` in the coefficients of `columns`, one output each."""
        scaled = columns * np.sqrt(self.variance(self.mean(scores[0, rows])) * self.weights[rows])
        return scaled @ scaled.T

    def shift_in_score(self, mean: Floats, shifts: Floats) -> Floats:
        """Return how far the score moves when the expected target moves from `mean` by `shifts`."""
        return self.link(shifts + mean) - self.link(mean)

    def dispersion(self, held_out: float) -> float:
        """Return the dispersion parameter of a model with this held-out loss."""
        return 1.0

    def error(self, value: float) -> float:
        """Return a value of the loss as its `metric`."""
        return value

    @abstractmethod
    def per_row(self, scores: Floats) -> Floats: ...

    @abstractmethod
    def mean(self, scores: Floats) -> Floats:
        """Return the expected targets."""

    @abstractmethod
    def link(self, means: Floats) -> Floats:
        """Return the inverse of `mean`."""

    @abstractmethod
    def variance(self, means: Floats) -> Floats:
        """Return the loss's expected curvature in a score."""

    @abstractmethod
    def strata(self, n_folds: int) -> tuple[Ints, Ints]:
        """Return each row's stratum, and the rows that no fold may hold out."""

    @abstractmethod
    def noise(self, held_out: float, constant: float) -> float:
        """Return the scale of a gain that matters, from a model's loss and a constant's."""

    @abstractmethod
    def measure(self, scores: Floats) -> Score: ...


class Squared(Loss):
    """Half the squared error."""

    metric = "mse"
    is_quadratic = True
    n_newton_steps = 1

    @classmethod
    def standardised(cls, y: Floats, weights: Floats) -> Self:
        origin = float(np.clip(y @ weights, y.min(), y.max()))
        reach = float(np.abs(y - origin).max()) or 1.0  # so that no square overflows
        unit = reach * float(np.sqrt(np.square((y - origin) / reach) @ weights)) or 1.0
        return cls(np.round((y[None] - origin) / unit * _GRID) / _GRID, weights, origin, unit)

    def per_row(self, scores: Floats) -> Floats:
        return np.asarray(np.square(self.targets[0] - scores[0]) / 2)

    def mean(self, scores: Floats) -> Floats:
        return scores

    def link(self, means: Floats) -> Floats:
        return means

    def variance(self, means: Floats) -> Floats:
        return np.ones_like(means)

    def shift_in_score(self, mean: Floats, shifts: Floats) -> Floats:
        return shifts

    def strata(self, n_folds: int) -> tuple[Ints, Ints]:
        return _by_rank(self.targets[0], n_folds)

    def noise(self, held_out: float, constant: float) -> float:
        return held_out + _FLOOR * constant

    def dispersion(self, held_out: float) -> float:
        return 2 * held_out

    def error(self, value: float) -> float:
        return min(2 * value * self.unit * self.unit, sys.float_info.max)

    def measure(self, scores: Floats) -> Score:
        value, spread = self.value(scores), self.value(self.constant()[:, None])
        r2 = 1 - value / spread if spread > 1e-20 else None
        return Score(error=self.error(value), rmse=self.unit * (2 * value) ** 0.5, r2=r2)


@dataclass(frozen=True, kw_only=True)
class Tweedie(Loss):
    """Half the deviance under a log link: Poisson's at a power of 1, and gamma's at 2.

    The targets are rates, over their mean. With each weighted by its exposure to the power of
    `2 - power`, that is exactly the loss of the totals with the log of the exposure as an offset.
    """

    power: float
    exposure: Floats

    metric = "deviance"
    n_newton_steps = 6
    longest_step = 1.0

    @classmethod
    def of_rates(cls, y: Floats, weights: Floats, power: float, exposure: Floats) -> Self:
        weights = weights * (exposure / exposure.max()) ** (2 - power)
        rates, weights = y / exposure, weights / weights.sum()
        mean = float(rates @ weights) or 1.0
        fractions, exponents = np.frexp(rates[None] / mean)
        targets = np.ldexp(np.round(fractions * _GRID) / _GRID, exponents)
        return cls(targets, weights, math.log(mean), power=power, exposure=exposure)

    def on(self, rows: Ints) -> Self:
        return replace(super().on(rows), exposure=self.exposure[rows])

    @property
    def row_shares(self) -> Floats:
        shares = self.weights * self.exposure ** (self.power - 2)
        return np.asarray(shares / shares.sum())

    @property
    def l2_factor(self) -> float:
        """For rare counts, it is about the number of rows per event."""
        spread = float(np.square(self.targets[0] - 1) @ self.weights)
        return max(min(spread, math.sqrt(len(self))), 1.0)

    def per_row(self, scores: Floats) -> Floats:
        y, mean, p = self.targets[0], self.mean(scores[0]), self.power
        if p == 1:
            return np.asarray(xlogy(y, y / mean) - y + mean)
        if p == 2:
            return np.asarray(y / mean - np.log(y / mean) - 1)
        fitted = mean ** (1 - p) * (mean / (2 - p) + y / (p - 1))
        return np.asarray(fitted - y ** (2 - p) / ((2 - p) * (p - 1)))

    def mean(self, scores: Floats) -> Floats:
        return np.asarray(np.exp(scores.clip(-_WIDEST_LOG, _WIDEST_LOG)))

    def link(self, means: Floats) -> Floats:
        return np.log(np.maximum(means, _RAREST))

    def predict(self, scores: Floats) -> Floats:
        return np.asarray(self.mean(scores) * (math.exp(self.origin) * self.exposure))

    def negative_gradients(self, means: Floats) -> Floats:
        return np.asarray((self.targets - means) * means ** (1 - self.power))

    def variance(self, means: Floats) -> Floats:
        return np.asarray(means ** (2 - self.power))

    def curvatures(self, means: Floats) -> Floats:
        return self._curvatures(self.targets, means)

    def _curvatures(self, targets: Floats, means: Floats) -> Floats:
        p = self.power
        return np.asarray(means ** (1 - p) * ((p - 1) * targets + (2 - p) * means))

    def hessian(self, columns: Floats, outputs: Ints, scores: Floats, rows: slice) -> Floats:
        curvatures = self._curvatures(self.targets[0, rows], self.mean(scores[0, rows]))
        scaled = columns * np.sqrt(curvatures * self.weights[rows])
        return scaled @ scaled.T

    def strata(self, n_folds: int) -> tuple[Ints, Ints]:
        return _by_rank(self.targets[0], n_folds)

    def noise(self, held_out: float, constant: float) -> float:
        """Counts and costs have a low signal-to-noise ratio, so real effects are small gains.

        On a large table, a gain is therefore compared with what the model explains.
        """
        explained = max(constant - held_out, 0.0)
        return min(held_out + _FLOOR * constant, explained + held_out * _ROWS_TO_TELL / len(self))

    def dispersion(self, held_out: float) -> float:
        return 2 * held_out

    def error(self, value: float) -> float:
        totals = math.exp(self.origin) * self.exposure
        return 2 * max(value, 0.0) * float(totals ** (2 - self.power) @ self.row_shares)

    def measure(self, scores: Floats) -> Score:
        value, spread = self.value(scores), self.value(self.constant()[:, None])
        gaps = (self.targets[0] - self.mean(scores[0])) * self.exposure
        return Score(
            error=self.error(value),
            deviance=self.error(value),
            d2=1 - value / spread if spread > 1e-12 else None,
            rmse=math.exp(self.origin) * math.sqrt(np.square(gaps) @ self.row_shares),
        )


def _by_rank(targets: Floats, n_folds: int) -> tuple[Ints, Ints]:
    ranks = np.argsort(np.argsort(targets, kind="stable"))
    return ranks // (2 * n_folds), ranks[:0]


class Logistic(Loss):
    """The log loss of two classes, in the log-odds of the second."""

    metric = "log_loss"

    def per_row(self, scores: Floats) -> Floats:
        against = np.maximum(scores[0], 0) - self.targets[0] * scores[0]  # a target may be a share
        return np.asarray(against + np.log1p(np.exp(-np.abs(scores[0]))))

    def mean(self, scores: Floats) -> Floats:
        return np.asarray(expit(scores))

    def link(self, means: Floats) -> Floats:
        return np.asarray(logit(np.clip(means, _RAREST, 1 - _RAREST)))

    def variance(self, means: Floats) -> Floats:
        return means * (1 - means) + 1e-9  # the margin outweighs rounding in 1 - means

    def strata(self, n_folds: int) -> tuple[Ints, Ints]:
        """A class's only row is never held out, since nothing could then learn that class."""
        classes = (np.arange(1, len(self.targets) + 1) @ self.targets).astype(np.int64)
        return classes, np.flatnonzero(np.bincount(classes)[classes] == 1)

    def noise(self, held_out: float, constant: float) -> float:
        """Near-certain classes can always be made a little more certain, at no use to anyone."""
        return max(held_out, 0.4 * constant)

    def measure(self, scores: Floats) -> Score:
        areas = [
            area_under_roc(ranking, truth > 0, self.weights)
            for truth, ranking in zip(self.targets, self.mean(scores), strict=True)
            if np.ptp(truth)
        ]
        is_binary = len(self.targets) == len(areas) == 1
        return Score(
            error=self.value(scores),
            accuracy=min(float(self._is_right(scores) @ self.weights), 1.0),
            auroc=float(np.mean(areas)) if areas else None,
            gini=2 * areas[0] - 1 if is_binary else None,
            ks=kolmogorov_smirnov(scores[0], self.targets[0] > 0, self.weights)
            if is_binary
            else None,
        )

    def _is_right(self, scores: Floats) -> Floats:
        return np.asarray((scores[0] > 0) == self.targets[0])


class Softmax(Logistic):
    """The log loss of three or more classes, with a score for each."""

    def per_row(self, scores: Floats) -> Floats:
        shifted = scores - scores.max(axis=0)
        return np.asarray(
            np.log(np.exp(shifted).sum(axis=0)) - (self.targets * shifted).sum(axis=0)
        )

    def mean(self, scores: Floats) -> Floats:
        return np.asarray(softmax(scores, axis=0))

    def link(self, means: Floats) -> Floats:
        return np.log(np.maximum(means, _RAREST))

    def hessian(self, columns: Floats, outputs: Ints, scores: Floats, rows: slice) -> Floats:
        means = self.mean(scores[:, rows])
        scaled = columns * np.sqrt(self.weights[rows])
        across = scaled * means[outputs]
        hessian = -(across @ across.T)
        for output, mean in enumerate(means):
            own = np.flatnonzero(outputs == output)
            within = scaled[own] * np.sqrt(self.variance(mean))
            hessian[np.ix_(own, own)] = within @ within.T
        return np.asarray(hessian)

    def _is_right(self, scores: Floats) -> Floats:
        return np.asarray(scores.argmax(axis=0) == self.targets.argmax(axis=0))
