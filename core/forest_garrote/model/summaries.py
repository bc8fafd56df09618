"""Small summaries of the data and the ensemble, stored for figures. Prediction never reads them."""

import math
from base64 import b64decode, b64encode
from collections.abc import Collection, Sequence
from itertools import pairwise
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from forest_garrote.arrays import Floats
from forest_garrote.model.features import Feature, Value
from forest_garrote.model.options import Direction
from forest_garrote.model.record import Record, omitted_if_none

_SHADES = 255


def middles_of(ends: Sequence[float], n_bins: int) -> Floats:
    """Return the centres of `n_bins` equal bins between the two ends."""
    steps = (np.arange(n_bins) + 0.5) / n_bins
    return np.asarray(ends[0] * (1 - steps) + ends[1] * steps)


class Spread(Record):
    """Where a column's training values lie, coded as `Feature` describes."""

    name: str
    values: tuple[float, ...]
    """Ascending: its distinct values or levels, or the two ends of a histogram's equal bins."""
    shares: tuple[Annotated[float, Field(ge=0, le=1)], ...]
    """The share of the rows at each value, or in each bin."""
    missing: float = Field(ge=0, le=1)
    points: tuple[float, ...] = Field(default=(), max_length=64)
    """Ascending: where the ensemble was evaluated. If values are missing, that case comes last."""

    @property
    def is_binned(self) -> bool:
        return len(self.shares) > len(self.values)

    @property
    def grid(self) -> Floats:
        return np.array(self.points + ((math.nan,) if self.missing else ()))

    @property
    def middles(self) -> Floats:
        """Each value or the middle of each bin, and then NaN if values are missing."""
        middles = middles_of(self.values, len(self.shares)) if self.is_binned else self.values
        return np.append(middles, [math.nan] if self.missing else [])

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.values) != len(self.shares) and not (self.is_binned and len(self.values) == 2):
            raise ValueError("its shares do not match its values")
        if any(a >= b for run in (self.values, self.points) for a, b in pairwise(run)):
            raise ValueError("its values do not ascend")
        return self


class Surface(Record):
    """Values on a grid, quantised to a byte each, which is enough for a picture."""

    low: float
    high: float
    cells: str
    """Base64 of a byte per cell, in row order, from 0 for `low` to 255 for `high`."""

    @classmethod
    def of(cls, values: Floats, **fields: Any) -> Self:
        low, high = float(values.min()), float(values.max())
        shades = np.rint((values - low) / (high - low or 1) * _SHADES).astype(np.uint8).tobytes()
        return cls(low=low, high=high, cells=b64encode(shades).decode(), **fields)

    @property
    def values(self) -> Floats:
        shades = np.frombuffer(b64decode(self.cells, validate=True), np.uint8)
        return self.low + shades / _SHADES * (self.high - self.low)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not 0 <= 8 * (self.high - self.low) < math.inf:
            raise ValueError("its range is impossible")
        return self


class Overall(Surface):
    """The model's partial dependence on a column, in each cell of its spread, less its mean."""

    name: str
    label: Value | None = omitted_if_none(alias="class")


class SignedSurface(Surface):
    """The sum of the ensemble's patterns that have these directions."""

    directions: tuple[Direction, ...]


class EnsembleEffect(Record):
    """What the ensemble made of one column, or of a pair, before the Garrote."""

    names: tuple[str, ...] = Field(min_length=1, max_length=2)
    label: Value | None = omitted_if_none(alias="class")
    surfaces: tuple[SignedSurface, ...] = Field(max_length=4)


class Location(Surface):
    """A latitude and its longitude, and where the training rows lie.

    The grid is square, east by north, between the ends of the two spreads. It holds the square
    roots of the rows' shares, so that a cell with one row is not rounded to none.
    """

    latitude: str
    longitude: str

    @property
    def names(self) -> set[str]:
        return {self.latitude, self.longitude}

    @property
    def shares(self) -> Floats:
        return np.square(self.values).reshape(math.isqrt(len(self.values)), -1)

    def covers(self, columns: Collection[str]) -> bool:
        return self.names.issuperset(columns)


class Clusters(Record):
    """How the leading columns depend on each other, as a few clusters of the training rows."""

    shares: tuple[Annotated[float, Field(ge=0, le=1)], ...]
    exposures: tuple[Annotated[float, Field(ge=0, le=1)], ...]
    """Each cluster's mean exposure, as a share of the greatest row's."""
    ranks: dict[str, Surface]
    """For a column, as clusters by quantiles: where its values rank among all rows, from 0 to 1."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not (sum(self.shares) and len(self.shares) == len(self.exposures)):
            raise ValueError("its shares do not match its exposures")
        if any(not (n := len(r.values)) or n % len(self.shares) for r in self.ranks.values()):
            raise ValueError("its ranks do not match its shares")
        return self


class Summaries(Record):
    spreads: tuple[Spread, ...]
    """One for each column that the model uses."""
    overall: tuple[Overall, ...]
    """For the leading columns, in a model that has no effects to draw in their place."""
    ensemble: tuple[EnsembleEffect, ...]
    """For the leading columns, every pair of those, and the leading retained pairs."""
    locations: tuple[Location, ...] = ()
    """Those whose two columns act together in some pattern."""
    clusters: Clusters | None = omitted_if_none()
    """None in a model of an earlier release."""

    def spread(self, name: str) -> Spread:
        return next(spread for spread in self.spreads if spread.name == name)

    def suit(self, inputs: Sequence[Feature], labels: Collection[Value | None]) -> bool:
        """Return whether they describe exactly these columns and classes, with possible values."""
        return (
            [spread.name for spread in self.spreads] == [feature.name for feature in inputs]
            and all(map(_can_take, inputs, self.spreads))
            and all(f.is_ordered for f in inputs for at in self.locations if f.name in at.names)
            and all(effect["label"] in labels for effect in (*self.ensemble, *self.overall))
        )

    @model_validator(mode="after")
    def _check(self) -> Self:
        sizes = {spread.name: len(spread.middles) for spread in self.spreads}
        for overall in self.overall:
            if not 0 < len(overall.values) == sizes.get(overall.name):
                raise ValueError(f"the overall effect of {overall.name!r} does not fit its spread")
        sizes = {spread.name: len(spread.grid) for spread in self.spreads}
        for effect in self.ensemble:
            n_cells = math.prod(sizes.get(name, 0) for name in effect.names)
            shapes = {(len(s.directions), len(s.values)) for s in effect.surfaces}
            is_distinct = len(set(effect.names)) == len(effect.names)
            if not (n_cells and is_distinct and shapes <= {(len(effect.names), n_cells)}):
                raise ValueError(f"the ensemble's effect of {effect.names} does not fit its grid")
        free = {spread.name for spread in self.spreads if len(spread.values) > 1}
        for at in self.locations:
            is_square = math.isqrt(len(at.values)) ** 2 == len(at.values)
            if not (len(at.names & free) == 2 and is_square and at.values.any()):
                raise ValueError(f"the map of {at.latitude!r} does not fit its spreads")
            free -= at.names
        return self


def _can_take(feature: Feature, spread: Spread) -> bool:
    codes = spread.values + spread.points
    if feature.levels is not None:
        return not spread.is_binned and set(codes) <= set(range(len(feature.levels)))
    try:
        for code in codes:
            feature.decode(code)
    except OverflowError:
        return False
    return True
