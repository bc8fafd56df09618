"""Lays a column's values out from 0 to 1, in cells, with the missing ones set apart at the end."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from forest_garrote.arrays import Floats, Ints
from forest_garrote.explain.terms import Term, extremes
from forest_garrote.model.features import OTHER, Feature
from forest_garrote.model.summaries import Spread
from forest_garrote.model.wording import name_value
from forest_garrote.reporting.figures.canvas import SMALL
from forest_garrote.reporting.figures.text_layout import clip, width_of
from forest_garrote.reporting.figures.ticks import Ticks, roomy, round_numbers, round_times

_FEW = 5  # an ordered column with no more values than this reads best as a category
_END, _MISSING = 0.86, (0.92, 1.0)
_TAIL = 0.07  # the share of a line into which the steps beyond one of its ends are squeezed
_DAY = 86_400


@dataclass(frozen=True)
class Scale:
    feature: Feature
    spread: Spread
    points: Floats
    """A coded value in each cell."""
    spans: Floats
    """Where each cell starts and ends."""
    limits: tuple[float, float] | None = None
    """The values at the ends of a continuous scale. None if each cell is a slot with a name."""
    n_hidden: int = 0
    """The levels that found no room."""
    hidden_share: float = 0.0

    @classmethod
    def exact(cls, term: Term, feature: Feature, spread: Spread, most_levels: int) -> Self:
        """Return a scale with a cell for each step of the term, or up to `most_levels` levels."""
        tested, has_missing = term.tested(feature), term.tests_missing(feature)
        if feature.levels is not None:
            codes, hidden = _levels(term, feature, spread, most_levels)
            scale = cls._slots(feature, spread, codes, has_missing or spread.missing > 0)
            return replace(
                scale, n_hidden=len(hidden), hidden_share=_shares_at(spread, hidden).sum()
            )
        if len(spread.shares) <= _FEW:
            codes = np.array(spread.values or [feature.encode(feature.missing_as or 0)])
            return cls._slots(feature, spread, codes, has_missing or spread.missing > 0)
        low, high, steps = spread.values[0], spread.values[-1], term.steps(feature)
        cuts = np.union1d(tested, steps[(low <= steps) & (steps < high)])
        last = np.nextafter(cuts[-1], np.inf) if len(cuts) and cuts[-1] >= high else high
        has_missing |= spread.missing > 0 and len(term.features) == 1
        return cls._line(feature, spread, np.append(cuts, last), cuts, has_missing)

    @classmethod
    def stored(cls, feature: Feature, spread: Spread, points: Floats) -> Self:
        """Return a scale with a cell around each point of a summary."""
        has_missing, points = bool(np.isnan(points).any()), points[~np.isnan(points)]
        if feature.levels is not None or min(len(spread.shares), len(points)) <= _FEW:
            return cls._slots(feature, spread, points, has_missing)
        return cls._line(feature, spread, points, points[:-1] / 2 + points[1:] / 2, has_missing)

    def commonest(self, most: int) -> tuple[Self, Ints]:
        """Return the scale cut to its `most` commonest slots, and the indices of those."""
        if self.limits or len(self.points) <= most:
            return self, np.arange(len(self.points))
        cells = np.sort(np.argsort(-self.rows()[1], kind="stable")[:most])
        scale = self._slots(self.feature, self.spread, self.points[cells], has_missing=False)
        return replace(scale, n_hidden=len(self.points) - most), cells

    @classmethod
    def _slots(cls, feature: Feature, spread: Spread, codes: Floats, has_missing: bool) -> Self:
        points = np.append(codes, [np.nan] if has_missing else [])
        edges = np.linspace(0, 1, len(points) + 1)
        return cls(feature, spread, points, np.column_stack([edges[:-1], edges[1:]]))

    @classmethod
    def _line(
        cls, feature: Feature, spread: Spread, points: Floats, cuts: Floats, has_missing: bool
    ) -> Self:
        low, high = spread.values[0], spread.values[-1]
        pad = 0.0 if spread.is_binned else (high / 2 - low / 2) / (len(spread.values) - 1)
        n_below, n_above = np.count_nonzero(cuts < low), np.count_nonzero(cuts >= high)
        room = 2 * _TAIL * (high / 2 - low / 2)
        start, end = low - (room if n_below else pad), high + (room if n_above else pad)
        points = np.append(points, [np.nan] if has_missing else [])
        scale = cls(feature, spread, points, np.empty((0, 2)), (start, end))
        below, above = np.linspace(start, low, n_below + 2), np.linspace(high, end, n_above + 2)
        inside = cuts[n_below : len(cuts) - n_above]
        edges = scale.place(np.concatenate([below[:-1], inside, above[1:]]))
        spans = np.column_stack([edges[:-1], edges[1:]])
        return replace(scale, spans=np.vstack([spans, _MISSING]) if has_missing else spans)

    @property
    def has_missing(self) -> bool:
        return bool(np.isnan(self.points).any())

    @property
    def breaks(self) -> Floats:
        """The positions beyond which the steps are not drawn to scale."""
        if self.limits is None:
            return np.empty(0)
        ends = np.array(self.spread.values)[[0, -1]]
        is_squeezed = [np.nanmin(self.points) < ends[0], np.nanmax(self.points) > ends[1]]
        return self.place(ends[is_squeezed])

    @property
    def names(self) -> list[str]:
        return [name_value(self.feature, point) for point in self.points.tolist()]

    @property
    def caption(self) -> str:
        return self.feature.name + (f" ({self.n_hidden} more levels)" if self.n_hidden else "")

    def place(self, values: Floats) -> Floats:
        low, high = self.limits or (0.0, 1.0)
        along = (values / 2 - low / 2) / (high / 2 - low / 2 or 1.0)
        return along * (_END if self.has_missing else 1.0)

    def cells_at(self, places: Floats) -> Ints:
        """Return the index of the cell at each position, or -1 where there is none."""
        cells = np.minimum(np.searchsorted(self.spans[:, 1], places), len(self.spans) - 1)
        return np.where(places >= self.spans[cells, 0], cells, -1)

    def rows(self) -> tuple[Floats, Floats]:
        """Return spans along the scale, and the share of the training rows in each."""
        spread = self.spread
        if self.limits is None:
            hidden = self.hidden_share * (self.points == OTHER)
            return self.spans, np.maximum(_shares_at(spread, self.points) - hidden, 0)
        if spread.is_binned:
            start, end = self.place(np.array(spread.values))
            edges = np.linspace(start, end, len(spread.shares) + 1)
            spans = np.column_stack([edges[:-1], edges[1:]])
        else:
            middles = self.place(np.array(spread.values))
            half = np.clip(np.diff(middles).min() / 2, 0.006, 0.02)
            spans = np.column_stack([middles - half, middles + half])
        if self.has_missing:
            return np.vstack([spans, _MISSING]), np.array([*spread.shares, spread.missing])
        return spans, np.array(spread.shares)

    def weights(self) -> Floats:
        """Return the approximate share of the rows in each cell."""
        spans, shares = self.rows()
        cells = np.maximum(self.cells_at(spans.mean(axis=1)), 0)
        weights = np.bincount(cells, shares, len(self.points)) + 1e-9
        return np.asarray(weights / weights.sum())

    def ticks(self, inches: float, is_flat: bool, room: float) -> Ticks:
        """Return the ticks that fit. `room` is the greatest width of a slot's name."""
        if self.limits is None:
            names = [clip(name, room, SMALL) for name in self.names]
            return list(zip(self.spans.mean(axis=1).tolist(), names, strict=True))
        low, high = self.spread.values if self.spread.is_binned else self.limits
        # A label must keep clear of the next panel, and of the label for missing values.
        overhang = 0.04 if inches < 1.7 else 0.25
        end, last = inches + overhang, []
        if self.has_missing:
            middle, word = sum(_MISSING) / 2, "missing" if inches > 2 or not is_flat else "n/a"
            end = middle * inches - (width_of(word, SMALL) / 2 + 0.09 if is_flat else 0.18)
            last = [(middle, word)]
        is_whole = all(value.is_integer() for value in self.spread.values)

        def make(most: int) -> Ticks:
            unit = _DAY if self.feature.type == "date" else 1
            if self.feature.type == "number":
                found = round_numbers(low, high, most, is_whole and not self.spread.is_binned)
            else:
                found = round_times(low * unit, high * unit, min(most, int(high - low) + 1))
            places = self.place(np.array([value / unit for value, _ in found])).tolist()
            ticks = [(at, text) for at, (_, text) in zip(places, found, strict=True)]
            if is_flat:
                halves = [(at, text, width_of(text, SMALL) / 2) for at, text in ticks]
                ticks = [(a, t) for a, t, h in halves if h - overhang <= a * inches <= end - h]
            return [tick for tick in ticks if tick[0] * inches <= end + 1e-9] + last

        return roomy(make, inches, min(int(inches / 0.36), 8), is_flat)


