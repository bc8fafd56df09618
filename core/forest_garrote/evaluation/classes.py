"""A classifier's confusion matrix, and what each threshold would do."""

from collections.abc import Sequence

import numpy as np

from forest_garrote.arrays import Bools, Floats, Ints
from forest_garrote.evaluation.bands import calibration
from forest_garrote.model.diagnostics import ClassCurves
from forest_garrote.model.features import Value
from forest_garrote.stats import area_under_roc as area_under_roc  # public here in 0.2.0
from forest_garrote.stats import quantiles

_MOST_CURVES = 10


def confusion_matrix(chances: Floats, actual: Ints, weights: Floats) -> Floats:
    """`chances` is rows by classes."""
    n_classes = chances.shape[1]
    cells = np.bincount(actual * n_classes + chances.argmax(axis=1), weights, n_classes**2)
    return cells.reshape(n_classes, n_classes).astype(np.float64)


def recall_by_class(confusion: Floats) -> tuple[float | None, ...]:
    return _rates(confusion.diagonal(), confusion.sum(axis=1))


def class_curves(
    classes: Sequence[Value], chances: Floats, actual: Ints, weights: Floats
) -> tuple[ClassCurves, ...]:
    return tuple(
        curves_of(classes[code], chances[:, code], actual == code, weights, np.ones(len(actual)))
        for code in plotted_classes(np.bincount(actual, weights, len(classes)).astype(np.float64))
    )


def plotted_classes(totals: Floats) -> list[int]:
    """Return the event, or the commonest classes, but none that no row has or that all have."""
    commonest = sorted(np.argsort(-totals, kind="stable")[:_MOST_CURVES].tolist())
    is_mixed = np.count_nonzero(totals) > 1
    return [code for code in (commonest if len(totals) > 2 else [1]) if is_mixed and totals[code]]


def curves_of(
    label: Value, chances: Floats, is_event: Bools, weights: Floats, counts: Floats
) -> ClassCurves:
    """`counts` says how many rows each entry stands for."""
    thresholds = _thresholds(chances, counts)
    reached = np.searchsorted(thresholds, chances, side="right") - 1
    hits, false_alarms = (
        np.bincount(reached, weights * rows, len(thresholds))[::-1].cumsum()[::-1]
        for rows in (is_event, ~is_event)
    )
    return ClassCurves(
        label=label,
        positives=round(hits[0], 2),
        negatives=round(false_alarms[0], 2),
        thresholds=thresholds.tolist(),
        true_positives=hits.round(2).tolist(),
        false_positives=false_alarms.round(2).tolist(),
        recall=(hits / hits[0]).round(4).tolist(),
        precision=_rates(hits, hits + false_alarms),
        false_positive_rate=(false_alarms / false_alarms[0]).round(4).tolist(),
        calibration=calibration(chances, is_event.astype(np.float64), weights, counts),
    )


def _thresholds(chances: Floats, counts: Floats) -> Floats:
    """Return each hundredth, and finer ones where the probabilities crowd near 0 or 1."""
    crowded = quantiles(chances, np.linspace(0.02, 0.98, 49), counts)
    rare = [float(f"{chance:.2g}") for chance in crowded if chance < 0.1]
    sure = [round(1 - float(f"{1 - chance:.2g}"), 12) for chance in crowded if chance > 0.9]
    return np.unique([*np.arange(101) / 100, *rare, *sure])


def _rates(parts: Floats, wholes: Floats) -> tuple[float | None, ...]:
    pairs = zip(parts.tolist(), wholes.tolist(), strict=True)
    return tuple(round(part / whole, 4) if whole else None for part, whole in pairs)
