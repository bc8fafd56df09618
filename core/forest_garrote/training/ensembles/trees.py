"""Trees as plain arrays, whoever grew them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from forest_garrote.arrays import Bins, Floats, Ints
from forest_garrote.jit import kernel
from forest_garrote.losses import Loss

NODE = np.dtype(
    [
        ("variable", np.int32),  # LEAF if the node is not split
        ("cut", np.int32),  # bins up to this one go left
        ("left", np.int32),  # children follow their parent, and count from their tree's root
        ("right", np.int32),
        ("gap", np.int32),  # the variable that marks rows to send to `gap_child`, or NO_GAP
        ("gap_child", np.int32),
        ("value", np.float64),  # already multiplied by the tree's weight in the ensemble
    ]
)
LEAF = NO_GAP = -1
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

    @classmethod
    def join(cls, trees: Sequence[Nodes], base: Floats, weight: float = 1.0) -> Self:
        """Trees that take turns at the outputs, each multiplied by `weight`."""
        nodes = np.frombuffer(bytearray().join(tree.data for tree in trees), NODE)
        nodes["value"] *= weight
        starts = np.cumsum([0, *map(len, trees)])
        return cls(nodes, starts, np.arange(len(trees)) % len(base), base)

    def __len__(self) -> int:
        return len(self.outputs)

    def predict(self, bins: Bins) -> Floats:
        """Outputs by rows."""
        scores = np.repeat(self.base[:, None], bins.shape[1], axis=1)
        _add_trees(self.nodes, self.starts, self.outputs, bins, scores)
        return scores

    def scores(self, bins: Bins, loss: Loss) -> Floats:
        """The prediction on the scale of the loss's scores."""
        sums = self.predict(bins)
        return loss.link(sums) if self.are_probabilities else sums


@kernel
def add_tree(nodes: Nodes, bins: Bins, weight: float, scores: Floats) -> None:
    """Add each row's leaf value, times `weight`, to its score."""
    if len(nodes) < _FEW_NODES and nodes["gap"].max() == NO_GAP:
        _add_small_tree(nodes, bins, weight, scores)
        return
    for row in range(len(scores)):
        node = nodes[0]
        while node["variable"] != LEAF:
            child = node["right"] if bins[node["variable"], row] > node["cut"] else node["left"]
            if node["gap"] != NO_GAP and bins[node["gap"], row]:
                child = node["gap_child"]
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
