"""Rewrites a pattern with the few of its rules that carry its shape.

A pattern gathers hundreds of nearly equal rules from different trees. A nonnegative mixture of a
few of them is almost the same function, and it is monotone in the same way.
"""

from dataclasses import replace

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import nnls

from forest_garrote.arrays import Bins, Bools, Floats, Ints, Words
from forest_garrote.jit import in_threads
from forest_garrote.training.garrote.design import evaluate
from forest_garrote.training.garrote.rules import CUT_MASK, NONE, VARIABLE_SHIFT, Rules
from forest_garrote.training.sampling import subsample

_N_POINTS = 4096
_MAX_ROUNDS = 30


def thin_rules(
    rules: Rules, patterns: Ints, bins: Bins, min_gains: Floats, seed: int, threads: int
) -> Rules:
    """Thin the given patterns and empty the rest. A rule must explain `min_gains` of variance."""
    points = _points(bins, np.random.default_rng(seed))
    weights = np.zeros(len(rules.weights))

    def rewrite(index: int) -> None:
        own = slice(rules.starts[patterns[index]], rules.starts[patterns[index] + 1])
        total = evaluate(rules, patterns[index : index + 1], points)[0]
        truth = _truth(rules.conditions[own], points)
        weights[own] = _Pursuit(truth, np.sign(rules.weights[own]), total).run(min_gains[index])

    in_threads(rewrite, range(len(patterns)), threads)
    kept = np.flatnonzero(weights)
    starts = kept.searchsorted(rules.starts)
    return replace(rules, conditions=rules.conditions[kept], weights=weights[kept], starts=starts)


def _points(bins: Bins, rng: np.random.Generator) -> Bins:
    """Training rows. If they are few, also blends of two, so the shape holds between them."""
    rows = subsample(np.arange(bins.shape[1]), _N_POINTS)
    points = bins.take(np.resize(rows, _N_POINTS if len(rows) > 1024 else 2048), axis=1)
    blends = points[:, len(rows) :]
    is_swapped = rng.random(blends.shape, np.float32) < 0.2
    np.copyto(blends, bins.take(rng.choice(rows, blends.shape[1]), axis=1), where=is_swapped)
    return points


def _truth(conditions: Ints, points: Bins) -> Bools:
    """Rules by points."""
    distinct, places = np.unique(conditions, return_inverse=True)
    tests = distinct[distinct != NONE, None]
    is_above = points[tests[:, 0] >> VARIABLE_SHIFT] > (tests >> 1 & CUT_MASK).astype(np.uint16)
    holds = np.vstack([is_above == (tests & 1 == 1), np.ones(points.shape[1], np.bool_)])
    return np.asarray(holds[places.T].all(axis=0))


def _share_set(bits: Words) -> Floats:
    return np.asarray(np.bitwise_count(bits).sum(axis=0, dtype=np.uint16) / (64 * len(bits)))


class _Pursuit:
    """Forward selection of the rules that best explain their sum, with their signs unchanged."""

    def __init__(self, truth: Bools, signs: Floats, total: Floats) -> None:
        self.bits, self.signs = np.packbits(truth, axis=1).view(np.uint64).T.copy(), signs
        self.shares = _share_set(self.bits)
        self.products = signs * np.einsum("ij,j->i", truth, total - total.mean()) / len(total)
        self.kept: list[int] = []
        self.covariances: list[Floats] = []
        self.sizes = np.empty(0)
        self.basis = np.empty((0, len(signs)))
        """Each rule's covariance with an orthonormal basis of the kept rules."""

    def run(self, min_gain: float) -> Floats:
        """The rules' new weights, most of them zero."""
        for _ in range(_MAX_ROUNDS):
            is_done = self._add(4 + len(self.kept) // 2, min_gain)
            if not self.kept or (self._refit() and is_done):
                break
        return np.bincount(np.array(self.kept, np.int64), self.sizes, len(self.signs)) * self.signs

    def _add(self, n_rules: int, min_gain: float) -> bool:
        """Add rules, with no regard to the earlier ones' signs. True if no more are worth it."""
        slopes = self.products - self.sizes @ np.reshape(self.covariances, self.basis.shape)
        unexplained = self.shares * (1 - self.shares) - np.square(self.basis).sum(axis=0)
        self.basis = np.vstack([self.basis, np.zeros((n_rules, len(slopes)))])
        for _ in range(n_rules):
            gains = np.maximum(slopes, 0) ** 2 / np.where(unexplained > 1e-7, unexplained, np.inf)
            best, count = int(gains.argmax()), len(self.kept)
            if gains[best] <= (min_gain if count else 0):
                return True
            together = _share_set(self.bits & self.bits[:, best, None])
            row = (together - self.shares * self.shares[best]) * self.signs * self.signs[best]
            length = np.sqrt(unexplained[best])
            self.basis[count] = (row - self.basis[:count, best] @ self.basis[:count]) / length
            slopes -= self.basis[count] * slopes[best] / length
            unexplained -= self.basis[count] ** 2
            self.kept.append(best)
            self.covariances.append(row)
        return False

    def _refit(self) -> bool:
        """Fit nonnegative sizes, and drop the rules at zero. True if there were hardly any."""
        root = self.basis[: len(self.kept), self.kept]
        goal = solve_triangular(root, self.products[self.kept], trans="T", check_finite=False)
        sizes = nnls(root, goal, maxiter=50 * len(root))[0]
        left = np.flatnonzero(sizes)
        self.basis = np.linalg.qr(root[:, left])[0].T @ self.basis[: len(root)]
        self.kept, self.sizes = [self.kept[i] for i in left], sizes[left]
        self.covariances = [self.covariances[i] for i in left]
        return len(left) >= 0.95 * len(sizes)
