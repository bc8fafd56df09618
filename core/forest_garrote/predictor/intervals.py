"""Conformal prediction intervals, from the residuals of the held-out folds."""

import math

from forest_garrote.errors import OptionError
from forest_garrote.model import Model


def half_width(model: Model, level: float) -> float:
    """How far from a prediction the truth lies, at most, with probability `level`."""
    if model.classes is not None:
        raise OptionError("Option 'interval' is for regression; a classifier gives probabilities.")
    if not 0 < level < 1:
        raise OptionError(f"Option 'interval' must lie between 0 and 1, such as 0.9; got {level}.")
    n_ranks = len(model.residuals)
    if not n_ranks:
        raise OptionError("Option 'interval' needs held-out rows, and this model had n_folds=0.")
    rank = max(math.ceil(level * (n_ranks + 1) - 1e-9), 1)
    if rank > n_ranks:
        highest = math.floor(1000 * n_ranks / (n_ranks + 1)) / 1000
        raise OptionError(
            f"Option 'interval' can be at most {highest} for this model, which kept "
            f"{n_ranks} held-out residuals; got {level}."
        )
    return model.residuals[rank - 1]
