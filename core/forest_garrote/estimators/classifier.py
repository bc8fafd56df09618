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
from forest_garrote.estimators.docstrings import documented_like
from forest_garrote.estimators.regressors import ForestGarroteRegressor
from forest_garrote.model import Model
from forest_garrote.model.features import Value
from forest_garrote.model.options import Options
from forest_garrote.predictor import to_probabilities
from forest_garrote.tables import Table, prepare_xy

_NOT_SHARED = ("self", "class_weight", "positive", "__class__")


@documented_like(ForestGarroteRegressor)
class ForestGarroteClassifier(ClassifierMixin, GarroteEstimator):  # type: ignore[misc]
    """A tree ensemble for class labels, cut down to a few monotone patterns.

    A pattern is a sum of rules that only rises or falls with each of its columns. With two classes
    the patterns add up to the log-odds of the event. With more, each adds to the score of one
    class, and a softmax gives the probabilities. Print a fitted estimator to read its patterns.
    It shares most parameters and attributes with `ForestGarroteRegressor`.

    Parameters
    ----------
    monotone : dict or None, default=None
        Maps a column's name or index to "increasing" or "decreasing". The probability of the
        `positive` class, or else the last of `classes_`, then never moves the other way with that
        column.
    class_weight : dict, "balanced" or None, default=None
        Maps a label to a positive weight for its rows. "balanced" gives each class the same total
        weight. The probabilities are then those of the reweighted classes.
    positive : label or None, default=None
        Of two classes, the one that is the event. Patterns, effects, reasons and `monotone` then
        refer to it. None means the second of `classes_`.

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
    baseline_ : float or tuple of float
        The mean score of the training rows, which effects and reasons start from.

    See Also
    --------
    ForestGarroteRegressor : The same for a numeric target.

    Examples
    --------
    >>> from forest_garrote import ForestGarroteClassifier
    >>> X = [[area] for area in range(100)]
    >>> y = ["cheap" if area < 50 else "costly" for [area] in X]
    >>> model = ForestGarroteClassifier().fit(X, y)
    >>> model.patterns_[0].description
    'rises with x0'
    >>> model.predict([[20], [80]]).tolist()
    ['cheap', 'costly']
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
        known = getattr(self.ensemble, "classes_", self.classes_)
        if isinstance(self.ensemble, FrozenEstimator) and not np.array_equal(known, self.classes_):
            raise DataError(
                f"The frozen ensemble has the classes {known}, and y has {self.classes_}."
            )
        labels = tuple(v if isinstance(v, Value) else str(v) for v in self.classes_.tolist())
        dataset = replace(dataset, classes=labels)
        is_flipped = put_event_last(dataset, options).classes != labels
        if is_flipped and isinstance(self.ensemble, FrozenEstimator):
            raise OptionError(
                f"A frozen ensemble's trees speak of {labels[1]!r}, so 'positive' cannot name "
                "the other class. Do not freeze it."
            )
        return dataset

    @classmethod
    def from_model(cls, model: Model) -> Self:
        """Return a fitted classifier that holds a model, without fitting again.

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
        >>> y = ["cheap" if area < 50 else "costly" for [area] in X]
        >>> model = ForestGarroteClassifier(n_trees=10).fit(X, y)
        >>> ForestGarroteClassifier.from_model(model.model_).classes_.tolist()
        ['cheap', 'costly']
        """
        estimator = super().from_model(model)
        labels = np.array(model.classes)
        estimator.classes_ = labels if model.options.positive is None else np.sort(labels)
        return estimator

    def decision_function(self, X: Any) -> Floats:
        """Return the sum of the intercept and the patterns for each row.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)
            The rows. A frame's columns are matched by name, and those that no pattern uses may be
            left out. An array's are matched by position.

        Returns
        -------
        scores : ndarray of shape (n_samples,) or (n_samples, n_classes)
            The log-odds of the second of `classes_`, or a score per class if there are more. So
            where `positive` is the first of two, it is minus the sum.

        Examples
        --------
        >>> from forest_garrote import ForestGarroteClassifier
        >>> X = [[area] for area in range(100)]
        >>> y = ["cheap" if area < 50 else "costly" for [area] in X]
        >>> model = ForestGarroteClassifier(n_trees=10).fit(X, y)
        >>> (model.decision_function([[20], [80]]) > 0).tolist()
        [False, True]
        """
        scores, model = self._scores(X), self.model_
        is_flipped = model.options.positive is not None and np.argsort(model.classes or ())[0] == 1
        return -scores if is_flipped else scores

    def predict_proba(self, X: Any) -> Floats:
        """Return the probability of each class for each row.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)
            The rows. A frame's columns are matched by name, and those that no pattern uses may be
            left out. An array's are matched by position.

        Returns
        -------
        probabilities : ndarray of shape (n_samples, n_classes)
            In the order of `classes_`. Each row sums to 1.

        Examples
        --------
        >>> from forest_garrote import ForestGarroteClassifier
        >>> X = [[area] for area in range(100)]
        >>> y = ["cheap" if area < 50 else "costly" for [area] in X]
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
            left out. An array's are matched by position.

        Returns
        -------
        y : ndarray of shape (n_samples,)
            Labels from `classes_`.

        Examples
        --------
        >>> from forest_garrote import ForestGarroteClassifier
        >>> X = [[area] for area in range(100)]
        >>> y = ["cheap" if area < 50 else "costly" for [area] in X]
        >>> model = ForestGarroteClassifier(n_trees=10).fit(X, y)
        >>> model.predict([[20], [80]]).tolist()
        ['cheap', 'costly']
        """
        likeliest = self.predict_proba(X).argmax(axis=1)
        return np.asarray(self.classes_[likeliest])
