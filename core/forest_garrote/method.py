"""What the options imply for the stages of a fit. Only `budget="auto"` departs from the paper."""

from dataclasses import dataclass

from forest_garrote.features import Task
from forest_garrote.options import Options


@dataclass(frozen=True)
class Method:
    options: Options
    by_rule: bool = False
    """Select single rules of either sign, which makes the Garrote a lasso."""

    @property
    def is_refined(self) -> bool:
        """Whether to add a ridge, to prune patterns and to thin their rules."""
        return self.options.budget == "auto"

    @property
    def is_cross_validated(self) -> bool:
        """Whether the folds choose the budget."""
        return self.options.budget in ("cv", "auto")

    def ridge(self, n_rows: int, task: Task) -> float:
        """Each pattern is drawn towards zero as if by a few more rows."""
        return (3 if task == "regression" else 1) / n_rows if self.is_refined else 0.0

    @property
    def limits_size(self) -> bool:
        """Whether pruning has the last word on which patterns may be retained."""
        return self.is_refined or self.options.max_patterns is not None

    @property
    def longest_path(self) -> int:
        """The budget path ends once it has passed this many patterns."""
        return 600 if self.by_rule else 220
