"""A model's score and diagnostics on a new table, measured as on its held-out rows."""

import numpy as np

from forest_garrote.dataset import Dataset
from forest_garrote.dataset.checks import weigh_classes
from forest_garrote.errors import DataError
from forest_garrote.evaluation.diagnosis import diagnose
from forest_garrote.losses import choose_loss
from forest_garrote.model.diagnostics import Diagnostics
from forest_garrote.model.report import Score
from forest_garrote.predictor import Predictor


def score_rows(predictor: Predictor, rows: Dataset) -> tuple[Score, Diagnostics]:
    """The model's inputs are the first features of `rows`."""
    model = predictor.model
    n_classes = len(model.classes) if model.classes else None
    weights, exposure = weigh_classes(rows, model.options), rows.exposure
    amounts = exposure.amounts if exposure else None
    published = np.atleast_2d(predictor.scores(rows.values[:, : len(model.inputs)]).T)
    columns = zip(rows.features, rows.values.T, strict=True)
    try:
        with np.errstate(over="raise"):
            loss = choose_loss(rows.y, weights, n_classes, model.options.power, amounts)
            scores = (published - loss.origin) / loss.unit
            score = loss.measure(scores)
    except FloatingPointError:
        fault = "is so far from the predictions that its error overflows"
        raise DataError(f"The target {rows.target!r} {fault}.", rows.target) from None
    if not rows.y.any():  # then there is no deviance to explain
        score = score.model_copy(update={"d2": None})
    return score, diagnose(loss, scores, rows.y, rows.weights, rows.classes, columns)
