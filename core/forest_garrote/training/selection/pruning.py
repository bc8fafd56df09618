"""Makes a solution smaller, by dropping the patterns that the others can best stand in for.

A lower budget also leaves fewer patterns, but it shrinks those it keeps. Here they keep the budget.
"""

import numpy as np

from forest_garrote.arrays import Bools, Floats
from forest_garrote.training.garrote.solver import ROUGH, Garrote, Solution

_JITTER = 1e-6  # keeps the inverse accurate through its updates when patterns are duplicates


def prune(garrote: Garrote, solution: Solution, size: int | None) -> Solution:
    """Eliminate backwards to at most `size` patterns, with a refit after each quarter."""
    while size is not None and (count := len(solution.columns)) > size:
        n_dropped = max(1, min(count - size, count // 4))
        kept = _eliminate(garrote.expand(solution).gram, solution.gamma, n_dropped)
        columns, gamma = solution.columns[kept], solution.gamma[kept]
        solution = garrote.refit(
            garrote.at(solution.budget, columns, gamma, solution.intercept), ROUGH
        )
    return solution


def _eliminate(gram: Floats, gamma: Floats, n_dropped: int) -> Bools:
    """Dropping x and moving the rest to make up for it costs x^2 over its entry of the inverse."""
    scales = np.sqrt(gram.diagonal())
    x = gamma * scales
    inverse = np.linalg.inv(gram / np.outer(scales, scales) + _JITTER * np.eye(len(x)))
    kept = np.ones(len(x), np.bool_)
    for _ in range(n_dropped):
        candidates = np.flatnonzero(kept)
        costs = (x * np.abs(x))[candidates] / inverse.diagonal()[candidates]
        cheapest = candidates[costs.argmin()]
        response = inverse[cheapest] / inverse[cheapest, cheapest]
        x = x - response * x[cheapest]
        inverse -= np.outer(response, inverse[cheapest])
        kept[cheapest] = False
    return kept
