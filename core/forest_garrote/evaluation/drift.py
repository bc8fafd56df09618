"""How far each column of a new table lies from training, and what that does to the predictions."""

import numpy as np

from forest_garrote.arrays import Floats
from forest_garrote.explain.partial_dependence import mean_shapley_values
from forest_garrote.explain.terms import in_blocks
from forest_garrote.model.features import Feature, Value
from forest_garrote.model.profiles import Profile, shares_in_bins
from forest_garrote.model.record import Record, omitted_if_none
from forest_garrote.predictor import Predictor
from forest_garrote.tables.new_rows import NewRows

_LEAST_SHARE = 1e-4  # of an empty bin, whose logarithm would be infinite
_ROWS_AT_ONCE = 20_000


class Drift(Record):
    variable: str
    psi: float
    """The population stability index. Under 0.1 is little drift, and over 0.25 is much."""
    shift: float | None
    """The change since training in the column's mean contribution, which is its Shapley value.
    It is 0 for a column that is not in use, and null for a model that has no effects."""
    label: Value | None = omitted_if_none(alias="class")
    """With three or more classes, the one whose score the column shifts most."""


def measure_drift(predictor: Predictor, rows: NewRows) -> tuple[Drift, ...]:
    """The largest shift first. Empty for a model that kept no profiles."""
    model, shares = predictor.model, rows.weights / rows.weights.sum()
    if model.profiles is None:
        return ()
    shifts = _shifts(predictor, rows.values, shares) if model.decomposition else None
    found = []
    for place, (feature, column) in enumerate(zip(rows.features, rows.values.T, strict=True)):
        shift, label = (None if feature.name in model.ranks else 0.0), None
        if shifts is not None and feature.name in model.ranks:
            output = np.abs(shifts[place]).argmax()
            shift, label = shifts[place, output], model.labels[output]
        psi = stability_index(feature, model.profiles[feature.name], column, shares)
        found.append(Drift(variable=feature.name, psi=psi, shift=shift, label=label))
    return tuple(sorted(found, key=lambda drift: (-abs(drift.shift or 0), -drift.psi)))


def stability_index(feature: Feature, profile: Profile, column: Floats, shares: Floats) -> float:
    now = shares_in_bins(feature, np.array(profile.marks), column, shares)
    now, then = np.maximum(now, _LEAST_SHARE), np.maximum(profile.shares, _LEAST_SHARE)
    return float((now - then) @ np.log(now / then))


def _shifts(predictor: Predictor, values: Floats, shares: Floats) -> Floats:
    """Inputs by scores."""
    then = mean_shapley_values(predictor.model)
    now = sum(
        np.tensordot(shares[some], predictor.shapley(values[some, : len(then)]), axes=1)
        for some in in_blocks(len(values), _ROWS_AT_ONCE)
    )
    return np.asarray(np.reshape(now, then.shape) - then)
