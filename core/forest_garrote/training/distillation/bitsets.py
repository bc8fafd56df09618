"""Rules as sets of points, 64 to a word, so that two rules' covariance is a count of bits."""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from forest_garrote.arrays import Bins, Floats, Ints, Words
from forest_garrote.jit import count_bits, kernel
from forest_garrote.training.garrote.rules import CUT_MASK, EQUALS, NONE, VARIABLE_SHIFT


def where_hold(conditions: Ints, points: Bins) -> Words:
    """Return the sets, as rules by words. The number of points must be a multiple of 64."""
    distinct, places = np.unique(np.append(conditions, NONE), return_inverse=True)
    tests = distinct[:-1, None]
    bins, cuts = points[tests[:, 0] >> VARIABLE_SHIFT], (tests >> 1 & CUT_MASK).astype(np.uint16)
    is_above, is_code = bins > cuts, tests[:, 0] & EQUALS > 0
    is_above[is_code] = bins[is_code] == cuts[is_code]
    words = np.zeros((len(distinct), points.shape[1] // 64), np.uint64)
    words[:-1] = np.packbits(is_above, axis=1, bitorder="little").view(np.uint64)
    words[distinct & 1 == 0] ^= ~np.uint64(0)
    return np.asarray(np.bitwise_and.reduce(words[places[:-1].reshape(conditions.shape).T]))


def shares(sets: Words) -> Floats:
    return np.asarray(np.bitwise_count(sets).sum(axis=1) / (64 * sets.shape[1]))


def covariances(some: Words, others: Words) -> Floats:
    return shares_in_both(some, others) - np.outer(shares(some), shares(others))


@kernel
def shares_in_both(some: Words, others: Words) -> Floats:
    if some.shape[1] != others.shape[1]:
        raise ValueError("A kernel needs sets of the same points.")
    both = np.empty((len(some), len(others)))
    for one in range(len(some)):
        for other in range(len(others)):
            count = np.uint64(0)
            for word in range(some.shape[1]):
                count += count_bits(some[one, word] & others[other, word])
            both[one, other] = count / (64 * some.shape[1])
    return both


@kernel
def members(words: Words, room: Ints) -> Ints:
    """Return the points of one set, written into `room`."""
    if len(room) < 64 * len(words):
        raise ValueError("A kernel needs room for each point.")
    count = 0
    for index, word in enumerate(words):
        while word:
            room[count] = 64 * index + trailing_zeros(word)  # type: ignore[call-arg]
            word &= word - np.uint64(1)
            count += 1
    return room[:count]


@kernel
def sum_over(sets: Words, values: Floats) -> Floats:
    """Return each set's total of the values, from a table of every byte's total."""
    if len(values) != 64 * sets.shape[1]:
        raise ValueError("A kernel needs a value for each point.")
    octets = sets.view(np.uint8)
    totals, table = np.zeros(len(sets)), np.zeros(256)
    for byte in range(octets.shape[1]):
        for bit in range(8):
            for lower in range(1 << bit):
                table[(1 << bit) + lower] = table[lower] + values[8 * byte + bit]
        for index in range(len(sets)):
            totals[index] += table[octets[index, byte]]
    return totals


@kernel
def add_up(sets: Words, weights: Floats) -> Floats:
    """Return each point's total of the weights of the sets that hold it."""
    if len(weights) != len(sets):
        raise ValueError("A kernel needs a weight for each set.")
    octets = sets.view(np.uint8)
    totals, table = np.zeros(8 * octets.shape[1]), np.zeros(256)
    for byte in range(octets.shape[1]):
        table[:] = 0
        for index in range(len(sets)):
            table[octets[index, byte]] += weights[index]
        for bit in range(7, -1, -1):
            for lower in range(1 << bit):
                totals[8 * byte + bit] += table[(1 << bit) + lower]
                table[lower] += table[(1 << bit) + lower]
    return totals
