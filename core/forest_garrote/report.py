"""What a fit measured."""

from typing import Literal, TypeAlias

from forest_garrote.record import Record, omitted_if_none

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


class Scores(Record):
    garrote: Score
    ensemble: Score
    """The trees that the patterns came from. They are grown for that, and are no yardstick."""
    constant: Score | None = omitted_if_none()
    """On held-out rows: the mean, or the classes' shares, of the rows that trained."""
    random_forest: Score | None = omitted_if_none()
    """On held-out rows: a fully grown Random Forest."""


class Margin(Record):
    """Two standard errors of a difference between two models. A smaller one is within the noise."""

    error: float
    accuracy: float | None = omitted_if_none()


class Margins(Record):
    """For the differences between the Garrote and each yardstick."""

    constant: Margin
    random_forest: Margin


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
        return "shapes" in self.seconds
