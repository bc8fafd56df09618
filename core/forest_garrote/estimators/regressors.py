"""Forest Garrote for a numeric target, and the paper's comparator."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.base import RegressorMixin
from sklearn.utils import check_array

from forest_garrote.arrays import Floats
from forest_garrote.estimators.base import GarroteEstimator
from forest_garrote.options import Options
from forest_garrote.predictor.intervals import half_width
from forest_garrote.tables import Table, prepare_xy
from forest_garrote.training_data import Dataset


class ForestGarroteRegressor(RegressorMixin, GarroteEstimator):  # type: ignore[misc]
    """A tree ensemble, cut down by a nonnegative Garrote to a few monotone patterns.

    Parameters
    ----------
    ensemble : "random_forest", "extra_trees", "boosting", "auto", or an estimator
        A scikit-learn or LightGBM tree ensemble is cloned and fitted. Wrap a fitted one in
        `FrozenEstimator` to keep its own trees.
    budget : float, "cv", "match" or "auto"
        The bound on the mean of the patterns' factors: the paper's lambda.
    max_degree, max_patterns : int or None
        The most variables in a pattern, and the most patterns to retain.
    n_trees, max_depth, max_features : optional
        The size of a built-in ensemble. `max_features` also takes "oob".
    monotone : dict, optional
        Column (name or place) to "increasing" or "decreasing". The guarantee is exact.
    categorical : list, optional
        Numeric columns to read as categories.
    n_folds : int, optional
        The folds that choose the budget and measure held-out error. 0 skips them.
    random_state, n_jobs
        As in scikit-learn. The model does not depend on `n_jobs`.

    Attributes
    ----------
    patterns_ : the retained patterns, most important first
    report_ : held-out error, sizes before and after, the budget path, solver status and times
    intercept_, feature_importances_, model_
    """

    def _prepare(
        self, table: Table, y: NDArray[Any], weights: Floats, target: str, options: Options
    ) -> Dataset:
        y = check_array(y, dtype=np.float64, ensure_2d=False, input_name="y")
        categorical = options.categorical or ()
        return prepare_xy(
            table, y, weights, task="regression", target=target, categorical=categorical
        )

    def predict(self, X: Any) -> Floats:
        return self._scores(X)

    def predict_interval(self, X: Any, level: float = 0.9) -> Floats:
        """A lower and an upper bound per row, which hold the truth with probability `level`."""
        predictions, width = self._scores(X), half_width(self.model_, level)
        return np.column_stack([predictions - width, predictions + width])


class RuleEnsembleRegressor(ForestGarroteRegressor):
    """A cross-validated lasso over the ensemble's single rules (Friedman and Popescu).

    Each retained rule is a pattern of its own. A `budget` of 1 allows the coefficients the l1 norm
    that they have in the ensemble. The other parameters are those of `ForestGarroteRegressor`.
    """

    _selects_rules = True

    def _options(self, table: Table) -> dict[str, Any]:
        options = super()._options(table)
        return options | {"budget": "cv"} if self.budget == "auto" else options
