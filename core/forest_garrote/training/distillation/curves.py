"""A smooth curve per variable, fitted by ridge regression, for boosting to start from.

It is a line in the value, whose tails may have a slope of their own, plus a cubic in the rank.
Trees need many steps for a straight line, and find weak columns late or never.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.legendre import legvander

from forest_garrote.arrays import Bins, Bools, Floats, Ints
from forest_garrote.losses import Loss
from forest_garrote.training import tuning
from forest_garrote.training.binned_data import Sample
from forest_garrote.training.binning import MAX_BINS, Encoded
from forest_garrote.training.sampling import assign_folds, subsample

_MAX_CELLS, _MIN_ROWS = 1 << 21, 1000
_PENALTIES = np.geomspace(1e-4, 1e3, 15).tolist()


@dataclass(frozen=True)
class Curves:
    tables: Floats
    """Outputs by variables by bins."""

    def scores(self, bins: Bins) -> Floats:
        scores = np.zeros((len(self.tables), bins.shape[1]))
        for variable, own in enumerate(bins):
            scores += self.tables[:, variable].take(own, axis=1)
        return scores


def fit_curves(sample: Sample, may_bend: Bools) -> tuple[Curves, Floats]:
    """Return curves that add to the loss's constant, and their leave-one-out predictions."""
    rows = subsample(np.arange(len(sample)), max(_MAX_CELLS // len(sample.bins), _MIN_ROWS))
    part = sample.take(rows)
    terms = list(_list_terms(part, may_bend))
    design = np.reshape([table[part.bins[index]] for index, table in terms], (-1, len(part)))
    loss = part.loss
    # Left out alone, a row would be predicted by its own subject, or by its neighbours in time.
    folds = (
        assign_folds(loss, tuning.N_FOLDS, np.random.default_rng(0)) if loss.keys.given else None
    )
    slopes, levels, fitted = _reweighted_ridge(design, loss, folds)

    curves = Curves(np.zeros((len(slopes), len(part.bins), MAX_BINS)))
    for (index, table), coefficients in zip(terms, slopes.T, strict=True):
        curves.tables[:, index] += np.outer(coefficients, table)
    curves.tables[:, 0] += levels[:, None]
    left_out = curves.scores(sample.bins)
    left_out[:, rows] = fitted
    return curves, left_out


def _reweighted_ridge(
    design: Floats, loss: Loss, folds: Ints | None
) -> tuple[Floats, Floats, Floats]:
    """Return each output's slopes, level and leave-one-out fit, after a few Newton steps."""
    scores, reach = np.zeros_like(loss.targets), loss.longest_step
    for _ in range(loss.n_newton_steps):
        means = loss.mean(loss.constant()[:, None] + scores)
        variances = loss.variance(means).max(axis=0)  # so that all outputs share one decomposition
        goals = scores + loss.negative_gradients(means) / variances
        weights = variances * loss.weights / (variances @ loss.weights)
        roots, centres, middles = np.sqrt(weights), design @ weights, (goals @ weights)[:, None]
        slopes, fitted = _ridge(
            (design - centres[:, None]) * roots, (goals - middles) * roots, folds
        )
        levels = middles[:, 0] - slopes @ centres
        scores = (levels[:, None] + slopes @ design).clip(scores - reach, scores + reach)
    return slopes, levels, (middles + fitted / roots).clip(scores - reach, scores + reach)


def _list_terms(sample: Sample, may_bend: Bools) -> Iterator[tuple[int, Floats]]:
    """Yield each variable's index with each centred function of its bin."""
    for index, variable in enumerate(sample.encoding.variables):
        shares = np.bincount(sample.bins[index], sample.loss.weights, MAX_BINS).astype(np.float64)
        values = _bin_values(variable)
        if variable.kind == "level" and sample.encoding.features[variable.feature].is_wide:
            tables = [tuning.WIDE_DUMMY * values]
        else:
            low, high = values[
                shares.cumsum().searchsorted([tuning.CURVE_TAIL, 1 - tuning.CURVE_TAIL])
            ]
            clipped = np.clip(values, low, high) if low < high else values
            tables = [clipped / _spread(clipped, shares)]
            degree = min(int(np.count_nonzero(shares)) - 2, len(tuning.CURVE_BENDS))
            if may_bend[index] and degree > 0:
                ranks = 2 * shares.cumsum() - shares - 1
                sizes = tuning.CURVE_BENDS[:degree] * np.sqrt(2 * np.arange(degree) + 3)
                tables += [*(legvander(ranks, degree)[:, 1:] * sizes).T]
                tables.append((values - clipped) / _spread(values, shares))
        yield from ((index, table - shares @ table) for table in tables)


def _bin_values(variable: Encoded) -> Floats:
    """Return values from 0 to 1, rounded so that later ties break the same way in any unit."""
    values = np.ones(MAX_BINS)
    if variable.uppers is None:
        values[0] = 0
    elif len(variable.cuts):
        values[:] = variable.uppers[-1]
        values[: len(variable.cuts)] = variable.cuts
    values = values / 2 - values[0] / 2
    return np.asarray((values / (values[-1] or 1.0)).astype(np.float32), np.float64)


def _spread(values: Floats, shares: Floats) -> float:
    """Return the standard deviation, or infinity where there is none to divide by."""
    spread = float(np.sqrt(np.square(values - values @ shares) @ shares))
    return spread if spread > 1e-13 else np.inf


def _ridge(design: Floats, goals: Floats, folds: Ints | None = None) -> tuple[Floats, Floats]:
    """Return the slopes and the left-out predictions, at the penalty where those are best."""
    is_wide = len(design) > design.shape[1]
    sizes, vectors = np.linalg.eigh(design.T @ design if is_wide else design @ design.T)
    sizes, vectors = sizes[sizes > 1e-9], vectors[:, sizes > 1e-9]
    basis = vectors if is_wide else design.T @ vectors / np.sqrt(sizes)
    along, squares = goals @ basis, np.square(basis)

    def leave_out(penalty: float) -> Floats:
        if folds is not None:
            return _leave_folds_out(basis, goals, folds, penalty / sizes)
        kept = sizes / (sizes + penalty)
        leverages = np.minimum(squares @ kept + 1 / len(basis), 1 - 1e-6)
        return np.asarray(goals - (goals - (along * kept) @ basis.T) / (1 - leverages))

    penalty = min(_PENALTIES, key=lambda each: float(np.square(goals - leave_out(each)).sum()))
    return (along / (sizes + penalty)) @ basis.T @ design.T, leave_out(penalty)


def _leave_folds_out(basis: Floats, goals: Floats, folds: Ints, penalties: Floats) -> Floats:
    """The columns of `basis` are orthonormal, so a fold's rows are simply taken from the sums."""
    fitted, along = np.empty_like(goals), goals @ basis
    for fold in np.unique(folds):
        rows = folds == fold
        gram = np.diag(1 + penalties) - basis[rows].T @ basis[rows]
        slopes = np.linalg.solve(gram, (along - goals[:, rows] @ basis[rows]).T)
        fitted[:, rows] = (basis[rows] @ slopes).T
    return fitted
