"""Rewrites a pattern with the few of its rules that carry its shape.

A pattern gathers hundreds of nearly equal rules from different trees. A nonnegative mixture of a
few of them is almost the same function, and it is monotone in the same way.
"""

from dataclasses import replace

import numpy as np
from scipy.linalg.lapack import dtrtri
from scipy.optimize import nnls

from forest_garrote.arrays import Bins, Bools, Floats, Ints
from forest_garrote.compiled import in_threads
from forest_garrote.design import evaluate
from forest_garrote.rules import CUT_MASK, NONE, VARIABLE_SHIFT, Rules
from forest_garrote.sample import thin

_N_POINTS = 2048


def thin_rules(
    rules: Rules, patterns: Ints, bins: Bins, min_gains: Floats, seed: int, threads: int
) -> Rules:
    """Thin the given patterns and empty the others. A rule must explain a variance of `min_gains`."""
    points = _points(bins, np.random.default_rng(seed))
    weights = np.zeros(len(rules.weights))

    def rewrite(index: int) -> None:
        own = slice(rules.starts[patterns[index]], rules.starts[patterns[index] + 1])
        total = evaluate(rules, patterns[index : index + 1], points)[0]
        truth = _truth(rules.conditions[own], points)
        weights[own] = _select(truth, rules.weights[own], total, min_gains[index])

    in_threads(rewrite, range(len(patterns)), threads)
    kept = np.flatnonzero(weights)
    starts = kept.searchsorted(rules.starts)
    return replace(rules, conditions=rules.conditions[kept], weights=weights[kept], starts=starts)


def _points(bins: Bins, rng: np.random.Generator) -> Bins:
    """Training rows. If they are few, also blends of two, so the shape holds between them."""
    rows = thin(np.arange(bins.shape[1]), _N_POINTS)
    points = bins.take(np.resize(rows, _N_POINTS), axis=1)
    blends = points[:, len(rows) :]
    is_swapped = rng.random(blends.shape, np.float32) < 0.2
    blends[is_swapped] = bins.take(rng.choice(rows, blends.shape[1]), axis=1)[is_swapped]
    return points


def _truth(conditions: Ints, points: Bins) -> Bools:
    """Rules by points."""
    distinct, places = np.unique(conditions, return_inverse=True)
    tests = distinct[distinct != NONE, None]
    is_above = points[tests[:, 0] >> VARIABLE_SHIFT] > (tests >> 1 & CUT_MASK).astype(np.uint16)
    holds = np.vstack([is_above == (tests & 1 == 1), np.ones(points.shape[1], np.bool_)])
    return np.asarray(holds[places.T].all(axis=0))


def _select(truth: Bools, weights: Floats, total: Floats, min_gain: float) -> Floats:
    """New weights of the same signs, by forward selection of the rules that best explain `total`."""
    bits, signs = np.packbits(truth, axis=1).view(np.uint64), np.sign(weights)
    shares = np.bitwise_count(bits).mean(axis=1) / 64
    variances = shares * (1 - shares)
    products = signs * np.einsum("ij,j->i", truth, total - total.mean()) / len(total)
    kept, gram, sizes = np.empty(0, np.int64), np.empty((0, len(weights))), np.empty(0)
    slopes, unexplained = products, variances
    for _ in range(2 * len(weights)):
        gains = np.maximum(slopes, 0) ** 2 / np.maximum(unexplained, 1e-6)
        gains[kept] = 0
        best = int(gains.argmax())
        if gains[best] <= (min_gain if len(kept) else 0):
            break
        together = np.bitwise_count(bits & bits[best]).mean(axis=1) / 64
        covariances = (together - shares * shares[best]) * signs * signs[best]
        kept, gram = np.append(kept, best), np.vstack([gram, covariances])
        sizes, unexplained = _refit(gram, kept, products, variances)
        kept, gram, sizes = kept[sizes > 0], gram[sizes > 0], sizes[sizes > 0]
        slopes = products - sizes @ gram
    return np.bincount(kept, sizes, len(weights)) * signs if len(kept) else weights


def _refit(gram: Floats, kept: Ints, products: Floats, variances: Floats) -> tuple[Floats, Floats]:
    """The kept rules' best sizes, and how much of each rule's variance they leave unexplained."""
    root = np.linalg.cholesky(gram[:, kept] + 1e-10 * np.eye(len(kept)))
    whitening = dtrtri(root, lower=True)[0]
    sizes = nnls(root.T, whitening @ products[kept], maxiter=50 * len(kept))[0]
    whitened = whitening @ gram
    return sizes, variances - np.einsum("ij,ij->j", whitened, whitened)
