"""Reads a few rows cell by cell, in less time than it takes to make a table of them.

`inputs.read_inputs` defines the result. Whatever it would refuse, or would settle by weighing
cells against each other, raises `NeedsTableError` here and is left to it.
"""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, datetime
from functools import cached_property, lru_cache
from typing import Any, TypeAlias

import numpy as np

from forest_garrote.arrays import Floats
from forest_garrote.model.features import OTHER, DecimalMark, Feature, Value
from forest_garrote.tables.cells import notes
from forest_garrote.tables.cells.dates import parse_date
from forest_garrote.tables.cells.levels import code_level, to_text
from forest_garrote.tables.cells.numerals import SHOWS_POINT, Numbers, Numeral, parse_numeral
from forest_garrote.tables.cells.quantities import Scale
from forest_garrote.tables.cells.spellings import INFINITIES, clean, fold, is_missing, truth_of
from forest_garrote.tables.cells.units import CLOCK, PERCENT, other_scales
from forest_garrote.tables.cells.zones import offset_in
from forest_garrote.tables.columns import DAY, to_cell
from forest_garrote.tables.surprises import UNBOUNDED, UnseenLevels, on_scale, on_values

MAX_ROWS = 200

Columns: TypeAlias = Mapping[str, Sequence[Any]]

_NUMBERS = frozenset((int, float))
_SCALARS = frozenset((str, int, float, bool))
_ISO = re.compile(
    r"[12]\d{3}-\d\d-\d\d([T ]([01]\d|2[0-3]):\d\d:\d\d(\.\d{1,6})?(Z|[-+][01]\d:[0-5]\d)?)?",
    re.ASCII,
)


class NeedsTableError(Exception):
    """These rows must be read as a table."""


class FewRows:
    """Columns of JSON cells, under the names that `names` gives for the features."""

    def __init__(self, columns: Columns, names: Sequence[str], features: Sequence[Feature]) -> None:
        self._columns, self._names, self._features = columns, names, features

    def read(self, n_rows: int, warnings: list[str]) -> Floats:
        """Return the values, as rows by features."""
        values: list[float] = []
        try:
            for name, feature in zip(self._names, self._features, strict=True):
                low, high = feature.plausible_range or UNBOUNDED
                if feature.type == "number" and not (feature.missing_values or feature.unit):
                    for cell in (cells := self._columns[name]):
                        if type(cell) not in _NUMBERS or not low <= cell <= high:
                            break
                    else:  # the usual case: plain numbers, and nothing amiss
                        values.extend(cells)
                        continue
                column = self._read_column(name, feature, warnings)
                for value in column:
                    if not low <= value <= high and (feature.complete or value == value):
                        warnings += on_values(name, feature, np.array(column, np.float64))
                        break
                values += column
            return np.array(values, np.float64).reshape(len(self._names), n_rows).T
        except OverflowError:
            raise NeedsTableError from None

    def _read_column(self, name: str, feature: Feature, warnings: list[str]) -> list[float]:
        cells = self._columns[name]
        if markers := feature.missing_values:
            cells = [None if _is_marker(cell, markers) else cell for cell in cells]
        if feature.type != "number":
            if feature.is_ordered:
                return [*_read_dates(cells, feature)]
            return _read_levels(cells, name, feature, warnings)
        column = [
            cell if type(cell) in _NUMBERS else self._read_number(cell, name, feature, warnings)
            for cell in cells
        ]
        if feature.unit and other_scales(feature.unit):
            bare = [value for cell, value in zip(cells, column, strict=True) if not _has_unit(cell)]
            warnings += on_scale(name, feature, bare)
        return column

    def _read_number(self, cell: Any, name: str, feature: Feature, warnings: list[str]) -> float:
        if type(cell) is str and SHOWS_POINT.fullmatch(cell) and len(cell) < 40:
            return float(cell)
        if is_missing(_checked(cell)):
            return INFINITIES.get(clean(str(cell)).lower(), math.nan)
        numeral = parse_numeral(cell) if type(cell) is str else None
        if numeral is None:
            if not feature.flag or (truth := truth_of(cell)) is None:
                raise NeedsTableError
            return float(truth)
        if numeral.is_bound and not feature.bounds:
            raise NeedsTableError
        if numeral.unit == PERCENT and feature.unit is None:
            note = notes.on_fractions(name)
            warnings += [] if note in warnings else [note]
        value = self._settle(numeral, feature)
        return _in_own_unit(value, numeral.unit, feature) if numeral.unit else value

    def _settle(self, numeral: Numeral, feature: Feature) -> float:
        """Return a number such as 1.234 as training read it, if no cell has the other mark."""
        readings = [value for value in (numeral.point, numeral.comma) if value is not None]
        if readings[0] == readings[-1]:
            return readings[0]
        written = _mark_of(numeral)
        if self._marks != {written} or (feature.decimal or ".") != written:
            raise NeedsTableError
        return readings[0] if written == "." else readings[-1]

    @cached_property
    def _marks(self) -> set[DecimalMark | None]:
        """The decimal marks that the texts of all ordered columns have, or seem to have."""
        pairs = zip(self._names, self._features, strict=True)
        cells = (cell for name, f in pairs if f.is_ordered for cell in self._columns[name])
        texts = [cell for cell in cells if type(cell) is str]
        if all("," not in text and text.count(".") < 2 and text.isascii() for text in texts):
            return {"."}
        return {_mark_of(numeral) for numeral in map(parse_numeral, texts) if numeral} - {None}


