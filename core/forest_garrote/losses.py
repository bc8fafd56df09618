"""What trees and Garrote minimise. Scores are outputs by rows, and weights sum to one."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import expit, logit, softmax

from forest_garrote.arrays import Floats, Ints


@dataclass(frozen=True)
class Loss(ABC):
    targets: Floats
    """Outputs by rows: the standardised target, or an indicator per class."""
    weights: Floats

    def on(self, rows: Ints) -> Self:
        weights = self.weights[rows]
        return type(self)(self.targets.take(rows, axis=1), weights / weights.sum())

    def __len__(self) -> int:
        return len(self.weights)

    def value(self, scores: Floats) -> float:
        return float(self.per_row(scores) @ self.weights)

    def constant(self) -> Floats:
        """The scores of the best model that ignores the data."""
        return self.link(self.targets @ self.weights)

    def residuals(self, scores: Floats) -> Floats:
        """Minus the gradient."""
        return (self.targets - self.mean(scores)) * self.weights

    def hessian(self, columns: Floats, outputs: Ints, scores: Floats, rows: slice) -> Floats:
        """Over `rows`, in the coefficients of `columns`, which add to the given outputs."""
        scaled = columns * np.sqrt(self.variance(self.mean(scores[0, rows])) * self.weights[rows])
        return scaled @ scaled.T

    @abstractmethod
    def per_row(self, scores: Floats) -> Floats: ...

    @abstractmethod
    def mean(self, scores: Floats) -> Floats:
        """The expected targets."""

    @abstractmethod
    def link(self, means: Floats) -> Floats:
        """The inverse of `mean`."""

    @abstractmethod
    def variance(self, means: Floats) -> Floats:
        """The loss's curvature in a score."""


class Squared(Loss):
    """Half the squared error."""

    def per_row(self, scores: Floats) -> Floats:
        return np.asarray(np.square(self.targets[0] - scores[0]) / 2)

    def mean(self, scores: Floats) -> Floats:
        return scores

    def link(self, means: Floats) -> Floats:
        return means

    def variance(self, means: Floats) -> Floats:
        return np.ones_like(means)


_RAREST = 1e-6  # the probability of a class that some rows never show


class Logistic(Loss):
    """The log loss of two classes, in the log-odds of the second."""

    def per_row(self, scores: Floats) -> Floats:
        against = (1 - 2 * self.targets[0]) * scores[0]
        return np.asarray(np.maximum(against, 0) + np.log1p(np.exp(-np.abs(against))))

    def mean(self, scores: Floats) -> Floats:
        return np.asarray(expit(scores))

    def link(self, means: Floats) -> Floats:
        return np.asarray(logit(np.clip(means, _RAREST, 1 - _RAREST)))

    def variance(self, means: Floats) -> Floats:
        return means * (1 - means) + 1e-9  # the margin outweighs rounding in 1 - means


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
