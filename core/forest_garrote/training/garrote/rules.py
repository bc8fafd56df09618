"""Trees to one-sided rules, and rules to interaction patterns.

A condition is one integer: its variable, its cut, and a last bit that is set for `bin > cut` and
clear for `bin <= cut`. With `EQUALS` and the last bit it says `bin == cut`. A rule is a row of
conditions, sorted by variable and padded with `NONE`.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from forest_garrote.arrays import Bools, Floats, Ints
from forest_garrote.errors import OptionError
from forest_garrote.jit import kernel, require
from forest_garrote.training.binning import Encoding
from forest_garrote.training.ensembles.trees import LEAF, NO_MISSING, Nodes, Trees

NONE = 1 << 62
VARIABLE_SHIFT = 18
EQUALS = 1 << 17
CUT_MASK = 0xFFFF
MAX_CONDITIONS = 1 << 27


@dataclass(frozen=True)
class Rules:
    """Distinct rules, in runs of one pattern. With no degree limit, they sum to their ensemble."""

    conditions: Ints
    weights: Floats
    starts: Ints
    """Where each pattern's rules start, and where the last ends."""
    signs: Ints
    """A pattern's variables, written as conditions without a cut. The last bit means increasing."""
    outputs: Ints
    base: Floats
    priors: Floats | None = None
    """For each pattern, a normal prior on its gamma: a row of precisions, and a row of means."""

    def __post_init__(self) -> None:
        is_whole = len(self.conditions) == len(self.weights) == self.starts[-1]
        require(is_whole and np.all(np.diff(self.starts, prepend=0) >= 0), "each rule in a pattern")
        require(len(self.starts) == len(self.outputs) + 1, "an output for each pattern")
        require(self.conditions.min(initial=0) >= 0, "conditions on variables")

    @cached_property
    def n_variables(self) -> int:
        """The fewest variables that bins must have for these rules."""
        return (
            int(self.conditions.max(where=self.conditions != NONE, initial=-1) >> VARIABLE_SHIFT)
            + 1
        )

    @property
    def n_patterns(self) -> int:
        return len(self.outputs)

    def count_columns(self, encoding: Encoding, patterns: Ints | slice = slice(None)) -> int:
        """Return how many of the table's columns these patterns use."""
        signs = self.signs[patterns]
        return len(np.unique(encoding.columns[signs[signs != NONE] >> VARIABLE_SHIFT]))

    def weighed(self, patterns: Ints, gamma: Floats, intercept: Floats) -> "Rules":
        """Return these patterns alone, each multiplied by its gamma."""
        factors = np.zeros(self.n_patterns)
        factors[patterns] = gamma
        sizes = np.diff(self.starts)
        weights = self.weights * factors.repeat(sizes)
        return Rules.group(self.conditions, self.outputs.repeat(sizes), weights, intercept)

    def part(self, rules: Ints, factors: Floats | float = 1.0) -> "Rules":
        """Return these rules times positive factors. Those of a pattern must come together."""
        patterns = self.starts.searchsorted(rules, side="right") - 1
        firsts = np.flatnonzero(np.diff(patterns, prepend=-1))
        starts, kept = np.append(firsts, len(rules)), patterns[firsts]
        conditions, weights = self.conditions[rules], self.weights[rules] * factors
        return Rules(conditions, weights, starts, self.signs[kept], self.outputs[kept], self.base)

    def one_by_one(self, factors: Floats, base: Floats) -> "Rules":
        """Return each rule, times its positive factor, as a pattern of its own."""
        sizes, starts = np.diff(self.starts), np.arange(len(self.weights) + 1)
        signs, outputs = self.signs.repeat(sizes, axis=0), self.outputs.repeat(sizes)
        return Rules(self.conditions, self.weights * factors, starts, signs, outputs, base)

    def for_lasso(self) -> "Rules":
        """Return each rule as two patterns, one per sign, with the same total weight."""
        conditions = self.conditions.repeat(2, axis=0)
        size = np.abs(self.weights).sum() / max(len(conditions), 1)
        weights = np.tile([size, -size], len(self.weights))
        outputs = self.outputs.repeat(2 * np.diff(self.starts))
        starts = np.arange(len(weights) + 1)
        return Rules(conditions, weights, starts, signs_of(conditions, weights), outputs, self.base)

    @classmethod
    def group(cls, conditions: Ints, outputs: Ints, weights: Floats, base: Floats) -> Self:
        """Merge identical rules, then gather those that move the same way in the same variables."""
        require(len(conditions) == len(outputs), "an output for each rule")
        rule, first = _number_rows(conditions, outputs)
        merged = np.bincount(rule, weights, len(first))
        is_left = np.abs(merged) > 1e-12 * np.bincount(rule, np.abs(weights), len(first))
        is_constant = conditions[first, 0] == NONE
        base = base + np.bincount(outputs[first[is_constant]], merged[is_constant], len(base))
        kept = is_left & ~is_constant
        conditions, outputs, merged = conditions[first[kept]], outputs[first[kept]], merged[kept]

        signs = signs_of(conditions, merged)
        pattern, first = _number_rows(signs, outputs)
        order = np.argsort(pattern, kind="stable")
        starts = np.searchsorted(pattern[order], np.arange(len(first) + 1))
        sums = merged[order].astype(np.float64)
        return cls(conditions[order], sums, starts, signs[first], outputs[first], base)