def _checked(cell: Any) -> Value | None:
    if cell is not None and type(cell) not in _SCALARS:
        raise NeedsTableError
    return cell if type(cell) is str and cell.isascii() else to_cell(cell)


def _has_unit(cell: Any) -> bool:
    return type(cell) is str and bool((numeral := parse_numeral(cell)) and numeral.unit)


def _mark_of(numeral: Numeral) -> DecimalMark | None:
    point, comma = numeral.point, numeral.comma
    if point is None or comma is None:
        return "," if point is None else "."
    return None if point == comma else "." if abs(point) < abs(comma) else ","


def _in_own_unit(value: float, unit: str, feature: Feature) -> float:
    typical = math.inf if feature.missing_as is None else float(feature.missing_as)
    scale = Scale(feature.unit, typical, bool(feature.converts))
    if (factor := scale.factor(unit)) is None:
        raise NeedsTableError
    if factor == 1 and unit != CLOCK:
        return value
    one = np.array([value])
    return float(scale.express(one, Numbers(one, one, units={unit: np.zeros(1, np.int64)}))[0])


def _read_dates(cells: Sequence[Any], feature: Feature) -> Iterator[float]:
    order = feature.date_order
    for cell in cells:
        dmy, mdy = _parse_date(cell, feature.last_year) if type(cell) is str else (None, None)
        if dmy is None and is_missing(_checked(cell)):
            yield math.nan
            continue
        if dmy == mdy or (order is None and (dmy is None or mdy is None)):
            seconds = mdy if dmy is None else dmy
        elif order == "mdy" and "." not in cell:  # dots speak for the day first
            seconds = mdy
        else:
            seconds = dmy if order == "dmy" else None
        if seconds is None:
            raise NeedsTableError
        if feature.wall_clock and not math.isnan(offset := offset_in(cell)):
            if feature.zone and not offset:
                raise NeedsTableError
            seconds += offset
        yield math.floor(seconds / DAY) if feature.type == "date" else seconds


def _parse_date(text: str, last_year: int | None) -> tuple[float | None, float | None]:
    """Python reads the usual ISO forms ten times as fast."""
    if not _ISO.fullmatch(text):
        return parse_date(text, last_year)
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        return None, None
    seconds = (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
    return seconds, seconds


def _read_levels(
    cells: Sequence[Any], name: str, feature: Feature, warnings: list[str]
) -> list[float]:
    known, codes, unseen = feature.codes, [], set()
    for cell in cells:
        if type(cell) is str and cell in known:
            codes.append(known[cell])
        elif (code := code_level(cell := _checked(cell), feature)) is None:
            codes.append(OTHER)
            unseen.add(to_text(cell))
        else:
            codes.append(code)
    if unseen:
        warnings += UnseenLevels(name, sorted(unseen)).describe()
    return codes


def _is_marker(cell: Any, markers: tuple[Value, ...]) -> bool:
    """Return whether `cells.missing.without` would empty this cell."""
    cell = _checked(cell)
    if cell is None or type(cell) in (int, float):
        return cell in markers
    words, moments = _spellings(markers)
    if (word := fold(to_text(cell))) in words:
        if not isinstance(cell, str) or word in INFINITIES:  # it depends on the column's type
            raise NeedsTableError
        return True
    if not isinstance(cell, str):
        return False
    numeral = parse_numeral(cell)
    if numeral and not numeral.is_bound and (numeral.point in markers or numeral.comma in markers):
        if len({numeral.point, numeral.comma} - {None}) > 1:
            raise NeedsTableError
        return True
    return bool(moments) and next((m for m in parse_date(cell) if m is not None), None) in moments


@lru_cache(maxsize=256)
def _spellings(markers: tuple[Value, ...]) -> tuple[set[str], set[float | None]]:
    """Return the words among the markers, and the moments that some of those stand for."""
    texts = [marker for marker in markers if isinstance(marker, str)]
    return set(map(fold, texts)), {parse_date(text)[0] for text in texts} - {None}
