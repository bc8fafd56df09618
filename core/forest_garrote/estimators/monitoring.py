"""Evaluating a fitted estimator on new rows, and editing it."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from copy import copy
from dataclasses import replace
from typing import Any, Self

import numpy as np
from sklearn.utils.validation import check_consistent_length, check_is_fitted, column_or_1d

from forest_garrote.editing import edit_model
from forest_garrote.errors import OptionError
from forest_garrote.estimators.answers import Answers
from forest_garrote.estimators.inputs import (
    as_frame_or_matrix,
    data_errors,
    exposure_of_rows,
    name_columns,
    split_follow_up,
)
from forest_garrote.model import Model
from forest_garrote.model.features import Feature
from forest_garrote.model.history import Edit, PastEdit
from forest_garrote.reporting.evaluation import Evaluation, Rival, evaluate
from forest_garrote.tables import Table, table_from_columns
from forest_garrote.tables.columns import from_array
from forest_garrote.tables.follow_up import read_events
from forest_garrote.tables.new_rows import NewRows, read_features, read_truth
from forest_garrote.tables.targets import weights_from_array


class Upkeep(Answers, ABC):
    @abstractmethod
    def _adopt(self, model: Model) -> Self: ...

    @abstractmethod
    def _as_trained(self, X: Any) -> Table:
        """The columns of `X`, under the names that training gave them."""

    @property
    def history_(self) -> tuple[PastEdit, ...]:
        check_is_fitted(self)
        return self.model_.history

    def evaluate(
        self,
        X: Any,
        y: Any = None,
        sample_weight: Any = None,
        exposure: Any = None,
        versus: "Upkeep | None" = None,
        event: Any = None,
    ) -> Evaluation:
        """Measure how new rows have drifted since training and, given `y`, how the model does.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)
            The rows. A frame's columns are matched by name, and those that no pattern uses may be
            left out. An array's are matched by position.
        y : array-like of shape (n_samples,) or None, default=None
            The true target. Rows where it is missing count for drift alone.
        sample_weight : array-like of shape (n_samples,) or None, default=None
            Relative weights, as in `fit`.
        exposure : array-like of shape (n_samples,) or None, default=None
            What `y` was exposed to, if the model was fitted with that. None reads it from `X`, as
            `predict` does.
        versus : fitted estimator or None, default=None
            Another model to score on the same rows. The result's `versus` says whether the
            difference is noise, and how far the two models' predictions differ.
        event : array-like of shape (n_samples,) or None, default=None
            For a time-to-event model, whether each event was seen. `y` is then the times, or a
            structured array of both.

        Returns
        -------
        evaluation : Evaluation
            Its `drift` has each column's `psi`, and the `shift` in what it adds to the average
            prediction. With `y` it has `scores` and `diagnostics` too. It prints as a few tables.

        Examples
        --------
        >>> from forest_garrote import ForestGarroteRegressor
        >>> X = [[area] for area in range(100)]
        >>> y = [10.0 if area < 50 else 30.0 for [area] in X]
        >>> model = ForestGarroteRegressor(n_trees=10).fit(X, y)
        >>> [drift] = model.evaluate(X[60:]).drift
        >>> drift.variable, drift.psi > 0.25, round(drift.shift)
        ('x0', True, 10)
        """
        check_is_fitted(self)
        X = as_frame_or_matrix(X)
        if self.model_.survival and y is not None:
            y, event = split_follow_up(y, event)
        elif event is not None:
            raise OptionError("Only a time-to-event model takes an event, beside the times in y.")
        rows = self._new_rows(X, y, event, sample_weight, exposure)
        if versus is None:
            return evaluate(self._predictor, rows)
        if not isinstance(versus, Upkeep):
            raise OptionError("Option 'versus' must be a fitted Forest Garrote estimator.")
        check_is_fitted(versus)
        its_rows, notes = read_features(versus._as_trained(X), versus.model_), list[str]()
        if y is not None:
            given = exposure if versus.model_.exposure else None
            amounts = exposure_of_rows(versus.model_.exposure, X, given, len(rows.values), notes)
            its_rows = replace(its_rows, exposure=amounts, warnings=(*its_rows.warnings, *notes))
        return evaluate(
            self._predictor, rows, Rival("the other model", versus._predictor, its_rows)
        )

    def _new_rows(
        self, X: Any, y: Any, event: Any, sample_weight: Any, exposure: Any = None
    ) -> NewRows:
        X, model = as_frame_or_matrix(X), self.model_
        with data_errors():
            check_consistent_length(X, y, event, sample_weight)
            if y is not None:
                y = column_or_1d(np.asarray(y, object if isinstance(y, list | tuple) else None))
            if sample_weight is not None:
                sample_weight = column_or_1d(sample_weight)
        rows = read_features(self._as_trained(X), model)
        if y is not None:
            truth, notes = Table({model.target: from_array(y)}, len(y)), [*rows.warnings]
            y = read_truth(truth, model.target, model, notes)
            exposure = exposure_of_rows(model.exposure, X, exposure, len(y), notes)
            if model.survival:
                flag = Feature(name="event", type="boolean", levels=(False, True))
                y, exposure = read_events(table_from_columns({"event": event}), "event", flag, y), y
            rows = replace(rows, y=y, exposure=exposure, warnings=tuple(notes))
        if sample_weight is not None:
            rows = replace(rows, weights=weights_from_array(sample_weight))
        return rows

    def edit(
        self,
        remove: str | Iterable[str] | None = None,
        remove_variables: Any = None,
        scale: Mapping[str, float] | None = None,
        note: str | None = None,
    ) -> Self:
        """Make a new estimator without some patterns or columns, or with some patterns scaled.

        The total predicted for the training rows stays, and this estimator is left as it is.

        Parameters
        ----------
        remove : str, list of str or None, default=None
            The ids of patterns to remove, such as "p7". The others keep their ids.
        remove_variables : column, list of columns or None, default=None
            Columns to average out, by name or by position. Predictions no longer need them.
        scale : dict or None, default=None
            From a pattern's id to a factor from 0 to 1000.
        note : str or None, default=None
            Why. It is kept in `history_`, with the edit.

        Returns
        -------
        estimator : object
            Its `report_`, `diagnostics_` and intervals are from before the edit. Fitting it again
            starts afresh, without the edit.

        Examples
        --------
        >>> from forest_garrote import ForestGarroteRegressor
        >>> X = [[area] for area in range(100)]
        >>> y = [10.0 if area < 50 else 30.0 for [area] in X]
        >>> model = ForestGarroteRegressor(n_trees=10).fit(X, y)
        >>> model.edit(scale={"p1": 0.5}, note="Too steep").predict([[20], [80]]).round()
        array([15., 25.])
        """
        check_is_fitted(self)
        given = {
            "remove": [remove] if isinstance(remove, str) else remove,
            "remove_variables": name_columns(remove_variables, self.model_.column_names),
            "scale": scale,
            "note": note,
        }
        edit = Edit.parse({name: value for name, value in given.items() if value is not None})
        return copy(self)._adopt(edit_model(self.model_, edit))
