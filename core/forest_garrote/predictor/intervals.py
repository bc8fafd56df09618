"""Symmetric conformal intervals, which are those of a model from before release 0.3.0."""

import math
from collections.abc import Sequence

import numpy as np

from forest_garrote.arrays import Floats
from forest_garrote.errors import OptionError
from forest_garrote.model import Model
from forest_garrote.model.diagnostics import Noise


def intervals_around(model: Model, predictions: Floats, level: float) -> Floats:
    """Return rows by lower and upper end. A model of format 1 gives all rows the same width."""
    widths: Floats | float = half_width(model, level)
    if noise := model.noise:
        scales = np.interp(predictions, noise.predictions, noise.scales)
        if (power := model.options.power) and noise.predictions[0] > 0:
            scales = np.maximum(scales, _beyond(noise, predictions, power))
        widths = _at_level(noise.ratios, level) * scales
    return np.column_stack(
        [np.maximum(predictions - widths, model.link.lowest), predictions + widths]
    )


def _beyond(noise: Noise, predictions: Floats, power: float) -> Floats:
    """An exposure can take a row far above those held out. There the loss's own law holds."""
    knots, upper = np.array(noise.predictions), slice(len(noise.scales) // 2, None)
    size = np.mean(noise.scales[upper] / knots[upper] ** (power / 2))
    return np.where(predictions > knots[-1], size * predictions ** (power / 2), 0.0)


def doubts_of_intervals(model: Model) -> list[str]:
    stale = "The intervals were measured before the model was edited, and may be too narrow."
    return [stale] if model.history else []


def half_width(model: Model, level: float) -> float:
    """Return the absolute residual that a share `level` of the rows stay within."""
    if model.classes is not None:
        raise OptionError("Option 'interval' is for regression; a classifier gives probabilities.")
    return _at_level(model.residuals, level)


def _at_level(ranked: Sequence[float], level: float) -> float:
    if not 0 < level < 1:
        raise OptionError(f"Option 'interval' must lie between 0 and 1, such as 0.9; got {level}.")
    n_ranks = len(ranked)
    if not n_ranks:
        raise OptionError("Option 'interval' needs held-out rows, and this model had n_folds=0.")
    rank = max(math.ceil(level * (n_ranks + 1) - 1e-9), 1)
    if rank > n_ranks:
        highest = math.floor(1000 * n_ranks / (n_ranks + 1)) / 1000
        raise OptionError(
            f"Option 'interval' can be at most {highest} for this model, which kept "
            f"{n_ranks} held-out residuals; got {level}."
        )
    return ranked[rank - 1]
