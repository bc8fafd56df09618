"""Options that the user did not set, and that the table clearly calls for."""

from collections.abc import Iterator

import numpy as np
from scipy.special import fdtrc

from forest_garrote.arrays import Floats, Ints
from forest_garrote.dataset import Dataset
from forest_garrote.dataset.calendar_parts import varying_parts
from forest_garrote.dataset.ranges import absurd_rows
from forest_garrote.model.options import Options
from forest_garrote.words import join

_FEWEST_ROWS = 200
_SKEWED = 2.0  # as an exponential distribution is
_LARGEST_USUAL_COUNT = 30
_WORTH_TELLING, _BY_CHANCE = 0.05, 1e-4  # a share of the residuals' variance, and a p-value


def on_loss(dataset: Dataset, options: Options) -> Iterator[str]:
    y = dataset.y
    if dataset.classes or options.power or len(y) < _FEWEST_ROWS or y.min() < 0:
        return
    y = np.delete(y, absurd_rows(y))  # a slip has a warning of its own, and needs no other loss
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


def on_calendar(dataset: Dataset, rows: Ints, residuals: Floats) -> Iterator[str]:
    """`residuals` are outputs by these held-out rows. A month must recur, or it may be a trend."""
    in_use = {feature.column for feature in dataset.features if feature.part}
    for feature, values in zip(dataset.features, dataset.values.T, strict=True):
        if feature.type not in ("date", "datetime") or feature.name in in_use:
            continue
        known = ~np.isnan(values[rows])
        if len(np.unique(dates := values[rows][known])) < 2:
            continue
        swings, parts = _detrended(residuals[:, known], dates), varying_parts(feature, dates, 2)
        if telling := [part for part, codes in parts if explains(codes, swings, _WORTH_TELLING)]:
            yield (
                f"The model's errors follow the {join(telling)} of {feature.name!r}. Name that "
                "column in the option 'calendar' to use them."
            )


def _detrended(residuals: Floats, dates: Floats) -> Floats:
    """Return the residuals without a trend, which a last part of a year would pass to months."""
    time = (dates - dates.mean()) / dates.std()
    return np.asarray(residuals - np.outer(residuals @ time / len(time), time))


def explains(codes: Floats, residuals: Floats, share: float) -> bool:
    """Return whether groups explain over this share of the variance, and more than by chance."""
    groups = np.unique(codes, return_inverse=True)[1]
    sizes, centred = np.bincount(groups), residuals - residuals.mean(axis=1, keepdims=True)
    total = float(np.square(centred).sum())
    between = sum(float(np.sum(np.bincount(groups, own) ** 2 / sizes)) for own in centred)
    n_between, n_within = len(sizes) - 1, len(groups) - len(sizes)
    if n_within < 1 or between <= share * total:
        return False
    ratio = between / n_between / (max(total - between, 1e-12 * total) / n_within)
    return bool(fdtrc(n_between, n_within, ratio) < _BY_CHANCE)
