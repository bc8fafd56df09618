"""Compiles rules into arrays.

Rules on the same few inputs fold into one lookup table. Where the table would be too large they
go 64 to a word instead: each input's bin selects a bit mask, the masks are ANDed, and each byte of
the result looks up the sum of its rules' weights.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import DTypeLike, NDArray

from forest_garrote.arrays import Bools, Floats, Ints, Words
from forest_garrote.jit import require
from forest_garrote.model import Model
from forest_garrote.model.features import Feature
from forest_garrote.model.patterns import Condition, Rule
from forest_garrote.predictor.axes import Axis

TABLE_DEGREE = 3
_MAX_CELLS = 1 << 16
_CELLS_PER_RULE = 256
_BITS_OF_BYTE = np.unpackbits(np.arange(256, dtype=np.uint8)[None], axis=0, bitorder="little")


class Plan(NamedTuple):
    axes: Ints
    """Per input: where its cuts and its grid start, its cuts and cells, and its search's reach."""
    grids: Floats
    """Per input: its grid's origin and scale."""
    steps: Ints
    """Per table or word: output, whether it is a word, first key, end of keys, first sum."""
    keys: Ints
    """Per input of a step: the input, and where its entries start."""
    cuts: Floats
    entries: Words
    """By grid cell, the cuts before it. By bin, an offset into a table or a mask of rules."""
    sums: Floats


class _Pool:
    """Small arrays laid end to end."""

    def __init__(self, dtype: DTypeLike) -> None:
        self._parts = [np.empty(0, dtype)]
        self._size = 0

    def add(self, part: NDArray[Any]) -> int:
        """Returns where the part starts."""
        self._parts.append(part.astype(self._parts[0].dtype).ravel())
        self._size += part.size
        return self._size - part.size

    def joined(self) -> NDArray[Any]:
        return np.concatenate(self._parts)


def make_plan(model: Model, outputs: Iterable[int]) -> Plan:
    """Return a plan that adds each pattern to its given output."""
    builder = PlanBuilder.of(model)
    groups: dict[tuple[int, tuple[int, ...]], list[Rule]] = defaultdict(list)
    for pattern, output in zip(model.patterns, outputs, strict=True):
        groups[output, tuple(sorted(builder.places[n] for n in pattern.columns))] += pattern.rules
    for (output, inputs), rules in sorted(groups.items()):
        builder.add_rules(output, inputs, rules)
    return builder.finish()


def make_additive_plan(features: Sequence[Feature], rules: Sequence[Rule]) -> Plan:
    """Return a plan that adds up rules of one condition, of which each feature has some."""
    builder = PlanBuilder(features, rules)
    for index, feature in enumerate(features):
        on_feature = [rule for rule in rules if rule.conditions[0].variable == feature.name]
        builder.add_rules(0, [index], on_feature)
    return builder.finish()


class PlanBuilder:
    def __init__(self, inputs: Sequence[Feature], rules: Iterable[Rule]) -> None:
        conditions: dict[str, list[Condition]] = defaultdict(list)
        for rule in rules:
            for condition in rule.conditions:
                conditions[condition.variable].append(condition)
        self.places = {feature.name: index for index, feature in enumerate(inputs)}
        self.axes = [Axis(feature, conditions[feature.name]) for feature in inputs]
        self.steps: list[tuple[int, ...]] = []
        self.keys: list[tuple[int, int]] = []
        self.entries, self.sums = _Pool(np.uint64), _Pool(np.float64)
        self._known: dict[tuple[Any, ...], Bools] = {}

    @classmethod
    def of(cls, model: Model) -> Self:
        require(np.size(model.intercept) == len(model.labels), "an intercept for each score")
        return cls(model.inputs, (rule for pattern in model.patterns for rule in pattern.rules))

    def add_rules(self, output: int, inputs: Sequence[int], rules: Sequence[Rule]) -> None:
        truths = [self.truth(index, rules) for index in inputs]
        self.add(output, inputs, truths, np.array([rule.weight for rule in rules]))

    def add(self, output: int, inputs: Sequence[int], truths: list[Bools], weights: Floats) -> None:
        """Rules that read these inputs, each of which has its `truth`."""
        require(inputs and len(weights), "rules that read a column")
        # Neighbouring bins that these rules cannot tell apart share a cell.
        firsts = [np.append(True, (t[:, 1:] != t[:, :-1]).any(axis=0)) for t in truths]
        n_cells = math.prod(int(first.sum()) for first in firsts)
        room = min(_CELLS_PER_RULE * len(weights), _MAX_CELLS)
        if len(inputs) <= TABLE_DEGREE and n_cells <= room:
            self._add_step(output, False, inputs, *_table(truths, firsts, weights))
            return
        for start in range(0, len(weights), 64):
            some = slice(start, start + 64)
            self._add_step(output, True, inputs, *_word([t[some] for t in truths], weights[some]))

    def truth(self, index: int, rules: Sequence[Rule]) -> Bools:
        """Return rules by bins: whether the rule's conditions on this input hold."""
        axis = self.axes[index]
        truth = np.ones((len(rules), len(axis)), np.bool_)
        for row, rule in zip(truth, rules, strict=True):
            for condition in rule.conditions:
                if condition.variable == axis.feature.name:
                    key = condition.variable, condition.op, condition.value
                    if key not in self._known:
                        self._known[key] = axis.holds(condition)
                    row &= self._known[key]
        return truth

    def _add_step(
        self, output: int, is_word: bool, inputs: Sequence[int], entries: list[Words], sums: Floats
    ) -> None:
        first = len(self.keys)
        self.keys += zip(inputs, map(self.entries.add, entries), strict=True)
        self.steps.append((output, is_word, first, len(self.keys), self.sums.add(sums)))

    def finish(self) -> Plan:
        cuts, axes, grids = _Pool(np.float64), [], []
        for axis in self.axes:
            origin, scale, before = axis.shortcut()
            reach = 1 << int(np.diff(before).max()).bit_length()
            start = cuts.add(np.append(axis.cuts, np.full(reach, np.inf)))
            axes.append((start, self.entries.add(before), len(axis.cuts), len(before) - 1, reach))
            grids.append((origin, scale))
        return Plan(
            np.array(axes, np.int64).reshape(-1, 5),
            np.array(grids, np.float64).reshape(-1, 2),
            np.array(self.steps, np.int64).reshape(-1, 5),
            np.array(self.keys, np.int64).reshape(-1, 2),
            cuts.joined(),
            self.entries.joined(),
            self.sums.joined(),
        )


def _table(truths: list[Bools], firsts: list[Bools], weights: Floats) -> tuple[list[Words], Floats]:
    """Return each input's offsets by bin, and the table that their sum points into."""
    offsets, stride = [], 1
    for first in reversed(firsts):
        offsets.append((np.cumsum(first, dtype=np.uint64) - 1) * stride)
        stride *= int(first.sum())
    *leading, last = (truth[:, first] for truth, first in zip(truths, firsts, strict=True))
    spread = weights[:, None]
    for truth in leading:
        spread = (spread[:, :, None] * truth[:, None, :]).reshape(len(weights), -1)
    return offsets[::-1], spread.T @ last


def _word(truths: list[Bools], weights: Floats) -> tuple[list[Words], Floats]:
    """Return each input's masks by bin, and the sum of weights for each value of each byte."""
    bits = np.uint64(1) << np.arange(len(weights), dtype=np.uint64)
    padded = np.append(weights, np.zeros(64 - len(weights)))
    return [bits @ truth for truth in truths], padded.reshape(8, 8) @ _BITS_OF_BYTE
