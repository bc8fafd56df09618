"""Users' arrays and data frames, on their way into a fit."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from narwhals.dependencies import is_into_dataframe
from numpy.typing import NDArray
from sklearn.frozen import FrozenEstimator
from sklearn.utils import check_array

from forest_garrote.arrays import Floats
from forest_garrote.errors import DataError, OptionError
from forest_garrote.features import Feature
from forest_garrote.training_data import Dataset


def as_frame_or_matrix(X: Any) -> Any:
    """A data frame as it is, and anything else as a checked two-dimensional array."""
    if is_into_dataframe(X):
        return X
    if isinstance(X, list | tuple) and np.asarray(X, object).ndim == 2:
        X = np.array(X, object)  # NumPy would turn the numbers beside some text into text
    return check_array(X, dtype=None, ensure_all_finite=False, input_name="X")


def name_columns(columns: Any, names: Sequence[str]) -> Any:
    """An option's columns, with places such as 0 turned into names."""

    def name(column: Any) -> Any:
        is_place = isinstance(column, int | np.integer) and 0 <= column < len(names)
        return names[column] if is_place else column

    if isinstance(columns, dict):
        return {name(column): value for column, value in columns.items()}
    if columns is None:
        return None
    return [name(column) for column in ([columns] if np.isscalar(columns) else columns)]


def as_frozen_saw_it(
    dataset: Dataset, frozen: FrozenEstimator, X: Any, names: Sequence[str], rows: NDArray[np.bool_]
) -> Dataset:
    """A frozen ensemble addresses columns by place and reads them as numbers, so keep them all."""
    kind = type(frozen.estimator).__name__
    if not hasattr(frozen, "n_features_in_"):
        raise OptionError(f"The frozen {kind} is not fitted. Fit it first, or do not freeze it.")
    if frozen.n_features_in_ != len(names):
        raise DataError(
            f"The frozen {kind} reads {frozen.n_features_in_} columns; X has {len(names)}."
        )
    expected = list(getattr(frozen, "feature_names_in_", []))
    if expected != list(names) and sorted(expected) == sorted(names):
        raise DataError(f"The frozen {kind} reads its columns in the order {expected}.")
    try:
        values: Floats = check_array(X, dtype=np.float64, ensure_all_finite="allow-nan")
    except (ValueError, TypeError) as error:
        raise OptionError(
            f"A frozen {kind} can be written as rules only over finite numeric columns, without "
            f"categorical splits: {error}"
        ) from error
    flags = (np.isnan(values) | (values == 0) | (values == 1)).all(axis=0).tolist()
    features = tuple(
        Feature(name=name, type="number", flag=flag or None)
        for name, flag in zip(names, flags, strict=True)
    )
    return replace(dataset, features=features, values=values[rows], warnings=())
