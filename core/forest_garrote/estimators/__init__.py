"""The method behind scikit-learn's interface."""

from os import PathLike
from pathlib import Path

from forest_garrote.estimators.classifier import ForestGarroteClassifier
from forest_garrote.estimators.regressors import ForestGarroteRegressor, RuleEnsembleRegressor
from forest_garrote.estimators.survival import ForestGarroteSurvival
from forest_garrote.model import model_file

__all__ = [
    "ForestGarroteClassifier",
    "ForestGarroteRegressor",
    "ForestGarroteSurvival",
    "RuleEnsembleRegressor",
    "load",
]


def load(
    path: str | PathLike[str],
) -> ForestGarroteRegressor | ForestGarroteClassifier | ForestGarroteSurvival:
    """Read a fitted estimator from a model file, wherever that was made.

    Parameters
    ----------
    path : str or path-like
        A file from an estimator's `save`, the command line's `fit` or the service's export.

    Returns
    -------
    estimator : ForestGarroteRegressor, ForestGarroteClassifier or ForestGarroteSurvival
        Whichever suits the model's task. It is ready to predict.

    Raises
    ------
    ModelFileError
        If the file is damaged, is no model file, or has the format of a newer release.

    Examples
    --------
    >>> from forest_garrote import ForestGarroteRegressor, load
    >>> X = [[area] for area in range(100)]
    >>> y = [10.0 if area < 50 else 30.0 for [area] in X]
    >>> model = ForestGarroteRegressor(n_trees=10).fit(X, y)
    >>> model.save("model.json")
    >>> load("model.json").predict([[20], [80]]).round()
    array([10., 30.])
    """
    model = model_file.loads(Path(path).read_bytes())
    if model.survival:
        return ForestGarroteSurvival.from_model(model)
    kind = ForestGarroteRegressor if model.classes is None else ForestGarroteClassifier
    return kind.from_model(model)
