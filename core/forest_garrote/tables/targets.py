"""The target and the row weights."""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from forest_garrote.arrays import Bools, Floats
from forest_garrote.errors import DataError
from forest_garrote.model.features import Feature, TargetColumn, Task, Value
from forest_garrote.model.options import LossName
from forest_garrote.tables.cells.conventions import Conventions, marks_shown, scan_sample
from forest_garrote.tables.cells.levels import count_texts, is_boolean, plain_number, to_text
from forest_garrote.tables.cells.missing import as_markers
from forest_garrote.tables.cells.notes import on_mostly_values
from forest_garrote.tables.cells.numerals import scan_numbers
from forest_garrote.tables.cells.ordered import read_ordered
from forest_garrote.tables.cells.quantities import choose_scale
from forest_garrote.tables.cells.spellings import is_missing, quote, truth_of
from forest_garrote.tables.columns import (
    Coded,
    Column,
    empty_at,
    from_array,
    is_numeric,
    is_text,
    to_coded,
)
from forest_garrote.tables.table import Table

_MOST_DOUBTFUL_CLASSES = 20


class Target(NamedTuple):
    y: Floats
    """NaN where a row has none. For a classifier, an index of `classes`."""
    classes: tuple[Value, ...] | None
    feature: Feature | None = None
    """How its numbers were written, if it held numbers."""

    def take(self, rows: Bools) -> "Target":
        """Return these rows, which all have a target, and only the classes among them."""
        if self.classes is None:
            return self._replace(y=self.y[rows])
        used, codes = np.unique(self.y[rows], return_inverse=True)
        classes = tuple(self.classes[int(code)] for code in used)
        return self._replace(y=codes.astype(np.float64), classes=classes)


def _finite(values: Floats) -> Floats:
    return np.where(np.isinf(values), np.nan, values)


def read_every_number(conventions: Conventions, name: str, why: str) -> Floats:
    table = conventions.table
    numbers = scan_numbers(table.columns[name], marks_shown(table, name))
    if table.whole and not is_numeric(table.columns[name]):
        scale = choose_scale(table.whole.once(scan_sample, name, scan_numbers))
    else:
        scale = choose_scale(numbers)
    if len(odd := np.union1d(scale.misfits(numbers), numbers.bounds)):
        advice = "If it means missing, name it in the option 'missing_values'."
        raise table.refuse(name, odd[0], f"is not a number, {why}. {advice}")
    return _finite(scale.express(conventions.settle_numbers(name, numbers)[0], numbers))


def read_weights(conventions: Conventions, name: str, needed: Bools) -> Floats:
    weights = read_every_number(conventions, name, "as a row weight must be")
    wrong = np.flatnonzero(needed & ~(weights >= 0))
    if len(wrong):
        fault = "is no row weight. A weight is a finite number, not negative and not missing."
        raise conventions.table.refuse(name, wrong[0], fault)
    return weights


def read_target(
    conventions: Conventions, name: str, task: Task | None, warnings: list[str]
) -> Target:
    """Return the target.

    Text, booleans and two whole numbers are classes, unless `task` differs.
    """
    table = conventions.table
    column = table.columns[name]
    if task == "classification" and not scan_numbers(column).are_plain:
        return _read_labels(to_coded(column))
    ordered = read_ordered(conventions, name, warnings)
    if task == "regression" and (ordered is None or ordered[0].type != "number"):
        flags, why = _read_flags(to_coded(column)), "as the target of a regression must be"
        return Target(flags.y if flags else read_every_number(conventions, name, why), None)
    if ordered is None:
        return _read_classes(name, column, warnings)
    feature, values = ordered[0], _finite(ordered[1])
    if feature.type != "number":
        raise DataError(
            f"The target {quote(name)} holds dates. Give it as a number, such as a count of days, "
            "or set the option 'task' to classification.",
            name,
        )
    distinct = np.unique(values[~np.isnan(values)])
    is_binary = len(distinct) == 2 and (distinct == np.floor(distinct)).all()
    if task == "regression" or (task is None and not is_binary):
        return Target(values, None, feature)
    if is_numeric(column):
        return _as_they_are(column)
    coded = to_coded(empty_at(column, np.isnan(values)))
    was_text = table.delimiter is None and all(isinstance(c, str | None) for c in coded.cells)
    if feature.unit or feature.converts or feature.bounds or was_text:
        return _read_labels(coded)._replace(feature=feature)
    # A delimited file has no types, so 1 is an integer there unless it is written as 1.0.
    has_mark = is_text(column) and not feature.thousands and "." in "".join(count_texts(coded))
    labels = [number if has_mark else plain_number(number) for number in distinct.tolist()]
    codes = np.where(np.isnan(values), np.nan, np.searchsorted(distinct, values))
    return Target(codes, tuple(labels), feature)


