"""The method behind scikit-learn's interface."""

from os import PathLike
from pathlib import Path

from forest_garrote import model_file
from forest_garrote.estimators.classifier import ForestGarroteClassifier
from forest_garrote.estimators.regressors import ForestGarroteRegressor, RuleEnsembleRegressor

__all__ = ["ForestGarroteClassifier", "ForestGarroteRegressor", "RuleEnsembleRegressor", "load"]


def load(path: str | PathLike[str]) -> ForestGarroteRegressor | ForestGarroteClassifier:
    """A fitted estimator from a model file, wherever that was made."""
    model = model_file.loads(Path(path).read_bytes())
    kind = ForestGarroteRegressor if model.classes is None else ForestGarroteClassifier
    return kind.from_model(model)
