"""Grows one tree on binned variables.

It is CART, with one addition that scikit-learn's trees lack: a branch can be held to a few
distinct variables, and can prefer those it already has. Deep branches then refine patterns of low
degree, where they would otherwise make patterns that `max_degree` throws away.
"""

from typing import NamedTuple

import numpy as np

from forest_garrote.arrays import Bins, Floats, Ints
from forest_garrote.jit import are_indices, kernel, require
from forest_garrote.training.ensembles.splitting import (
    best_cut,
    fill_histogram,
    gather,
    new_histogram,
    random_cut,
    total_of,
)
from forest_garrote.training.ensembles.trees import LEAF, NO_MISSING, NODE, Nodes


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
    l2: float
    """The L2 penalty on a node's value, which is added to its weight."""


class Grower:
    """Grows trees on one set of bins, and checks every size and index that the kernel trusts.

    `gain_factors` has a further factor for the gain of each variable that is new to its branch.
    """

    def __init__(self, bins: Bins, gain_factors: Floats | None = None) -> None:
        self.bins, self._n_bins = bins, int(bins.max(initial=0)) + 1
        self._gain_factors = np.ones(len(bins)) if gain_factors is None else gain_factors
        require(len(self._gain_factors) == len(bins), "a gain factor for each variable")

    def grow(
        self, rows: Ints, sums: Floats, weights: Floats, limits: TreeLimits, seed: int
    ) -> Nodes:
        """Return a tree whose values are totals of `sums` over `weights`. Reorders `rows`."""
        n_rows = self.bins.shape[1]
        require(len(sums) == len(weights) == n_rows, "a sum and a weight for each row")
        require(len(rows) and are_indices(rows, n_rows), "some of the rows")
        require(limits.min_leaf >= 1 and limits.max_depth >= 0, "leaves that hold a row")
        return _grow(self.bins, self._n_bins, rows, sums, weights, limits, self._gain_factors, seed)


@kernel
def _grow(
    bins: Bins,
    n_bins: int,
    rows: Ints,
    sums: Floats,
    weights: Floats,
    limits: TreeLimits,
    gain_factors: Floats,
    seed: int,
) -> Nodes:
    np.random.seed(seed)
    capacity = min(2 * len(rows), 2 << min(limits.max_depth, 30))
    nodes = np.empty(capacity, NODE)
    spans = np.empty((capacity, 4), np.int64)  # first row, end of rows, depth, parent
    spans[0] = 0, len(rows), 0, -1
    order = np.arange(len(bins))
    branch = np.empty(min(limits.max_depth, len(bins)), np.int64)
    histogram, occupied = new_histogram(0 if limits.random_cuts else n_bins)
    least, l2 = limits.min_leaf, limits.l2
    own_sums, own_weights = np.empty(len(rows)), np.empty(len(rows))
    own_bins = np.empty(len(rows), np.uint16)
    n_nodes = 1
    for index in range(capacity):
        if index == n_nodes:
            break
        node = nodes[index]
        start, end, depth, parent = spans[index]
        mine = rows[start:end]
        gather(sums, mine, own_sums)
        gather(weights, mine, own_weights)
        total, weight = total_of(own_sums[: len(mine)]), total_of(own_weights[: len(mine)])
        node["variable"], node["missing"] = LEAF, NO_MISSING
        node["cut"] = node["left"] = node["right"] = node["missing_child"] = 0
        node["value"] = total / (weight + l2)
        if depth == limits.max_depth or len(mine) < 2 * least:
            continue
        if _is_pure(own_sums, own_weights, len(mine)):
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
            if limits.random_cuts:
                own = own_bins[: len(mine)]
                gather(bins[variable], mine, own)
                gain, cut = random_cut(own, own_sums, own_weights, total, weight, least, l2)
            else:
                fill_histogram(bins[variable], mine, own_sums, own_weights, histogram, occupied)
                gain, cut = best_cut(histogram, occupied, total, weight, len(mine), least, l2)
            if turn >= degree and gain >= 0:
                gain *= limits.novelty * gain_factors[variable]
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
def _is_pure(sums: Floats, weights: Floats, n_rows: int) -> bool:
    for row in range(1, n_rows):
        if_equal = sums[0] * weights[row]
        if abs(sums[row] * weights[0] - if_equal) > 1e-7 * abs(if_equal):
            return False
    return True


@kernel
def _holds(items: Ints, wanted: int) -> bool:
    found = False
    for item in items:
        found |= item == wanted
    return found


@kernel
def _draw(order: Ints, position: int) -> int:
    """Take one step of a Fisher-Yates shuffle."""
    other = position + int(np.random.random() * (len(order) - position))
    order[position], order[other] = order[other], order[position]
    return int(order[position])


@kernel
def _partition(rows: Ints, bins: Bins, cut: int) -> int:
    """Move the rows that go left to the front, and count them."""
    n_left = np.uint64(0)
    for position in range(len(rows)):
        row = rows[position]
        rows[position], rows[n_left] = rows[n_left], row
        n_left += np.uint64(bins[np.uint64(row)] <= cut)
    return int(n_left)
