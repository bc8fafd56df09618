"""Users' arrays and data frames, on their way into a fit or a prediction."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

import narwhals as nw
import numpy as np
import polars as pl
from narwhals.dependencies import is_into_dataframe
from numpy.typing import NDArray
from scipy.sparse import issparse
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator
from sklearn.utils import check_array

from forest_garrote.arrays import Bools, Floats
from forest_garrote.dataset import Dataset, Exposure
from forest_garrote.dataset.ranges import with_ranges
from forest_garrote.errors import DataError, GarroteError, LimitError, OptionError
from forest_garrote.model.features import Feature
from forest_garrote.tables import ReadOptions, Table, table_from_columns, table_from_frame
from forest_garrote.tables.cells.spellings import quote_some
from forest_garrote.tables.columns import Column, is_numeric, polars_errors, to_cell
from forest_garrote.tables.exposure import read_exposure, settle_exposure
from forest_garrote.tables.follow_up import as_follow_up, is_named_for_censoring
from forest_garrote.tables.frames import is_pandas, label_of, labels_of
from forest_garrote.tables.names import name_key
from forest_garrote.training.ensembles.readers import is_lightgbm, is_readable
from forest_garrote.training.ensembles.settings import Origin, translate_columns

_MOST_SPARSE_CELLS = 2**28  # 2 GiB once filled in


@contextmanager
def data_errors() -> Iterator[None]:
    """Turn what scikit-learn's checks of input raise into a `DataError` with the same message."""
    try:
        yield
    except GarroteError:
        raise
    except ValueError as error:
        raise DataError(str(error)) from None


def as_frame_or_matrix(X: Any) -> Any:
    """Return a pandas or Polars frame, or else a checked and dense two-dimensional array."""
    if isinstance(X, pl.DataFrame) or is_pandas(X, "DataFrame"):
        return X
    if isinstance(X, pl.LazyFrame):
        return X.collect()
    if is_into_dataframe(X):
        with polars_errors("The frame"):
            return nw.from_native(X, eager_only=True).to_polars()
    if issparse(X):
        if math.prod(X.shape) > _MOST_SPARSE_CELLS:
            raise LimitError(
                f"A sparse matrix is filled in, so it may have {_MOST_SPARSE_CELLS:,} cells; its "
                f"shape is {X.shape}. Give categories as they are, and not as dummy columns."
            )
        X = X.toarray()
    elif isinstance(X, list | tuple) and np.asarray(X, object).ndim == 2:
        X = np.array(X, object)  # NumPy would turn the numbers beside some text into text
    with data_errors():
        return check_array(X, dtype=None, ensure_all_finite=False, input_name="X")


def table_to_fit(X: Any, missing_values: Any, ensemble: Any) -> Table:
    if missing_values is None:
        return table_from_frame(X)
    if isinstance(ensemble, FrozenEstimator):
        raise OptionError("Option 'missing_values' does not reach a frozen model's trees.")
    markers = [*map(to_cell, np.ravel(np.array(missing_values, object)))]
    options = ReadOptions.parse({"missing_values": [m for m in markers if m is not None]})
    return replace(table_from_frame(X), options=options)


def exposure_to_fit(exposure: Any, table: Table, rows: Bools) -> tuple[Exposure, list[str]]:
    """Return the exposure, and the table's columns that are only that, in any unit.

    It takes a column's name only if it equals that column, which prediction then reads for it.
    """

    def settle(name: str, column: Column) -> Exposure:
        return settle_exposure(Table({name: column}, len(rows)).take(np.flatnonzero(rows)), name)

    given = name if isinstance(name := getattr(exposure, "name", None), str) else ""
    [column] = table_from_columns({"exposure": exposure}).columns.values()
    amounts, ratios = settle(given or "exposure", column).amounts, dict[str, float]()
    # One with a name of its own leaves other columns alone, so a copy can be a predictor too.
    for name in [given] * (given in table.columns) if given else table.names:
        if given or (is_numeric(table.columns[name]) and np.ptp(amounts)):
            with suppress(DataError):
                ratio = settle(name, table.columns[name]).amounts / amounts
                ratios |= {name: ratio[0]} if np.allclose(ratio, ratio[0], atol=0) else {}
    name = next((name for name, ratio in ratios.items() if ratio == 1), None)
    if name is None:
        name = given or "exposure"
        while name_key(name) in map(name_key, table.names):
            name = f"row_{name}"
    return settle(name, column), [*ratios]


def exposure_of_rows(
    feature: Feature | None, X: Any, given: Any, n_rows: int, notes: list[str]
) -> Floats | None:
    """Return the exposure that was given, or else a frame's own column."""
    if feature is None:
        if given is not None:
            raise OptionError("This model was fitted without an exposure, so it takes none.")
        return None
    if given is not None:
        table = table_from_columns({feature.name: given})
        if table.n_rows != n_rows:
            raise DataError(f"X has {n_rows:,} rows, but exposure has {table.n_rows:,}.")
    elif names_in(frame := as_frame_or_matrix(X)):
        table = table_from_frame(frame, [feature.name])
    else:
        table = table_from_columns({})
    return read_exposure(table, feature, notes)


