"""The training rows as the method sees them: ordered, binned, weighted, and dealt into folds."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from forest_garrote.arrays import Bins, Bools, Floats, Ints
from forest_garrote.dataset import Dataset
from forest_garrote.encoding import Encoding, encode
from forest_garrote.losses import Logistic, Loss, Softmax, Squared

NEVER_HELD = -1
_GRID = 2.0**30


@dataclass(frozen=True)
class Sample:
    dataset: Dataset
    encoding: Encoding
    bins: Bins
    loss: Loss
    origin: float = 0.0
    unit: float = 1.0
    """A score times `unit`, plus `origin`, is in the target's own units."""

    @classmethod
    def of(cls, dataset: Dataset) -> Self:
        dataset = _merge_copies(dataset)
        encoding = encode(dataset.features, dataset.values)
        bins, y = encoding.bin(dataset.values), dataset.y
        # Rounding both weights and target makes every later tie break the same way in any unit.
        weights = (dataset.weights / dataset.weights.max()).astype(np.float32).astype(np.float64)
        weights = np.maximum(weights / weights.sum(), 1e-30)
        if dataset.classes is None:
            origin = float(np.clip(y @ weights, y.min(), y.max()))
            reach = float(np.abs(y - origin).max()) or 1.0  # so that no square overflows
            unit = reach * float(np.sqrt(np.square((y - origin) / reach) @ weights)) or 1.0
            loss = Squared(np.round((y[None] - origin) / unit * _GRID) / _GRID, weights)
            return cls(dataset, encoding, bins, loss, origin, unit)
        indicators = (y == np.arange(len(dataset.classes))[:, None]).astype(np.float64)
        if len(indicators) == 2:
            return cls(dataset, encoding, bins, Logistic(indicators[1:], weights))
        return cls(dataset, encoding, bins, Softmax(indicators, weights))

    def __len__(self) -> int:
        return len(self.loss)


def deal(loss: Loss, n_folds: int, rng: np.random.Generator) -> Ints:
    """Each row's fold. The folds get equal shares of each class, or of each range of the target."""
    if isinstance(loss, Squared):
        strata = np.argsort(np.argsort(loss.targets[0], kind="stable")) // (2 * n_folds)
    else:
        strata = (np.arange(1, len(loss.targets) + 1) @ loss.targets).astype(np.int64)
    folds = np.empty(len(loss), np.int64)
    folds[np.lexsort((rng.random(len(loss)), strata))] = np.arange(len(loss)) % n_folds
    if not isinstance(loss, Squared):
        folds[np.bincount(strata)[strata] == 1] = NEVER_HELD  # nothing could learn its class
    return folds


def thin(rows: Ints, limit: int) -> Ints:
    """At most `limit` of the rows, evenly spread over their order and so over the target."""
    if len(rows) <= limit:
        return rows
    return rows[((np.arange(limit) + 0.5) * (len(rows) / limit)).astype(np.int64)]


def _merge_copies(dataset: Dataset) -> Dataset:
    """Sort the rows, so that their order cannot matter, and turn copies of a row into weight.

    A copy in another fold would reward a model for memorising. In a table of a few discrete
    columns, equal rows are separate observations, and they stay apart.
    """
    columns = [dataset.y, *dataset.values.T]
    order, is_first = _sort_rows(columns)
    firsts = order[is_first]
    if len(firsts) < len(order) and _pairs_by_chance([c[firsts] for c in columns]) < 0.1:
        order, weights = firsts, np.add.reduceat(dataset.weights[order], np.flatnonzero(is_first))
    else:
        weights = dataset.weights[order]
    values = dataset.values.T.take(order, axis=1).T
    return replace(dataset, values=values, y=dataset.y[order], weights=weights)


def _sort_rows(columns: list[Floats]) -> tuple[Ints, Bools]:
    """The rows in order, and which of them differ from the one before."""
    ranks = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        own = np.unique(column, return_inverse=True)[1]
        distinct, ranks = np.unique(ranks * len(column) + own, return_inverse=True)
        if len(distinct) == len(ranks):
            break
    order = np.argsort(ranks, kind="stable")
    return order, np.diff(ranks[order], prepend=-1) > 0


def _pairs_by_chance(columns: list[Floats]) -> float:
    """How many pairs of rows would be equal if the columns were independent."""
    n_rows = len(columns[0])
    pairs = n_rows**2 / 2
    for column in columns:
        pairs *= float(np.square(np.unique(column, return_counts=True)[1] / n_rows).sum())
        if pairs < 1e-3:
            break
    return pairs