def signs_of(conditions: Ints, weights: Floats) -> Ints:
    """A rule rises with a variable if its weight's sign and its condition's direction agree."""
    is_flipped = (weights < 0)[:, None] & (conditions != NONE)
    return np.asarray((conditions & ~(CUT_MASK << 1)) ^ is_flipped)


def column_sets(conditions: Ints, columns: Ints) -> list[tuple[int, ...]]:
    """Return the distinct columns of each rule or pattern, ascending. `columns` is by variable."""
    variables = (
        np.where(conditions == NONE, conditions.min(axis=1, keepdims=True), conditions)
        >> VARIABLE_SHIFT
    )
    numbers, firsts = number_alike(variables)
    distinct = [tuple(sorted(set(row))) for row in columns[variables[firsts]].tolist()]
    return [distinct[number] for number in numbers.tolist()]


def count_conditions(conditions: Ints) -> Ints:
    return np.asarray(np.count_nonzero(conditions != NONE, axis=1))


def number_alike(rows: Ints) -> tuple[Ints, Ints]:
    """Give equal rows the same number, in order of appearance. Also returns their first rows."""
    return _number_rows(np.ascontiguousarray(rows), np.zeros(len(rows), np.int64))


class _Variables(NamedTuple):
    feature: Ints
    is_dummy: Bools
    top_bin: Ints
    fill_bin: Ints


def extract_rules(trees: Trees, encoding: Encoding, max_degree: int | None) -> Rules:
    """Return each node as a rule, weighted by its value minus its parent's."""
    encoded = encoding.variables
    trees.require_variables(len(encoded))
    variables = _Variables(
        encoding.columns,
        np.array([variable.kind != "value" for variable in encoded], np.bool_),
        np.array([len(variable.cuts) for variable in encoded], np.int64),
        np.array([variable.cuts.searchsorted(variable.code) for variable in encoded], np.int64),
    )
    limit = max_degree or len(encoded)

    def walk(n_rules: int, width: int) -> tuple[int, int, Ints, Ints, Floats]:
        found = np.full((n_rules, width), NONE), np.empty(n_rules, np.int64), np.empty(n_rules)
        return *_walk(trees.nodes, trees.starts, trees.outputs, variables, limit, *found), *found

    n_rules, width, *_ = walk(0, 1)
    if n_rules * width > MAX_CONDITIONS:
        raise OptionError(
            f"The ensemble has at least {n_rules:,} rules of up to {width} variables, too many to "
            "hold. Lower max_degree, max_depth or n_trees."
        )
    _, _, conditions, outputs, weights = walk(n_rules, width)
    conditions.sort(axis=1)
    return Rules.group(conditions, outputs, weights, trees.base)


# A box has a row per variable: low < bin <= high, and what becomes of its missing values.
_VARIABLE, _LOW, _HIGH, _FIRST_WAS_ABOVE, _MISSING, _HAS_MISSING = range(6)


