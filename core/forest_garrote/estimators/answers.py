"""What people ask of a fitted estimator: what drives it, why this row, and how good it is."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from forest_garrote.arrays import Floats, Ints
from forest_garrote.estimators.explanations import ReasonTable
from forest_garrote.estimators.views import Views
from forest_garrote.explain.partial_dependence import baseline_of
from forest_garrote.predictor import Predictor
from forest_garrote.reporting.effects import ListedEffect, list_effects
from forest_garrote.reporting.quality import Quality, quality_of
from forest_garrote.reporting.reasons import Reasons, Top, count_reasons, pool_rare_levels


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

    def reasons(self, X: Any, top: Top = 3) -> ReasonTable:
        """Give the columns that move each row's prediction most, in words.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)
            The rows. A frame's columns are matched by name, and those that no pattern uses may be
            left out. An array's are matched by position.
        top : int or "all", default=3
            The most reasons for a row.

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
        in_full = self._inputs_of(self._read(X, in_full=True)[1])
        predictor, values = self._predictor, pool_rare_levels(self.model_, in_full)
        n_reasons = count_reasons(self.model_, top, "top")
        scores, shapley = predictor.scores(values), predictor.shapley(values, self.n_jobs)
        return ReasonTable(Reasons.of(self.model_, in_full, scores, shapley, n_reasons))