def describe_target(table: Table, name: str, target: Target, weight: str | None) -> TargetColumn:
    """Return what a model must remember to read this column again."""
    feature = target.feature or Feature(name=name, type="number", flag=True)
    markers = *as_markers(table.options.missing_values or ()), *(feature.missing_values or ())
    fields = {"missing_values": markers or None, "weighed_by": weight}
    if target.classes is not None:
        return TargetColumn(name=name, type="category", decimal=feature.decimal, **fields)
    typical = float(np.quantile(target.y, 0.5, method="lower"))  # tells 0.15 from 15 in 15%
    return TargetColumn(**dict(feature) | fields | {"missing_as": typical})


def check_range(table: Table, name: str, y: Floats, loss: LossName) -> None:
    """Refuse a target that the loss cannot learn."""
    check_signs(table, name, y, loss)
    if loss != "squared" and not y.any():
        raise DataError(f"The target {quote(name)} is constant: every row has 0.", name)


def check_signs(table: Table, name: str, y: Floats, loss: LossName) -> None:
    """Refuse the first row whose target the loss cannot take."""
    if loss == "squared":
        return
    if len(wrong := np.flatnonzero(y < 0)):
        raise table.refuse(name, wrong[0], f"is negative, which the {loss} loss cannot take.")
    if loss == "gamma" and len(wrong := np.flatnonzero(y == 0)):
        fault = "is not above zero, as the gamma loss needs. For zeros, set 'loss' to tweedie."
        raise table.refuse(name, wrong[0], fault)


def _read_classes(name: str, column: Column, warnings: list[str]) -> Target:
    """Return labels, unless they look like many quantities."""
    target = _read_labels(to_coded(column))
    if doubt := on_mostly_values(name, column):
        n_classes = len(target.classes or ())
        advice = (
            "Correct them, name them in the option 'missing_values', or set the option 'task' to "
            "classification."
        )
        if n_classes > _MOST_DOUBTFUL_CLASSES:
            raise DataError(f"{doubt}, so it would be {n_classes:,} classes. {advice}", name)
        warnings.append(f"{doubt}, so it was read as {n_classes} classes. {advice}")
    return target


def _read_flags(coded: Coded) -> Target | None:
    """Return false and true in any mix of spellings, each labelled with its most frequent one."""
    if not is_boolean(coded):
        return None
    counts: Counter[Value] = Counter()
    for cell, count in zip(coded.cells, coded.counts(), strict=True):
        if count and cell is not None and not is_missing(cell):
            counts[to_text(cell) if isinstance(cell, str) else cell] += count
    ranked = sorted(counts, key=lambda label: (-counts[label], str(label)))
    labels = [next((x for x in ranked if truth_of(x) is truth), truth) for truth in (False, True)]
    truths = [truth_of(cell) for cell in coded.cells]
    return Target(coded.spread([np.nan if t is None else t for t in truths]), tuple(labels))


def _read_labels(coded: Coded) -> Target:
    if flags := _read_flags(coded):
        return flags
    labels = sorted(count_texts(coded))
    places = {label: place for place, label in enumerate(labels)}
    return Target(coded.spread([places.get(to_text(c), np.nan) for c in coded.cells]), (*labels,))


def _as_they_are(column: Column) -> Target:
    coded = to_coded(column)
    present = {cell for cell in coded.cells if cell is not None} - {np.inf, -np.inf}
    if len({isinstance(cell, str) for cell in present}) > 1:
        raise DataError("The class labels mix text and numbers.")
    labels = sorted(present)
    places = {label: place for place, label in enumerate(labels)}
    codes = [np.nan if cell is None else places.get(cell, np.nan) for cell in coded.cells]
    return Target(coded.spread(codes), tuple(labels))


def target_from_array(y: NDArray[Any], task: Task) -> Target:
    """Return an estimator's target. Its labels stay exactly as they were given."""
    column = from_array(y)
    if task == "classification":
        return _as_they_are(column)
    try:
        return Target(_finite(y.astype(np.float64)), None)
    except (TypeError, ValueError) as error:
        raise DataError(f"The target of a regression must hold numbers: {error}.") from None


def weights_from_array(given: NDArray[Any]) -> Floats:
    weights = np.asarray(given, np.float64)
    wrong = np.flatnonzero(~np.isfinite(weights) | (weights < 0))
    if len(wrong):
        fault = f"row {wrong[0] + 1} has {weights.flat[wrong[0]]}"
        raise DataError(f"A weight must be finite and not negative; {fault}.", row=wrong[0] + 1)
    return weights
