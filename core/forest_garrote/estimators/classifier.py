"""Forest Garrote for class labels."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.base import ClassifierMixin
from sklearn.frozen import FrozenEstimator
from sklearn.utils import assert_all_finite
from sklearn.utils.multiclass import check_classification_targets

from forest_garrote.arrays import Floats
from forest_garrote.dataset import Dataset
from forest_garrote.dataset.checks import put_event_last
from forest_garrote.errors import DataError, OptionError
from forest_garrote.estimators.base import GarroteEstimator
from forest_garrote.model import Model
from forest_garrote.model.features import Value
from forest_garrote.model.options import Options
from forest_garrote.predictor import to_probabilities
from forest_garrote.tables import Table, prepare_xy

_NOT_SHARED = ("self", "class_weight", "positive", "__class__")


class ForestGarroteClassifier(ClassifierMixin, GarroteEstimator):  # type: ignore[misc]
    """A tree ensemble for class labels, cut down to a few monotone patterns.

    A pattern is a sum of rules that only rises or falls with each of its columns. With two classes
    the patterns add up to the log-odds of the event. With more, each adds to the score of one
    class, and a softmax gives the probabilities. Print a fitted estimator to read its patterns.

    Parameters
    ----------
    ensemble : str or estimator, default="random_forest"
        The trees to start from: "random_forest", "extra_trees", "boosting", or "auto" for the best
        of the three on held-out rows. A scikit-learn or LightGBM tree ensemble is cloned and
        fitted. Wrap a fitted one in `sklearn.frozen.FrozenEstimator` to keep its own trees.
    method : {"distilled", "paper"} or None, default=None
        "distilled" learns the ensemble's shapes again, and writes them as few patterns that do not
        cancel. "paper" keeps the ensemble's own rules. Without a `budget` it is the paper's recipe:
        `budget` is 1, a `max_degree` of 3 (the default) becomes None, and a `max_features` of None
        becomes "oob". None means "distilled" if `budget` is "auto", and otherwise "paper".
    budget : float or {"auto", "cv", "match"}, default="auto"
        "auto" is the default: it re-estimates the shapes and rewrites them as few patterns and
        rules that do not cancel. A number, "cv" and "match" are the paper's method. A number
        bounds the mean of the factors that scale the ensemble's patterns (the paper's lambda), and
        a smaller one retains fewer. "cv" chooses that number on held-out rows, and "match" takes
        the smallest whose training loss is no higher than the ensemble's.
    max_degree : int or None, default=3
        The most variables in a pattern. None sets no limit.
    max_patterns : int or None, default=None
        The most patterns to retain. None sets no limit.
    only_firm : bool, default=False
        Whether to keep only the patterns behind firm effects, with their weights solved again.
    n_trees : int or None, default=None
        The number of trees in a built-in ensemble, or for boosting the most rounds in a chain.
        None chooses it from the data.
    max_depth : int or None, default=None
        The depth of a built-in ensemble's trees. None chooses it from the data.
    max_features : int, float, {"sqrt", "log2", "oob"} or None, default=None
        The variables that a built-in ensemble tries per split: a count, a share up to 1.0, a
        function of their number, or "oob" for the share with the lowest out-of-bag loss. None
        chooses it from the data.
    monotone : dict or None, default=None
        Maps a column's name or place to "increasing" or "decreasing". The probability of the
        `positive` class, or else the last of `classes_`, then never moves the other way with that
        column.
    no_interactions : list of str or int, or None, default=None
        Columns that only act alone, by name or place. No pattern joins one to another column.
    ordered : dict or None, default=None
        Maps a column's name or place to its levels, lowest first. Such a column acts as one, and
        takes `monotone`. The ordered categoricals of a pandas frame need no mention here.
    calendar : list of str or int, or None, default=None
        Date columns whose weekday, month and hour may be used too, by name or place.
    categorical : list of str or int, or None, default=None
        Numeric columns to read as categories, by name or place. Text needs no mention here.
    class_weight : dict, "balanced" or None, default=None
        Maps a label to a positive weight for its rows. "balanced" gives each class the same total
        weight. The probabilities are then those of the reweighted classes.
    positive : label or None, default=None
        Of two classes, the one that is the event. Patterns, effects, reasons and `monotone` then
        speak of it. None means the second of `classes_`.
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
    classes_ : ndarray of shape (n_classes,)
        The labels, sorted.
    patterns_ : tuple of Pattern
        The retained patterns, most important first. Each has a `description` in words, an
        `importance`, and the `rules` that it sums. With three or more classes, `label` names the
        class to whose score it adds.
    intercept_ : float or tuple of float
        The log-odds before any pattern adds to them, or a score per class if there are over two.
    effects_ : tuple of ListedEffect
        What each column does alone, and what pairs and triples add to that, most important first.
        Each has its `columns`, an `importance`, a `description` in words and a `grid` of values.
    baseline_ : float or tuple of float
        The mean score of the training rows, which effects and reasons start from.
    diagnostics_ : Quality
        The `verdict` against a Random Forest, where the model is `worst`, and the `held_out`
        numbers behind its figures.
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
    ForestGarroteRegressor : The same for a numeric target.

    Examples
    --------
    >>> from forest_garrote import ForestGarroteClassifier
    >>> X = [[area] for area in range(100)]
    >>> y = ["cheap" if area < 50 else "dear" for [area] in X]
    >>> model = ForestGarroteClassifier().fit(X, y)
    >>> model.patterns_[0].description
    'rises with x0'
    >>> model.predict([[20], [80]]).tolist()
    ['cheap', 'dear']
    """

    def __init__(
        self,
        ensemble: Any = "random_forest",
        *,
        method: str | None = None,
        budget: float | str = "auto",
        max_degree: int | None = 3,
        max_patterns: int | None = None,
        only_firm: bool = False,
        n_trees: int | None = None,
        max_depth: int | None = None,
        max_features: float | str | None = None,
        monotone: dict[Any, str] | None = None,
        no_interactions: Any = None,
        ordered: dict[Any, Any] | None = None,
        calendar: Any = None,
        categorical: Any = None,
        class_weight: dict[Any, float] | str | None = None,
        positive: Any = None,
        n_folds: int | None = None,
        random_state: Any = 0,
        n_jobs: int | None = None,
        missing_values: Any = None,
    ) -> None:
        super().__init__(**{k: v for k, v in locals().items() if k not in _NOT_SHARED})
        self.class_weight = class_weight
        self.positive = positive

    def _options(self, table: Table) -> dict[str, Any]:
        options = super()._options(table)
        if isinstance(self.class_weight, dict):
            options["class_weight"] = {str(k): weight for k, weight in self.class_weight.items()}
        return options

    def _prepare(
        self, table: Table, y: NDArray[Any], weights: Floats, target: str, options: Options
    ) -> Dataset:
        assert_all_finite(y, input_name="y")
        check_classification_targets(y)
        self.classes_ = np.unique(y[weights > 0])
        if len(self.classes_) == 1:
            only = self.classes_.tolist()[0]
            raise DataError(
                f"The target {target!r} has only one class, {only!r}: nothing to predict."
            )
        codes = self.classes_.searchsorted(y)
        categorical = options.categorical or ()
        dataset = prepare_xy(
            table, codes, weights, task="classification", target=target, categorical=categorical
        )
        own = getattr(self.ensemble, "classes_", self.classes_)
        if isinstance(self.ensemble, FrozenEstimator) and not np.array_equal(own, self.classes_):
            raise DataError(
                f"The frozen ensemble has the classes {own}, and y has {self.classes_}."
            )
        labels = tuple(v if isinstance(v, Value) else str(v) for v in self.classes_.tolist())
        dataset = replace(dataset, classes=labels)
        is_turned = put_event_last(dataset, options).classes != labels
        if is_turned and isinstance(self.ensemble, FrozenEstimator):
            raise OptionError(
                f"A frozen ensemble's trees speak of {labels[1]!r}, so 'positive' cannot name "
                "the other class. Do not freeze it."
            )
        return dataset

    @classmethod
    def from_model(cls, model: Model) -> Self:
        """Make a fitted classifier of a model, without fitting again.

        Parameters
        ----------
        model : Model
            A model of class labels, such as another classifier's `model_`.

        Returns
        -------
        estimator : ForestGarroteClassifier
            Its parameters are the options that the model was fitted with.

        Examples
        --------
        >>> from forest_garrote import ForestGarroteClassifier
        >>> X = [[area] for area in range(100)]
        >>> y = ["cheap" if area < 50 else "dear" for [area] in X]
        >>> model = ForestGarroteClassifier(n_trees=10).fit(X, y)
        >>> ForestGarroteClassifier.from_model(model.model_).classes_.tolist()
        ['cheap', 'dear']
        """
        estimator = super().from_model(model)
        labels = np.array(model.classes)
        estimator.classes_ = labels if model.options.positive is None else np.sort(labels)
        return estimator

    def decision_function(self, X: Any) -> Floats:
        """Give the sum of the intercept and the patterns for each row.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)
            The rows. A frame's columns are matched by name, and those that no pattern uses may be
            left out. An array's are matched by place.

        Returns
        -------
        scores : ndarray of shape (n_samples,) or (n_samples, n_classes)
            The log-odds of the second of `classes_`, or a score per class if there are more. So
            where `positive` is the first of two, it is minus the sum.

        Examples
        --------
        >>> from forest_garrote import ForestGarroteClassifier
        >>> X = [[area] for area in range(100)]
        >>> y = ["cheap" if area < 50 else "dear" for [area] in X]
        >>> model = ForestGarroteClassifier(n_trees=10).fit(X, y)
        >>> (model.decision_function([[20], [80]]) > 0).tolist()
        [False, True]
        """
        scores, model = self._scores(X), self.model_
        is_turned = model.options.positive is not None and np.argsort(model.classes or ())[0] == 1
        return -scores if is_turned else scores

    def predict_proba(self, X: Any) -> Floats:
        """Give the probability of each class for each row.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)
            The rows. A frame's columns are matched by name, and those that no pattern uses may be
            left out. An array's are matched by place.

        Returns
        -------
        probabilities : ndarray of shape (n_samples, n_classes)
            In the order of `classes_`. Each row sums to 1.

        Examples
        --------
        >>> from forest_garrote import ForestGarroteClassifier
        >>> X = [[area] for area in range(100)]
        >>> y = ["cheap" if area < 50 else "dear" for [area] in X]
        >>> model = ForestGarroteClassifier(n_trees=10).fit(X, y)
        >>> model.predict_proba([[20], [80]]).round().tolist()
        [[1.0, 0.0], [0.0, 1.0]]
        """
        return to_probabilities(self.decision_function(X))

    def predict(self, X: Any) -> NDArray[Any]:
        """Predict the likeliest class for each row.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)
            The rows. A frame's columns are matched by name, and those that no pattern uses may be
            left out. An array's are matched by place.

        Returns
        -------
        y : ndarray of shape (n_samples,)
            Labels from `classes_`.

        Examples
        --------
        >>> from forest_garrote import ForestGarroteClassifier
        >>> X = [[area] for area in range(100)]
        >>> y = ["cheap" if area < 50 else "dear" for [area] in X]
        >>> model = ForestGarroteClassifier(n_trees=10).fit(X, y)
        >>> model.predict([[20], [80]]).tolist()
        ['cheap', 'dear']
        """
        likeliest = self.predict_proba(X).argmax(axis=1)
        return np.asarray(self.classes_[likeliest])
