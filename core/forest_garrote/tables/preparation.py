"""From a raw table to a `Dataset`, with every refusal that needs no fit."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from forest_garrote.arrays import Bools, Floats
from forest_garrote.dataset import Dataset
from forest_garrote.errors import DataError, OptionError
from forest_garrote.model.features import Task, Value
from forest_garrote.model.options import LossName
from forest_garrote.tables.cells.conventions import Conventions
from forest_garrote.tables.cells.spellings import quote, quote_some
from forest_garrote.tables.column_types import read_features, without_markers
from forest_garrote.tables.exposure import settle_exposure
from forest_garrote.tables.follow_up import as_follow_up, on_follow_up, settle_event
from forest_garrote.tables.names import find_columns
from forest_garrote.tables.oddities import on_target
from forest_garrote.tables.options import NO_LIMITS, Limits
from forest_garrote.tables.orders import with_orders
from forest_garrote.tables.row_keys import read_row_keys
from forest_garrote.tables.table import Table
from forest_garrote.tables.targets import (
    Target,
    check_range,
    describe_target,
    read_target,
    read_weights,
    target_from_array,
    weights_from_array,
)
from forest_garrote.tables.wall_clock import with_calendars
from forest_garrote.words import count_of

MIN_ROWS = 10


def prepare(
    table: Table,
    target: str,
    *,
    task: Task | None = None,
    weight: str | None = None,
    groups: str | None = None,
    time: str | None = None,
    exposure: str | None = None,
    event: str | None = None,
    positive: Value | None = None,
    loss: LossName = "squared",
    ignore: Sequence[str] | None = (),
    categorical: Sequence[str] | None = (),
    ordered: Mapping[str, Sequence[Value]] | None = None,
    calendar: Sequence[str] | None = (),
    limits: Limits = NO_LIMITS,
) -> Dataset:
    """Settle the task and each column's type. `target` to `event` name columns.

    `positive` to `calendar`, but for `ignore`, are the options of the fit that follows.
    """
    warnings = list(table.warnings)
    limits.check_shape(table.n_rows, len(table.columns))
    if not table.n_rows:
        raise DataError(f"Too few rows: the table has none, and training needs {MIN_ROWS}.")

    def find(wanted: Sequence[str] | None, role: str) -> list[str]:
        return find_columns(table.columns, wanted or (), role, warnings)

    [target] = find([target], "named as the target")
    weighing = find([] if weight is None else [weight], "named by the option 'weight'")
    ignored = {*find(_under_groups(ignore or (), table), "named by the option 'ignore'")} - {
        *weighing
    }
    keyed = {"groups": groups, "time": time, "exposure": exposure, "event": event}
    groups, time, exposure, event = (
        None if name is None else find([name], f"named by the option {option!r}")[0]
        for option, name in keyed.items()
    )
    asked = find(categorical, "named by the option 'categorical'")
    table = with_calendars(with_orders(table, ordered, asked), calendar)
    named: dict[str, Collection[str | None]] = {
        "ignore": ignored,
        "weight": weighing,
        "groups": [groups],
        "time": [time],
        "exposure": [exposure],
        "event": [event],
        "ordered": ordered or (),
    }
    for option in (option for option, names in named.items() if target in names):
        raise OptionError(f"Option {option!r} names {quote(target)}, which is the target.")
    unused = {target, *weighing, groups, exposure, event, *ignored}
    ignored -= {groups, time, exposure, event}
    _check_event(event, task, exposure)
    if event is not None or (task is None and loss != "squared"):
        task = "regression"
    if task is None and (target in asked or target in table.categorical):
        task = "classification"

    is_shiftable = table.options.header_row == 0 and target != table.names[-1]
    row_width = len(table.columns) if is_shiftable else None
    table = replace(table, columns={n: c for n, c in table.columns.items() if n not in ignored})
    table.check_unique(table.names)
    table = without_markers(table)
    table, outcome, weights = _read_rows(table, target, task, weighing, warnings)
    if table.n_rows < MIN_ROWS:
        raise DataError(
            f"Too few rows: training needs at least {MIN_ROWS} with a target, and the table has "
            f"{table.n_rows}."
        )
    if outcome.classes is None and event is None:
        check_range(table, target, outcome.y, loss)
    exposed = None if exposure is None else settle_exposure(table, exposure)
    if not (exposed and np.ptp(exposed.amounts)):  # else even equal targets are unequal rates
        _check_target(target, outcome, limits)
    names = [name for name in table.columns if name not in unused]
    features, values = read_features(table, names, asked, limits, warnings, by_name=True)
    if row_width:
        features = tuple(f.model_copy(update={"row_width": row_width}) for f in features)
    keys = read_row_keys(table, groups, time)
    dataset = Dataset(
        features,
        values,
        target,
        outcome.y,
        weights,
        outcome.classes,
        keys=keys,
        exposure=exposed,
        target_column=describe_target(table, target, outcome, weighing[0] if weighing else None),
    )
    if event is not None:
        dataset = as_follow_up(dataset, table, settle_event(table, event, positive))
    else:
        warnings += [*on_target(table, dataset), *on_follow_up(dataset, sorted(ignored))]
    return replace(dataset, warnings=tuple(warnings))


def _check_event(event: str | None, task: Task | None, exposure: str | None) -> None:
    if event is None and task == "survival":
        raise OptionError("The task survival needs the option 'event', which names the flag.")
    if event is not None and task == "classification":
        raise OptionError("Option 'event' makes the target a time, so the task is not classes.")
    if event is not None and exposure is not None:
        raise OptionError("Option 'exposure' does not go with 'event': the time is the exposure.")


def _under_groups(names: Sequence[str], table: Table) -> list[str]:
    """Return the names, with 2022 Men and 2023 Men for a Men that a header of two rows repeats."""
    found = []
    for name in names:
        joined = [] if name in table.columns else [n for n in table.names if n.endswith(f" {name}")]
        found += joined if len(joined) > 1 else [name]
    return found


def prepare_xy(
    table: Table,
    y: NDArray[Any],
    weights: NDArray[Any] | None,
    *,
    task: Task,
    target: str = "y",
    categorical: Sequence[str] | None = (),
) -> Dataset:
    """Return what `prepare` does, for an estimator, which keeps numeric columns that vary."""
    warnings = list(table.warnings)
    shape = (table.n_rows, len(table.columns))
    for count, noun in zip(shape, ("sample", "feature"), strict=True):
        if not count:
            raise DataError(f"Found 0 {noun}(s) (shape={shape}) while a minimum of 1 is required.")
    weights = np.ones(table.n_rows) if weights is None else weights_from_array(weights)
    for array, name in ((y, "y"), (weights, "sample_weight")):
        if array.shape != shape[:1]:
            raise DataError(f"{name} has shape {array.shape}, but X has {shape[0]} rows.")
    asked = find_columns(table.columns, categorical or (), "named by 'categorical'", warnings)

    table.check_unique(table.names)
    table, outcome = without_markers(table), target_from_array(y, task)
    used = _rows_in_use(target, ~np.isnan(outcome.y), weights, warnings)
    table, outcome = _take(table, used), outcome.take(used)
    if table.n_rows < 2:
        raise DataError("Too few rows: training needs at least 2, and there is only 1 sample.")
    _check_classes(target, outcome)
    features, values = read_features(table, table.names, asked, NO_LIMITS, warnings, by_name=False)
    dataset = Dataset(features, values, target, outcome.y, weights[used], outcome.classes)
    if task != "survival":
        warnings += [*on_target(table, dataset), *on_follow_up(dataset)]
    return replace(dataset, warnings=tuple(warnings))


def _read_rows(
    table: Table, target: str, task: Task | None, weighing: list[str], warnings: list[str]
) -> tuple[Table, Target, Floats]:
    """Return the rows that have a target and a weight. The others have no say in any type."""
    conventions = Conventions(table, table.names)
    weights = np.ones(table.n_rows)
    if weighing:
        weights = read_weights(conventions, weighing[0], np.zeros(table.n_rows, bool))
        counted = _rows_in_use(target, np.ones(table.n_rows, bool), weights, warnings)
        table, weights = _take(table, counted), weights[counted]
        conventions = Conventions(table, table.names)
    outcome = read_target(conventions, target, task, warnings)
    has_target = ~np.isnan(outcome.y)
    if weighing:
        read_weights(conventions, weighing[0], has_target)
    used = _rows_in_use(target, has_target, weights, warnings)
    return _take(table, used), outcome.take(used), weights[used]


def _rows_in_use(target: str, has_target: Bools, weights: Floats, warnings: list[str]) -> Bools:
    if not has_target.any():
        fault = "has no values: every row is empty, NaN or infinity"
        raise DataError(f"The target {quote(target)} {fault}.", target)
    used: Bools = has_target & (weights != 0)
    if not used.any():
        raise DataError("Every row's weight is zero. At least one must be positive.")
    if n_without := int((~has_target).sum()):
        warnings.append(f"Left out {count_of(n_without, 'row')} without a target {quote(target)}.")
    return used


def _take(table: Table, rows: Bools) -> Table:
    return table if rows.all() else table.take(np.flatnonzero(rows))


def _check_classes(name: str, outcome: Target) -> None:
    if outcome.classes is not None and len(outcome.classes) < 2:
        raise DataError(
            f"The target {quote(name)} is constant: it has only one class, "
            f"{quote(outcome.classes[0])}. A single class leaves nothing to predict.",
            name,
        )


def _check_target(name: str, outcome: Target, limits: Limits) -> None:
    _check_classes(name, outcome)
    y, classes, _ = outcome
    if classes is None and y.min() == y.max():
        fault = f"is constant: every row has the single value {y[0]:g}"
        fault = "does not vary within its first 15 digits" if abs(y[0]) >= 2**53 else fault
        raise DataError(f"The target {quote(name)} {fault}, so there is nothing to predict.", name)
    if classes is not None and 2 * len(classes) > len(y):
        raise DataError(
            f"The target {quote(name)} has {len(classes):,} classes in {len(y):,} rows, such as "
            f"{quote_some(classes[:3])}. That is too many to learn. Choose another target or, if "
            "it holds quantities, set the option 'task' to regression.",
            name,
        )
    limits.check_levels(name, len(classes or ()))
