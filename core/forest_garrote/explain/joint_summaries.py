"""Summarises how the columns of the training rows go together, for maps and for edits."""

import math

import numpy as np

from forest_garrote.arrays import Floats, Ints
from forest_garrote.dataset import Dataset
from forest_garrote.explain.locations import find_locations
from forest_garrote.explain.row_sample import RowSample
from forest_garrote.model import Model
from forest_garrote.model.summaries import Clusters, Location, Surface, middles_of
from forest_garrote.stats import quantiles

_ROWS_MAPPED, _FEWEST_CELLS, _MOST_CELLS = 100_000, 8, 48
_ROWS_CLUSTERED, _COLUMNS, _CLUSTERS, _QUANTILES = 8000, 32, 16, 16


def with_joint_summaries(model: Model, dataset: Dataset) -> Model:
    """Return the model with its `locations` and `clusters`. `dataset` has no class weights."""
    if not model.variables:
        return model
    rows = RowSample.of(model.features, dataset.values, dataset.weights)
    pairs = find_locations(model.features, dataset.values)
    pairs = [pair for pair in pairs if any({*pair} <= {*p.columns} for p in model.patterns)]
    locations = (_locate(model, rows.at_most(_ROWS_MAPPED), *pair) for pair in pairs)
    exposures = dataset.exposure.amounts if dataset.exposure else np.ones(len(rows))
    exposures = model.survival.exposures(exposures) if model.survival else exposures
    found = {
        "locations": tuple(filter(None, locations)),
        "clusters": _cluster(model, rows.at_most(_ROWS_CLUSTERED), exposures / exposures.max()),
    }
    return model.model_copy(update={"summaries": model.summaries.model_copy(update=found)})


def _locate(model: Model, rows: RowSample, latitude: str, longitude: str) -> Location | None:
    spreads = [model.summaries.spread(name).values for name in (longitude, latitude)]
    if min(map(len, spreads)) < 2:
        return None
    side = min(max(math.isqrt(len(rows) // 2), _FEWEST_CELLS), _MOST_CELLS)
    east, north = (rows.column(name)[1] for name in (longitude, latitude))
    ends = [(values[0], values[-1]) for values in spreads]
    shares = np.histogram2d(east, north, side, ends, weights=rows.shares)[0]
    if not shares.any():
        return None
    return Location.of(np.sqrt(shares), latitude=latitude, longitude=longitude)


def _cluster(model: Model, rows: RowSample, exposures: Floats) -> Clusters:
    """Halve the rows again and again, each time along the first principal component of their ranks.

    A column counts as much as it is important, so that the dependence that matters is kept.
    """
    leading, shares = model.variables[:_COLUMNS], rows.shares
    ranks = np.column_stack([_ranks(rows.column(v.name)[1], shares) for v in leading])
    deviations = np.sqrt(shares @ (ranks - 0.5) ** 2)
    points = ranks * [v.importance for v in leading] / np.maximum(deviations, 1e-9)

    def split(members: Ints) -> tuple[float, Ints, Ints]:
        """Return the sum of squares along the component, and the two halves."""
        centred = points[members] - np.average(points[members], axis=0, weights=shares[members])
        variances, directions = np.linalg.eigh(centred.T * shares[members] @ centred)
        is_above = centred @ directions[:, -1] > 1e-9
        is_split = 0 < is_above.sum() < len(members)
        return variances[-1] * is_split, members[is_above], members[~is_above]

    splits = [split(np.flatnonzero(shares))]
    while len(splits) < _CLUSTERS and splits[-1][0]:
        splits += map(split, splits.pop()[1:])
        splits.sort(key=lambda found: found[0])
    clusters = [np.concatenate(halves) for _, *halves in splits]
    levels, exposures = middles_of((0, 1), _QUANTILES), exposures[rows.rows]
    return Clusters(
        shares=[round(shares[members].sum(), 6) for members in clusters],
        exposures=[round(np.average(exposures[m], weights=shares[m]), 6) for m in clusters],
        ranks={
            variable.name: Surface.of(
                np.array([quantiles(column[m], levels, shares[m]) for m in clusters]).round(6)
            )
            for variable, column in zip(leading, ranks.T, strict=True)
        },
    )


def _ranks(column: Floats, shares: Floats) -> Floats:
    """Return each value's mid-rank from 0 to 1. Missing values come last."""
    _, index = np.unique(column, return_inverse=True)
    tied = np.bincount(index, shares)
    return np.asarray((tied.cumsum() - tied / 2)[index])
