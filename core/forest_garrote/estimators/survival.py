"""Forest Garrote for the time to an event, with censored follow-up."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.utils import check_array
from sklearn.utils.validation import check_is_fitted

from forest_garrote.arrays import Floats
from forest_garrote.dataset import Dataset
from forest_garrote.errors import DataError, warn
from forest_garrote.estimators.base import GarroteEstimator
from forest_garrote.estimators.docstrings import documented_like
from forest_garrote.estimators.inputs import as_list, split_follow_up
from forest_garrote.estimators.regressors import ForestGarroteRegressor
from forest_garrote.model.options import Options
from forest_garrote.predictor import to_predictions
from forest_garrote.predictor.survival import doubts_of_times, survival_at
from forest_garrote.reporting.predict_options import PredictOptions
from forest_garrote.stats import concordance
from forest_garrote.tables import Table, prepare_xy


@documented_like(ForestGarroteRegressor)
class ForestGarroteSurvival(GarroteEstimator):
    """A proportional hazards model of a few monotone patterns, each a factor on the hazard.

    Parameters
    ----------
    ensemble : str, default="random_forest"
        The trees to start from: "random_forest", "extra_trees", "boosting", or "auto" for the best
        of the three on held-out rows.

    Attributes
    ----------
    intercept_ : float
        The log of the hazard ratio before any pattern adds to it.
    diagnostics_ : Quality
        The `verdict` beside a Cox model, and in `held_out` the predicted and the Kaplan-Meier
        curves of groups of risk.

    See Also
    --------
    ForestGarroteRegressor : The same for a number that is known for every row.

    Examples
    --------
    >>> from forest_garrote import ForestGarroteSurvival
    >>> X = [[age] for age in range(20, 120)]
    >>> years = [(10 if age < 70 else 1) * (1 + age % 7) for [age] in X]
    >>> model = ForestGarroteSurvival().fit(X, years, event=[age % 5 > 0 for [age] in X])
    >>> model.patterns_[0].description
    'rises with x0'
    """

    def fit(  # type: ignore[override]
        self,
        X: Any,
        y: Any,
        event: Any = None,
        sample_weight: Any = None,
        groups: Any = None,
        time: Any = None,
    ) -> Self:
        """Learn the hazard ratios, and the baseline hazard that goes with them.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)
            An array, or a pandas or Polars frame. A column with the name of `y` or of `event` is
            no predictor.
        y : array-like of shape (n_samples,)
            The time to the event, or to the end of follow-up, from 0 up. It may also be
            scikit-survival's structured array, whose fields are the event and the time.
        event : array-like of shape (n_samples,) or None, default=None
            True or 1 where the event was seen, and False or 0 where the row is censored. It is
            needed unless `y` is structured.
        sample_weight : array-like of shape (n_samples,) or None, default=None
            Relative weights. None weighs all rows alike.
        groups : array-like of shape (n_samples,) or None, default=None
            Each row's subject or site, whose rows are then held out together.
        time : array-like of shape (n_samples,) or None, default=None
            When each row's follow-up began. The folds then hold out later rows.

        Returns
        -------
        self : object
            The fitted estimator.

        Raises
        ------
        DataError
            For a negative time, an unclear flag, or a table without events.

        Examples
        --------
        >>> from forest_garrote import ForestGarroteSurvival
        >>> X = [[age] for age in range(20, 120)]
        >>> years = [(10 if age < 70 else 1) * (1 + age % 7) for [age] in X]
        >>> model = ForestGarroteSurvival(n_trees=10).fit(X, years, event=[True] * 100)
        >>> model.report_["held_out"]["garrote"]["concordance"] > 0.7
        True
        """
        times, event = split_follow_up(y, event)
        return self._fit(X, times, sample_weight, groups, time, event=event)

    def _prepare(
        self, table: Table, y: NDArray[Any], weights: Floats, target: str, options: Options
    ) -> Dataset:
        y = check_array(y, dtype=np.float64, ensure_2d=False, input_name="y")
        table = replace(table, columns={n: c for n, c in table.columns.items() if n != target})
        return prepare_xy(
            table, y, weights, task="survival", target=target, categorical=options.categorical
        )

    def predict(self, X: Any) -> Floats:
        """Predict each row's hazard ratio. A higher one means that the event comes sooner.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)
            The rows. A frame's columns are matched by name, and those that no pattern uses may be
            left out. An array's are matched by position.

        Returns
        -------
        ratios : ndarray of shape (n_samples,)
            Against a typical row: the training rows' ratios have a geometric mean of 1.

        Examples
        --------
        >>> from forest_garrote import ForestGarroteSurvival
        >>> X = [[age] for age in range(20, 120)]
        >>> years = [(10 if age < 70 else 1) * (1 + age % 7) for [age] in X]
        >>> model = ForestGarroteSurvival(n_trees=10).fit(X, years, event=[True] * 100)
        >>> model.predict([[30], [90]]) > 1
        array([False,  True])
        """
        scores = self._scores(X)
        return to_predictions(self.model_, scores)

    def predict_survival(self, X: Any, times: Any) -> Floats:
        """Predict each row's chance of lasting to some times without the event.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)
            The rows, as for `predict`.
        times : array-like of shape (n_times,)
            From 0 up, in the unit of training's times.

        Returns
        -------
        chances : ndarray of shape (n_samples, n_times)
            An event at exactly one of the times counts as having happened by then.

        Warns
        -----
        GarroteWarning
            For a time beyond the longest follow-up in training.

        Examples
        --------
        >>> from forest_garrote import ForestGarroteSurvival
        >>> X = [[age] for age in range(20, 120)]
        >>> years = [(10 if age < 70 else 1) * (1 + age % 7) for [age] in X]
        >>> model = ForestGarroteSurvival(n_trees=10).fit(X, years, event=[True] * 100)
        >>> model.predict_survival([[30], [90]], [8]) > 0.5
        array([[ True],
               [False]])
        """
        asked = PredictOptions.parse({"times": as_list(times)}).times or ()
        ratios = self.predict(X)
        warn(doubts_of_times(self.model_, asked))
        return survival_at(self.model_, ratios, asked)

    def score(self, X: Any, y: Any, event: Any = None, sample_weight: Any = None) -> float:
        """Return Harrell's concordance: of two rows, how often the riskier has its event first.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)
            The rows, as for `predict`.
        y : array-like of shape (n_samples,)
            Their times, or a structured array, as in `fit`.
        event : array-like of shape (n_samples,) or None, default=None
            As in `fit`.
        sample_weight : array-like of shape (n_samples,) or None, default=None
            Relative weights. None weighs all rows alike.

        Returns
        -------
        score : float
            0.5 is chance, and 1 is perfect.

        Examples
        --------
        >>> from forest_garrote import ForestGarroteSurvival
        >>> X = [[age] for age in range(20, 120)]
        >>> years = [(10 if age < 70 else 1) * (1 + age % 7) for [age] in X]
        >>> model = ForestGarroteSurvival(n_trees=10).fit(X, years, event=[True] * 100)
        >>> model.score([[30], [90]], [40, 3], event=[False, True])
        1.0
        """
        check_is_fitted(self)
        rows = self._new_rows(X, *split_follow_up(y, event), sample_weight)
        assert rows.y is not None
        assert rows.exposure is not None
        warn(rows.warnings)
        scores = self._predictor.scores(rows.values[:, : len(self.model_.inputs)])
        used = ~np.isnan(rows.y)
        found = concordance(rows.exposure[used], rows.y[used] > 0, scores[used], rows.weights[used])
        if found is None:
            raise DataError("Concordance needs a row that outlasts the event of another.")
        return found

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags
