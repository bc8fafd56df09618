"""Rows that are like the training rows, drawn from a model's summaries of them."""

import math

import numpy as np

from forest_garrote.arrays import Floats
from forest_garrote.explain.row_sample import RowSample
from forest_garrote.explain.terms import distribution
from forest_garrote.model import Model
from forest_garrote.model.features import OTHER, Feature
from forest_garrote.model.summaries import middles_of

_ROWS = 8192


def synthetic_rows(model: Model) -> tuple[RowSample, Floats]:
    """Return the rows and their exposures.

    Each column is distributed as it was. Within a cluster the columns are independent, and a model
    of an earlier release has a single cluster.
    """
    rng, clusters = np.random.default_rng(0), model.summaries.clusters
    shares, exposures = (clusters.shares, clusters.exposures) if clusters else ((1.0,), (1.0,))
    cluster = _draw(np.arange(len(shares), dtype=np.float64), np.array(shares)).astype(np.int64)
    values = np.empty((len(model.inputs), _ROWS))
    for column, feature in zip(values, model.inputs, strict=True):
        order = rng.permutation(_ROWS)
        if clusters and feature.name in clusters.ranks:
            table = clusters.ranks[feature.name].values.reshape(len(shares), -1)
            order = order[np.argsort(cluster[order], kind="stable")]
            ranks = table[cluster[order], np.arange(_ROWS) % table.shape[1]]
            order = order[np.lexsort((rng.random(_ROWS), ranks))]
        column[order] = np.sort(_draw(*_distribution(model, feature)))
    return RowSample.of(model.inputs, values.T, np.ones(_ROWS)), np.take(exposures, cluster)


def _draw(points: Floats, shares: Floats) -> Floats:
    """Draw points by systematic sampling."""
    return points[np.searchsorted(shares.cumsum(), middles_of((0, shares.sum()), _ROWS))]


def _distribution(model: Model, feature: Feature) -> tuple[Floats, Floats]:
    """Return a column's values with the pooled levels and the missing, and their shares."""
    points, shares = distribution(model, feature)
    missing = model.summaries.spread(feature.name).missing
    rare = 0 if feature.is_ordered else max(1 - missing - shares.sum(), 0)
    return np.append(points, [OTHER, math.nan]), np.append(shares, [rare, missing])
