"""A 95% band for each one-column effect.

All of those effects are estimated again together, in a few dozen bins each and under a Gaussian
prior that allows steps. A band is that posterior's, widened by the model's distance from it. As
with any smoother (Marra and Wood), it covers about 95% of the rows, and not each point.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations_with_replacement, pairwise

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import softmax, stdtrit

from forest_garrote.arrays import Floats, Ints
from forest_garrote.model.evidence import ConfidenceBand
from forest_garrote.model.features import Feature
from forest_garrote.training import tuning
from forest_garrote.training.binned_data import BinnedData
from forest_garrote.training.evidence.effects import Subject, split_into_effects
from forest_garrote.training.evidence.residuals import Residuals
from forest_garrote.training.garrote.design import predict
from forest_garrote.training.garrote.rules import Rules
from forest_garrote.training.sampling import subsample

_PRIOR_VARIANCES = np.geomspace(1e-6, 1e3, 40)
_PRIOR_ROWS = 20  # that draw the noise in a bin towards that of all rows
_MOST_JOINT = 1200  # bins that are estimated together


def measure_bands(
    data: BinnedData, rules: Rules, held: Ints, held_out_scores: Floats
) -> Iterator[tuple[Subject, ConfidenceBand]]:
    """Yield the bands of the served `rules`. The noise is measured on the `held` rows."""
    rows = subsample(np.arange(len(data)), tuning.BAND_ROWS)
    some = subsample(np.arange(len(held)), tuning.EVIDENCE_ROWS)
    sample = data.take(rows)
    seen = Residuals.of(sample.loss, predict(rules, sample.bins))
    unseen = Residuals.of(data.loss.on(held[some]), held_out_scores[:, some])
    effects = split_into_effects(rules, sample, data.bins.take(np.append(rows, held[some]), axis=1))
    reach = float(stdtrit(max(unseen.n_clusters - 1, 1), 0.975))
    for output in range(len(seen.gradients)):
        subjects = [s for s in effects if s.output == output and len(s.columns) == 1]
        dispersion, shapes = unseen.dispersion(output), []
        gradients, curvatures = (
            seen.gradients[output] / dispersion,
            seen.curvatures[output] / dispersion,
        )
        for subject in subjects:
            [index], effect = subject.columns, effects[subject][: len(rows)]
            column, feature = data.dataset.values[rows, index], data.encoding.features[index]
            shapes.append(
                _Shape(feature, column, effect, gradients, curvatures, sample.loss.row_shares)
            )
        for subject, shape, (offsets, variances) in zip(
            subjects, shapes, _posteriors(shapes), strict=True
        ):
            # Rows that err together, and bins that are noisier than the rest, widen the band.
            held_effect = unseen.centred(output, effects[subject][None, len(rows) :])
            expected = dispersion * np.square(held_effect[0]) @ unseen.curvatures[output]
            design_effect = max(unseen.variances(output, held_effect)[0] / (expected + 1e-300), 1)
            squares = np.square(seen.gradients[output]) / seen.dispersion(output) / dispersion
            prior = _PRIOR_ROWS * curvatures.mean()
            noise = (shape.total(squares) + prior) / (shape.precisions + prior)
            margins = reach * np.sqrt(variances * noise * design_effect)
            below, above = (
                _rounded((margins + np.maximum(sign * offsets, 0)) * data.loss.unit)
                for sign in (-1, 1)
            )
            yield subject, ConfidenceBand(cuts=shape.cuts.tolist(), below=below, above=above)


class _Shape:
    """One column's effect in bins. The derivatives are those of the log likelihood."""

    def __init__(
        self,
        feature: Feature,
        column: Floats,
        effect: Floats,
        gradients: Floats,
        curvatures: Floats,
        shares: Floats,
    ) -> None:
        self.cuts, self.positions = _choose_bins(feature, column, effect)
        self.size, self.gradients, self.curvatures = len(self.cuts) + 2, gradients, curvatures
        self.bins = np.where(np.isnan(column), self.size - 1, np.searchsorted(self.cuts, column))
        self.precisions, self.shares = self.total(curvatures) + 1e-12, self.total(shares)
        served = self.total(curvatures * effect) / self.precisions
        self.served = served - served @ self.shares

    def total(self, values: Floats) -> Floats:
        return np.bincount(self.bins, values, self.size).astype(np.float64)

    def totals(self) -> Floats:
        """Return each bin's centred partial residual, times its precision."""
        totals = self.total(self.gradients) + self.precisions * self.served
        return np.asarray(totals - self.precisions * totals.sum() / self.precisions.sum())

    def prior_basis(self) -> Floats:
        """Return bins by standard normal coefficients, whose product is the centred prior.

        Levels are independent. Ordered bins follow a line plus a random walk, and the bin of
        missing values is free of those.
        """
        basis = np.eye(self.size)
        if self.positions is not None:
            basis[:-1, :-1] = np.tri(self.size - 1) * np.sqrt(np.diff(self.positions, prepend=0))
            basis[:-1, 0], basis[-1, -1] = self.positions, 3.0
        basis -= self.shares @ basis
        information, rotation = np.linalg.eigh(basis.T * self.precisions @ basis)
        variance = _prior_variance(self.totals() @ basis @ rotation, information.clip(0))
        return np.asarray(basis * np.sqrt(variance))


