"""What is told of a model without opening its file."""

from typing import Self

from forest_garrote.dataset import Dataset, Exposure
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
    options: Options | None = None
    report: Report | None = None
    """Null until the model is ready."""
    warnings: tuple[str, ...] = ()
    history: tuple[PastEdit, ...] = ()
    """Its edits, oldest first."""

    @classmethod
    def of(cls, source: Dataset | Model, options: Options) -> Self:
        exposure = source.exposure
        return cls(
            task=source.task,
            target=source.target,
            classes=source.classes,
            features=source.features,
            exposure=exposure.feature if isinstance(exposure, Exposure) else exposure,
            options=options,
            report=source.report if isinstance(source, Model) else None,
            warnings=source.warnings,
            history=source.history if isinstance(source, Model) else (),
        )

    def to_bytes(self) -> bytes:
        return self.model_dump_json().encode()
