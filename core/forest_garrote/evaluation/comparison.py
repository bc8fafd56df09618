"""Two models on the same rows: whether one is better, and how far their predictions differ."""

import math
from dataclasses import replace
from typing import Literal

import numpy as np

from forest_garrote.arrays import Floats
from forest_garrote.errors import OptionError
from forest_garrote.evaluation import moments
from forest_garrote.evaluation.follow_up import interval_deviances
from forest_garrote.evaluation.histogram import Grouped, SparseHistogram
from forest_garrote.evaluation.summary import Summary
from forest_garrote.model import Model
from forest_garrote.model.record import Record, omitted_if_none
from forest_garrote.model.report import Metric, Score
from forest_garrote.predictor import Predictor, pool_rare_levels, to_predictions, to_probabilities
from forest_garrote.stats import quantiles
from forest_garrote.tables.new_rows import NewRows
from forest_garrote.words import spell

_BINS = 1024
_STANDARD_ERRORS = 2
_FEWEST_ROWS = 20  # for a standard error to mean anything


class Difference(Record):
    """This model's error less the other's, row by row."""

    metric: Metric
    error: float
    """Below 0 if this model is the better."""
    margin: float
    """Two standard errors of `error`."""
    verdict: Literal["better", "worse", "noise"]


class Disagreement(Record):
    """The distance between two models' predictions, or between their probabilities."""

    mean: float
    median: float
    percentile_95: float
    changed_classes: float | None = omitted_if_none()
    """The share of the rows whose likeliest class differs."""


class Comparison(Record):
    name: str
    """Which the other model is."""
    scores: Score | None = omitted_if_none()
    """The other model's. Like `difference`, only if the table has the target."""
    difference: Difference | None = omitted_if_none()
    predictions: Disagreement


def rows_for_rival(model: Model, rows: NewRows, rival: Model, its_rows: NewRows) -> NewRows:
    """Return the rival's reading of a table, with the model's targets and weights."""
    if set(model.classes or ()) != set(rival.classes or ()) or model.task != rival.task:
        ours, theirs = _kind(model), _kind(rival)
        raise OptionError(f"Option 'versus' names a model that predicts {theirs}, and not {ours}.")
    if model.survival:
        return replace(its_rows, y=rows.y, weights=rows.weights, exposure=rows.exposure)
    y = rows.y
    if y is not None and model.classes and rival.classes:
        codes = np.array([*map(rival.classes.index, model.classes), np.nan])
        y = codes[np.nan_to_num(y, nan=-1).astype(np.int64)]
    elif (
        y is not None and (power := rival.options.power) and (y <= 0 if power == 2 else y < 0).any()
    ):
        loss = rival.options.loss
        raise OptionError(
            f"Option 'versus' names a model whose {loss} loss cannot score this target."
        )
    return replace(its_rows, y=y, weights=rows.weights)


def _kind(model: Model) -> str:
    if model.classes:
        return f"the classes {', '.join(map(spell, model.classes))}"
    return "the time to an event" if model.survival else "a number"


def summarise_pair(
    predictor: Predictor, rows: NewRows, rival: Predictor, its_rows: NewRows
) -> Summary:
    model, counted = predictor.model, rows.weights > 0
    if not counted.any():
        return Summary()
    ours, theirs = _outputs(predictor, rows)[counted], _outputs(rival, its_rows)[counted]
    weights, sums = rows.weights[counted], {}
    if model.classes and rival.model.classes:
        theirs = theirs[:, [*map(rival.model.classes.index, model.classes)]]
        distances = np.abs(to_probabilities(ours) - to_probabilities(theirs)).sum(axis=1) / 2
        sums["changed classes"] = np.array(weights @ (ours.argmax(axis=1) != theirs.argmax(axis=1)))
    else:
        distances = np.abs(ours - theirs)
    if rows.y is not None:
        used = ~np.isnan(y := rows.y[counted])
        for exposure in () if model.survival else (rows.exposure, its_rows.exposure):
            used &= True if exposure is None else exposure[counted] > 0
        y, w, ours, theirs = y[used], weights[used], ours[used], theirs[used]
        if (judge := model.survival) and (other := rival.model.survival):
            assert rows.exposure is not None
            times = rows.exposure[counted][used]
            gaps = interval_deviances(judge, judge, ours, times, y)
            gaps -= interval_deviances(other, judge, theirs, times, y)
        else:
            gaps = _losses(model, rival.model, y, ours) - _losses(model, rival.model, y, theirs)
        amounts = [w, w * gaps, w**2, w**2 * gaps, np.square(w * gaps)]
        sums["differences"] = Grouped(amounts, *moments.class_groups(model, y)).totals()
    histogram = SparseHistogram.of(distances, _BINS, weight=weights, total=weights * distances)
    return Summary(sums, {"distances": histogram})


def _outputs(predictor: Predictor, rows: NewRows) -> Floats:
    """Return the predictions, or a score for each class."""
    model = predictor.model
    scores = predictor.scores(pool_rare_levels(model, rows.values[:, : len(model.inputs)]))
    if model.classes is None:
        return to_predictions(model, scores, None if model.survival else rows.exposure)
    return scores if scores.ndim > 1 else np.column_stack([np.zeros(len(scores)), scores])


def _shared_power(model: Model, rival: Model) -> float:
    """Models of different losses are compared by their squared errors."""
    return (model.options.power or 0.0) if model.options.power == rival.options.power else 0.0


def _losses(model: Model, rival: Model, y: Floats, outputs: Floats) -> Floats:
    if model.classes is not None:
        return moments.log_losses(outputs, y.astype(np.int64))
    unit = moments.unit_of(model)
    return moments.deviances(_shared_power(model, rival), y / unit, outputs / unit)


def measure_disagreement(summary: Summary) -> Disagreement:
    weights, totals = (summary.histograms["distances"][name] for name in ("weight", "total"))
    median, high = quantiles(totals / weights, [0.5, 0.95], weights).tolist()
    changed = summary.sums.get("changed classes")
    return Disagreement(
        mean=totals.sum() / weights.sum(),
        median=median,
        percentile_95=high,
        changed_classes=None if changed is None else float(changed / weights.sum()),
    )


def measure_difference(model: Model, rival: Model, summary: Summary) -> Difference | None:
    """Return a paired test, which takes the rows to be independent. None if none was scored."""
    if (sums := summary.sums.get("differences")) is None or not sums.any():
        return None
    factors = moments.class_factors(model, sums[:, 0])
    weight, total = (factors @ sums[:, :2]).tolist()
    squares, products, squared_gaps = (np.square(factors) @ sums[:, 2:]).tolist()
    mean = total / weight
    variance = max(squared_gaps - 2 * mean * products + mean**2 * squares, 0.0) / weight**2
    margin = _STANDARD_ERRORS * math.sqrt(variance)
    is_clear = abs(mean) > margin and weight**2 >= _FEWEST_ROWS * squares
    power, unit = _shared_power(model, rival), moments.unit_of(model)
    return Difference(
        metric="log_loss" if model.classes else "deviance" if power else "mse",
        error=moments.in_target_units(mean, unit, power),
        margin=moments.in_target_units(margin, unit, power),
        verdict="noise" if not is_clear else "better" if mean < 0 else "worse",
    )
