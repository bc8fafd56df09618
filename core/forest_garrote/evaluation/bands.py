"""Rows grouped by their predictions, and a regression's residuals."""

import math

import numpy as np

from forest_garrote.arrays import Floats, Ints
from forest_garrote.model.diagnostics import Band, Histogram, Noise
from forest_garrote.stats import quantiles

TENTHS, RESIDUAL_BANDS = (10, 10), (25, 20)
"""The fewest rows in a band, and the most bands."""
RESIDUAL_LEVELS = [0.05, 0.25, 0.75, 0.95]

_BINS = 41
_ROWS_PER_SCALE, _MOST_SCALES = 40, 25
_LARGE = np.linspace(0.7, 0.95, 6)  # the ranks of residuals that intervals are asked for
_STIFFNESSES = np.geomspace(0.1, 1000, 9).tolist()
_MOST_RANKS = 999


def split_by(
    predicted: Floats, least_rows: int, most_bands: int, counts: Floats | None = None
) -> list[Ints]:
    """Return bands of about equally many rows, by ascending prediction. Equal ones stay together.

    `counts` says how many rows each entry stands for, if not one.
    """
    order = np.argsort(predicted, kind="stable")
    before = np.arange(len(order) + 1) if counts is None else np.append(0, counts[order].cumsum())
    ordered, n_rows = predicted[order], int(before[-1])
    n_bands, ends = min(max(n_rows // least_rows, 1), most_bands), [0]
    for rank in np.arange(1, n_bands) * n_rows // n_bands:
        end = int(np.searchsorted(ordered, ordered[np.searchsorted(before, rank, "right") - 1]))
        if 2 * (before[end] - before[ends[-1]]) >= least_rows:
            ends.append(end)
    return np.split(order, ends[1:])


def calibration(
    predicted: Floats, actual: Floats, weights: Floats, counts: Floats | None = None
) -> tuple[Band, ...]:
    split = split_by(predicted, 30, 10, counts)
    return tuple(_band(predicted[rows], actual[rows], weights[rows]) for rows in split)


def tenths(rates: Floats, predicted: Floats, actual: Floats, weights: Floats) -> tuple[Band, ...]:
    """Rows are ranked by their predicted rate, since their exposure is no merit of the model."""
    return tuple(_band(predicted[r], actual[r], weights[r]) for r in split_by(rates, *TENTHS))


def residual_bands(predicted: Floats, actual: Floats, weights: Floats) -> tuple[Band, ...]:
    def band(rows: Ints) -> Band:
        ranked = quantiles((actual - predicted)[rows], RESIDUAL_LEVELS, weights[rows])
        return _band(predicted[rows], actual[rows], weights[rows], ranked.tolist())

    return tuple(map(band, split_by(predicted, *RESIDUAL_BANDS)))


def _band(predicted: Floats, actual: Floats, weights: Floats, ranked: object = None) -> Band:
    shares = weights / weights.sum()
    means = {"predicted": predicted @ shares, "actual": actual @ shares}
    return Band.model_validate({"rows": weights.sum(), "quantiles": ranked, **means})


def residual_histogram(residuals: Floats, weights: Floats) -> Histogram:
    """Centred on zero, and without the far tails."""
    reach = float(quantiles(np.abs(residuals), [0.99], weights)[0]) or 1.0
    bins = ((residuals.clip(-reach, reach) / reach + 1) * _BINS / 2).astype(np.int64)
    shares = np.bincount(np.minimum(bins, _BINS - 1), weights / weights.sum(), _BINS)
    return Histogram(low=-reach, high=reach, shares=shares.round(5).tolist())


def measure_scales(
    predicted: Floats, sizes: Floats, weights: Floats, n_subjects: int
) -> tuple[Floats, Floats]:
    """Return some predictions in ascending order, and the size of a large residual near each.

    A subject's rows err together, so a scale needs as many subjects as it otherwise needs rows.
    """
    bands = split_by(predicted, _ROWS_PER_SCALE * len(predicted) // n_subjects, _MOST_SCALES)
    middles = np.array([np.median(predicted[rows]) for rows in bands])
    if not sizes.any():
        return middles, np.ones(len(bands))

    def logs(some: slice) -> Floats:
        found = [quantiles(sizes[b[some]], _LARGE, weights[b[some]]).mean() for b in bands]
        return np.asarray(np.log(np.maximum(found, 0.01 * sizes.mean())))

    if len(bands) == 1:
        return middles, np.exp(logs(np.s_[:]))
    # Neighbours are smoothed as much as lets each half of the rows best predict the other.
    even, odd = logs(np.s_[::2]), logs(np.s_[1::2])
    stiffness = min(
        _STIFFNESSES,
        key=lambda s: math.hypot(*(_smoothed(even, s) - odd), *(_smoothed(odd, s) - even)),
    )
    return middles, np.exp(_smoothed(logs(np.s_[:]), stiffness / 2))


def _smoothed(values: Floats, stiffness: float) -> Floats:
    """Return the nearest values under a penalty on their squared differences (Whittaker)."""
    differences = np.diff(identity := np.eye(len(values)), axis=0)
    return np.asarray(np.linalg.solve(identity + stiffness * differences.T @ differences, values))


def measure_noise(predicted: Floats, actual: Floats, weights: Floats, n_subjects: int) -> Noise:
    """Residuals are divided by a scale that follows the prediction, and then ranked together."""
    sizes = np.abs(actual - predicted)
    middles, scales = measure_scales(predicted, sizes, weights, n_subjects)
    ratios = ranked(sizes / np.interp(predicted, middles, scales), weights)
    return Noise(predictions=middles.tolist(), scales=scales.tolist(), ratios=ratios)


def ranked(sizes: Floats, weights: Floats) -> tuple[float, ...]:
    """The sizes at evenly spaced weighted ranks: all of them, if few and unweighted."""
    n_ranks = min(len(sizes), _MOST_RANKS)
    return tuple(quantiles(sizes, np.arange(1, n_ranks + 1) / (n_ranks + 1), weights).tolist())
