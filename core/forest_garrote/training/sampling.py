"""Which rows go where: folds, splits and subsamples."""

from dataclasses import dataclass

import numpy as np

from forest_garrote.arrays import Ints
from forest_garrote.losses import Loss
from forest_garrote.training.keyed_folds import assign_by_keys, forward_folds

NEVER_HELD = -1
_MOST_HELD = 40_000


@dataclass(frozen=True)
class Split:
    train: Ints
    held: Ints


def make_splits(loss: Loss, n_folds: int | None, seed: int) -> list[Split]:
    """All the rows, and then the folds. Small tables get five, and large ones a single fifth."""
    n_rows = len(loss)
    whole = Split(np.arange(n_rows), np.empty(0, np.int64))
    n_parts = min(5 if n_folds is None else n_folds, n_rows)
    if n_parts < 2:
        return [whole]
    n_used = n_folds or (5 if n_rows <= 2_000 else 3 if n_rows <= 25_000 else 1)
    folds = assign_folds(loss, n_parts, np.random.default_rng(seed))
    if (times := loss.keys.times) is not None:
        parts = forward_folds(times, None if loss.keys.groups is None else folds, n_used)
    else:
        used = np.unique(folds[folds != NEVER_HELD])[:n_used]
        parts = [(folds != fold, folds == fold) for fold in used]
    return [whole] + [
        Split(np.flatnonzero(train), subsample(np.flatnonzero(held), _MOST_HELD))
        for train, held in parts
    ]


def assign_folds(loss: Loss, n_folds: int, rng: np.random.Generator) -> Ints:
    """Each row's fold. The folds get equal shares of each class, or of each range of the target."""
    strata, never_held = loss.strata(n_folds)
    if (folds := assign_by_keys(loss.keys, strata, n_folds, rng)) is not None:
        return folds
    folds = np.empty(len(loss), np.int64)
    folds[np.lexsort((rng.random(len(loss)), strata))] = np.arange(len(loss)) % n_folds
    folds[never_held] = NEVER_HELD
    return folds


def subsample(rows: Ints, limit: int) -> Ints:
    """At most `limit` of the rows, evenly spread over their order and so over the target."""
    if len(rows) <= limit:
        return rows
    return rows[((np.arange(limit) + 0.5) * (len(rows) / limit)).astype(np.int64)]
