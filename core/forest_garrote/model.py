"""The fitted model: the retained rules, and what is needed to read and judge them."""

from functools import cached_property

from forest_garrote.features import Feature, Task, Value
from forest_garrote.options import Options
from forest_garrote.patterns import Pattern, Variable
from forest_garrote.record import Record, omitted_if_none
from forest_garrote.report import Report
from forest_garrote.summaries import Summaries


class Model(Record):
    """The intercept plus the weights of the rules that hold is the prediction.

    For two classes that sum is the log-odds of the second. For more there is one sum per class,
    and their softmax gives the probabilities.
    """

    target: str
    classes: tuple[Value, ...] | None
    features: tuple[Feature, ...]
    columns: tuple[str, ...] | None = omitted_if_none()
    """Set by the estimators: every column of `X` in order, so that plain arrays can be read."""
    intercept: float | tuple[float, ...]
    """One per class if there are three or more."""
    variables: tuple[Variable, ...]
    patterns: tuple[Pattern, ...]
    """Most important first."""
    residuals: tuple[float, ...]
    """Evenly ranked absolute held-out residuals, ascending. Empty for a classifier."""
    summaries: Summaries
    options: Options
    report: Report
    warnings: tuple[str, ...]

    @property
    def task(self) -> Task:
        return "regression" if self.classes is None else "classification"

    @cached_property
    def inputs(self) -> tuple[Feature, ...]:
        """The features that a prediction needs, in training order."""
        used = {variable.name for variable in self.variables}
        return tuple(feature for feature in self.features if feature.name in used)