def _posteriors(shapes: Sequence[_Shape]) -> list[tuple[Floats, Floats]]:
    """Return for each shape the posterior mean less the served effect, and the variance, by bin.

    If there are too many bins, the columns with the most are estimated one by one.
    """
    by_size = sorted(shapes, key=lambda shape: shape.size)
    n_joint = int(np.searchsorted(np.cumsum([s.size for s in by_size]), _MOST_JOINT))
    found = dict(zip(by_size[:n_joint], _together(by_size[:n_joint]), strict=True))
    for shape in by_size[n_joint:]:
        [found[shape]] = (
            _together([shape]) if shape.positions is not None else [_levels_alone(shape)]
        )
    return [found[shape] for shape in shapes]


def _together(shapes: Sequence[_Shape]) -> Iterator[tuple[Floats, Floats]]:
    if not shapes:
        return
    gradients, curvatures = shapes[0].gradients, shapes[0].curvatures
    bases, ends = (
        [shape.prior_basis() for shape in shapes],
        np.cumsum([0, *(s.size for s in shapes)]),
    )
    spans = [slice(start, end) for start, end in pairwise(ends)]
    hessian, total = np.eye(ends[-1]), curvatures.sum()
    for i, j in combinations_with_replacement(range(len(shapes)), 2):
        a, b = shapes[i], shapes[j]
        cells = np.bincount(a.bins * b.size + b.bins, curvatures, a.size * b.size).reshape(
            a.size, -1
        )
        cells = cells - np.outer(a.precisions, b.precisions) / total  # for a free intercept
        hessian[spans[j], spans[i]] += bases[j].T @ cells.T @ bases[i]
    working = gradients + curvatures * sum(shape.served[shape.bins] for shape in shapes)
    working -= curvatures * working.sum() / total
    root = solve_triangular(np.linalg.cholesky(hessian), np.eye(ends[-1]), lower=True)
    means = root.T @ (
        root @ np.concatenate([s.total(working) @ b for s, b in zip(shapes, bases, strict=True)])
    )
    for shape, basis, span in zip(shapes, bases, spans, strict=True):
        offsets = (basis @ means[span] - shape.served) * (shape.shares > 0)
        yield offsets, np.square(root[:, span] @ basis.T).sum(axis=0)


def _levels_alone(shape: _Shape) -> tuple[Floats, Floats]:
    """Return what `_together` would for one category of very many levels, without a matrix."""
    totals = shape.totals()
    variances = 1 / (shape.precisions + 1 / _prior_variance(totals, shape.precisions))
    return (totals * variances - shape.served) * (shape.shares > 0), variances


def _prior_variance(totals: Floats, information: Floats) -> float:
    """Return the posterior mean of the variance of independent coefficients.

    Their standard deviation has a half-Cauchy prior, which keeps a weak effect's band open.
    """
    priors = _PRIOR_VARIANCES[:, None]
    fits = totals**2 * priors / (1 + priors * information) - np.log1p(priors * information)
    odds = np.log(_PRIOR_VARIANCES) / 2 - np.log1p(_PRIOR_VARIANCES)
    return float(softmax(fits.sum(axis=1) / 2 + odds) @ _PRIOR_VARIANCES)


def _choose_bins(feature: Feature, column: Floats, effect: Floats) -> tuple[Floats, Floats | None]:
    """Return the cuts and, for an ordered column, each bin's position from 0 to 1.

    Half of a position is the rank, and half is how far the effect has moved. So bins are narrow,
    and the prior is loose, at a step and in a steep tail.
    """
    if feature.levels is not None:
        return np.arange(-1.0, len(feature.levels) - 1), None
    is_present = ~np.isnan(column)
    values, firsts, counts = np.unique(column[is_present], return_index=True, return_counts=True)
    if len(values) < 2:
        return np.empty(0), None
    moves = np.abs(np.diff(effect[is_present][firsts])).cumsum()
    ranks = (counts[1:] + counts[:-1]).cumsum()
    along = np.append(0, ranks / ranks[-1] + moves / (moves[-1] or 1.0)) / 2
    bins = np.unique(
        (along * (tuning.BAND_BINS - 1e-3) + 1e-6).astype(np.int64), return_inverse=True
    )[1]
    ends = np.flatnonzero(np.diff(bins))
    return values[ends] / 2 + values[ends + 1] / 2, np.bincount(bins, along * counts) / np.bincount(
        bins, counts
    )


def _rounded(distances: Floats) -> list[float]:
    return [float(f"{distance:.3g}") for distance in distances.tolist()]
