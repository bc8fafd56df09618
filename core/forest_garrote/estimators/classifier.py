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
from forest_garrote.errors import DataError
from forest_garrote.estimators.base import GarroteEstimator
from forest_garrote.features import Value
from forest_garrote.model import Model
from forest_garrote.options import Options
from forest_garrote.predictor import to_probabilities
from forest_garrote.tables import Table, prepare_xy
from forest_garrote.training_data import Dataset


class ForestGarroteClassifier(ClassifierMixin, GarroteEstimator):  # type: ignore[misc]
    """`ForestGarroteRegressor` under the log loss: its patterns add up in log-odds.

    It takes the same parameters, and `class_weight`: "balanced", or a dict from label to weight.
    `monotone` speaks of the probability of the last of `classes_`.
    """

    def __init__(
        self,
        ensemble: Any = "random_forest",
        *,
        budget: float | str = "auto",
        max_degree: int | None = 3,
        max_patterns: int | None = None,
        n_trees: int | None = None,
        max_depth: int | None = None,
        max_features: float | str | None = None,
        monotone: dict[Any, str] | None = None,
        categorical: Any = None,
        class_weight: dict[Any, float] | str | None = None,
        n_folds: int | None = None,
        random_state: Any = 0,
        n_jobs: int | None = None,
    ) -> None:
        shared = {
            k: v for k, v in locals().items() if k not in ("self", "class_weight", "__class__")
        }
        super().__init__(**shared)
        self.class_weight = class_weight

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
        labels = self.classes_.tolist()
        return replace(
            dataset, classes=tuple(v if isinstance(v, Value) else str(v) for v in labels)
        )

    @classmethod
    def from_model(cls, model: Model) -> Self:
        estimator = super().from_model(model)
        estimator.classes_ = np.array(model.classes)
        return estimator

    def decision_function(self, X: Any) -> Floats:
        """The log-odds of the second class, or a score per class if there are more."""
        return self._scores(X)

    def predict_proba(self, X: Any) -> Floats:
        return to_probabilities(self._scores(X))

    def predict(self, X: Any) -> NDArray[Any]:
        likeliest = self.predict_proba(X).argmax(axis=1)
        return np.asarray(self.classes_[likeliest])
