"""A model's scores beside the truth, to `Diagnostics`: for held-out rows and for new ones."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from forest_garrote.arrays import Floats
from forest_garrote.evaluation.bands import residual_bands, residual_histogram, tenths
from forest_garrote.evaluation.classes import class_curves, confusion_matrix, recall_by_class
from forest_garrote.evaluation.slices import worst_slices
from forest_garrote.losses import Loss
from forest_garrote.model.diagnostics import Diagnostics, Slice
from forest_garrote.model.features import Feature, Value


def diagnose(
    loss: Loss,
    scores: Floats,
    actual: Floats,
    weights: Floats,
    classes: Sequence[Value] | None,
    columns: Iterable[tuple[Feature, Floats]],
) -> Diagnostics:
    """`scores` are in the terms of `loss`.

    `weights` have no class weights, since a threshold will meet the classes as they really come.
    """
    expected, counts = loss.predict(scores), as_counts(weights)
    slices = tuple(_slices(loss, scores, expected, actual, columns))
    if not classes:
        is_rate = loss.metric == "deviance"
        return Diagnostics(
            slices=slices,
            tenths=tenths(scores[0], expected[0], actual, counts) if is_rate else None,
            bands=residual_bands(expected[0], actual, counts),
            residuals=residual_histogram(actual - expected[0], counts),
        )
    chances, codes = chances_of(expected), actual.astype(np.int64)
    confusion = confusion_matrix(chances, codes, counts)
    return Diagnostics(
        slices=slices,
        confusion=confusion.round(2).tolist(),
        recall=recall_by_class(confusion),
        curves=class_curves(classes, chances, codes, counts),
    )


def _slices(
    loss: Loss,
    scores: Floats,
    expected: Floats,
    actual: Floats,
    columns: Iterable[tuple[Feature, Floats]],
) -> Iterator[Slice]:
    has_one_score = len(scores) == 1
    for found in worst_slices(columns, loss.per_row(scores), loss.weights):
        own = loss.on(np.flatnonzero(found.rows))
        yield Slice(
            variable=found.variable,
            description=found.description,
            share=min(loss.row_shares @ found.rows, 1.0),
            score=own.measure(scores[:, found.rows]),
            predicted=expected[0, found.rows] @ own.row_shares if has_one_score else None,
            actual=actual[found.rows] @ own.row_shares if has_one_score else None,
        )


def chances_of(expected: Floats) -> Floats:
    """Rows by classes, from the probabilities of all but a first class of two."""
    return np.vstack([1 - expected, expected]).T if len(expected) == 1 else expected.T


def as_counts(weights: Floats) -> Floats:
    """Whole weights count rows as they are. Others are scaled to a mean of one."""
    if weights.max() < 1e12 and np.allclose(weights, weights.round(), rtol=1e-9, atol=0):
        return weights.round()
    relative = np.maximum(weights / weights.max(), 1e-30)
    return np.asarray(relative / relative.mean())
