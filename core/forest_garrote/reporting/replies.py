"""Predictions in the shapes that the service and the command line hand out."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from forest_garrote.arrays import Floats, Ints
from forest_garrote.errors import OptionError
from forest_garrote.model import Model
from forest_garrote.predictor import Predictor, pool_rare_levels, to_predictions, to_probabilities
from forest_garrote.predictor.intervals import doubts_of_intervals
from forest_garrote.predictor.quantiles import doubts_of_quantiles, intervals_at, quantiles_at
from forest_garrote.predictor.survival import doubts_of_times, survival_at
from forest_garrote.reporting.predict_options import ReasonDirection, column_names
from forest_garrote.reporting.reasons import Reasons, Top, count_reasons
from forest_garrote.words import join

ROW_FIELDS = (
    *("predictions", "probabilities", "intervals", "quantiles", "survival"),
    *("contributions", "reasons"),
)
"""The fields of `Predictions.to_json` that have an entry for each row."""

_NUMERIC = ({bool}, {int}, {float})


@dataclass(slots=True)
class Predictions:
    model: Model
    predictions: NDArray[Any]
    """Numbers, or class labels. Labels that are text are held as objects."""
    probabilities: Floats | None = None
    """Rows by classes."""
    contributions: Floats | None = None
    """Rows by patterns."""
    intervals: Floats | None = None
    """Rows by lower and upper end."""
    warnings: Sequence[str] = ()
    reasons: Reasons | None = None
    baseline: float | tuple[float, ...] | None = None
    codes: Ints | None = None
    """For a classifier: the index in its classes of each prediction."""
    quantiles: Floats | None = None
    """Rows by `levels`."""
    levels: Sequence[float] = ()
    survival: Floats | None = None
    """Rows by `times`."""
    times: Sequence[float] = ()

    def to_json(self) -> dict[str, Any]:
        """For orjson with OPT_SERIALIZE_NUMPY, which writes arrays far faster than lists."""
        labels = self.predictions
        reply: dict[str, Any] = {
            "predictions": labels.tolist() if labels.dtype == object else labels
        }
        if self.probabilities is not None:
            reply["classes"] = self.model.classes
            reply["probabilities"] = self.probabilities
        for name in ("intervals", "quantiles", "survival"):
            if (rows := getattr(self, name)) is not None:
                reply[name] = rows
        if self.contributions is not None:
            ids = [pattern.id for pattern in self.model.patterns]
            rows = self.contributions.tolist()
            reply["intercept"] = self.model.intercept
            reply["contributions"] = [dict(zip(ids, row, strict=True)) for row in rows]
        if self.reasons is not None:
            reply["baseline"], reply["reasons"] = self.baseline, list(self.reasons)
        reply["warnings"] = self.warnings
        return reply

    def to_columns(self) -> dict[str, NDArray[Any]]:
        """For `tables.write_csv`."""
        model = self.model
        columns = {"prediction": self.predictions}
        if self.probabilities is not None:
            columns.update(zip(self._per_class("probability"), self.probabilities.T, strict=True))
        if self.intervals is not None:
            columns["lower"], columns["upper"] = self.intervals.T
        if self.quantiles is not None:
            columns.update(
                zip(column_names("quantile", self.levels), self.quantiles.T, strict=True)
            )
        if self.survival is not None:
            columns.update(zip(column_names("survival", self.times), self.survival.T, strict=True))
        if self.contributions is not None:
            intercepts = np.atleast_1d(model.intercept)
            names = ["intercept"] if len(intercepts) == 1 else self._per_class("intercept")
            for name, intercept in zip(names, intercepts, strict=True):
                columns[name] = np.full(len(self.predictions), intercept)
            ids = [pattern.id for pattern in model.patterns]
            columns.update(zip(ids, self.contributions.T, strict=True))
        if self.reasons is not None:
            columns["baseline"] = np.array(self.baseline, ndmin=1)[self.reasons.outputs]
            columns |= self.reasons.to_columns()
        return columns

    def _per_class(self, prefix: str) -> list[str]:
        labels = self.model.classes or ()
        return [f"{prefix}_{str(x).lower() if isinstance(x, bool) else x}" for x in labels]


def predict(
    predictor: Predictor,
    values: Floats,
    *,
    exposure: Floats | None = None,
    explain: bool = False,
    interval: float | None = None,
    quantiles: Sequence[float] | None = None,
    times: Sequence[float] | None = None,
    reasons: Top | str | None = None,
    direction: ReasonDirection | None = None,
    threshold: float | None = None,
    warnings: Sequence[str] = (),
    n_jobs: int | None = None,
    first_row: int = 1,
) -> Predictions:
    """`values` and `warnings` are what `tables.read_inputs` gives for the model's inputs.

    For `reasons` that can name a rare level, read `model.inputs_in_full`, and for an `interval` or
    `quantiles`, `model.range_inputs`. `first_row` is the number that errors give the first row, if
    these rows are a block of a larger table.
    """
    model = predictor.model
    if threshold is not None:
        _check_threshold(model, threshold)
    if direction is not None and reasons is None:
        raise OptionError("Option 'direction' chooses among reasons, so it needs 'reasons' too.")
    given, n_inputs = values, len(model.inputs)
    in_full = (
        values[:, :n_inputs] if values.shape[-1] == len(model.range_inputs) > n_inputs else values
    )
    values = pool_rare_levels(model, in_full)
    scores = predictor.scores(values, n_jobs)
    result = Predictions(model, scores, warnings=warnings)
    if model.classes is None:
        predictions = to_predictions(model, scores, exposure, first_row)
        result.predictions = np.ascontiguousarray(predictions)
    else:
        is_numeric = set(map(type, model.classes)) in _NUMERIC
        labels = np.array(model.classes, None if is_numeric else object)
        result.probabilities = np.ascontiguousarray(to_probabilities(scores))
        if threshold is None:
            result.codes = result.probabilities.argmax(axis=1)
        else:
            result.codes = (result.probabilities[:, 1] >= threshold).astype(np.int64)
        result.predictions = labels[result.codes]
    if interval is not None:
        result.intervals = intervals_at(predictor, given, result.predictions, interval)
        result.warnings = [*warnings, *doubts_of_intervals(model)]
    if quantiles is not None:
        result.levels = quantiles
        result.quantiles = quantiles_at(predictor, given, result.predictions, quantiles)
        result.warnings = [*warnings, *doubts_of_quantiles(model, quantiles)]
    if (interval or quantiles) and (absent := model.range_inputs[given.shape[1] :]):
        names = join([repr(feature.name) for feature in absent])
        result.warnings = [*result.warnings, f"The ranges use {names}, which counted as missing."]
    if times is not None:
        result.times, result.survival = times, survival_at(model, result.predictions, times)
        result.warnings = [*result.warnings, *doubts_of_times(model, times)]
    if explain:
        result.contributions = predictor.contributions(values)
    if reasons is not None:
        top, shapley = count_reasons(model, reasons), predictor.shapley(values, n_jobs)
        result.reasons = Reasons.of(model, in_full, scores, shapley, top, direction)
        result.baseline = predictor.baseline
    return result


def _check_threshold(model: Model, threshold: float) -> None:
    if len(model.classes or ()) != 2:
        kind = f"has {len(model.classes)}" if model.classes else "is for regression"
        raise OptionError(f"Option 'threshold' is for two classes, and this model {kind}.")
    if not 0 <= threshold <= 1:
        raise OptionError(f"Option 'threshold' must be a probability from 0 to 1; got {threshold}.")