def _levels(term: Term, feature: Feature, spread: Spread, most: int) -> tuple[Floats, Floats]:
    """Return the codes of the levels to show, and of those that find no room."""
    codes, tested = np.arange(len(feature.levels or ()), dtype=np.float64), term.tested(feature)
    if len(term.features) == 1:  # those that move most rows furthest, and those its sentence names
        codes = np.append(codes, [OTHER] if feature.rare_levels and not feature.ranked else [])
        values, shares = term.on([codes]) - term.mean, _shares_at(spread, codes) * (codes != OTHER)
        priority = shares * np.abs(values)
        priority[extremes(values, shares) + ([0, -1] if feature.ranked else [])] = np.inf
        order = np.argsort(-priority, kind="stable")
        return codes[np.sort(order[:most])], np.setdiff1d(codes[order[most:]], OTHER)
    if len(codes) <= most and (feature.ranked or len(codes) <= len(tested) + 1):
        return codes, np.empty(0)
    commonest = tested[np.argsort(-_shares_at(spread, tested), kind="stable")]
    others = [OTHER] if len(tested) < len(codes) else []
    return np.append(np.sort(commonest[: most - 1]), others), commonest[most - 1 :]


def _shares_at(spread: Spread, codes: Floats) -> Floats:
    known = dict(zip(spread.values, spread.shares, strict=False))
    shares = np.array([known.get(code, 0.0) for code in codes.tolist()])
    shares[np.isnan(codes)] = spread.missing
    if OTHER not in known:
        shares[codes == OTHER] = max(1 - shares.sum(), 0.0)
    return shares
