"""Trees as plain arrays, whoever grew them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from forest_garrote.arrays import Bins, Floats, Ints
from forest_garrote.jit import are_indices, kernel, require
from forest_garrote.losses import Loss

NODE = np.dtype(
    [
        ("variable", np.int32),  # LEAF if the node is not split
        ("cut", np.int32),  # bins up to this one go left
        ("left", np.int32),  # children follow their parent, and count from their tree's root
        ("right", np.int32),
        (
            "missing",
            np.int32,
        ),  # the variable that marks rows to send to `missing_child`, or NO_MISSING
        ("missing_child", np.int32),
        ("value", np.float64),  # already multiplied by the tree's weight in the ensemble
    ]
)
LEAF = NO_MISSING = -1
_FEW_NODES = 300
Nodes: TypeAlias = NDArray[np.void]


@dataclass(frozen=True)
class Trees:
    """An ensemble. Each output is its base plus the leaf values of the trees that serve it."""

    nodes: Nodes
    starts: Ints
    """Where each tree's nodes start, and where the last ends."""
    outputs: Ints
    base: Floats
    are_probabilities: bool = False
    """A given forest of classifiers adds up to probabilities, where all others give log-odds."""

    def __post_init__(self) -> None:
        """Check once that these are trees, since a user's estimator may have given them."""
        nodes, sizes = self.nodes, np.diff(self.starts)
        require(len(sizes) == len(self.outputs) and np.all(sizes > 0), "a root for each tree")
        require(self.starts[0] == 0 and self.starts[-1] == len(nodes), "each node in a tree")
        require(are_indices(self.outputs, len(self.base)), "an output for each tree")
        require(_are_trees(nodes, self.starts), "nodes that each follow their one parent")

    def require_variables(self, n_variables: int) -> None:
        for kind in ("variable", "missing"):
            require(are_indices(self.nodes[kind] + 1, n_variables + 1), "each split's variable")

    @classmethod
    def join(cls, trees: Sequence[Nodes], base: Floats, weight: float = 1.0) -> Self:
        """Join trees that take turns at the outputs, each multiplied by `weight`."""
        nodes = np.frombuffer(bytearray().join(tree.data for tree in trees), NODE)
        nodes["value"] *= weight
        starts = np.cumsum([0, *map(len, trees)])
        return cls(nodes, starts, np.arange(len(trees)) % len(base), base)

    def __len__(self) -> int:
        return len(self.outputs)

    def predict(self, bins: Bins) -> Floats:
        """Return the sums of the trees, as outputs by rows."""
        self.require_variables(len(bins))
        scores = np.repeat(self.base[:, None], bins.shape[1], axis=1)
        _add_trees(self.nodes, self.starts, self.outputs, bins, scores)
        return scores

    def scores(self, bins: Bins, loss: Loss) -> Floats:
        """Return the prediction on the scale of the loss's scores."""
        sums = self.predict(bins)
        return loss.link(sums) if self.are_probabilities else sums


@kernel
def _are_trees(nodes: Nodes, starts: Ints) -> bool:
    for tree in range(len(starts) - 1):
        members = nodes[starts[tree] : starts[tree + 1]]
        n_parents = np.zeros(len(members), np.int64)
        for index, node in enumerate(members):
            if node["variable"] == LEAF:
                continue
            for child in (node["left"], node["right"]):
                if not index < child < len(members):
                    return False
                n_parents[child] += 1
            is_child = node["missing_child"] in (node["left"], node["right"])
            if node["missing"] != NO_MISSING and not is_child:
                return False
        if np.any(n_parents[1:] != 1):
            return False
    return True


@kernel
def add_tree(nodes: Nodes, bins: Bins, weight: float, scores: Floats) -> None:
    """Add each row's leaf value, times `weight`, to its score. A `Grower` made the tree."""
    if len(scores) != bins.shape[1] or nodes["variable"].max() >= len(bins):
        raise ValueError("A kernel needs each split's variable, and a score for each row.")
    if len(nodes) < _FEW_NODES and nodes["missing"].max() == NO_MISSING:
        _add_small_tree(nodes, bins, weight, scores)
        return
    for row in range(len(scores)):
        node = nodes[0]
        while node["variable"] != LEAF:
            child = node["right"] if bins[node["variable"], row] > node["cut"] else node["left"]
            if node["missing"] != NO_MISSING and bins[node["missing"], row]:
                child = node["missing_child"]
            node = nodes[child]
        scores[row] += weight * node["value"]


@kernel
def _add_small_tree(nodes: Nodes, bins: Bins, weight: float, scores: Floats) -> None:
    """Each split in turn moves its rows on. It visits all rows, but in vector code."""
    places = np.zeros(len(scores), np.uint16)
    for index, node in enumerate(nodes):
        if node["variable"] != LEAF:
            own, cut, here = bins[node["variable"]], np.uint16(node["cut"]), np.uint16(index)
            left, right = np.uint16(node["left"]), np.uint16(node["right"])
            for row in range(len(places)):
                child = right if own[row] > cut else left
                place = places[row]
                places[row] = child if place == here else place
    values = weight * nodes["value"]
    for row in range(len(places)):
        scores[row] += values[places[row]]


@kernel
def _add_trees(nodes: Nodes, starts: Ints, outputs: Ints, bins: Bins, scores: Floats) -> None:
    for tree in range(len(outputs)):
        add_tree(nodes[starts[tree] : starts[tree + 1]], bins, 1.0, scores[outputs[tree]])
