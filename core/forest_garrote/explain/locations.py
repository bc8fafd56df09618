"""Recognises latitude and longitude, and treats their three effects as one map."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from forest_garrote.arrays import Floats
from forest_garrote.dataset.column_names import words_in
from forest_garrote.explain.partial_dependence import EffectTerm
from forest_garrote.explain.terms import features_named
from forest_garrote.model import Model
from forest_garrote.model.features import Feature
from forest_garrote.model.summaries import Location

_LATITUDE = re.compile("latitude?|lat|breite")
_LONGITUDES = ("longitude", "longitud", "long", "lon", "lng", "länge", "laenge")
_LATERAL = re.compile(r"acc(el\w*)?|vel(ocity)?|speed|force|jerk|slip|err(or)?|diff|delta|g")
"""Beside such a word, lat and long mean lateral and longitudinal, or a difference."""
_FEWEST_VALUES = 8


def find_locations(features: Sequence[Feature], values: Floats) -> list[tuple[str, str]]:
    """Return the names of each latitude and its longitude. `values` are rows by features.

    Two columns are such a pair if their names differ only in that word, as pickup_lat and
    pickup_lng do, and if their values could be degrees.
    """
    numbers = {f.name.casefold(): at for at, f in enumerate(features) if f.type == "number"}
    pairs: dict[int, int] = {}
    for name, latitude in numbers.items():
        partners = (
            numbers.get(name[: word.start()] + longitude + name[word.end() :])
            for word in _LATITUDE.finditer(name)
            for longitude in _LONGITUDES
        )
        longitude = next((at for at in partners if at is not None and at not in pairs), None)
        if (
            longitude is not None
            and not any(map(_LATERAL.fullmatch, words_in(features[latitude].name)))
            and _are_degrees(values[:, latitude], -90, 90)
            and _are_degrees(values[:, longitude], -180, 360)
        ):
            pairs[longitude] = latitude
    return [(features[north].name, features[east].name) for east, north in pairs.items()]


def _are_degrees(column: Floats, low: float, high: float) -> bool:
    """Return whether the values vary, and lie in this range but for a few slips."""
    present = column[~np.isnan(column)]
    is_inside = (low <= present) & (present <= high)
    return len(np.unique(present)) >= _FEWEST_VALUES and bool(is_inside.mean() > 0.995)


@dataclass(frozen=True)
class MapTerm(EffectTerm):
    """The sum of the effects of a longitude, its latitude and their pair, in that order of axes."""

    parts: tuple[EffectTerm, ...]
    location: Location

    def on(self, points: Sequence[Floats]) -> Floats:
        return np.asarray(sum(self.spread_out(part, points) for part in self.parts))

    def spread_out(self, part: EffectTerm, points: Sequence[Floats]) -> Floats:
        """Return one of the parts on the whole grid."""
        axes = [self.names.index(name) for name in part.names]
        values = part.on([points[axis] for axis in axes])
        if len(axes) == 2:
            return values.transpose(axes)
        return np.broadcast_to(np.expand_dims(values, 1 - axes[0]), [*map(len, points)])


@dataclass(frozen=True)
class Raster:
    """A map cut into cells in which its effect is constant. The arrays are east by north."""

    edges: list[Floats]
    centres: list[Floats]
    shares: Floats
    """The approximate share of the training rows in each cell, and 0 where none lie near."""

    @classmethod
    def of(cls, model: Model, term: MapTerm) -> "Raster":
        coarse = term.location.shares
        edges, centres, cells, fractions = [], [], [], []
        for feature in term.features:
            low, *_, high = model.summaries.spread(feature.name).values
            even, cuts = np.linspace(low, high, len(coarse) + 1), term.tested(feature)
            edges.append(np.union1d(even, cuts[(low < cuts) & (cuts < high)]))
            centres.append(edges[-1][:-1] / 2 + edges[-1][1:] / 2)
            cells.append(np.searchsorted(even[1:-1], centres[-1]))
            fractions.append(np.diff(edges[-1]) / (even[1] - even[0]))
        return cls(edges, centres, coarse[np.ix_(*cells)] * np.outer(*fractions))


def map_of(model: Model, location: Location, parts: Sequence[EffectTerm]) -> MapTerm:
    """Return the map of these effects. Its importance is less than theirs where they cancel."""
    first, names = parts[0], (location.longitude, location.latitude)
    patterns = tuple({p.id: p for part in parts for p in part.patterns}.values())
    fields = features_named(model, names), first.label, patterns
    term = MapTerm(*fields, first.size, first.decomposition, tuple(parts), location)
    raster = Raster.of(model, term)
    layers = np.array([term.spread_out(part, raster.centres) for part in parts])
    values = layers.sum(axis=0)
    whole, apart = (np.sum(raster.shares * v) for v in (abs(values), abs(layers).sum(axis=0)))
    *alone, pair = (part.evidence for part in sorted(parts, key=lambda part: len(part.names)))
    evidence = "firm" if alone == ["firm", "firm"] else pair
    size = {
        "columns": names,
        "importance": sum(part.importance for part in parts) * (whole / apart if apart else 1),
        "low": values[raster.shares > 0].min(),
        "high": values[raster.shares > 0].max(),
        "evidence": None if None in (*alone, pair) else evidence,
        "stand_ins": tuple({n: n for p in parts for n in p.size.stand_ins if n not in names}),
        "band": None,
    }
    return replace(term, size=first.size.model_copy(update=size))
