"""What the regressors and the classifier share."""

from abc import ABC, abstractmethod
from dataclasses import replace
from inspect import signature
from os import PathLike
from pathlib import Path
from types import NoneType
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator
from sklearn.frozen import FrozenEstimator
from sklearn.utils.validation import (
    check_consistent_length,
    check_is_fitted,
    check_random_state,
    column_or_1d,
)

from forest_garrote.arrays import Bools, Floats, Ints
from forest_garrote.dataset import Dataset, RowKeys
from forest_garrote.errors import DataError, OptionError, warn
from forest_garrote.estimators.explanations import Explanation
from forest_garrote.estimators.inputs import (
    as_frame_or_matrix,
    as_frozen_saw_it,
    as_orders,
    data_errors,
    exposure_to_fit,
    for_features,
    name_columns,
    named_as_trained,
    names_in,
    table_to_fit,
    with_events,
)
from forest_garrote.estimators.monitoring import Upkeep
from forest_garrote.estimators.screening import are_usual, limits_of
from forest_garrote.model import Model, model_file
from forest_garrote.model.features import Feature
from forest_garrote.model.options import Options
from forest_garrote.predictor import Predictor
from forest_garrote.tables import Table, read_inputs, table_from_columns, table_from_frame
from forest_garrote.tables.cells.units import other_scales
from forest_garrote.tables.names import find_columns
from forest_garrote.tables.orders import with_orders
from forest_garrote.tables.row_keys import read_row_keys
from forest_garrote.tables.wall_clock import with_calendars
from forest_garrote.training.fit import fit


