"""The Garrote's design: each pattern's value on each row. It is held only when it is small."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from forest_garrote.arrays import Bins, Floats, Ints
from forest_garrote.jit import are_indices, in_threads, kernel, require
from forest_garrote.training.garrote.rules import CUT_MASK, EQUALS, NONE, VARIABLE_SHIFT, Rules

_CHUNK = 1024  # rows whose bins, mask and sums stay in the first-level cache
_BLOCK = 8 * _CHUNK
_GROUP = 128  # patterns that are evaluated at once when all are wanted


def evaluate(rules: Rules, patterns: Ints, bins: Bins, rows: slice = slice(None)) -> Floats:
    """Return the values of some patterns, as patterns by rows."""
    require(rules.n_variables <= len(bins), "the variable of each condition")
    require(are_indices(patterns, rules.n_patterns), "patterns that exist")
    start, end, _ = rows.indices(bins.shape[1])
    values = np.zeros((len(patterns), end - start))
    _evaluate(rules.conditions, rules.weights, rules.starts, patterns, bins, start, values)
    return values


def predict(rules: Rules, bins: Bins) -> Floats:
    """Return the sum of all the patterns and the base, as outputs by rows."""
    patterns, ones = np.arange(rules.n_patterns), np.ones(rules.n_patterns)
    return StreamedDesign(rules, patterns, ones, bins).combine(patterns, ones, rules.base)


def measure_scales(rules: Rules, bins: Bins, weights: Floats) -> Floats:
    """Return each pattern's standard deviation over these rows."""
    scales = np.empty(rules.n_patterns)
    for group in _in_groups(np.arange(len(scales))):
        values = evaluate(rules, group, bins)
        scales[group] = np.sqrt(np.square(values - (values @ weights)[:, None]) @ weights)
    return scales


class Design(ABC):
    """The columns that the Garrote may choose from, numbered from zero."""

    def __init__(self, rules: Rules, patterns: Ints, scales: Floats, n_rows: int) -> None:
        self.rules = rules
        self.patterns = patterns
        self.scales = scales
        """Each column's standard deviation, from a sample of the rows."""
        self.outputs = rules.outputs[patterns]
        self.n_rows = n_rows

    @abstractmethod
    def values(self, columns: Ints, rows: slice) -> Floats: ...

    @abstractmethod
    def correlate(self, residuals: Floats) -> Floats:
        """Return every column's product with the residuals of its output."""

    def row_blocks(self) -> Iterator[slice]:
        return (slice(start, start + _BLOCK) for start in range(0, self.n_rows, _BLOCK))

    def combine(self, columns: Ints, gamma: Floats, intercept: Floats) -> Floats:
        """Return the scores, as outputs by rows."""
        mixing = np.zeros((len(intercept), len(columns)))
        mixing[self.outputs[columns], np.arange(len(columns))] = gamma
        scores = np.empty((len(intercept), self.n_rows))
        for rows in self.row_blocks():
            scores[:, rows] = mixing @ self.values(columns, rows) + intercept[:, None]
        return scores


class HeldDesign(Design):
    def __init__(self, rules: Rules, patterns: Ints, scales: Floats, matrix: Floats) -> None:
        super().__init__(rules, patterns, scales, matrix.shape[1])
        self.matrix = matrix

    def values(self, columns: Ints, rows: slice) -> Floats:
        return self.matrix[columns, rows]

    def correlate(self, residuals: Floats) -> Floats:
        return (self.matrix @ residuals.T)[np.arange(len(self.outputs)), self.outputs]


class StreamedDesign(Design):
    """Evaluates the rules again whenever it is asked, a block of rows at a time."""

    def __init__(
        self, rules: Rules, patterns: Ints, scales: Floats, bins: Bins, threads: int = 1
    ) -> None:
        super().__init__(rules, patterns, scales, bins.shape[1])
        self.bins = bins
        self.threads = threads

    def values(self, columns: Ints, rows: slice) -> Floats:
        return evaluate(self.rules, self.patterns[columns], self.bins, rows)

    def correlate(self, residuals: Floats) -> Floats:
        def of_group(columns: Ints) -> Floats:
            products = sum(self.values(columns, b) @ residuals[:, b].T for b in self.row_blocks())
            return np.asarray(products)[np.arange(len(columns)), self.outputs[columns]]

        return np.concatenate(
            in_threads(of_group, _in_groups(np.arange(len(self.patterns))), self.threads)
        )


class RememberedDesign(StreamedDesign):
    """Keeps each column that it has evaluated, for when the same few are wanted again and again."""

    @cached_property
    def _known(self) -> dict[int, Floats]:
        return {}

    def values(self, columns: Ints, rows: slice) -> Floats:
        if new := [column for column in columns.tolist() if column not in self._known]:
            evaluated = super().values(np.array(new), slice(None))
            self._known.update(zip(new, evaluated, strict=True))
        known = [self._known[column][rows] for column in columns.tolist()]
        return np.array(known) if known else super().values(columns, rows)


def _in_groups(items: Ints) -> list[Ints]:
    return np.array_split(items, len(items) // _GROUP + 1)


@kernel
def _evaluate(
    conditions: Ints,
    weights: Floats,
    starts: Ints,
    patterns: Ints,
    bins: Bins,
    first_row: int,
    values: Floats,
) -> None:
    """The inner loops run along the rows without a branch, so they compile to vector code."""
    holds = np.empty(_CHUNK, np.bool_)
    for start in range(0, values.shape[1], _CHUNK):
        n_rows = min(_CHUNK, values.shape[1] - start)
        for column in range(len(patterns)):
            sums = values[column, start : start + n_rows]
            for rule in range(starts[patterns[column]], starts[patterns[column] + 1]):
                holds[:n_rows] = True
                for side in range(conditions.shape[1]):
                    condition = conditions[rule, side]
                    if condition == NONE:
                        break
                    cut, is_above = np.uint16(condition >> 1 & CUT_MASK), bool(condition & 1)
                    own = bins[condition >> VARIABLE_SHIFT, first_row + start :]
                    if condition & EQUALS:
                        for row in range(n_rows):
                            holds[row] &= own[row] == cut
                        continue
                    for row in range(n_rows):
                        holds[row] &= (own[row] > cut) == is_above
                weight = weights[rule]
                for row in range(n_rows):
                    sums[row] += weight if holds[row] else 0.0
