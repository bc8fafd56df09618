"""Each effect in one sentence, such as "price rises with area, by 420 from 20 to 240"."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from forest_garrote.arrays import Floats
from forest_garrote.explain.partial_dependence import EffectTerm
from forest_garrote.model import Model
from forest_garrote.model.features import Feature, Value
from forest_garrote.model.wording import Outcome, name_value
from forest_garrote.words import join

_WOBBLE = 0.2  # a turn against the trend is told if it is this share of the effect's range
_TAIL = 0.04
_CLEAR = 0.6  # the share of a pair's variance that a sentence on it must account for


@dataclass(frozen=True)
class _Column:
    """The values that a column takes in the training rows, ascending, and their shares."""

    feature: Feature
    points: Floats
    shares: Floats
    has_missing: bool

    @classmethod
    def of(cls, model: Model, feature: Feature) -> Self:
        spread = model.summaries.spread(feature.name)
        points = spread.middles[: len(spread.shares)]
        if spread.is_binned:
            points[[0, -1]] = spread.values
        return cls(feature, points, np.array(spread.shares) + 1e-9, spread.missing >= 0.01)

    @property
    def is_line(self) -> bool:
        return self.feature.has_order and len(self.points) > 2

    def at(self, index: int | np.intp, digits: int = 3) -> str:
        """Return a point as text, rounded on a line to `digits` digits of the line's length."""
        point = float(self.points[index])
        if self.is_line and self.feature.type == "number":
            point = round(
                point, digits - 1 - math.floor(math.log10(self.points[-1] / 2 - self.points[0] / 2))
            )
        return name_value(self.feature, point)

    def centred(self, values: Floats) -> Floats:
        """Return the values less their mean along the first axis."""
        return np.asarray(values - np.average(values, axis=0, weights=self.shares))


class EffectSentences:
    def __init__(self, model: Model, terms: list[EffectTerm]) -> None:
        self.model = model
        self.columns = {feature.name: _Column.of(model, feature) for feature in model.inputs}
        self._alone: dict[tuple[str, Value | None], Floats] = {
            (name, term.label): term.on([np.append(self.columns[name].points, math.nan)])
            for term in terms
            for name in term.names
            if len(term.names) == 1
        }

    def describe(self, term: EffectTerm) -> str:
        outcome, columns = Outcome.of(self.model, term.label), [self.columns[n] for n in term.names]
        if len(columns) == 1:
            return _alone(outcome, columns[0], self._alone[term.names[0], term.label])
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
            alone = one.centred(self._alone[one.feature.name, term.label][:-1])
            stretches, clarity = _stretches(alone, table, one, other)
            if clarity >= _CLEAR and (where := _where_greatest(other, stretches)):
                text = f"{one.feature.name} counts for more when {other.feature.name} is {where}"
                readings.append((one.is_line and not other.is_line, clarity, text))
        return max(readings)[2] if readings else None


def _alone(outcome: Outcome, column: _Column, values: Floats) -> str:
    """Return the sentence for one column. The last of the `values` is for a missing cell."""
    name, present, reach = column.feature.name, values[:-1], float(np.ptp(values))
    gap = values[-1] - np.average(present, weights=column.shares) if len(present) else 0.0
    on_gaps = f"is {'higher' if gap > 0 else 'lower'} {outcome.by(gap)} when {name} is missing"
    is_gap_told = column.has_missing and abs(gap) > _WOBBLE * reach
    if not len(present) or np.ptp(present) <= 1e-9 * reach:
        if is_gap_told:
            return f"{outcome.name} {on_gaps}"
        return f"{outcome.name} hardly moves with {name} alone"
    shape = (
        _curve(outcome, column, present) if column.is_line else _levels(outcome, column, present)
    )
    return f"{outcome.name} {shape}" + (f", and {on_gaps}" if is_gap_told else "")


def _levels(outcome: Outcome, column: _Column, values: Floats) -> str:
    name, by = column.feature.name, outcome.by(float(np.ptp(values)))
    high, low = (column.at(np.lexsort((column.shares, signed))[-1]) for signed in (values, -values))
    if len(values) == 2:
        return f"is higher when {name} is {high} than when it is {low}, {by}"
    for word, level, signed in ("higher", high, values), ("lower", low, -values):
        if np.count_nonzero(signed > signed.min() + 0.05 * np.ptp(signed)) == 1:
            return f"is {word} when {name} is {level} than otherwise, {by}"
    return f"is highest when {name} is {high} and lowest when it is {low}, {by}"


def _curve(outcome: Outcome, column: _Column, values: Floats) -> str:
    """Where the whole has no simple shape, the part that most rows lie in may have."""
    upto = column.shares.cumsum() / column.shares.sum()
    first, last = np.searchsorted(upto, [_TAIL, 1 - _TAIL]).tolist()
    usual = slice(first, last + 1)
    middle = replace(column, points=column.points[usual], shares=column.shares[usual])
    low, high = column.at(values.argmin(), 2), column.at(values.argmax(), 2)
    return (
        _simple_curve(outcome, column, values)
        or _simple_curve(outcome, middle, values[usual])
        or f"goes up and down with {column.feature.name}, {outcome.by(float(np.ptp(values)))} "
        f"from its lowest near {low} to its highest near {high}"
    )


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
    return np.abs(1 + slopes), float(size * (slopes**2 @ other.shares) / total) if total else 0.0


def _where_greatest(column: _Column, stretches: Floats) -> str | None:
    if not column.is_line:
        return column.at(np.argmax(column.centred(stretches) * np.sqrt(column.shares)))
    reach = float(np.ptp(stretches))
    return "high" if _rises(stretches, reach) else "low" if _rises(-stretches, reach) else None
