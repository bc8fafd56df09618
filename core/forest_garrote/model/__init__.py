"""The fitted model: the retained rules, and what is needed to read and judge them."""

from functools import cached_property
from typing import Literal

from forest_garrote.model.decomposition import Decomposition
from forest_garrote.model.diagnostics import Diagnostics, Noise
from forest_garrote.model.features import Feature, TargetColumn, Task, Value
from forest_garrote.model.history import PastEdit
from forest_garrote.model.links import LOG, Link
from forest_garrote.model.options import Options
from forest_garrote.model.patterns import Pattern, Variable
from forest_garrote.model.profiles import Profile
from forest_garrote.model.ranges import Ranges
from forest_garrote.model.record import Record, omitted_if_none
from forest_garrote.model.report import Report
from forest_garrote.model.summaries import Summaries
from forest_garrote.model.survival import Survival
from forest_garrote.model.tallies import Tally
from forest_garrote.stats import LARGEST_LOG as LARGEST_LOG  # public here in 0.2.0


class Model(Record):
    """The intercept plus the weights of the rules that hold is the prediction.

    For two classes that sum is the log-odds of the second, the event. For more there is one sum per
    class, and their softmax gives the probabilities. Under a log link the prediction is the
    exponential of the sum, times the row's exposure.
    """

    target: str
    target_column: TargetColumn | None = omitted_if_none()
    """None if the target was an estimator's array, and in a model of format 1."""
    classes: tuple[Value, ...] | None
    features: tuple[Feature, ...]
    exposure: Feature | None = omitted_if_none()
    """The column that a prediction is in proportion to."""
    survival: Survival | None = omitted_if_none()
    """Set if the target is the time to an event. The prediction is then a hazard ratio."""
    columns: tuple[str, ...] | None = omitted_if_none()
    """Set by the estimators: every column of `X` in order, so that plain arrays can be read."""
    has_column_names: Literal[True] | None = omitted_if_none()
    """Set by the estimators if `X` was a frame with names, even such as x0 and x1."""
    intercept: float | tuple[float, ...]
    """One per class if there are three or more."""
    variables: tuple[Variable, ...]
    patterns: tuple[Pattern, ...]
    """Most important first."""
    residuals: tuple[float, ...]
    """Evenly ranked absolute held-out residuals, ascending. Empty for a classifier."""
    noise: Noise | None = omitted_if_none()
    """How residuals grow with the prediction. None in a model of format 1."""
    ranges: Ranges | None = omitted_if_none()
    """A regression's quantiles and intervals. Before format 3, intervals come from `noise`."""
    diagnostics: Diagnostics | None = omitted_if_none()
    """From the held-out rows. None without any, and in a model of format 1."""
    decomposition: Decomposition | None = omitted_if_none()
    """None in a model of format 1, or with a pattern of very many columns."""
    summaries: Summaries
    profiles: dict[str, Profile] | None = omitted_if_none()
    """For each feature. None in a model of format 1."""
    tallies: tuple[Tally, ...] | None = omitted_if_none()
    """None if it could not be written as a scorecard when trained, and before format 3."""
    options: Options
    report: Report
    warnings: tuple[str, ...]
    history: tuple[PastEdit, ...] = ()
    """Its edits, oldest first. With any, scores, diagnostics and residuals are from before them."""

    @property
    def task(self) -> Task:
        return "survival" if self.survival else "classification" if self.classes else "regression"

    @property
    def title(self) -> str:
        """What it is a model of."""
        return (
            f"the time to an event ({self.survival.event.name})" if self.survival else self.target
        )

    @property
    def outcome_name(self) -> str:
        """What a regression's effects raise or lower."""
        return "the hazard" if self.survival else self.target

    @property
    def link(self) -> Link:
        return self.options.link

    @property
    def has_log_link(self) -> bool:
        """Whether patterns act as factors. The library itself asks `link` what it needs."""
        return self.link is LOG

    @cached_property
    def column_names(self) -> tuple[str, ...]:
        """What the columns of an array stand for."""
        return self.columns or tuple(feature.name for feature in self.features if not feature.part)

    @cached_property
    def is_named(self) -> bool:
        """Whether the user named the columns. Those of an array are called x0, x1 and so on."""
        places = enumerate(self.column_names)
        return bool(self.has_column_names) or any(name != f"x{place}" for place, name in places)

    @cached_property
    def inputs(self) -> tuple[Feature, ...]:
        """The features that a prediction needs, in training order."""
        used = {variable.name for variable in self.variables}
        return tuple(feature for feature in self.features if feature.name in used)

    @cached_property
    def inputs_in_full(self) -> tuple[Feature, ...]:
        """The inputs with a code for each rare level too. They predict alike, and can name it."""
        return tuple(
            Feature(**f.model_dump() | {"levels": (*(f.levels or ()), *rare), "rare_levels": None})
            if (rare := f.rare_levels)
            else f
            for f in self.inputs
        )

    @cached_property
    def range_inputs(self) -> tuple[Feature, ...]:
        """`inputs_in_full`, and then the features that only quantiles and intervals use."""
        needed = {feature.column for feature in self.inputs}

        def as_optional(feature: Feature) -> Feature:
            changes = {"optional": True, "source": feature.source and as_optional(feature.source)}
            return feature if feature.column in needed else feature.model_copy(update=changes)

        names = (n for n in (self.ranges.columns if self.ranges else ()) if n not in self.ranks)
        return (*self.inputs_in_full, *(as_optional(self.feature(name)) for name in names))

    @cached_property
    def ranks(self) -> dict[str, int]:
        """The one ranking of the columns in use, from 0 for the most important."""
        return {variable.name: rank for rank, variable in enumerate(self.variables)}

    @cached_property
    def _features(self) -> dict[str, Feature]:
        return {feature.name: feature for feature in self.features}

    def feature(self, name: str) -> Feature:
        return self._features[name]

    @property
    def labels(self) -> tuple[Value | None, ...]:
        """The class of each of its scores. A model with a single score has None."""
        return self.classes if self.classes and len(self.classes) > 2 else (None,)

    def output_of(self, label: Value | None) -> int:
        """Which of the model's scores a pattern of this class adds to."""
        return self.labels.index(label)
