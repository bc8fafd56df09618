"""What people ask of a fitted estimator: what drives it, why this row, and how good it is."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from forest_garrote.arrays import Floats, Ints
from forest_garrote.errors import UnavailableError, warn
from forest_garrote.estimators.explanations import ReasonTable
from forest_garrote.estimators.inputs import name_columns
from forest_garrote.estimators.views import Views
from forest_garrote.explain.partial_dependence import baseline_of, effect_terms
from forest_garrote.model.features import Value
from forest_garrote.predictor import Predictor
from forest_garrote.reporting.effects import ListedEffect, list_effects
from forest_garrote.reporting.evidence import lack_of_evidence
from forest_garrote.reporting.figures import Arguments
from forest_garrote.reporting.predict_options import PredictOptions, ReasonDirection
from forest_garrote.reporting.quality import Quality, quality_of
from forest_garrote.reporting.reasons import Reasons, Top, count_reasons, pool_rare_levels
from forest_garrote.tables import read_inputs, table_from_columns


class Answers(Views, ABC):
    """The attributes are worked out when they are first read, since most fits never are."""

    n_jobs: int | None
    _predictor: Predictor

    @abstractmethod
    def _places_in(self, X: Any) -> tuple[int, Ints]:
        """Return how many columns `X` has, and the index of each of the model's inputs."""

    @property
    def effects_(self) -> tuple[ListedEffect, ...]:
        check_is_fitted(self)
        return self._effects

    @cached_property
    def _effects(self) -> tuple[ListedEffect, ...]:
        return list_effects(self.model_, grid=True).effects

    @property
    def baseline_(self) -> float | tuple[float, ...]:
        check_is_fitted(self)
        return baseline_of(self.model_)

    @property
    def diagnostics_(self) -> Quality:
        check_is_fitted(self)
        return quality_of(self.model_)

    def effect_at(self, column: str | int, values: Any, label: Value | None = None) -> Floats:
        """Give one column's own effect at some of its values, with the 95% band.

        Parameters
        ----------
        column : str or int
            A column that the model uses, by name or by position.
        values : array-like of shape (n_values,)
            Numbers, dates or levels, as in `X`. None or NaN is a missing value.
        label : class label or None, default=None
            With three or more classes, the one whose score to give. None gives them all.

        Returns
        -------
        effect : ndarray of shape (n_values, 3) or (n_values, 3, n_classes)
            For each value: the effect against `baseline_`, and the lower and upper ends of its
            band. These are NaN, with a warning that says why, if the effect was not tested.

        Examples
        --------
        >>> from forest_garrote import ForestGarroteRegressor
        >>> X = [[area] for area in range(100)]
        >>> y = [10.0 if area < 50 else 30.0 for [area] in X]
        >>> model = ForestGarroteRegressor(n_trees=10).fit(X, y)
        >>> effect, lower, upper = model.effect_at("x0", [20, 80]).T
        >>> effect.round().tolist()
        [-10.0, 10.0]
        """
        check_is_fitted(self)
        model = self.model_
        [name] = name_columns([column], model.column_names)
        asked = Arguments.parse({"variable": name, "class": label})
        [name], label = asked.columns_in(model), asked.class_in(model)
        terms = {term.label: term for term in effect_terms(model) if term.names == (name,)}
        if model.report.release is None:
            raise UnavailableError.from_earlier_release("bands")
        feature = model.feature(name).model_copy(update={"part": None, "source": None})
        cells = [values] if np.ndim(values) == 0 else values
        codes, notes = read_inputs(table_from_columns({name: cells}), [feature])
        found = np.full((len(codes), 3, len(model.labels)), np.nan)
        found[:, 0] = 0
        for output, term in terms.items():
            rows = term.on([codes[:, 0]]), *(term.bounds(codes[:, 0]) or ())
            found[:, : len(rows), model.output_of(output)] = np.transpose(rows)
            if term.size.band is None and label in (None, output):
                notes.append(lack_of_evidence(model))
        warn(dict.fromkeys(notes))
        return found[:, :, model.output_of(label)] if label in model.labels else found

    def shap_values(self, X: Any) -> Floats:
        """Give what each column adds to each row's score: its exact Shapley value.

        A column that is left out of a coalition takes its values from the training rows, as in
        shap's interventional explainers.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)
            The rows. A frame's columns are matched by name, and those that no pattern uses may be
            left out. An array's are matched by position.

        Returns
        -------
        values : ndarray of shape (n_samples, n_features) or (n_samples, n_features, n_classes)
            By the columns of `X`, in its order. `baseline_` plus a row's sum is its prediction, the
            log of that per unit of exposure under a log link, or the log-odds of the event. Three
            or more classes have a last axis for their scores.

        Examples
        --------
        >>> from forest_garrote import ForestGarroteRegressor
        >>> X = [[area] for area in range(100)]
        >>> y = [10.0 if area < 50 else 30.0 for [area] in X]
        >>> model = ForestGarroteRegressor(n_trees=10).fit(X, y)
        >>> round(model.baseline_), model.shap_values([[20], [80]]).round().tolist()
        (20, [[-10.0], [10.0]])
        """
        predictor, values = self._read(X)
        by_input = predictor.shapley(values, self.n_jobs)
        width, indices = self._places_in(X)
        by_column = np.zeros((len(by_input), width, *by_input.shape[2:]))
        for index, column in zip(indices, by_input.swapaxes(0, 1), strict=True):
            by_column[:, index] += column  # a date also gets the values of its parts
        return by_column

    def reasons(
        self, X: Any, top: Top = 3, direction: ReasonDirection | None = None
    ) -> ReasonTable:
        """Give the columns that move each row's prediction most, in words.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)
            The rows. A frame's columns are matched by name, and those that no pattern uses may be
            left out. An array's are matched by position.
        top : int or "all", default=3
            The most reasons for a row.
        direction : {"up", "down"} or None, default=None
            "up" gives only reasons that raise the score, such as those that speak for a default,
            and "down" only those that lower it. A row may then have fewer than `top`, or none.

        Returns
        -------
        reasons : sequence of list of Reason
            For each row, largest first. Each has a `variable`, its `value`, its `contribution`,
            which is its entry of `shap_values`, and a `text`. It prints as a short table.

        Examples
        --------
        >>> from forest_garrote import ForestGarroteRegressor
        >>> X = [[area] for area in range(100)]
        >>> y = [10.0 if area < 50 else 30.0 for [area] in X]
        >>> model = ForestGarroteRegressor(n_trees=10).fit(X, y)
        >>> model.reasons([[80]])[0][0].text.partition(" by ")[0]
        'x0 is 80, which raises y'
        """
        direction = PredictOptions.parse({"direction": direction}).direction
        in_full = self._inputs_of(self._read(X, in_full=True)[1])
        predictor, values = self._predictor, pool_rare_levels(self.model_, in_full)
        n_reasons = count_reasons(self.model_, top, "top")
        scores, shapley = predictor.scores(values), predictor.shapley(values, self.n_jobs)
        return ReasonTable(Reasons.of(self.model_, in_full, scores, shapley, n_reasons, direction))
