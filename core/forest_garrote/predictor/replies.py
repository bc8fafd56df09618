"""Predictions in the shapes that the service and the command line hand out."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from forest_garrote.arrays import Floats
from forest_garrote.model import Model
from forest_garrote.predictor import Predictor, to_probabilities
from forest_garrote.predictor.intervals import half_width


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

    def to_json(self) -> dict[str, Any]:
        """For orjson with OPT_SERIALIZE_NUMPY, which writes arrays far faster than lists."""
        labels = self.predictions
        reply: dict[str, Any] = {
            "predictions": labels.tolist() if labels.dtype == object else labels
        }
        if self.probabilities is not None:
            reply["classes"] = self.model.classes
            reply["probabilities"] = self.probabilities
        if self.intervals is not None:
            reply["intervals"] = self.intervals
        if self.contributions is not None:
            ids = [pattern.id for pattern in self.model.patterns]
            rows = self.contributions.tolist()
            reply["intercept"] = self.model.intercept
            reply["contributions"] = [dict(zip(ids, row, strict=True)) for row in rows]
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
        if self.contributions is not None:
            intercepts = np.atleast_1d(model.intercept)
            names = ["intercept"] if len(intercepts) == 1 else self._per_class("intercept")
            for name, intercept in zip(names, intercepts, strict=True):
                columns[name] = np.full(len(self.predictions), intercept)
            ids = [pattern.id for pattern in model.patterns]
            columns.update(zip(ids, self.contributions.T, strict=True))
        return columns

    def _per_class(self, prefix: str) -> list[str]:
        labels = self.model.classes or ()
        return [f"{prefix}_{str(x).lower() if isinstance(x, bool) else x}" for x in labels]


def predict(
    predictor: Predictor,
    values: Floats,
    *,
    explain: bool = False,
    interval: float | None = None,
    warnings: Sequence[str] = (),
    n_jobs: int | None = None,
) -> Predictions:
    """`values` and `warnings` are what `tables.read_inputs` gives for the model's inputs."""
    model = predictor.model
    width = None if interval is None else half_width(model, interval)
    scores = predictor.scores(values, n_jobs)
    result = Predictions(model, np.ascontiguousarray(scores), warnings=warnings)
    if model.classes is not None:
        is_numeric = {type(label) for label in model.classes} in ({bool}, {int}, {float})
        labels = np.array(model.classes, None if is_numeric else object)
        result.probabilities = np.ascontiguousarray(to_probabilities(scores))
        result.predictions = labels[result.probabilities.argmax(axis=1)]
    if width is not None:
        result.intervals = np.column_stack([scores - width, scores + width])
    if explain:
        result.contributions = predictor.contributions(values)
    return result
