"""Folds for rows that are not independent: those of one subject, and those close in time."""

import numpy as np

from forest_garrote.arrays import Bools, Floats, Ints
from forest_garrote.dataset import FEWEST_EARLIER_ROWS, RowKeys
from forest_garrote.errors import OptionError


def assign_by_keys(
    keys: RowKeys, strata: Ints, n_folds: int, rng: np.random.Generator
) -> Ints | None:
    """Each row's fold: that of its group, or else its stretch of time. None if neither varies."""
    if keys.groups is not None and np.ptp(keys.groups):
        groups = np.unique(keys.groups, return_inverse=True)[1]
        typical = np.bincount(groups, strata) / np.bincount(groups)
        # Groups with similar targets are dealt to different folds, in a random order.
        alike = np.argsort(np.lexsort((rng.random(len(typical)), typical))) // (2 * n_folds)
        return (np.argsort(np.lexsort((rng.random(len(typical)), alike))) % n_folds)[groups]
    if keys.times is not None and np.ptp(keys.times):
        n_earlier = np.searchsorted(np.sort(keys.times), keys.times)
        folds = n_earlier * n_folds // len(keys.times)
        return folds if folds.any() else (n_earlier > 0).astype(np.int64)
    return None


def forward_folds(times: Floats, by_group: Ints | None, n_folds: int) -> list[tuple[Bools, Bools]]:
    """Return the rows that train and those that are held out, which all come later.

    The folds share the later half of the rows, or a single one takes the last fifth. With a fold
    `by_group` for each row, a fold holds out its groups' later rows, and trains on other groups.
    """
    ordered = np.sort(times)
    shares = [0.8] if n_folds == 1 else 0.5 + np.arange(n_folds) / (2 * n_folds)
    earliest = ordered[np.searchsorted(ordered, ordered[FEWEST_EARLIER_ROWS - 1], side="right")]
    starts = np.maximum(np.quantile(ordered, shares, method="lower"), earliest)
    folds = []
    for fold, (start, end) in enumerate(zip(starts, [*starts[1:], np.inf], strict=True)):
        if by_group is None:
            folds.append((times < start, (start <= times) & (times < end)))
        else:
            is_own = by_group == fold
            folds.append(((times < start) & ~is_own, (start <= times) & is_own))
    if not (folds := [(train, held) for train, held in folds if train.sum() > 1 and held.any()]):
        raise OptionError(
            "With both 'groups' and 'time', no fold has later rows of some groups and earlier rows "
            "of others. Give only one of them."
        )
    return folds
