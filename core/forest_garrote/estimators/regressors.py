"""Forest Garrote for a numeric target, and the rule lasso that the paper compares it with."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.base import RegressorMixin
from sklearn.metrics import r2_score
from sklearn.utils import check_array
from sklearn.utils.validation import check_is_fitted

from forest_garrote.arrays import Floats
from forest_garrote.dataset import Dataset
from forest_garrote.errors import OptionError, warn
from forest_garrote.estimators.base import GarroteEstimator
from forest_garrote.estimators.docstrings import documented_like
from forest_garrote.estimators.inputs import as_list, data_errors, exposure_of_rows
from forest_garrote.model.options import Options
from forest_garrote.predictor import Predictor, pool_rare_levels, to_predictions
from forest_garrote.predictor.intervals import doubts_of_intervals
from forest_garrote.predictor.quantiles import doubts_of_quantiles, intervals_at, quantiles_at
from forest_garrote.reporting.predict_options import PredictOptions
from forest_garrote.tables import Table, prepare_xy, table_from_columns
from forest_garrote.tables.targets import check_range

_NOT_SHARED = ("self", "loss", "tweedie_power", "__class__")


class ForestGarroteRegressor(RegressorMixin, GarroteEstimator):  # type: ignore[misc]
    """A tree ensemble, cut down by a nonnegative Garrote to a few monotone patterns.

    A pattern is a sum of rules that only rises or falls with each of its columns. A prediction is
    the intercept plus what each pattern adds. Print a fitted estimator to read its patterns.

    Parameters
    ----------
    ensemble : str or estimator, default="random_forest"
        The trees to start from: "random_forest", "extra_trees", "boosting", or "auto" for the best
        of the three on held-out rows. A scikit-learn or LightGBM tree ensemble is cloned and
        fitted. Wrap a fitted one in `sklearn.frozen.FrozenEstimator` to keep its own trees.
    method : None or {"distilled", "paper"}, default=None
        "distilled" learns the ensemble's shapes again, and writes them as a few patterns that do
        not cancel. "paper" is Meinshausen's estimator, which keeps the ensemble's own rules.
        Without a `budget` it follows the paper's recipe: `budget=1`, `max_degree=None` in place of
        3, and `max_features="oob"` in place of None. None means "distilled" if `budget` is "auto",
        and "paper" otherwise.
    budget : float or {"auto", "cv", "match"}, default="auto"
        A bound on the mean of the factors that scale the patterns (the paper's lambda). A smaller
        one retains fewer patterns. "cv" chooses it on held-out rows, and "match" takes the smallest
        whose training loss is no higher than the ensemble's. "auto" leaves it to the method. A
        number, "cv" or "match" selects the paper's method, unless `method` is "distilled".
    max_degree : int or None, default=3
        The most variables in a pattern. None sets no limit.
    max_patterns : int or None, default=None
        The most patterns to retain. With None, the paper's method has no limit, and the distilled
        one keeps at most 100 (per class). A number above 100 allows it a larger model.
    max_rules : int or None, default=None
        The most rules in the model, over all its patterns. None sets no limit.
    only_firm : bool, default=False
        Whether to keep only the patterns behind firm effects, with their weights solved again.
    n_trees : int or None, default=None
        The number of trees in a built-in ensemble, or for boosting the most rounds in each bag.
        None chooses it from the data.
    max_depth : int or None, default=None
        The depth of a built-in ensemble's trees. None chooses it from the data.
    max_features : int, float, {"sqrt", "log2", "oob"} or None, default=None
        The variables that a built-in ensemble tries per split: a count, a share up to 1.0, a
        function of their number, or "oob" for the share with the lowest out-of-bag loss. None
        chooses it from the data.
    monotone : dict or None, default=None
        Maps a column's name or index to "increasing" or "decreasing". The prediction then never
        moves the other way with that column.
    no_interactions : list of str or int, or None, default=None
        Columns that only act alone, by name or index. No pattern joins one to another column.
    ordered : dict or None, default=None
        Maps a column's name or index to its levels, lowest first. Such a column acts as one, and
        takes `monotone`. The ordered categoricals of a pandas frame need no mention here.
    calendar : list of str or int, or None, default=None
        Date columns whose weekday, month and hour may be used too, by name or index.
    categorical : list of str or int, or None, default=None
        Numeric columns to read as categories, by name or index. Text needs no mention here.
    loss : {"squared", "poisson", "gamma", "tweedie"}, default="squared"
        "poisson" suits counts, "gamma" positive amounts, and "tweedie" amounts with zeros. Under
        these the patterns add up to the log of the prediction, so each is a factor on it.
    tweedie_power : float, default=1.5
        Between 1, which is Poisson's, and 2, which is gamma's. Only "tweedie" reads it.
    n_folds : int or None, default=None
        The folds that choose the budget and measure held-out error, from 2 to 100. None chooses
        their number from the data. 0 skips them, and then nothing can be chosen on held-out rows:
        `budget` must be a number or "match", and `ensemble` cannot be "auto".
    random_state : int, RandomState instance or None, default=0
        The same whole number and data give the same model. None draws a new seed for each fit.
    n_jobs : int or None, default=None
        The threads that fit and predict. None means one, and -1 one for each core. The model does
        not depend on it.
    missing_values : list of str or float, or None, default=None
        Further cells of `X` that mean missing, such as -999 or "unknown". The model remembers them.

    Attributes
    ----------
    patterns_ : tuple of Pattern
        The retained patterns, most important first. Each has a `description` in words, an
        `importance`, and the `rules` that it sums.
    intercept_ : float
        The prediction before any pattern adds to it.
    effects_ : tuple of ListedEffect
        What each column does alone, and what pairs and triples add to that, most important first.
        Each has its `columns`, `importance`, `description`, `evidence` and a `grid` of values.
    baseline_ : float
        The mean score of the training rows, which effects and reasons start from.
    diagnostics_ : Quality
        The `verdict` against a constant, a linear model and a Random Forest, where the model is
        `worst`, and the `held_out` numbers behind its figures.
    history_ : tuple of PastEdit
        What `edit` changed since the fit, oldest first.
    feature_importances_ : ndarray of shape (n_features_in_,)
        Each column's share of the mean absolute Shapley values. It is 0 if no pattern uses it.
    report_ : dict
        Held-out error beside a Random Forest's and a constant's, training error, sizes before and
        after, the budgets tried, the solver's status and the time that each stage took.
    model_ : Model
        All that the model file holds.
    n_features_in_ : int
        The number of columns seen in `fit`.
    feature_names_in_ : ndarray of shape (n_features_in_,)
        Their names, as text. Defined only if `X` was a data frame with column names.

    See Also
    --------
    ForestGarroteClassifier : The same for class labels.
    RuleEnsembleRegressor : A lasso over single rules, to compare with.

    References
    ----------
    .. [1] N. Meinshausen, "Forest Garrote", 2009. https://arxiv.org/abs/0906.3590

    Examples
    --------
    >>> from forest_garrote import ForestGarroteRegressor
    >>> X = [[area] for area in range(100)]
    >>> y = [10.0 if area < 50 else 30.0 for [area] in X]
    >>> model = ForestGarroteRegressor().fit(X, y)
    >>> model.patterns_[0].description
    'rises with x0'
    >>> model.predict([[20], [80]]).round()
    array([10., 30.])
    """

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
        loss: str = "squared",
        tweedie_power: float = 1.5,
        n_folds: int | None = None,
        random_state: Any = 0,
        n_jobs: int | None = None,
        missing_values: Any = None,
    ) -> None:
        super().__init__(**{k: v for k, v in locals().items() if k not in _NOT_SHARED})
        self.loss = loss
        self.tweedie_power = tweedie_power

    def _prepare(
        self, table: Table, y: NDArray[Any], weights: Floats, target: str, options: Options
    ) -> Dataset:
        y = check_array(y, dtype=np.float64, ensure_2d=False, input_name="y")
        if options.power:
            rows = np.flatnonzero(weights > 0)
            check_range(table_from_columns({target: y}).take(rows), target, y[rows], options.loss)
        categorical = options.categorical or ()
        return prepare_xy(
            table, y, weights, task="regression", target=target, categorical=categorical
        )

    def predict(self, X: Any, exposure: Any = None) -> Floats:
        """Predict the target for each row.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)
            The rows. A frame's columns are matched by name, and those that no pattern uses may be
            left out. An array's are matched by position.
        exposure : array-like of shape (n_samples,) or None, default=None
            For a model that was fitted with one. None takes the column of that name from a frame,
            or else predicts for one unit, with a warning.

        Returns
        -------
        y : ndarray of shape (n_samples,)
            The intercept plus what each pattern adds. Under a log link it is the exponential of
            that, times the exposure.

        Examples
        --------
        >>> from forest_garrote import ForestGarroteRegressor
        >>> X = [[area] for area in range(100)]
        >>> y = [10.0 if area < 50 else 30.0 for [area] in X]
        >>> model = ForestGarroteRegressor(n_trees=10).fit(X, y)
        >>> model.predict([[20], [80]]).round()
        array([10., 30.])
        """
        return self._predictions(X, self._scores(X), exposure)

    def _predictions(self, X: Any, scores: Floats, exposure: Any) -> Floats:
        notes: list[str] = []
        amounts = exposure_of_rows(self.model_.exposure, X, exposure, len(scores), notes)
        warn(notes)
        return to_predictions(self.model_, scores, amounts)

    def score(self, X: Any, y: Any, sample_weight: Any = None, exposure: Any = None) -> float:
        """Return the R² of the predictions, whatever the loss.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)
            The rows, as for `predict`.
        y : array-like of shape (n_samples,)
            Their true targets.
        sample_weight : array-like of shape (n_samples,) or None, default=None
            Relative weights. None weighs all rows alike.
        exposure : array-like of shape (n_samples,) or None, default=None
            As for `predict`.

        Returns
        -------
        score : float
            1 is perfect, and 0 is as good as the mean of `y`.

        Examples
        --------
        >>> from forest_garrote import ForestGarroteRegressor
        >>> X = [[area] for area in range(100)]
        >>> y = [10.0 if area < 50 else 30.0 for [area] in X]
        >>> round(ForestGarroteRegressor().fit(X, y).score(X, y), 2)
        1.0
        """
        predictions = self.predict(X, exposure)
        with data_errors():
            return float(r2_score(y, predictions, sample_weight=sample_weight))

    def predict_interval(self, X: Any, level: float = 0.9, exposure: Any = None) -> Floats:
        """Return for each row a range that holds its true value with probability `level`.

        Its ends are two of `predict_quantiles`, so true values lie below it as often as above.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)
            The rows. A frame's columns are matched by name, and those that no pattern uses may be
            left out. An array's are matched by position.
        level : float, default=0.9
            The share of true values to cover, between 0 and 1.
        exposure : array-like of shape (n_samples,) or None, default=None
            As for `predict`.

        Returns
        -------
        intervals : ndarray of shape (n_samples, 2)
            Each row's lower and upper bound.

        Raises
        ------
        OptionError
            If too few rows were held out for this level.

        Examples
        --------
        >>> from forest_garrote import ForestGarroteRegressor
        >>> X = [[area] for area in range(100)]
        >>> y = [10.0 if area < 50 else 30.0 for [area] in X]
        >>> model = ForestGarroteRegressor(n_trees=10).fit(X, y)
        >>> model.predict_interval([[20], [80], [90]], level=0.8).shape
        (3, 2)
        """
        intervals = intervals_at(*self._read_for_ranges(X, exposure), level)
        warn(doubts_of_intervals(self.model_))
        return intervals

    def predict_quantiles(self, X: Any, levels: Any, exposure: Any = None) -> Floats:
        """Return for each row the values that its target stays below with these probabilities.

        They come from the residuals of held-out rows. They lean as those did, and are further apart
        where those were larger, which `diagnostics_.uncertainty` puts in words. They never cross. A
        model fitted with `n_folds=0` has none.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)
            The rows, as for `predict`. A column that only the ranges use may be left out, with a
            warning.
        levels : array-like of shape (n_levels,)
            Each between 0 and 1, in any order.
        exposure : array-like of shape (n_samples,) or None, default=None
            As for `predict`.

        Returns
        -------
        quantiles : ndarray of shape (n_samples, n_levels)
            In the target's units.

        Examples
        --------
        >>> from forest_garrote import ForestGarroteRegressor
        >>> X = [[area] for area in range(100)]
        >>> y = [10.0 if area < 50 else 30.0 for [area] in X]
        >>> model = ForestGarroteRegressor(n_trees=10).fit(X, y)
        >>> model.predict_quantiles([[20], [80]], [0.25, 0.5, 0.75]).round()
        array([[10., 10., 10.],
               [30., 30., 30.]])
        """
        asked = PredictOptions.parse({"quantiles": as_list(levels)}).quantiles or ()
        quantiles = quantiles_at(*self._read_for_ranges(X, exposure), asked)
        warn(doubts_of_quantiles(self.model_, asked))
        return quantiles

    def _read_for_ranges(self, X: Any, exposure: Any) -> tuple[Predictor, Floats, Floats]:
        check_is_fitted(self)
        model, values = self.model_, self._read_features(X, self.model_.range_inputs)
        inputs = pool_rare_levels(model, values[:, : len(model.inputs)])
        scores = self._predictor.scores(inputs, self.n_jobs)
        return self._predictor, values, self._predictions(X, scores, exposure)


@documented_like(ForestGarroteRegressor)
class RuleEnsembleRegressor(ForestGarroteRegressor):
    """A cross-validated lasso over the ensemble's single rules (Friedman and Popescu).

    It is the method that the Forest Garrote paper compares itself with. Each retained rule is a
    pattern of its own, so the model is read, saved and exported like any other. It takes the same
    parameters as `ForestGarroteRegressor`.

    Parameters
    ----------
    method : None or "paper", default=None
        A lasso always keeps the ensemble's own rules. "paper" without a `budget` also takes the
        paper's values of `budget`, `max_degree` and `max_features`.
    budget : float or {"auto", "cv", "match"}, default="auto"
        A bound on the l1 norm of the rules' coefficients, where 1 is the norm that they have in the
        ensemble. "cv" chooses it on held-out rows, and here "auto" means the same. "match" takes
        the smallest whose training loss is no higher than the ensemble's.
    max_patterns : int or None, default=None
        The most rules to retain. None sets no limit.

    Attributes
    ----------
    patterns_ : tuple of Pattern
        One pattern for each retained rule, most important first.

    See Also
    --------
    ForestGarroteRegressor : Selects whole patterns instead of single rules.

    Examples
    --------
    >>> from forest_garrote import RuleEnsembleRegressor
    >>> X = [[area] for area in range(100)]
    >>> y = [10.0 if area < 50 else 30.0 for [area] in X]
    >>> model = RuleEnsembleRegressor(n_trees=10).fit(X, y)
    >>> {pattern.n_rules for pattern in model.patterns_}
    {1}
    """

    _selects_rules = True

    def _options(self, table: Table) -> dict[str, Any]:
        options = super()._options(table)
        if self.method == "distilled":
            raise OptionError(
                "A lasso keeps its ensemble's rules, so 'method' cannot be distilled."
            )
        return options | {"budget": "cv"} if self.budget == "auto" else options
