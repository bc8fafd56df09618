"""Runs a `Plan` on blocks of rows. Indices are unsigned, which spares Numba a wraparound check."""

from typing import Any

import numpy as np
from numba import float64, int64, uint64, void
from numba.core.types import Array

from forest_garrote.arrays import Floats, Ints, Words
from forest_garrote.jit import kernel, kernel_for, take_ticket

_BLOCK = 512


@kernel
def _bin(
    column: Floats, axis: Ints, grid: Floats, cuts: Floats, entries: Words, bins: Words
) -> None:
    """Jump to each value's grid cell, then search the few cuts in it without a branch."""
    own, before = cuts[axis[0] :], entries[axis[1] :]
    missing, last_cell, reach = np.uint64(axis[2] + 1), float(axis[3] - 1), np.uint64(axis[4])
    origin, scale, one = grid[0], grid[1], np.uint64(1)
    for row in range(len(column)):
        cell = (column[row] - origin) * scale
        cell = cell if cell > 0 else 0.0  # also catches NaN
        bins[row] = before[np.uint32(cell if cell < last_cell else last_cell)]
    while reach > one:
        reach >>= one
        for row in range(len(column)):
            bins[row] += reach * np.uint64(own[bins[row] + reach - one] < column[row])
    for row in range(len(column)):
        bins[row] = missing if np.isnan(column[row]) else bins[row]


@kernel
def _add_table(keys: Ints, entries: Words, table: Floats, bins: Words, total: Floats) -> None:
    a, at_a = bins[keys[0, 0]], entries[keys[0, 1] :]
    b, at_b = bins[keys[-1, 0]], entries[keys[-1, 1] :]
    if len(keys) == 1:
        for row in range(len(total)):
            total[row] += table[at_a[a[row]]]
    elif len(keys) == 2:
        for row in range(len(total)):
            total[row] += table[at_a[a[row]] + at_b[b[row]]]
    else:
        c, at_c = bins[keys[1, 0]], entries[keys[1, 1] :]
        for row in range(len(total)):
            total[row] += table[at_a[a[row]] + at_b[b[row]] + at_c[c[row]]]


@kernel
def _add_word(
    keys: Ints, entries: Words, sums: Floats, bins: Words, holding: Words, total: Floats
) -> None:
    holding[:] = ~np.uint64(0)
    for key in range(len(keys)):
        own, masks = bins[keys[key, 0]], entries[keys[key, 1] :]
        for row in range(len(total)):
            holding[row] &= masks[own[row]]
    for row in range(len(total)):
        word, added = holding[row], 0.0
        for byte in range(8):
            added += sums[np.uint64(256 * byte) + (word >> np.uint64(8 * byte) & np.uint64(255))]
        total[row] += added


@kernel
def _add_steps(
    steps: Ints,
    keys: Ints,
    entries: Words,
    sums: Floats,
    bins: Words,
    holding: Words,
    totals: Floats,
) -> None:
    for step in steps:
        own_keys, total = keys[step[2] : step[3]], totals[step[0], : len(holding)]
        if step[1]:
            _add_word(own_keys, entries, sums[step[4] :], bins, holding, total)
        else:
            _add_table(own_keys, entries, sums[step[4] :], bins, total)


@kernel
def _add_steps_of_one_row(
    steps: Ints, keys: Ints, entries: Words, sums: Floats, bins: Words, totals: Floats
) -> None:
    """The same sums in the same order, without the slices that only pay off over many rows."""
    for step in range(len(steps)):
        offset, word, added = np.uint64(steps[step, 4]), ~np.uint64(0), 0.0
        if steps[step, 1]:
            for key in range(steps[step, 2], steps[step, 3]):
                word &= entries[np.uint64(keys[key, 1]) + bins[keys[key, 0], 0]]
            for byte in range(8):
                bits = word >> np.uint64(8 * byte) & np.uint64(255)
                added += sums[offset + np.uint64(256 * byte) + bits]
        else:
            for key in range(steps[step, 2], steps[step, 3]):
                offset += entries[np.uint64(keys[key, 1]) + bins[keys[key, 0], 0]]
            added = sums[offset]
        totals[steps[step, 0], 0] += added


def _given(kind: Any, n_axes: int, layout: Any = "C") -> Any:
    return Array(kind, n_axes, layout, readonly=True)  # which takes writable arrays too


@kernel_for(
    void(
        *(_given(int64, 2), _given(float64, 2), _given(int64, 2), _given(int64, 2)),
        *(_given(float64, 1), _given(uint64, 1), _given(float64, 1), _given(float64, 1)),
        *(_given(float64, 2, "A"), _given(int64, 1), int64[::1], float64[:, ::1]),
    )
)
def run(
    axes: Ints,
    grids: Floats,
    steps: Ints,
    keys: Ints,
    cuts: Floats,
    entries: Words,
    sums: Floats,
    base: Floats,
    values: Floats,
    columns: Ints,
    next_block: Ints,
    scores: Floats,
) -> None:
    """Fill `scores`, rows by outputs. A row's sum runs in the same order in any batch.

    Threads that share `next_block` share the work, and none waits for a slower one's part.
    """
    if len(columns) != len(axes) or scores.shape != (len(values), len(base)):
        raise ValueError("A kernel needs a column for each input, and a score for each row.")
    size = min(_BLOCK, len(values))
    column, holding = np.empty(size), np.empty(size, np.uint64)
    bins, totals = np.empty((len(axes), size), np.uint64), np.empty((len(base), size))
    while True:
        start = _BLOCK * take_ticket(next_block)
        n_rows = min(_BLOCK, len(values) - start)
        if n_rows <= 0:
            return
        for axis in range(len(axes)):
            given = values[start:, columns[axis]]
            for row in range(n_rows):
                column[row] = given[row]
            _bin(column[:n_rows], axes[axis], grids[axis], cuts, entries, bins[axis])
        for output in range(len(base)):
            totals[output] = base[output]
        if n_rows == 1:
            _add_steps_of_one_row(steps, keys, entries, sums, bins, totals)
        else:
            _add_steps(steps, keys, entries, sums, bins, holding[:n_rows], totals)
        for output in range(len(base)):
            wanted = scores[start:, output]
            for row in range(n_rows):
                wanted[row] = totals[output, row]
