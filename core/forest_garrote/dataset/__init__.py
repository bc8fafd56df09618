"""Training data, typed and checked: what `tables` makes and `fit` takes."""

from dataclasses import dataclass
from typing import NamedTuple

from forest_garrote.arrays import Floats, Ints
from forest_garrote.model.features import Feature, TargetColumn, Task, Value

FEWEST_EARLIER_ROWS = 5


class RowKeys(NamedTuple):
    """What decides which rows are held out together. Each has a finite number for every row."""

    groups: Floats | None = None
    times: Floats | None = None

    @property
    def given(self) -> dict[str, Floats]:
        return {name: keys for name, keys in self._asdict().items() if keys is not None}

    def take(self, rows: Ints) -> "RowKeys":
        return RowKeys(**{name: keys[rows] for name, keys in self.given.items()})


NO_KEYS = RowKeys()


class Exposure(NamedTuple):
    """How much each row was exposed to, such as years insured. The target grows in proportion."""

    feature: Feature
    amounts: Floats
    """Positive and finite. Times at risk may also be 0."""

    def take(self, rows: Ints) -> "Exposure":
        return Exposure(self.feature, self.amounts[rows])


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
    keys: RowKeys = NO_KEYS
    target_column: TargetColumn | None = None
    exposure: Exposure | None = None
    event: Feature | None = None
    """Set if `target` is a time. `y` is then 1 for an event, and `exposure` is the time."""

    @property
    def task(self) -> Task:
        return "survival" if self.event else "classification" if self.classes else "regression"
