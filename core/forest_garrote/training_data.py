"""Training data, typed and checked: what `tables` makes and `fit` takes."""

from dataclasses import dataclass

from forest_garrote.arrays import Floats
from forest_garrote.features import Feature, Task, Value


@dataclass(frozen=True)
class Dataset:
    features: tuple[Feature, ...]
    values: Floats
    """Rows by features, coded as `Feature` describes. Finite or NaN."""
    target: str
    y: Floats
    """The finite, varying target. For a classifier, each row's place in `classes`."""
    weights: Floats
    """Positive and finite."""
    classes: tuple[Value, ...] | None = None
    """The labels as the user wrote them, in sorted order. None for regression."""
    warnings: tuple[str, ...] = ()

    @property
    def task(self) -> Task:
        return "regression" if self.classes is None else "classification"