def split_follow_up(y: Any, event: Any) -> tuple[Any, Any]:
    """Return the times and the flags, which scikit-survival holds in one structured array."""
    fields = getattr(getattr(y, "dtype", None), "names", None)
    if fields and len(fields) == 2 and event is None:
        flag, time = sorted(fields, key=lambda name: y.dtype[name].kind != "b")
        return pl.Series(time, y[time].copy()), pl.Series(flag, y[flag].copy())
    if fields or event is None:
        raise DataError(
            "Give the times as y and whether each event was seen as event, or else both as one "
            "structured y with the event first."
        )
    return y, event


def with_events(dataset: Dataset, times: NDArray[Any], event: Any, rows: Bools) -> Dataset:
    """Return a dataset of times with their flags. `rows` are those that it kept."""
    name = name if isinstance(name := getattr(event, "name", None), str) and name else "event"
    if is_named_for_censoring(name):
        if np.asarray(event).dtype != np.bool_:
            raise DataError(
                f"The event {name!r} has a name that suggests the opposite. Pass a comparison that "
                "is true where the event was seen."
            )
        name = "event"  # since a table's column of that name would mean the opposite
    name += "_seen" * (name == dataset.target)
    table = table_from_columns({dataset.target: times, name: event}).take(np.flatnonzero(rows))
    return as_follow_up(dataset, table, Feature(name=name, type="boolean", levels=(False, True)))


def as_list(numbers: Any) -> list[Any]:
    """Return an option's one number or many as a plain list."""
    return [*np.ravel(numbers).tolist()]


def names_in(X: Any) -> list[str] | None:
    return None if isinstance(X, np.ndarray) else labels_of(X)


def named_as_trained(X: Any, trained: Sequence[str], had_names: bool) -> Any | None:
    """Return a frame under the names to match it by. None if it or training's had no names."""
    if isinstance(X, np.ndarray):
        return None
    keys = [*X.columns]
    if not had_names and set(keys) == set(range(len(trained))):  # as pandas numbers them
        names = [f"x{key}" for key in keys]
    else:
        names = [key if type(key) is str else label_of(key) for key in keys]
    if not (had_names and labels_of(X)) and set(trained).isdisjoint(names):
        return None
    return X if names == keys else X.set_axis(names, axis=1)


def name_columns(columns: Any, names: Sequence[str]) -> Any:
    """Return an option's columns by name. A number is an index, unless a column is called so."""

    def name(column: Any) -> Any:
        if not isinstance(column, str) and label_of(column) in names:
            return label_of(column)
        is_place = isinstance(column, int | np.integer) and 0 <= column < len(names)
        return names[column] if is_place else column

    if isinstance(columns, dict):
        return {name(column): value for column, value in columns.items()}
    if columns is None:
        return None
    return [name(column) for column in ([columns] if np.isscalar(columns) else columns)]


def as_orders(orders: Any) -> Any:
    """Return the option `ordered` with lists of plain cells, from arrays or indexes of any type."""
    if not isinstance(orders, dict):
        return orders
    return {
        name: [*map(to_cell, levels)] if np.ndim(levels) == 1 else repr(levels)
        for name, levels in orders.items()
    }


def for_features(ensemble: Any, names: Sequence[str], dataset: Dataset) -> Any:
    """Return an unfitted ensemble whose settings by column skip those that training leaves out."""
    if isinstance(ensemble, FrozenEstimator) or not is_readable(ensemble):
        return ensemble
    kept = [Origin(feature.name) for feature in dataset.features]
    return clone(ensemble).set_params(**translate_columns(ensemble, names, kept))


def as_frozen_saw_it(
    dataset: Dataset, frozen: FrozenEstimator, X: Any, names: Sequence[str], rows: NDArray[np.bool_]
) -> Dataset:
    """Return the dataset with all columns as numbers, as a frozen ensemble reads them."""
    kind = type(frozen.estimator).__name__
    if not hasattr(frozen, "n_features_in_"):
        raise OptionError(f"The frozen {kind} is not fitted. Fit it first, or do not freeze it.")
    if frozen.n_features_in_ != len(names):
        raise DataError(
            f"The frozen {kind} reads {frozen.n_features_in_} columns; X has {len(names)}."
        )
    if names_in(X):
        _check_frozen_names(frozen.estimator, names)
    try:
        values: Floats = check_array(X, dtype=np.float64, ensure_all_finite="allow-nan")
    except (ValueError, TypeError) as error:
        raise OptionError(
            f"A frozen {kind} can be written as rules only over finite numeric columns, without "
            f"categorical splits: {error}"
        ) from error
    flags = (np.isnan(values) | (values == 0) | (values == 1)).all(axis=0).tolist()
    features = tuple(
        with_ranges(Feature(name=name, type="number", flag=flag or None), np.sort(column))
        for name, flag, column in zip(names, flags, values[rows].T, strict=True)
    )
    return replace(dataset, features=features, values=values[rows], warnings=())


def _check_frozen_names(estimator: Any, names: Sequence[str]) -> None:
    expected = [*map(str, getattr(estimator, "feature_names_in_", []))]
    if is_lightgbm(estimator):
        was_array = expected == [f"Column_{place}" for place in range(len(expected))]
        expected, names = [] if was_array else expected, [name.replace(" ", "_") for name in names]
    if expected and expected != list(names):
        kind = type(estimator).__name__
        if sorted(expected) == sorted(names):
            raise DataError(f"The frozen {kind} reads its columns in the order {expected}.")
        absent = quote_some([name for name in expected if name not in names])
        raise DataError(f"The frozen {kind} was fitted on other columns: X lacks {absent}.")
