"""Grows one tree on binned variables.

It is CART, with one addition that scikit-learn's trees lack: a branch can be held to a few
distinct variables, and can prefer those it already has. Deep branches then refine patterns of low
degree, where they would otherwise make patterns that `max_degree` throws away.
"""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from forest_garrote.arrays import Bins, Floats, Ints, Words
from forest_garrote.jit import kernel
from forest_garrote.training.binning import MAX_BINS
from forest_garrote.training.ensembles.trees import LEAF, NO_GAP, NODE, Nodes


class TreeLimits(NamedTuple):
    max_depth: int
    max_degree: int
    min_leaf: int
    n_tried: int
    """Variables tried per split, beside those on the branch. Constant ones do not count."""
    random_cuts: bool
    """Try one random cut per variable, as extra trees do."""
    novelty: float
    """The factor on the gain of a variable that is new to its branch."""
    damping: float
    """Added to a node's weight, which draws its value towards zero."""


@kernel
def grow_tree(
    bins: Bins, rows: Ints, sums: Floats, weights: Floats, limits: TreeLimits, seed: int
) -> Nodes:
    """A node's value is the total of `sums` over that of `weights`. Reorders `rows`."""
    np.random.seed(seed)
    capacity = min(2 * len(rows), 2 << min(limits.max_depth, 30))
    nodes = np.empty(capacity, NODE)
    spans = np.empty((capacity, 4), np.int64)  # first row, end of rows, depth, parent
    spans[0] = 0, len(rows), 0, -1
    order = np.arange(len(bins))
    branch = np.empty(min(limits.max_depth, len(bins)), np.int64)
    histogram = np.zeros((MAX_BINS, 3))
    occupied = np.zeros(MAX_BINS // 64, np.uint64)
    n_nodes = 1
    for index in range(capacity):
        if index == n_nodes:
            break
        node = nodes[index]
        start, end, depth, parent = spans[index]
        mine = rows[start:end]
        total = weight = squares = 0.0
        for row in mine:
            total += sums[row]
            weight += weights[row]
            squares += sums[row] ** 2 / weights[row]
        node["variable"], node["gap"] = LEAF, NO_GAP
        node["cut"] = node["left"] = node["right"] = node["gap_child"] = 0
        node["value"] = total / (weight + limits.damping)
        is_pure = squares - total**2 / weight <= 1e-12 * squares
        if depth == limits.max_depth or len(mine) < 2 * limits.min_leaf or is_pure:
            continue

        degree = 0
        while parent >= 0:
            if not _holds(branch[:degree], nodes[parent]["variable"]):
                branch[degree] = nodes[parent]["variable"]
                degree += 1
            parent = spans[parent, 3]

        best, tried = 0.0, 0
        for turn in range(degree + (len(order) if degree < limits.max_degree else 0)):
            if turn < degree:
                variable = branch[turn]
            elif tried == limits.n_tried:
                break
            else:
                variable = _draw(order, turn - degree)
                if _holds(branch[:degree], variable):
                    continue
            _count(bins[variable], mine, sums, weights, histogram, occupied)
            gain, cut = _best_cut(histogram, occupied, total, weight, len(mine), limits)
            if turn >= degree and gain >= 0:
                gain *= limits.novelty
                tried += 1
            if gain > best * (1 + 1e-9):  # the margin keeps rounding from breaking ties
                best, node["variable"], node["cut"] = gain, variable, cut
        if node["variable"] == LEAF:
            continue

        middle = start + _partition(mine, bins[node["variable"]], node["cut"])
        node["left"], node["right"] = n_nodes, n_nodes + 1
        spans[n_nodes] = start, middle, depth + 1, index
        spans[n_nodes + 1] = middle, end, depth + 1, index
        n_nodes += 2
    return nodes[:n_nodes].copy()


@kernel
def _holds(items: Ints, wanted: int) -> bool:
    found = False
    for item in items:
        found |= item == wanted
    return found


@kernel
def _draw(order: Ints, position: int) -> int:
    """One step of a Fisher-Yates shuffle."""
    other = position + int(np.random.random() * (len(order) - position))
    order[position], order[other] = order[other], order[position]
    return int(order[position])


@kernel
def _count(
    bins: Bins, rows: Ints, sums: Floats, weights: Floats, histogram: Floats, occupied: Words
) -> None:
    for row in rows:
        bin_ = bins[row]
        histogram[bin_, 0] += sums[row]
        histogram[bin_, 1] += weights[row]
        histogram[bin_, 2] += 1
        occupied[bin_ >> 6] |= np.uint64(1) << np.uint64(bin_ & 63)


@kernel
def _best_cut(
    histogram: Floats, occupied: Words, total: float, weight: float, n_rows: int, limits: TreeLimits
) -> tuple[float, int]:
    """The gain and place of the cut to make, or -1 if there is none. Empties the histogram."""
    best, best_cut = -1.0, 0
    left_total = left_weight = left_rows = 0.0
    previous = 0
    unsplit = total**2 / (weight + limits.damping)
    n_cuts = skipped = 0
    for word in range(len(occupied)):
        while occupied[word]:
            bin_ = 64 * word + int(trailing_zeros(occupied[word]))  # type: ignore[call-arg]
            occupied[word] &= occupied[word] - np.uint64(1)
            if limits.min_leaf <= left_rows <= n_rows - limits.min_leaf:
                n_cuts += bin_ - previous
                # A reservoir of one: every cut seen so far is equally likely to be the one kept.
                is_drawn = limits.random_cuts and n_cuts > skipped
                if is_drawn or not limits.random_cuts:
                    right_weight = max(weight - left_weight, 1e-12 * weight)
                    gain = left_total**2 / (left_weight + limits.damping) - unsplit
                    gain += (total - left_total) ** 2 / (right_weight + limits.damping)
                    if is_drawn:
                        best = max(gain, 0.0)
                        best_cut = previous + int(np.random.random() * (bin_ - previous))
                        skipped = int(n_cuts / (np.random.random() + 1e-12))
                    elif gain > best * (1 + 1e-9):
                        best, best_cut = gain, (previous + bin_ - 1) // 2
            left_total += histogram[bin_, 0]
            left_weight += histogram[bin_, 1]
            left_rows += histogram[bin_, 2]
            histogram[bin_, 0] = histogram[bin_, 1] = histogram[bin_, 2] = 0
            previous = bin_
    return best, best_cut


@kernel
def _partition(rows: Ints, bins: Bins, cut: int) -> int:
    """Move the rows that go left to the front, and count them."""
    n_left = 0
    for position in range(len(rows)):
        row = rows[position]
        rows[position], rows[n_left] = rows[n_left], row
        n_left += bins[row] <= cut
    return n_left
