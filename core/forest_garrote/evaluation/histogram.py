"""A histogram that chooses its own bins, and still adds up exactly."""

import math
from bisect import bisect_left
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from forest_garrote.arrays import Floats, Ints

_MOST_DROPPED = 51  # of a float's 52 fraction bits, so that NaN stays apart from infinity
_SIGN = np.int64(-(2**63))


class Grouped(NamedTuple):
    """Amounts to add up separately for each group of rows, such as each class."""

    amounts: list[Floats]
    groups: Ints
    n_groups: int

    def sums(self, bins: Ints, n_bins: int) -> Floats:
        """Return bins by groups by amounts."""
        cells, n_cells = bins * self.n_groups + self.groups, n_bins * self.n_groups
        sums = np.column_stack([np.bincount(cells, amount, n_cells) for amount in self.amounts])
        return np.asarray(sums, np.float64).reshape(n_bins, self.n_groups, len(self.amounts))

    def totals(self) -> Floats:
        """Return groups by amounts."""
        return np.asarray(self.sums(np.zeros_like(self.groups), 1)[0])


@dataclass(frozen=True)
class SparseHistogram:
    """Sums over the rows in each bin of one variable.

    Each distinct value has a bin of its own, until there are more than `max_bins`. Values are then
    rounded up to as many binary digits as fit. Coarser bins are unions of finer ones, so the result
    is the same however the rows were divided and in whatever order the parts are added.
    """

    keys: Ints
    """Ascending: the upper end of each bin, as an integer that sorts as the float does."""
    sums: dict[str, Floats]
    """The first axis of each runs over the bins."""
    dropped_bits: int
    max_bins: int

    @classmethod
    def of(cls, values: Floats, max_bins: int, **amounts: Floats | Grouped) -> Self:
        keys = _flip(np.where(np.isnan(values), np.nan, values + 0.0).view(np.int64))
        ends, dropped = _choose_bins(keys, 0, max_bins)
        bins = np.searchsorted(ends, keys)
        sums = {
            name: amount.sums(bins, len(ends))
            if isinstance(amount, Grouped)
            else np.bincount(bins, amount, len(ends)).astype(np.float64)
            for name, amount in amounts.items()
        }
        return cls(ends, sums, dropped, max_bins)

    def __add__(self, other: Self) -> Self:
        keys = np.concatenate([self.keys, other.keys])
        ends, dropped = _choose_bins(
            keys, max(self.dropped_bits, other.dropped_bits), self.max_bins
        )
        bins, sums = np.searchsorted(ends, keys), {}
        for name, ours in self.sums.items():
            both, width = np.concatenate([ours, other.sums[name]]), math.prod(ours.shape[1:])
            cells = (bins[:, None] * width + np.arange(width)).ravel()
            sums[name] = (
                np.bincount(cells, both.ravel()).astype(np.float64).reshape(-1, *ours.shape[1:])
            )
        return type(self)(ends, sums, dropped, self.max_bins)

    def __getitem__(self, name: str) -> Floats:
        return self.sums[name]

    @property
    def upper_ends(self) -> Floats:
        """Missing values come last, as NaN."""
        return _flip(self.keys).view(np.float64)


def _flip(bits: Ints) -> Ints:
    """Convert between a float's sign and magnitude and two's complement, in either direction."""
    return np.where(bits < 0, _SIGN - bits, bits)


def _choose_bins(keys: Ints, dropped: int, max_bins: int) -> tuple[Ints, int]:
    """Return the upper ends of the finest bins that fit, and the bits that they drop."""
    ordered = np.sort(keys)

    def upper_ends(bits: int) -> Ints:
        rounded = -(-ordered >> bits) << bits
        return np.asarray(rounded[np.append(True, rounded[1:] != rounded[:-1])])

    ordered = upper_ends(dropped)
    choices = range(dropped, _MOST_DROPPED)
    dropped += bisect_left(choices, True, key=lambda bits: len(upper_ends(bits)) <= max_bins)
    return upper_ends(dropped), dropped
