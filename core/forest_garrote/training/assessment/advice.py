"""Options that the user did not set, and that the table clearly calls for."""

from collections.abc import Iterator

import numpy as np

from forest_garrote.options import Options
from forest_garrote.training_data import Dataset

_FEWEST_ROWS = 200
_SKEWED = 2.0  # as an exponential distribution is
_LARGEST_USUAL_COUNT = 30


def on_loss(dataset: Dataset, options: Options) -> Iterator[str]:
    y = dataset.y
    if dataset.classes or options.power or len(y) < _FEWEST_ROWS or y.min() < 0:
        return
    if len(np.unique(y)) <= 2:
        return
    centred = y / y.max() - np.mean(y / y.max())
    if np.mean(centred**3) <= _SKEWED * np.mean(centred**2) ** 1.5:
        return
    if not np.any(y % 1) and np.median(y[y > 0]) <= _LARGEST_USUAL_COUNT:
        kind, loss = "counts", "poisson"
    else:
        kind, loss = ("amounts", "gamma") if y.min() else ("amounts with zeros", "tweedie")
    yield (
        f"The target {dataset.target!r} is skewed and never negative, as {kind} are. Squared error "
        f"may predict below zero: consider setting the option 'loss' to {loss}."
    )
