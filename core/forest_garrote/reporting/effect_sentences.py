"""Each effect in one sentence, such as "price rises with area, by 420 from 20 to 240"."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from forest_garrote.arrays import Floats
from forest_garrote.explain.locations import MapTerm, Raster
from forest_garrote.explain.partial_dependence import EffectTerm
from forest_garrote.explain.terms import Term, distribution, extremes
from forest_garrote.model import Model
from forest_garrote.model.features import OTHER, Feature
from forest_garrote.model.wording import Outcome, name_value
from forest_garrote.words import join, spell

_WOBBLE = 0.2  # a turn against the trend is told if it is this share of the effect's range
_TAIL = 0.04
_CLEAR = 0.6  # the share of a pair's variance that a sentence on it must account for


@dataclass(frozen=True)
class _Column:
    """The values that a column takes in the training rows, ascending, and their shares."""

    feature: Feature
    points: Floats
    shares: Floats

    @classmethod
    def of(cls, model: Model, term: Term, feature: Feature) -> Self:
        """Return the points of a column's spread, and those between them that the rules need."""
        spread, tested = model.summaries.spread(feature.name), term.tested(feature)
        seen, shares = distribution(model, feature)
        if spread.is_binned:
            low, high = spread.values
            seen, tested = seen.clip(low, high), np.append(tested.clip(low, high), [low, high])
        elif feature.is_ordered:
            tested = seen
        elif feature.rare_levels and not feature.ranked:
            tested = np.append(tested, OTHER)
        points = np.union1d(seen, tested)
        placed = np.bincount(np.searchsorted(points, seen), shares, len(points))
        return cls(feature, points, np.asarray(placed + 1e-9))

    @property
    def is_line(self) -> bool:
        return self.feature.has_order and len(self.points) > 2

    def at(self, index: int | np.intp, digits: int = 3) -> str:
        """Return a point as text, rounded on a line to `digits` digits of the line's length."""
        point = float(self.points[index])
        if self.is_line and self.feature.type == "number":
            point = _rounded(point, self.points, digits)
        return name_value(self.feature, point)

    def part(self, points: slice) -> Self:
        return replace(self, points=self.points[points], shares=self.shares[points])

    def centred(self, values: Floats) -> Floats:
        """Return the values less their mean along the first axis."""
        return np.asarray(values - np.average(values, axis=0, weights=self.shares))


class EffectSentences:
    def __init__(self, model: Model, terms: list[EffectTerm]) -> None:
        self.model = model
        self._alone = {(t.names[0], t.label): t for t in terms if len(t.names) == 1}

    def describe(self, term: EffectTerm) -> str:
        model, outcome = self.model, Outcome.of(self.model, term.label)
        if isinstance(term, MapTerm):
            return _map(model, term, outcome)
        columns = [_Column.of(model, term, feature) for feature in term.features]
        if len(columns) == 1:
            return _alone(model, term, outcome, columns[0])
        reach = outcome.by_range(term.size.low, term.size.high)
        if len(columns) == 2 and (gist := self._gist_of_pair(term, *columns)):
            return f"{gist}, which moves {outcome.name} {reach}"
        return f"{join(term.names)} together move {outcome.name} further, {reach}"

    def _gist_of_pair(self, term: EffectTerm, first: _Column, second: _Column) -> str | None:
        """Return which column's effect the other one strengthens, if that describes the pair."""
        if min(len(first.points), len(second.points)) < 2:
            return None
        values = term.on([first.points, second.points])
        readings = []
        for one, other, table in (first, second, values), (second, first, values.T):
            alone = one.centred(self._alone[one.feature.name, term.label].on([one.points]))
            stretches, clarity = _stretches(alone, table, one, other)
            if clarity >= _CLEAR and (where := _where_greatest(other, stretches)):
                text = f"{one.feature.name} counts for more when {other.feature.name} is {where}"
                readings.append((one.is_line and not other.is_line, clarity, text))
        return max(readings)[2] if readings else None


def _rounded(point: float, line: Floats, digits: int) -> float:
    return round(point, digits - 1 - math.floor(math.log10(line[-1] / 2 - line[0] / 2)))


def _map(model: Model, term: MapTerm, outcome: Outcome) -> str:
    raster = Raster.of(model, term)
    values, cells = term.on(raster.centres), np.argwhere(raster.shares)
    values, shares = (table[raster.shares > 0] for table in (values, raster.shares))

    def spot(index: int) -> str:
        axes = zip(raster.centres, raster.edges, cells[index], strict=True)
        east, north = (spell(_rounded(float(c[at]), edges, 3)) for c, edges, at in axes)
        return f"({north}, {east})"

    (high, low), (east, north) = extremes(values, shares), term.names
    text = (
        f"{outcome.name} varies with location ({north}, {east}), {outcome.by(np.ptp(values))} "
        f"from its lowest near {spot(low)} to its highest near {spot(high)}"
    )
    return ", and ".join([text, *_missing(model, term, outcome, values, shares)])


def _alone(model: Model, term: EffectTerm, outcome: Outcome, column: _Column) -> str:
    """Return the sentence for one column: its shape, and then whatever that leaves out."""
    name, values, body = column.feature.name, term.on([column.points]), slice(None)
    shape = None
    if len(values) and np.ptp(values) > 1e-9 * (term.size.high - term.size.low):
        if column.is_line:
            shape, body = _curve(outcome, column, values)
        else:
            shape = _levels(outcome, column, values)
    clauses = [
        *([shape] if shape else []),
        *_tails(term, outcome, column.part(body)),
        *_missing(model, term, outcome, values[body], column.shares[body]),
    ]
    return f"{outcome.name} {', and '.join(clauses) or f'hardly moves with {name} alone'}"


