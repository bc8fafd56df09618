"""What a fit measured."""

from typing import Any, Literal, TypeAlias

from pydantic import model_validator

from forest_garrote.model.options import Method
from forest_garrote.model.record import Record, omitted_if_none

Metric: TypeAlias = Literal["mse", "log_loss", "deviance"]


class Score(Record):
    """Weighted error on some rows."""

    error: float
    """Mean squared error, mean deviance under a log link, or log loss for a classifier."""
    deviance: float | None = omitted_if_none()
    d2: float | None = omitted_if_none()
    """The share of a constant rate's deviance that is explained."""
    rmse: float | None = omitted_if_none()
    r2: float | None = omitted_if_none()
    accuracy: float | None = omitted_if_none()
    auroc: float | None = omitted_if_none()
    gini: float | None = omitted_if_none()
    """For two classes: twice the AUROC, less 1."""
    ks: float | None = omitted_if_none()
    """For two classes: the widest gap between the two classes' distributions of the score."""
    concordance: float | None = omitted_if_none()
    """For a time to an event, Harrell's C: of two rows, how often the riskier has it first."""


class Scores(Record):
    garrote: Score
    ensemble: Score
    """The trees that the patterns came from. They are grown for that, and are no baseline."""
    constant: Score | None = omitted_if_none()
    """On held-out rows: the mean, or the classes' shares, of the rows that trained."""
    random_forest: Score | None = omitted_if_none()
    """On held-out rows: a fully grown Random Forest."""
    linear: Score | None = omitted_if_none()
    """On held-out rows: a ridge or logistic regression, or a Cox model."""
    teacher: Score | None = omitted_if_none()
    """On held-out rows, under the distilled method: the model that was too large to read."""


class Margin(Record):
    """Two standard errors of a difference between two models. A smaller one is within the noise."""

    error: float
    accuracy: float | None = omitted_if_none()
    auroc: float | None = omitted_if_none()
    concordance: float | None = omitted_if_none()


class Margins(Record):
    """For the differences between the Garrote and each baseline."""

    constant: Margin
    random_forest: Margin
    linear: Margin | None = omitted_if_none()
    teacher: Margin | None = omitted_if_none()


class Validation(Record):
    """How the held-out scores were measured."""

    n_folds: int
    n_rows: int
    by: tuple[Literal["groups", "time"], ...] = ()
    """What decided which rows were held out. Without either, chance did."""
    forest_trees: int
    forest_rows: int | None = omitted_if_none()
    """The rows that each tree of the Random Forest drew, if a large table made that a limit."""
    margins: Margins


class Reduction(Record):
    """A count in the ensemble, and in the model that the Garrote made of it."""

    before: int
    after: int


class PathPoint(Record):
    """The model that a budget gives."""

    budget: float
    patterns: int
    variables: int
    held_out_error: float


class Solve(Record):
    name: str
    status: Literal["optimal", "inaccurate"]
    gap: float
    """The duality gap over all eligible patterns, as a share of the loss of a constant model."""
    rounds: int


class Report(Record):
    method: Method = "paper"
    release: str | None = omitted_if_none()
    """The release that trained the model. None before 0.3.0."""
    data_checksum: str | None = omitted_if_none()
    """The SHA-256 of the rows and weights that trained it, whatever their order or file format."""
    ensemble: str
    """The kind of ensemble that the patterns came from."""
    n_trees: int
    n_rows: int
    n_copies: int | None = omitted_if_none()
    """Further rows that were exact copies of one of those, and became its weight."""
    before_edit: Literal[True] | None = omitted_if_none()
    """Set if the model was edited since. Only the counts `after` describe it as it is now."""
    metric: Metric
    held_out: Scores | None
    """From folds that repeat the whole fit. None with `n_folds=0`."""
    validation: Validation | None = omitted_if_none()
    training: Scores
    patterns: Reduction
    rules: Reduction
    variables: Reduction
    budget: float
    budget_rule: Literal["fixed", "cv", "match", "auto"]
    path: tuple[PathPoint, ...]
    """By ascending budget."""
    sizes: tuple[PathPoint, ...]
    """At the chosen budget, by ascending size: about what `max_patterns` would cost."""
    candidates: dict[str, float] | None = omitted_if_none()
    """With `ensemble="auto"`, the held-out error of each ensemble's Garrote."""
    solver: Solve
    seconds: dict[str, float]
    """Time per stage, and in total."""

    @property
    def is_distilled(self) -> bool:
        """Whether the shapes were learned again, so that the rules are not the ensemble's own."""
        return self.method == "distilled"

    @model_validator(mode="before")
    @classmethod
    def _name_method(cls, fields: Any) -> Any:
        """Release 0.2.0 stored no method, and only its distilled one had a stage called shapes."""
        is_old = isinstance(fields, dict) and "method" not in fields
        if is_old and isinstance(seconds := fields.get("seconds"), dict) and "shapes" in seconds:
            return fields | {"method": "distilled"}
        return fields

    def __setstate__(self, state: dict[Any, Any]) -> None:
        super().__setstate__(state | {"__dict__": self._name_method(state["__dict__"])})  # type: ignore[operator]
