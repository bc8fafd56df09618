"""Where to cut one variable, for the rows of one node."""

from typing import Any

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros
from numpy.typing import NDArray

from forest_garrote.arrays import Bins, Floats, Ints, Words
from forest_garrote.jit import kernel, summing_kernel


@kernel
def gather(values: NDArray[Any], rows: Ints, gathered: NDArray[Any]) -> None:
    """Put a node's own values side by side, so that loops over them compile to vector code."""
    for position in range(len(rows)):
        gathered[position] = values[np.uint64(rows[position])]


@summing_kernel
def total_of(values: Floats) -> float:
    total = 0.0
    for position in range(len(values)):
        total += values[position]
    return total


@summing_kernel
def random_cut(
    bins: Bins,
    sums: Floats,
    weights: Floats,
    total: float,
    weight: float,
    min_leaf: int,
    l2: float,
) -> tuple[float, int]:
    """Return the gain and place of a cut drawn evenly from the bins' range, or -1."""
    low = high = bins[0]
    for row in range(len(bins)):
        low, high = min(low, bins[row]), max(high, bins[row])
    if low == high:
        return -1.0, 0
    cut = np.uint16(low + np.random.random() * (high - low))
    left, left_weight, n_left = 0.0, 0.0, 0
    for row in range(len(bins)):
        goes_left = bins[row] <= cut
        left += sums[row] * goes_left
        left_weight += weights[row] * goes_left
        n_left += goes_left
    if min(n_left, len(bins) - n_left) < min_leaf:
        return -1.0, 0
    return max(_gain(left, left_weight, total, weight, l2), 0.0), int(cut)


@kernel
def new_histogram(n_bins: int) -> tuple[Floats, Words]:
    """Return each bin's sum, weight and count, and a bit for each bin that is not empty."""
    return np.zeros((n_bins, 3)), np.zeros(n_bins // 64 + 1, np.uint64)


@kernel
def fill_histogram(
    bins: Bins, rows: Ints, sums: Floats, weights: Floats, histogram: Floats, occupied: Words
) -> None:
    """`sums` and `weights` are gathered, and `bins` is not."""
    for position in range(len(rows)):
        bin_ = bins[np.uint64(rows[position])]
        histogram[bin_, 0] += sums[position]
        histogram[bin_, 1] += weights[position]
        histogram[bin_, 2] += 1
        occupied[bin_ >> 6] |= np.uint64(1) << np.uint64(bin_ & 63)


@kernel
def best_cut(
    histogram: Floats,
    occupied: Words,
    total: float,
    weight: float,
    n_rows: int,
    min_leaf: int,
    l2: float,
) -> tuple[float, int]:
    """Return the gain and place of the best cut, or -1 if there is none. Empties the histogram."""
    best, cut = -1.0, 0
    left = left_weight = left_rows = 0.0
    previous = 0
    for word in range(len(occupied)):
        while occupied[word]:
            bin_ = 64 * word + int(trailing_zeros(occupied[word]))  # type: ignore[call-arg]
            occupied[word] &= occupied[word] - np.uint64(1)
            if min_leaf <= left_rows <= n_rows - min_leaf:
                gain = _gain(left, left_weight, total, weight, l2)
                if gain > best * (1 + 1e-9):
                    best, cut = gain, (previous + bin_ - 1) // 2
            left += histogram[bin_, 0]
            left_weight += histogram[bin_, 1]
            left_rows += histogram[bin_, 2]
            histogram[bin_, 0] = histogram[bin_, 1] = histogram[bin_, 2] = 0
            previous = bin_
    return best, cut


@kernel
def _gain(left: float, left_weight: float, total: float, weight: float, l2: float) -> float:
    right_weight = max(weight - left_weight, 1e-12 * weight)
    gain = left**2 / (left_weight + l2) - total**2 / (weight + l2)
    return gain + (total - left) ** 2 / (right_weight + l2)
