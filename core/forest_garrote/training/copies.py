"""Rows that are copies of each other."""

from dataclasses import replace

import numpy as np

from forest_garrote.arrays import Bools, Floats, Ints
from forest_garrote.dataset import Dataset, RowKeys
from forest_garrote.training import tuning

_MOST_EXPANDED = 200_000


def expand_counts(dataset: Dataset) -> Dataset:
    """Turn a table of counts into the rows that it counts.

    Holding out an aggregated row biases validation. Such a table has whole weights, and distinct
    rows where separate observations would coincide. A table of rates, with one target for each
    combination of the columns, is not one.
    """
    counts, columns = dataset.weights, _observed(dataset)
    if counts.max() == 1 or np.any(counts % 1) or _pairs_by_chance(columns) < 1.99:
        return dataset
    if not _sort_rows(columns)[1].all() or _sort_rows(columns[1:])[1].all():
        return dataset
    n_copies = np.ceil(counts * min(_MOST_EXPANDED / counts.sum(), 1)).astype(np.int64)
    rows = np.arange(len(counts)).repeat(n_copies)
    note = f"The weights were read as counts: {len(counts):,} rows stand for {counts.sum():,.0f}."
    return replace(
        dataset,
        values=dataset.values[rows],
        y=dataset.y[rows],
        weights=(counts / n_copies)[rows],
        warnings=(*dataset.warnings, note),
        keys=dataset.keys.take(rows),
        exposure=dataset.exposure and dataset.exposure.take(rows),
    )


def merge_copies(dataset: Dataset) -> Dataset:
    """Sort the rows, so that their order cannot matter, and turn copies of a row into weight.

    A copy in another fold would reward a model for memorising. In a table of a few discrete
    columns, equal rows are separate observations, and they stay apart.
    """
    columns = [*_observed(dataset), *dataset.keys.given.values()]
    order, is_first = _sort_rows(columns)
    firsts = order[is_first]
    if len(firsts) < len(order) and _pairs_by_chance([c[firsts] for c in columns]) < 0.1:
        order, weights = firsts, np.add.reduceat(dataset.weights[order], np.flatnonzero(is_first))
    else:
        weights = dataset.weights[order]
    values = dataset.values.T.take(order, axis=1).T
    y, keys = dataset.y[order], dataset.keys.take(order)
    exposure = dataset.exposure and dataset.exposure.take(order)
    return replace(dataset, values=values, y=y, weights=weights, keys=keys, exposure=exposure)


def keys_with_copies(dataset: Dataset) -> RowKeys:
    """Return the keys of the folds. Without the user's own, rows with equal columns are a group.

    Equal rows that `merge_copies` left apart may still be copies, and none may vouch for another.
    Grouping them whatever their target adds no bias. It is skipped where it would hide too much
    from a fold: for a large group, and if a category's levels would be held out whole.
    """
    order, is_first = _sort_rows([*dataset.values.T])
    if dataset.keys.given or is_first.all():
        return dataset.keys
    categories = (
        c for f, c in zip(dataset.features, dataset.values.T, strict=True) if not f.has_order
    )
    if any(is_first.sum() < 1.5 * len(np.unique(column[order[is_first]])) for column in categories):
        return dataset.keys
    cells = is_first.cumsum()
    is_first |= np.bincount(cells)[cells] > tuning.LARGEST_COPIED * len(cells)
    groups = np.empty(len(order))
    groups[order] = is_first.cumsum()
    return dataset.keys if is_first.all() else RowKeys(groups)


def _observed(dataset: Dataset) -> list[Floats]:
    exposure = [dataset.exposure.amounts] if dataset.exposure else []
    return [dataset.y, *exposure, *dataset.values.T]


def _sort_rows(columns: list[Floats]) -> tuple[Ints, Bools]:
    """Return the rows in order, and which of them differ from the one before."""
    ranks = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        own = np.unique(column, return_inverse=True)[1]
        distinct, ranks = np.unique(ranks * len(column) + own, return_inverse=True)
        if len(distinct) == len(ranks):
            break
    order = np.argsort(ranks, kind="stable")
    return order, np.diff(ranks[order], prepend=-1) > 0


def _pairs_by_chance(columns: list[Floats]) -> float:
    """Return how many pairs of rows would be equal if the columns were independent."""
    n_rows = len(columns[0])
    pairs = n_rows**2 / 2
    for column in columns:
        pairs *= float(np.square(np.unique(column, return_counts=True)[1] / n_rows).sum())
        if pairs < 1e-3:
            break
    return pairs