def _tails(term: EffectTerm, outcome: Outcome, body: _Column) -> Iterator[str]:
    """Yield how far the effect moves beyond each end of the values that its shape describes."""
    if not (body.feature.has_order and len(body.points)):
        return
    values, steps = term.on([body.points]), term.tested(body.feature)
    if body.feature.is_ordered:
        steps = np.append(steps, np.nextafter(steps, math.inf))
    else:
        steps = np.arange(len(body.feature.levels or ()), dtype=np.float64)
    for side, end, beyond in ("below", 0, np.less), ("above", -1, np.greater):
        if len(tail := steps[beyond(steps, body.points[end])]):
            changes = term.on([tail]) - values[end]
            up, down, least = changes.max(), -changes.min(), _least_told(term, values)
            where = f"where {body.feature.name} is {side} {body.at(end)}"
            if min(up, down) > least:
                yield f"moves {outcome.by_range(-down, up)} {where}"
            elif max(up, down) > least:
                by = outcome.by(max(up, down)).replace("by", "by up to", 1)
                yield f"is {'higher' if up > down else 'lower'} {by} {where}"


def _missing(
    model: Model, term: EffectTerm, outcome: Outcome, values: Floats, shares: Floats
) -> Iterator[str]:
    """Yield how rows without a value differ from the others, whose effect is `values`."""
    features = term.features
    is_common = min(model.summaries.spread(f.name).missing for f in features) >= 0.01
    if len(values) and (is_common or any(map(term.tests_missing, features))):
        change = term.on([np.array([math.nan])] * len(features)).item()
        change -= np.average(values, weights=shares)
        if abs(change) > _least_told(term, values):
            name = "the location" if features[1:] else features[0].name
            word = "higher" if change > 0 else "lower"
            yield f"is {word} {outcome.by(change)} when {name} is missing"


def _least_told(term: EffectTerm, values: Floats) -> float:
    return max(_WOBBLE * float(np.ptp(values)), 1e-9 * (term.size.high - term.size.low))


def _levels(outcome: Outcome, column: _Column, values: Floats) -> str:
    name, by = column.feature.name, outcome.by(float(np.ptp(values)))
    high, low = map(column.at, extremes(values, column.shares))
    if len(values) == 2:
        return f"is higher when {name} is {high} than when it is {low}, {by}"
    for word, level, signed in ("highest", high, values), ("lowest", low, -values):
        if np.count_nonzero(signed > signed.min() + 0.05 * np.ptp(signed)) == 1:
            return f"is {word} when {name} is {level}, {by} against the rest"
    return f"is highest when {name} is {high} and lowest when it is {low}, {by}"


def _curve(outcome: Outcome, column: _Column, values: Floats) -> tuple[str, slice]:
    """Return a shape, and the points that it describes: all, or else those where most rows lie."""
    upto = column.shares.cumsum() / column.shares.sum()
    first, last = np.searchsorted(upto, [_TAIL, 1 - _TAIL]).tolist()
    for body in slice(None), slice(first, last + 1):
        if shape := _simple_curve(outcome, column.part(body), values[body]):
            return shape, body
    low, high = column.at(values.argmin(), 2), column.at(values.argmax(), 2)
    shape = f"goes up and down with {column.feature.name}, {outcome.by(float(np.ptp(values)))}"
    return f"{shape} from its lowest near {low} to its highest near {high}", slice(None)


def _simple_curve(outcome: Outcome, column: _Column, values: Floats) -> str | None:
    """Return the words for a curve that goes one way or turns once, or else None."""
    name, reach = column.feature.name, float(np.ptp(values))
    span = f"from {column.at(0)} to {column.at(-1)}"
    for verb, curve in ("rises", values), ("falls", -values):
        if _rises(curve, reach):
            return f"{verb} with {name}, {outcome.by(curve[-1] - curve[0])} {span}"
    for verb, then, curve in ("rises", "falls", values), ("falls", "rises", -values):
        turn = int(curve.argmax())
        before, after = curve[turn] - curve[[0, -1]]
        turns = _rises(curve[: turn + 1], reach) and _rises(-curve[turn:], reach)
        if turns and min(before, after) > _WOBBLE * reach:
            return (
                f"{verb} with {name} {outcome.by(before)} up to about {column.at(turn, 2)}, "
                f"and then {then} {outcome.by(after)}"
            )
    return None


def _rises(curve: Floats, reach: float) -> bool:
    """Return whether the curve rises, apart from small setbacks."""
    setback = (np.maximum.accumulate(curve) - curve).max()
    return bool(curve[-1] > curve[0] and setback <= _WOBBLE * reach)


def _stretches(alone: Floats, table: Floats, one: _Column, other: _Column) -> tuple[Floats, float]:
    """Return the factor on `one`'s own effect at each value of `other`, and how well it fits."""
    unit = np.abs(alone).max()
    if not unit > 1e-9 * np.abs(table).max():
        return np.ones(len(other.points)), 0.0
    alone, table = alone / unit, one.centred(table / unit)
    size = one.shares @ alone**2
    slopes = (one.shares * alone) @ table / size
    total = one.shares @ table**2 @ other.shares
    stretches = np.sqrt(one.shares @ (alone[:, None] + table) ** 2 / size)
    return stretches, float(size * (slopes**2 @ other.shares) / total) if total else 0.0


def _where_greatest(column: _Column, stretches: Floats) -> str | None:
    if not column.is_line:
        excess = column.centred(stretches)
        if excess.max() < _WOBBLE / 2:
            return None
        return column.at(np.argmax(excess * np.sqrt(column.shares)))
    reach = float(np.ptp(stretches))
    return "high" if _rises(stretches, reach) else "low" if _rises(-stretches, reach) else None
