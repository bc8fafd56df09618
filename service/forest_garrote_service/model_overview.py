"""What is told of a model without opening its file."""

from typing import Any, Self

from forest_garrote.dataset import Dataset
from forest_garrote.model import Model
from forest_garrote.model.features import Feature, Task, Value
from forest_garrote.model.history import PastEdit
from forest_garrote.model.options import Options
from forest_garrote.model.record import Record, omitted_if_none
from forest_garrote.model.report import Report


class ModelOverview(Record):
    task: Task | None = None
    """Like `target` and `options`, null only if the stored model is damaged."""
    target: str | None = None
    classes: tuple[Value, ...] | None = None
    features: tuple[Feature, ...] = ()
    exposure: Feature | None = omitted_if_none()
    event: Feature | None = omitted_if_none()
    """If the target is a time: the column that says whether the event was seen."""
    follow_up: float | None = omitted_if_none()
    """With `event`, once the model is ready: the longest time in training."""
    ranges_use: tuple[str, ...] | None = omitted_if_none()
    """Columns that only intervals and quantiles use."""
    options: Options | None = None
    report: Report | None = None
    """Null until the model is ready."""
    warnings: tuple[str, ...] = ()
    history: tuple[PastEdit, ...] = ()
    """Its edits, oldest first."""

    @classmethod
    def of(cls, source: Dataset | Model, options: Options) -> Self:
        if isinstance(source, Model):
            survival = source.survival
            known: dict[str, Any] = {
                "exposure": source.exposure,
                "event": survival and survival.event,
                "follow_up": survival and survival.follow_up,
                "ranges_use": [*dict.fromkeys(f.column for f in source.range_inputs if f.optional)]
                or None,
                "report": source.report,
                "history": source.history,
            }
        else:
            exposure = None if source.event else source.exposure
            known = {"exposure": exposure and exposure.feature, "event": source.event}
        return cls(
            task=source.task,
            target=source.target,
            classes=source.classes,
            features=source.features,
            options=options,
            warnings=source.warnings,
            **known,
        )

    def to_bytes(self) -> bytes:
        return self.model_dump_json().encode()
