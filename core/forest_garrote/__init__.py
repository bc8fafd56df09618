"""Forest Garrote: models as accurate as a Random Forest and small enough to read."""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from forest_garrote.errors import (
    DataError,
    GarroteError,
    GarroteWarning,
    ModelFileError,
    OptionError,
    SolverError,
    UnavailableError,
)
from forest_garrote.moved import MovedModules

if TYPE_CHECKING:
    from forest_garrote.estimators import (
        ForestGarroteClassifier,
        ForestGarroteRegressor,
        ForestGarroteSurvival,
        RuleEnsembleRegressor,
        load,
    )

__all__ = [
    "DataError",
    "ForestGarroteClassifier",
    "ForestGarroteRegressor",
    "ForestGarroteSurvival",
    "GarroteError",
    "GarroteWarning",
    "ModelFileError",
    "OptionError",
    "RuleEnsembleRegressor",
    "SolverError",
    "UnavailableError",
    "load",
]

__version__ = "0.3.0"

sys.meta_path.insert(0, MovedModules())


def __getattr__(name: str) -> Any:
    """The estimators load on first use, so that a server never imports scikit-learn."""
    if name in __all__:
        return getattr(import_module("forest_garrote.estimators"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
