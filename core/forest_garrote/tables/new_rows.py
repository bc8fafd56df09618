"""A table to evaluate a model on: its columns and any target, read as in training."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from forest_garrote.arrays import Floats
from forest_garrote.errors import DataError
from forest_garrote.model import Model
from forest_garrote.model.features import OTHER, Feature, TargetColumn
from forest_garrote.tables.cells.conventions import Conventions
from forest_garrote.tables.cells.levels import code_levels, to_text
from forest_garrote.tables.cells.missing import as_markers, without_markers
from forest_garrote.tables.cells.spellings import are_booleans, quote, quote_some, truth_of
from forest_garrote.tables.columns import to_coded
from forest_garrote.tables.exposure import read_exposure
from forest_garrote.tables.follow_up import check_times, read_new_events
from forest_garrote.tables.inputs import read_inputs
from forest_garrote.tables.names import find_columns, name_key
from forest_garrote.tables.table import Table
from forest_garrote.tables.targets import check_signs, read_weights

NO_ROWS = "The table has no rows to evaluate the model on."


@dataclass(frozen=True)
class NewRows:
    features: tuple[Feature, ...]
    """The model's inputs, and then those of its other features that the table has."""
    values: Floats
    """Rows by features."""
    weights: Floats
    y: Floats | None = None
    """NaN where a row has none. For a classifier, an index of its classes. For a time, its flag."""
    exposure: Floats | None = None
    """Only beside `y`. None for one unit each. For a time to an event, that time."""
    warnings: tuple[str, ...] = ()
    left_out: Mapping[str, str] = field(default_factory=dict)
    """The features that are not in use and could not be read, each with its warning."""


def expected_columns(model: Model) -> list[Feature | str]:
    """Return the columns by which `read_table` finds the header and the sheet."""
    return [*model.inputs] or [model.target]


def columns_to_evaluate(model: Model, *named: str | None) -> list[str]:
    """Return every column that an evaluation may read, with those that options have `named`."""
    exposure = model.exposure.name if model.exposure else None
    event = model.survival.event.name if model.survival else None
    usual = model.target, _target_column(model).weighed_by, exposure, event
    names = *(feature.column for feature in model.features), *usual, *named
    return [name for name in dict.fromkeys(names) if name is not None]


def read_new_rows(
    table: Table,
    model: Model,
    target: str | None = None,
    weight: str | None = None,
    left_out: Mapping[str, str] | None = None,
) -> NewRows:
    """`target` and `weight` name columns. Left out, they are training's, if the table has those."""
    rows, trained = read_features(table, model, left_out), _target_column(model)
    warnings, keys = list(rows.warnings), set(map(name_key, table.columns))

    def find(option: str, given: str | None, usual: str | None) -> str | None:
        if given is None and (usual is None or name_key(usual) not in keys):
            return None
        role = f"named by the option {option!r}" if given else f"the {option} in training"
        [name] = find_columns(table.columns, [given or usual or ""], role, warnings)
        table.check_unique([name])
        return name

    is_a_feature = model.target in (feature.name for feature in model.features)
    if name := find("target", target, None if is_a_feature else model.target):
        y = read_truth(table, name, model, warnings)
        exposure = read_exposure(table, model.exposure, warnings)
        if model.survival:
            y, exposure = read_new_events(table, model.survival.event, y, warnings), y
        rows = replace(rows, y=y, exposure=exposure)
    if name := find("weight", weight, trained.weighed_by):
        conventions, every = Conventions(table, table.names), np.ones(table.n_rows, np.bool_)
        rows = replace(rows, weights=read_weights(conventions, name, every))
    elif trained.weighed_by:
        warnings.append(
            f"Training weighed its rows by {quote(trained.weighed_by)}. The table lacks that "
            "column, so all its rows count alike."
        )
    return replace(rows, warnings=tuple(dict.fromkeys(warnings)))


def read_features(table: Table, model: Model, left_out: Mapping[str, str] | None = None) -> NewRows:
    """Return the table's features. One that is not in use is left out if absent or unreadable.

    `left_out` holds those that other blocks of the table have shown to be unreadable.
    """
    if not table.n_rows:
        raise DataError(NO_ROWS)
    keys, skipped = set(map(name_key, table.columns)), dict(left_out or {})
    of_ranges = model.ranges.columns if model.ranges else ()
    unused = [
        f
        for f in model.features
        if f.name not in model.ranks
        and name_key(f.column if f.name in of_ranges else f.name) in keys
    ]
    while True:
        others = [feature for feature in unused if feature.name not in skipped]
        features = (*model.inputs, *others)
        try:
            values, warnings = read_inputs(table, features)
        except DataError as error:
            key = name_key(error.column or "")
            at_fault = [feature.name for feature in others if name_key(feature.column) == key]
            if not at_fault:
                raise
            warning = f"{error} The model does not use that column, so it was left out."
            skipped |= dict.fromkeys(at_fault, warning)
        else:
            warnings += dict.fromkeys(skipped[f.name] for f in unused if f.name in skipped)
            weights = np.ones(table.n_rows)
            return NewRows(features, values, weights, warnings=tuple(warnings), left_out=skipped)


def read_truth(table: Table, name: str, model: Model, warnings: list[str]) -> Floats:
    """Return a column as the model's target: in its unit, or as indices of its classes."""
    trained = _target_column(model).model_copy(update={"name": name})
    if model.classes is None:
        values, notes = read_inputs(table, [trained])
        warnings += notes
        y = np.where(np.isinf(values[:, 0]), np.nan, values[:, 0])
        if model.survival:
            check_times(table, name, y)
        else:
            check_signs(table, name, y, model.options.loss)
        return y

    markers = *as_markers(table.options.missing_values or ()), *(trained.missing_values or ())
    coded = to_coded(without_markers(table, (name, markers, trained.decimal)).columns[name])
    labels = Feature(name=name, type="category", levels=model.classes, decimal=trained.decimal)
    codes = code_levels(coded, labels)[0]
    truths = [truth_of(label) for label in model.classes]
    if set(truths) == {False, True} and are_booleans([*map(to_text, model.classes)]):
        # Training took Y, yes and 1 for one class.
        said = [OTHER if (t := truth_of(c)) is None else truths.index(t) for c in coded.cells]
        codes = np.where(codes == OTHER, coded.spread(said), codes)
    if len(strange := np.flatnonzero(codes == OTHER)):
        raise table.refuse(
            name,
            strange[0],
            f"is none of the model's classes, which are {quote_some(model.classes)}. To leave such "
            "rows out, name it in the option 'missing_values'.",
        )
    return codes


def _target_column(model: Model) -> TargetColumn:
    return model.target_column or TargetColumn(name=model.target, type="number", flag=True)
