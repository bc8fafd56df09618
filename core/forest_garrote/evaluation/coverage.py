"""How often a regression's intervals hold the true values of new rows."""

import numpy as np

from forest_garrote.arrays import Floats
from forest_garrote.evaluation.summary import Summary
from forest_garrote.model import Model
from forest_garrote.model.diagnostics import Share
from forest_garrote.model.record import Record
from forest_garrote.predictor import Predictor
from forest_garrote.predictor.quantiles import quantiles_at
from forest_garrote.tables.new_rows import NewRows

_LEVELS = 0.5, 0.8, 0.9
_ENDS = tuple((1 + side * level) / 2 for side in (-1, 1) for level in _LEVELS)


class Coverage(Record):
    """The interval of one level, on rows that it had not seen."""

    level: Share
    inside: Share
    """The share of the true values that it holds, which should be about its level."""
    below: Share
    above: Share
    width: float
    """Its mean width."""
    pinball: float
    """The mean pinball loss of its two ends, as quantiles. Lower is better."""


def summarise_coverage(predictor: Predictor, rows: NewRows, scores: Floats) -> Summary:
    """Return no sums for a model without intervals. Rows without an exposure do not count."""
    model = predictor.model
    if rows.y is None or model.task != "regression" or not model.residuals:
        return Summary()
    exposure = np.ones(len(scores)) if rows.exposure is None else rows.exposure
    used = ~np.isnan(rows.y) & (exposure > 0)
    places = {feature.name: at for at, feature in enumerate(rows.features)}
    values = np.full((used.sum(), len(model.range_inputs)), np.nan)
    absent = {}
    for at, feature in enumerate(model.range_inputs):
        if feature.name not in places:
            absent[f"absent: {feature.name}"] = np.array(1.0)
        elif model.ranges and feature.name in model.ranges.columns:
            values[:, at] = rows.values[used, places[feature.name]]
    predictions = (model.link.inverse(scores) * exposure)[used]
    ends, weights = quantiles_at(predictor, values, predictions, _ENDS), rows.weights[used]
    misses = rows.y[used, None] - ends
    losses = weights @ misses * _ENDS - weights @ np.minimum(misses, 0)
    sums = weights @ (misses < 0), weights @ (misses > 0), weights @ ends, losses
    totals = {"interval ends": np.array(sums), "interval weight": np.array(weights.sum())}
    return Summary(totals | absent)


def absent_from(model: Model, summary: Summary) -> list[str]:
    """Return the columns that the intervals use, and that the rows lacked."""
    return [f.name for f in model.range_inputs if f"absent: {f.name}" in summary.sums]


def measure_coverage(summary: Summary) -> tuple[Coverage, ...]:
    if not (weight := summary.sums.get("interval weight", 0)):
        return ()
    below, above, ends, losses = (summary.sums["interval ends"] / weight).reshape(4, 2, -1)
    below, above = below[0].clip(0, 1), above[1].clip(0, 1)
    return tuple(
        Coverage(
            level=level,
            inside=max(1 - below[at] - above[at], 0),
            below=below[at],
            above=above[at],
            width=ends[1, at] - ends[0, at],
            pinball=losses[:, at].mean(),
        )
        for at, level in enumerate(_LEVELS)
    )
