"""The points at which a student must agree with its teacher."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from forest_garrote.arrays import Bins, Bools, Floats, Ints
from forest_garrote.jit import summing_kernel
from forest_garrote.training import tuning
from forest_garrote.training.binned_data import Sample

_MOST_COMPARED = 32


class Points(NamedTuple):
    bins: Bins
    is_row: Bools
    """Whether a point is a training row. Each row is so at most once."""


def draw_points(sample: Sample, weights: Floats, count: int, rng: np.random.Generator) -> Points:
    """Draw rows by weight. A row's repeats move some way towards similar rows.

    On the rows alone, rules could agree with the teacher there and not in between.
    """
    rows = draw_rows(weights, count)
    points = sample.bins.take(rows, axis=1)
    is_row = np.diff(rows, prepend=-1) > 0
    repeats = np.flatnonzero(~is_row)
    partners = sample.bins.take(_find_similar(sample.bins, rows[repeats], rng), axis=1)
    # The variables of one column move together, so that a point has just one of its levels.
    shares = rng.random((len(sample.encoding.features), len(repeats)), np.float32)
    own = points[:, repeats].astype(np.float32)
    points[:, repeats] = np.rint(own + shares[sample.encoding.columns] * (partners - own))
    return Points(points, is_row)


def draw_rows(weights: Floats, most: int) -> Ints:
    """Draw rows by systematic sampling. Their number is a multiple of 64."""
    count = most // 64 * 64
    places = (np.arange(count) + np.sqrt(0.2)) / count * weights.sum()
    return np.asarray(weights.cumsum()[:-1].searchsorted(places))


def _find_similar(bins: Bins, rows: Ints, rng: np.random.Generator) -> Ints:
    """Return for each row the nearest of a few random others."""
    compared = bins[rng.permutation(len(bins))[:_MOST_COMPARED]].astype(np.float32)
    compared /= compared.std(axis=1, keepdims=True) + 1e-9
    n_looks = min(max(bins.shape[1] // tuning.ROWS_PER_NEIGHBOUR, 1), tuning.MOST_NEIGHBOURS)
    others = rng.integers(bins.shape[1], size=(len(rows), n_looks))
    return _nearest(np.ascontiguousarray(compared.T), rows, others)


@summing_kernel
def _nearest(places: NDArray[np.float32], rows: Ints, others: Ints) -> Ints:
    nearest = rows.copy()
    for index, row in enumerate(rows):
        least = np.float32(np.inf)
        for other in others[index]:
            distance = np.float32(0)
            for axis in range(places.shape[1]):
                distance += abs(places[row, axis] - places[other, axis])
            if 0 < distance < least:
                least, nearest[index] = distance, other
    return nearest
