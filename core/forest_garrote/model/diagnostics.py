"""Where a model is right and wrong, on rows that it had not seen. Counts of rows are weighted."""

from itertools import pairwise
from typing import Annotated, Self, TypeAlias

from pydantic import Field, model_validator

from forest_garrote.model.features import Value
from forest_garrote.model.record import Record, omitted_if_none
from forest_garrote.model.report import Score

Share: TypeAlias = Annotated[float, Field(ge=0, le=1)]
Rows: TypeAlias = Annotated[float, Field(ge=0)]


class Band(Record):
    """Rows with similar predictions."""

    rows: Rows
    predicted: float
    """Their mean prediction, or their mean probability of a class."""
    actual: float
    """Their mean target, or the share of them that is of that class."""
    quantiles: tuple[float, float, float, float] | None = omitted_if_none()
    """For regression: their residuals, actual less predicted, at 5%, 25%, 75% and 95%."""


class Histogram(Record):
    """Equal bins from `low` to `high`. The outer two also hold what lies beyond."""

    low: float
    high: float
    shares: tuple[Share, ...] = Field(min_length=1)


class ClassCurves(Record):
    """One class against the rest, if each row whose probability reaches a threshold is flagged."""

    label: Value = Field(alias="class")
    positives: Rows
    negatives: Rows
    thresholds: tuple[Share, ...] = Field(min_length=1)
    """Ascending. Each of the next five lists has an entry for each."""
    true_positives: tuple[Rows, ...]
    false_positives: tuple[Rows, ...]
    recall: tuple[Share, ...]
    precision: tuple[Share | None, ...]
    """Null where no row is flagged."""
    false_positive_rate: tuple[Share, ...]
    calibration: tuple[Band, ...] = Field(min_length=1)

    @model_validator(mode="after")
    def _check(self) -> Self:
        counts = self.true_positives, self.false_positives
        rates = self.recall, self.precision, self.false_positive_rate
        if {*map(len, counts), *map(len, rates)} != {len(self.thresholds)}:
            raise ValueError("its curves do not match its thresholds")
        return self


class Slice(Record):
    """Rows, picked by one column, on which the model is clearly worse than on the others."""

    variable: str
    description: str
    """Such as "area is above 200"."""
    share: Share
    score: Score
    predicted: float | None = omitted_if_none()
    """Their mean prediction or, of two classes, their mean probability of the event."""
    actual: float | None = omitted_if_none()


class RiskGroup(Record):
    """Rows with similar hazard ratios, and the share of them that last to each time."""

    rows: Rows
    events: Rows
    predicted: tuple[Share, ...]
    observed: tuple[Share | None, ...]
    """Kaplan and Meier's estimate. Null once too few rows are still followed."""


class SurvivalCurves(Record):
    times: tuple[float, ...] = Field(min_length=1)
    groups: tuple[RiskGroup, ...] = Field(min_length=1)
    """By ascending risk."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if any(not len(g.predicted) == len(g.observed) == len(self.times) for g in self.groups):
            raise ValueError("its curves do not match its times")
        return self


class Diagnostics(Record):
    slices: tuple[Slice, ...]
    """The worst first."""
    bands: tuple[Band, ...] | None = omitted_if_none(min_length=1)
    """For regression, by ascending prediction."""
    residuals: Histogram | None = omitted_if_none()
    """For regression: actual less predicted."""
    tenths: tuple[Band, ...] | None = omitted_if_none(min_length=1)
    """Under a log link: actual against expected, by ascending prediction per unit of exposure."""
    confusion: tuple[tuple[Rows, ...], ...] | None = omitted_if_none()
    """For classes: a row for each actual class, with a count for each predicted one."""
    recall: tuple[Share | None, ...] | None = omitted_if_none()
    """For each class, the share of its rows that were given it. Null if it had none."""
    curves: tuple[ClassCurves, ...] | None = omitted_if_none()
    """For the event or, of three or more classes, for each of the commonest."""
    survival: SurvivalCurves | None = omitted_if_none()
    """For a time to an event, which has none of the others."""

    def suit(self, classes: tuple[Value, ...] | None, is_survival: bool = False) -> bool:
        if is_survival or self.survival:
            return is_survival and self.survival is not None
        if classes is None:
            return None not in (self.bands, self.residuals) and all(
                band.quantiles for band in self.bands or ()
            )
        sizes = {len(part or ()) for part in (self.recall, self.confusion, *(self.confusion or ()))}
        return sizes == {len(classes)} and all(own.label in classes for own in self.curves or ())


class Noise(Record):
    """How the size of a residual follows the prediction. Intervals are made of it."""

    predictions: tuple[float, ...] = Field(min_length=1)
    """Ascending."""
    scales: tuple[Annotated[float, Field(ge=0)], ...]
    """The size of a large residual at each. Between two it is interpolated."""
    ratios: tuple[float, ...]
    """Evenly ranked absolute held-out residuals, each over its scale, ascending."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.scales) != len(self.predictions):
            raise ValueError("its scales do not match its predictions")
        if any(a > b for run in (self.predictions, (0, *self.ratios)) for a, b in pairwise(run)):
            raise ValueError("its values do not ascend")
        return self
