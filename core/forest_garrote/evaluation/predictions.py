"""How a model's predictions for some rows are spread."""

from typing import Any

import numpy as np
from pydantic import Field

from forest_garrote.arrays import Floats
from forest_garrote.evaluation.histogram import SparseHistogram
from forest_garrote.evaluation.summary import Summary
from forest_garrote.model import Model
from forest_garrote.model.features import Value
from forest_garrote.model.record import Record, omitted_if_none
from forest_garrote.model.wording import per_unit
from forest_garrote.predictor import to_probabilities
from forest_garrote.stats import quantiles
from forest_garrote.words import spell

_BINS = 1024
_PERCENTILES = (1, 5, 25, 50, 75, 95, 99)


class ClassShare(Record):
    label: Value = Field(alias="class")
    share: float
    """Of the rows, for which this class is the likeliest."""


class PredictionSpread(Record):
    of: str
    """What `mean` and `percentiles` describe: the prediction, or a probability."""
    mean: float
    percentiles: dict[int, float]
    classes: tuple[ClassShare, ...] | None = omitted_if_none()


def summarise_predictions(model: Model, scores: Floats, weights: Floats) -> Summary:
    sums: dict[str, Any] = {}
    if model.classes is None:
        values = model.link.inverse(scores)
    else:
        chances = to_probabilities(scores)
        values = chances[:, 1] if len(model.classes) == 2 else chances.max(axis=1)
        sums["predicted classes"] = np.bincount(chances.argmax(axis=1), weights, len(model.classes))
    with np.errstate(over="ignore"):
        histogram = SparseHistogram.of(values, _BINS, weight=weights, total=weights * values)
    return Summary(sums, {"predictions": histogram})


def measure_spread(model: Model, summary: Summary) -> PredictionSpread | None:
    """Return None for no rows. A percentile is the mean of the bin that holds it."""
    if (histogram := summary.histograms.get("predictions")) is None:
        return None
    weights, totals, shares = histogram["weight"], histogram["total"], None
    if model.classes is None:
        subject = "hazard ratio" if model.survival else model.target + per_unit(model)
    else:
        event = spell(model.classes[1]) if len(model.classes) == 2 else "the likeliest class"
        subject, counts = f"probability of {event}", summary.sums["predicted classes"]
        shares = tuple(
            ClassShare(label=label, share=share)
            for label, share in zip(model.classes, counts / counts.sum(), strict=True)
        )
    ranked = quantiles(totals / weights, np.array(_PERCENTILES) / 100, weights).tolist()
    percentiles = dict(zip(_PERCENTILES, ranked, strict=True))
    mean = totals.sum() / weights.sum()
    return PredictionSpread(of=subject, mean=mean, percentiles=percentiles, classes=shares)