class GarroteEstimator(Upkeep, BaseEstimator, ABC):  # type: ignore[misc]
    _selects_rules: ClassVar[bool] = False

    def __init__(
        self,
        ensemble: Any = "random_forest",
        *,
        method: str | None = None,
        budget: float | str = "auto",
        max_degree: int | None = 3,
        max_patterns: int | None = None,
        max_rules: int | None = None,
        only_firm: bool = False,
        n_trees: int | None = None,
        max_depth: int | None = None,
        max_features: float | str | None = None,
        monotone: dict[Any, str] | None = None,
        no_interactions: Any = None,
        ordered: dict[Any, Any] | None = None,
        calendar: Any = None,
        categorical: Any = None,
        n_folds: int | None = None,
        random_state: Any = 0,
        n_jobs: int | None = None,
        missing_values: Any = None,
    ) -> None:
        self.ensemble = ensemble
        self.method = method
        self.budget = budget
        self.max_degree = max_degree
        self.max_patterns = max_patterns
        self.max_rules = max_rules
        self.only_firm = only_firm
        self.n_trees = n_trees
        self.max_depth = max_depth
        self.max_features = max_features
        self.monotone = monotone
        self.no_interactions = no_interactions
        self.ordered = ordered
        self.calendar = calendar
        self.categorical = categorical
        self.n_folds = n_folds
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.missing_values = missing_values

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle of an earlier release lacks the parameters that were added since."""
        parameters = signature(type(self)).parameters
        super().__setstate__({name: p.default for name, p in parameters.items()} | state)
        if "model_" in state and "_limits" not in state:
            self._limits = limits_of(self.model_.inputs)

    def fit(
        self,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        groups: Any = None,
        time: Any = None,
        exposure: Any = None,
    ) -> Self:
        """Grow the ensemble, and cut it down to patterns.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)
            An array, or a pandas or Polars frame. It may hold numbers, text, truth values, dates
            and missing values. An array's columns are called x0, x1 and so on.
        y : array-like of shape (n_samples,)
            The target: numbers for a regressor, and labels for a classifier.
        sample_weight : array-like of shape (n_samples,) or None, default=None
            Relative weights, which reach the trees, the Garrote and the report. None weighs all
            rows alike.
        groups : array-like of shape (n_samples,) or None, default=None
            Each row's subject. A subject's rows are then held out together, so that the report and
            the intervals hold for new subjects.
        time : array-like of shape (n_samples,) or None, default=None
            Each row's date, or a number that orders the rows. The folds then hold out later rows,
            and train on earlier ones.
        exposure : array-like of shape (n_samples,) or None, default=None
            For a `loss` with a log link: what each row's target is in proportion to, such as years
            insured. The model file knows it by the series' name, or else as "exposure".
            If it is a column of `X`, that column is no predictor.

        Returns
        -------
        self : object
            The fitted estimator.

        Raises
        ------
        DataError
            If the table cannot be learned from, as when it has too few rows.
        OptionError
            If a parameter is not valid, or does not suit the table.

        Warns
        -----
        GarroteWarning
            For what was left out or assumed, such as a constant column.

        Examples
        --------
        >>> import polars as pl
        >>> from forest_garrote import ForestGarroteRegressor
        >>> X = pl.DataFrame({"area": range(100)})
        >>> model = ForestGarroteRegressor(n_trees=10).fit(X, 3 * X["area"])
        >>> model.patterns_[0].description
        'rises with area'
        """
        return self._fit(X, y, sample_weight, groups, time, exposure)

    def _fit(
        self,
        X: Any,
        y: Any,
        sample_weight: Any,
        groups: Any,
        time: Any,
        exposure: Any = None,
        event: Any = None,
    ) -> Self:
        X = as_frame_or_matrix(X)
        if y is None:
            raise DataError(
                f"{type(self).__name__} requires y to be passed, but the target y is None."
            )
        target = name if isinstance(name := getattr(y, "name", None), str) and name else "y"
        with data_errors():
            y = column_or_1d(y, warn=True)
            weights = np.ones(len(y)) if sample_weight is None else sample_weight
            weights = column_or_1d(weights, dtype=np.float64)
            check_consistent_length(X, y, weights, groups, time, exposure, event)
        table = table_to_fit(X, self.missing_values, self.ensemble)
        options = Options.parse(self._options(table))
        exposed, copies = None, list[str]()
        if exposure is not None:
            exposed, copies = exposure_to_fit(exposure, table, weights > 0)
        if event is not None:
            copies = [str(getattr(event, "name", ""))]
        with data_errors():
            dataset = self._prepare(
                _to_learn_from(table, options, copies), y, weights, target, options
            )
        if isinstance(self.ensemble, FrozenEstimator):
            if options.ordered:
                raise OptionError("Option 'ordered' does not reach a frozen model's trees.")
            dataset = as_frozen_saw_it(dataset, self.ensemble, X, table.names, weights > 0)
        dataset = replace(dataset, keys=_read_keys(groups, time, weights > 0), exposure=exposed)
        if event is not None:
            dataset = with_events(dataset, y, event, weights > 0)
        is_given = not isinstance(self.ensemble, str)
        estimator = for_features(self.ensemble, table.names, dataset) if is_given else None
        model = fit(
            dataset, options, estimator=estimator, by_rule=self._selects_rules, n_jobs=self.n_jobs
        )
        warn(model.warnings)
        about_columns = {"columns": table.names, "has_column_names": bool(names_in(X)) or None}
        return self._adopt(model.model_copy(update=about_columns))

    def _options(self, table: Table) -> dict[str, Any]:
        options: dict[str, Any] = self.get_params(deep=False)
        del options["n_jobs"], options["missing_values"]
        for name in ("max_degree", "max_features"):  # so that the paper's recipe can set them
            if type(value := options[name]) in (int, NoneType) and value == Options()[name]:
                del options[name]
        if not isinstance(self.ensemble, str):
            del options["ensemble"]
        for name in ("monotone", "no_interactions", "ordered", "calendar", "categorical"):
            options[name] = name_columns(options[name], table.names)
        options["ordered"] = as_orders(options["ordered"])
        if self.random_state is None or isinstance(self.random_state, np.random.RandomState):
            options["random_state"] = check_random_state(self.random_state).randint(2**31 - 1)
        return options

    @abstractmethod
    def _prepare(
        self, table: Table, y: NDArray[Any], weights: Floats, target: str, options: Options
    ) -> Dataset: ...

    @classmethod
    def from_model(cls, model: Model) -> Self:
        """Make a fitted estimator of a model, without fitting again.

        Parameters
        ----------
        model : Model
            A model of this estimator's task, such as another estimator's `model_`.

        Returns
        -------
        estimator : object
            Its parameters are the options that the model was fitted with.

        Examples
        --------
        >>> from forest_garrote import ForestGarroteRegressor
        >>> X = [[area] for area in range(100)]
        >>> y = [10.0 if area < 50 else 30.0 for [area] in X]
        >>> model = ForestGarroteRegressor(n_trees=10).fit(X, y)
        >>> ForestGarroteRegressor.from_model(model.model_).n_trees
        10
        """
        options = {k: v for k, v in model.options if k in signature(cls).parameters}
        return cls(**options)._adopt(model)

    def _adopt(self, model: Model) -> Self:
        self.__dict__.pop("_effects", None)
        self.model_ = model
        self.patterns_ = model.patterns
        self.intercept_ = model.intercept
        self.report_ = model.report.model_dump(mode="json")
        names = model.column_names
        self.n_features_in_ = len(names)
        self.__dict__.pop("feature_names_in_", None)
        if model.is_named:
            self.feature_names_in_ = np.array(names, object)
        place = {name: index for index, name in enumerate(names)}
        self.feature_importances_ = np.zeros(len(names))
        for variable in model.variables:
            self.feature_importances_[place[model.feature(variable.name).column]] += (
                variable.importance
            )
        self._places = np.array([place[feature.column] for feature in model.inputs], np.int64)
        self._predictor = Predictor(model)
        reads_numbers = all(
            f.type == "number" and not (f.missing_values or f.part or other_scales(f.unit))
            for f in model.inputs
        )
        self._limits = limits_of(model.inputs)
        self._in_place = (
            self._predictor.reading(self._places, len(names)) if reads_numbers else None
        )
        return self

    def _read(self, X: Any, *, in_full: bool = False) -> tuple[Predictor, Floats]:
        """Return a predictor and its input. Frames are matched by name, and arrays by position."""
        if not self.__sklearn_is_fitted__():  # the check itself takes as long as many predictions
            check_is_fitted(self)
        is_plain = type(X) is np.ndarray and X.dtype == np.float64 and X.ndim == 2 and len(X)
        is_plain = is_plain and X.shape[1] == self.n_features_in_ and X.flags.aligned
        if is_plain and self._in_place and are_usual(X, self._places, self._limits):
            return self._in_place, X
        inputs = self.model_.inputs_in_full if in_full else self.model_.inputs
        return self._predictor, self._read_features(X, inputs)

    def _read_features(self, X: Any, inputs: tuple[Feature, ...]) -> Floats:
        X = as_frame_or_matrix(X)
        if (frame := self._named(X)) is not None:
            table = table_from_frame(frame, [*dict.fromkeys(feature.column for feature in inputs)])
        else:
            table = self._by_place(X)
            renamed = dict(zip(self.model_.column_names, table.names, strict=True))
            inputs = tuple(_read_from(feature, renamed[feature.column]) for feature in inputs)
        values, notes = read_inputs(table, inputs)
        warn(notes)
        return values

    def _by_place(self, X: Any) -> Table:
        if X.shape[1] != self.n_features_in_:
            raise DataError(
                f"X has {X.shape[1]} features, but {type(self).__name__} is expecting "
                f"{self.n_features_in_} features as input."
            )
        if names_in(X):
            warn(["The model was fitted without column names, so X's are matched by place."])
        return table_from_frame(X)

    def _as_trained(self, X: Any) -> Table:
        if (frame := self._named(X)) is not None:
            return table_from_frame(frame, [f.name for f in self.model_.features if not f.part])
        table = self._by_place(X)
        names = dict(zip(table.names, self.model_.column_names, strict=True))
        columns = {names[name]: column for name, column in table.columns.items()}
        return Table(columns, table.n_rows, zones={names[n]: z for n, z in table.zones.items()})

    def _named(self, X: Any) -> Any | None:
        had_names = self.model_.is_named or hasattr(self, "feature_names_in_")
        return named_as_trained(X, self.model_.column_names, had_names)

    def _places_in(self, X: Any) -> tuple[int, Ints]:
        if (frame := self._named(as_frame_or_matrix(X))) is None:
            return self.n_features_in_, self._places
        names = [*frame.columns]
        found = find_columns(
            names, [f.column for f in self.model_.inputs], "which the model needs", []
        )
        return len(names), np.array([names.index(name) for name in found], np.int64)

    def _scores(self, X: Any) -> Floats:
        predictor, values = self._read(X)
        return predictor.scores(values, self.n_jobs)

    def explain(self, X: Any) -> Explanation:
        """Give what each pattern adds to each row's prediction.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)
            The rows. A frame's columns are matched by name, and those that no pattern uses may be
            left out. An array's are matched by position.

        Returns
        -------
        explanation : Explanation
            Its `intercept` plus a row of its `contributions` is that row's prediction, or for a
            classifier its log-odds. It prints as a short table.

        Examples
        --------
        >>> from forest_garrote import ForestGarroteRegressor
        >>> X = [[area] for area in range(100)]
        >>> y = [10.0 if area < 50 else 30.0 for [area] in X]
        >>> model = ForestGarroteRegressor(n_trees=10).fit(X, y)
        >>> why = model.explain([[20], [80]])
        >>> (why.intercept + why.contributions.sum(axis=1)).round()
        array([10., 30.])
        """
        predictor, values = self._read(X)
        return Explanation(self.intercept_, predictor.contributions(values), self.patterns_)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the model file, which `load`, the command line and the service all read.

        Parameters
        ----------
        path : str or path-like
            Where to write the JSON. A file that is already there is replaced.

        Examples
        --------
        >>> from forest_garrote import ForestGarroteRegressor, load
        >>> X = [[area] for area in range(100)]
        >>> y = [10.0 if area < 50 else 30.0 for [area] in X]
        >>> model = ForestGarroteRegressor(n_trees=10).fit(X, y)
        >>> model.save("model.json")
        >>> load("model.json").predict([[20], [80]]).round()
        array([10., 30.])
        """
        check_is_fitted(self)
        Path(path).write_bytes(model_file.dumps(self.model_))

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "model_")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.string = tags.input_tags.sparse = True
        return tags


def _to_learn_from(table: Table, options: Options, exposures: list[str]) -> Table:
    """Return the table without the exposure's own columns, unless an option asks for them."""
    table = with_calendars(
        with_orders(table, options.ordered, options.categorical), options.calendar
    )
    asking = options.monotone, options.no_interactions, options.categorical, options.ordered
    unused = set(exposures).difference(*filter(None, asking))
    return replace(table, columns={n: c for n, c in table.columns.items() if n not in unused})


def _read_from(feature: Feature, column: str) -> Feature:
    renamed = {"source": _read_from(feature.source, column)} if feature.source else {"name": column}
    return feature.model_copy(update=renamed)


def _read_keys(groups: Any, time: Any, rows: Bools) -> RowKeys:
    given = {name: own for name, own in (("groups", groups), ("time", time)) if own is not None}
    if not given:
        return RowKeys()
    table = table_from_columns(given).take(np.flatnonzero(rows))
    return read_row_keys(table, *(name if name in given else None for name in ("groups", "time")))