@kernel
def _walk(
    nodes: Nodes,
    starts: Ints,
    tree_outputs: Ints,
    variables: _Variables,
    max_degree: int,
    conditions: Ints,
    outputs: Ints,
    weights: Floats,
) -> tuple[int, int]:
    """Count the rules and their greatest degree. Write them too, if there is room."""
    parents = np.empty(len(nodes), np.int64)
    box = np.empty((len(variables.feature), 6), np.int64)
    terms = np.empty((len(box), 3, 2), np.int64)
    n_terms = np.empty(len(box), np.int64)
    n_rules, width = 0, 1
    for tree in range(len(tree_outputs)):
        own = nodes[starts[tree] : starts[tree + 1]]
        for index in range(len(own)):
            weight = own[index]["value"] - (own[parents[index]]["value"] if index else 0.0)
            if own[index]["variable"] != LEAF:
                parents[own[index]["left"]] = parents[own[index]["right"]] = index
            degree = _find_box(own, parents, index, variables, box)
            if degree > max_degree:
                continue
            width = max(width, degree)
            n_products = 1
            for side in range(degree):
                n_terms[side] = _split_side(box[side], variables, terms[side])
                n_products = min(n_products * n_terms[side], MAX_CONDITIONS + 1)
            for product in range(n_products if len(weights) else 0):
                rule, rest = n_rules + product, product
                outputs[rule], weights[rule] = tree_outputs[tree], weight
                for side in range(degree):
                    conditions[rule, side] = terms[side, rest % n_terms[side], 0]
                    weights[rule] *= terms[side, rest % n_terms[side], 1]
                    rest //= n_terms[side]
            n_rules += n_products
    return n_rules, width


@kernel
def _find_box(nodes: Nodes, parents: Ints, index: int, variables: _Variables, box: Ints) -> int:
    """Climb to the root, keeping the tightest bounds on each variable. Returns their number."""
    degree = 0
    while index:
        split = nodes[parents[index]]
        variable, is_above = split["variable"], index == split["right"]
        side, is_implied = degree, False
        for other in range(degree):
            known = box[other, _VARIABLE]
            if known == variable:
                side = other
            elif variables.feature[known] == variables.feature[variable]:
                # Where a column is known to be one level, or missing, its other tests say nothing.
                is_implied |= variables.is_dummy[known] and box[other, _LOW] == 0
        if not is_implied:
            if side == degree:
                degree += 1
                box[side, _VARIABLE], box[side, _MISSING], box[side, _HAS_MISSING] = (
                    variable,
                    split["missing"],
                    1,
                )
                box[side, _LOW], box[side, _HIGH] = -1, variables.top_bin[variable]
            if is_above:
                box[side, _LOW] = max(box[side, _LOW], split["cut"])
            else:
                box[side, _HIGH] = min(box[side, _HIGH], split["cut"])
            box[side, _FIRST_WAS_ABOVE] = is_above
            box[side, _HAS_MISSING] &= index == split["missing_child"]
        index = parents[index]
    return degree


@kernel
def _split_side(side: Ints, variables: _Variables, terms: Ints) -> int:
    """Write one side of a box as a signed sum of one-sided conditions. Returns their number."""
    variable, low, high = side[_VARIABLE], side[_LOW], side[_HIGH]
    above_low = (variable << VARIABLE_SHIFT) + 2 * low + 1
    up_to_high = (variable << VARIABLE_SHIFT) + 2 * high
    has_low, has_high = low >= 0, high < variables.top_bin[variable]
    n_terms = 0 if low >= high else 2 if has_low and has_high else 1
    starts_above = has_low and (side[_FIRST_WAS_ABOVE] or not has_high)
    terms[0, 0] = above_low if starts_above else up_to_high if has_high else NONE
    terms[1, 0] = up_to_high + 1 if starts_above else above_low - 1
    terms[0, 1], terms[1, 1] = 1, -1
    if side[_MISSING] != NO_MISSING:
        # The tree sends missing values its own way, and not where their median would go.
        correction = side[_HAS_MISSING] - (low < variables.fill_bin[variable] <= high)
        terms[n_terms, 0], terms[n_terms, 1] = (side[_MISSING] << VARIABLE_SHIFT) + 1, correction
        n_terms += correction != 0
    return n_terms


@kernel
def _number_rows(rows: Ints, outputs: Ints) -> tuple[Ints, Ints]:
    """Give equal rows of equal output the same number. Also returns each number's first row."""
    size = 2
    while size < 2 * len(rows):
        size *= 2
    slots = np.full(size, -1)
    numbers, firsts = np.empty(len(rows), np.int64), np.empty(len(rows), np.int64)
    count = 0
    for row in range(len(rows)):
        slot = outputs[row]
        for column in range(rows.shape[1]):
            slot = (slot ^ rows[row, column]) * 0x2545F4914F6CDD1D
            slot ^= slot >> 29
        while True:
            slot = (slot + 1) & (size - 1)
            if slots[slot] < 0:
                slots[slot], firsts[count] = count, row
                count += 1
            other = firsts[slots[slot]]
            is_same = outputs[row] == outputs[other]
            for column in range(rows.shape[1]):
                is_same &= rows[row, column] == rows[other, column]
            if is_same:
                numbers[row] = slots[slot]
                break
    return numbers, firsts[:count]
