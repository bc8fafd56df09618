"""Folds, splits and subsamples of the rows."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Generic, Self

import numpy as np

from forest_garrote.arrays import Ints
from forest_garrote.jit import Item
from forest_garrote.losses import Loss
from forest_garrote.training import tuning
from forest_garrote.training.keyed_folds import assign_by_keys, forward_folds

NEVER_HELD = -1
_MOST_HELD = 40_000


@dataclass(frozen=True)
class Split:
    train: Ints
    held: Ints


@dataclass(frozen=True)
class PerSplit(Generic[Item]):
    """One item for the fit on all rows, and one for each fold that repeats it."""

    whole: Item
    folds: tuple[Item, ...] = ()

    @classmethod
    def of(cls, items: Iterable[Item]) -> Self:
        whole, *folds = items
        return cls(whole, tuple(folds))

    def __iter__(self) -> Iterator[Item]:
        return iter((self.whole, *self.folds))

    def __len__(self) -> int:
        return 1 + len(self.folds)


def make_splits(loss: Loss, n_folds: int | None, seed: int) -> PerSplit[Split]:
    """Divide the rows into folds. On large tables, only some of the folds are fitted."""
    n_rows = len(loss)
    whole = Split(np.arange(n_rows), np.empty(0, np.int64))
    n_parts = min(tuning.N_FOLDS if n_folds is None else n_folds, n_rows)
    if n_parts < 2:
        return PerSplit(whole)
    n_used = n_folds or tuning.by_rows(tuning.FOLDS_FITTED, n_rows)
    folds = assign_folds(loss, n_parts, np.random.default_rng(seed))
    if (times := loss.keys.times) is not None:
        parts = forward_folds(times, None if loss.keys.groups is None else folds, n_used)
    else:
        used = np.unique(folds[folds != NEVER_HELD])[:n_used]
        parts = [(folds != fold, folds == fold) for fold in used]
    splits = [
        Split(np.flatnonzero(train), subsample(np.flatnonzero(held), _MOST_HELD))
        for train, held in parts
    ]
    return PerSplit(whole, tuple(splits))


def assign_folds(loss: Loss, n_folds: int, rng: np.random.Generator) -> Ints:
    """Return each row's fold, stratified by class or by range of the target."""
    strata, never_held = loss.strata(n_folds)
    if (folds := assign_by_keys(loss.keys, strata, n_folds, rng)) is not None:
        return folds
    folds = np.empty(len(loss), np.int64)
    folds[np.lexsort((rng.random(len(loss)), strata))] = np.arange(len(loss)) % n_folds
    folds[never_held] = NEVER_HELD
    return folds


def subsample(rows: Ints, limit: int) -> Ints:
    """Return at most `limit` rows, evenly spaced in their order, which is the target's."""
    if len(rows) <= limit:
        return rows
    return rows[((np.arange(limit) + 0.5) * (len(rows) / limit)).astype(np.int64)]
