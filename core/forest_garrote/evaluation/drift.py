"""How far each column of new rows lies from training, and what that does to the predictions."""

from typing import Any

import numpy as np

from forest_garrote.arrays import Floats
from forest_garrote.evaluation.summary import Summary
from forest_garrote.explain.partial_dependence import mean_shapley_values
from forest_garrote.model import Model
from forest_garrote.model.features import OTHER, Feature, Value
from forest_garrote.model.profiles import Profile, bins_of
from forest_garrote.model.record import Record, omitted_if_none
from forest_garrote.predictor import Predictor
from forest_garrote.tables.new_rows import NewRows

ROWS_FOR_PSI = 200
"""With fewer rows, chance alone often gives a high PSI."""

_LEAST_SHARE = 1e-4  # of an empty bin, whose logarithm would be infinite
_ROUNDING = 1e-9  # a smaller shift, as a share of the widest effect, is floating-point error


class Drift(Record):
    variable: str
    psi: float
    """The population stability index. Under 0.1 is little drift, and over 0.25 is much."""
    shift: float | None
    """The change since training in the column's mean contribution, which is its Shapley value.
    It is 0 for a column that is not in use, and null for a model that has no effects."""
    label: Value | None = omitted_if_none(alias="class")
    """With three or more classes, the one whose score the column shifts most."""


class OddValues(Record):
    """The shares of the rows in which a column that the model uses had no ordinary value."""

    variable: str
    missing: float
    missing_in_training: float | None
    unseen: float | None
    """A level that training never saw. Null for numbers and dates."""
    out_of_range: float | None
    """Below or above all of training's values. Null for levels, and if no range was stored."""


def summarise_inputs(predictor: Predictor, rows: NewRows, inputs: Floats) -> Summary:
    """`inputs` holds the values of `rows` that the predictor takes."""
    model, weights = predictor.model, rows.weights
    sums: dict[str, Any] = {"weight": np.array(weights.sum())}
    for feature, column in zip(rows.features, rows.values.T, strict=True):
        sums[f"odd values: {feature.name}"] = _odd_values(feature, column) @ weights
        if model.profiles is not None:
            marks = np.array(model.profiles[feature.name].marks)
            bins = bins_of(model.feature(feature.name), marks, column)
            sums[f"bins: {feature.name}"] = np.bincount(bins, weights, len(marks) + 2)
    if model.decomposition is not None:
        sums["shapley values"] = np.tensordot(weights, predictor.shapley(inputs), axes=1)
    return Summary(sums)


def _odd_values(feature: Feature, column: Floats) -> Floats:
    """Return for each row whether it is missing, unseen, and out of range."""
    low, high = feature.training_range or (-np.inf, np.inf)
    is_unseen = (column == OTHER) & (not feature.is_ordered)
    return np.array([np.isnan(column), is_unseen, (column < low) | (column > high)], np.float64)


def count_odd_values(model: Model, summary: Summary) -> Floats:
    """Return the model's inputs by their missing, unseen and out-of-range values."""
    counts = [summary.sums[f"odd values: {feature.name}"] for feature in model.inputs]
    return np.reshape(counts, (-1, 3))


def measure_odd_values(model: Model, summary: Summary) -> tuple[OddValues, ...]:
    """The rows must have been read by `model.inputs_in_full`, or rare levels count as unseen."""
    if "weight" not in summary.sums:
        return ()
    shares = (count_odd_values(model, summary) / summary.sums["weight"]).tolist()
    return tuple(
        OddValues(
            variable=feature.name,
            missing=missing,
            missing_in_training=model.profiles[feature.name].shares[-1] if model.profiles else None,
            unseen=None if feature.is_ordered else unseen,
            out_of_range=outside if feature.training_range else None,
        )
        for feature, (missing, unseen, outside) in zip(model.inputs, shares, strict=True)
    )


def measure_drift(model: Model, summary: Summary) -> tuple[Drift, ...]:
    """Return the largest shift first, and nothing for a model that kept no profiles."""
    shifts, found = _shifts(model, summary), []
    for name, psi in measure_psi(model, summary).items():
        shift, label = (None if name in model.ranks else 0.0), None
        if name in shifts:
            output = np.abs(shifts[name]).argmax()
            shift, label = shifts[name][output], model.labels[output]
        found.append(Drift(variable=name, psi=psi, shift=shift, label=label))
    return tuple(sorted(found, key=lambda drift: (-abs(drift.shift or 0), -drift.psi)))


def measure_psi(model: Model, summary: Summary) -> dict[str, float]:
    """Return the population stability index of each column that was counted."""
    return {
        name: _stability_index(profile, counts / counts.sum())
        for name, profile in (model.profiles or {}).items()
        if (counts := summary.sums.get(f"bins: {name}")) is not None
    }


def _stability_index(profile: Profile, shares: Floats) -> float:
    now, then = np.maximum(shares, _LEAST_SHARE), np.maximum(profile.shares, _LEAST_SHARE)
    return round(float((now - then) @ np.log(now / then)), 6)  # as a profile's shares are


def _shifts(model: Model, summary: Summary) -> dict[str, Floats]:
    """Return each input's shift in each of the model's scores."""
    if model.decomposition is None or "shapley values" not in summary.sums:
        return {}
    then = mean_shapley_values(model)
    shifts = summary.sums["shapley values"].reshape(then.shape) / summary.sums["weight"] - then
    widest = max((effect.high - effect.low for effect in model.decomposition.effects), default=0)
    shifts[np.abs(shifts) < _ROUNDING * widest] = 0
    return {feature.name: shift for feature, shift in zip(model.inputs, shifts, strict=True)}
