"""Best-subset least squares with positive weights, by backward elimination and exchanges.

    minimise  x' gram x / 2 - linear' x   subject to   x >= 0  and  size(x > 0) <= most

`gram` is positive definite with a unit diagonal. `forms` is a sparse matrix of rules by the
published rules that they are written as, and a subset's size is the number of those that it needs.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from forest_garrote.arrays import Floats, Ints
from forest_garrote.training.distillation.stepwise import drop

_NEWCOMERS = 8
_MOST_WORK = 1 << 32  # multiplications, over all the exchanges


class Subset(NamedTuple):
    rules: Ints
    weights: Floats
    gain: float
    """Twice the fall in the objective."""


def best_subset(gram: Floats, linear: Floats, start: Ints, forms: csr_array, most: int) -> Subset:
    """Return the best subset found. Each two neighbours in turn give way to promising rules."""

    def with_newcomers(rules: Ints, barred: Ints) -> Subset:
        ranked = _promising(gram, linear, rules)
        joined = np.union1d(rules, ranked[~np.isin(ranked, barred)][:_NEWCOMERS])
        return eliminate(gram, linear, joined, forms, most)

    best = eliminate(gram, linear, start, forms, most)
    size = max(len(best.rules), 1)
    for turn in range(min(size, _MOST_WORK // (len(linear) * size**2))):
        other = with_newcomers(np.delete(best.rules, slice(turn, turn + 2)), best.rules)
        other = with_newcomers(other.rules, other.rules)
        if other.gain > best.gain * (1 + 1e-6):
            best = other
    return best


def eliminate(gram: Floats, linear: Floats, rules: Ints, forms: csr_array, most: int) -> Subset:
    """Drop the rules that gain least for their size, until the rest fit and are all positive."""
    inverse, forms = np.asarray(np.linalg.inv(gram[np.ix_(rules, rules)]), np.float64), forms[rules]
    weights, is_kept = inverse @ linear[rules], np.ones(len(rules), np.bool_)
    while len(kept := np.flatnonzero(is_kept)):
        n_users = is_kept @ forms
        if np.count_nonzero(n_users) <= most and weights[kept].min() > 0:
            break
        gains = (weights * np.abs(weights))[kept] / inverse.diagonal()[kept]
        savings = (forms @ (n_users == 1))[kept] + 1e-3
        drop(inverse, weights, is_kept, kept[np.argmin((gains / savings).astype(np.float32))])
    return Subset(rules[kept], weights[kept], float(linear[rules] @ weights))


def _promising(gram: Floats, linear: Floats, rules: Ints) -> Ints:
    """Return all rules in the order of what each would gain beside these."""
    across = gram[rules]
    solved = np.linalg.solve(across[:, rules], across)
    unexplained = np.maximum(1 - np.einsum("ij,ij->j", across, solved), 1e-12)
    gains = (linear - linear[rules] @ solved) / np.sqrt(unexplained)
    return np.argsort(-gains.astype(np.float32), kind="stable")
