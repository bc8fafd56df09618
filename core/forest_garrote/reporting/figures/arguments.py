"""What a figure can be asked for, and what those names mean in a model."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, Self, TypeAlias

import numpy as np
from pydantic import Field, field_validator

from forest_garrote.errors import OptionError, unknown
from forest_garrote.model import Model
from forest_garrote.model.features import Value
from forest_garrote.model.patterns import Pattern
from forest_garrote.model.record import OptionRecord
from forest_garrote.words import join, spell


class Kind(NamedTuple):
    """A kind of figure. The function that draws it has its name, and is in `module`."""

    module: str
    title: str
    takes: tuple[str, ...] = ()


_TOP, _PAIR = ("top", "class"), ("variable", "versus", "class")
KINDS = {
    "importance": Kind("bars", "Which patterns matter", _TOP),
    "variables": Kind("bars", "Which variables matter", ("top",)),
    "overall": Kind("shapes", "What each variable does overall", _TOP),
    "effects": Kind("shapes", "What each variable does alone", _TOP),
    "effect": Kind("shapes", "What {subject} does alone", ("variable", "class")),
    "map": Kind("maps", "What location does: {subject}", ("variable", "class")),
    "pairs": Kind("shapes", "What pairs of variables do together", _TOP),
    "pair": Kind("shapes", "What {subject} do together", _PAIR),
    "pattern": Kind("shapes", "Pattern {subject}", ("pattern",)),
    "signs": Kind("comparisons", "{subject}, before and after the Garrote", _PAIR),
    "matrix": Kind("comparisons", "The {ensemble} beside the Garrote", _TOP),
    "budget": Kind("budget", "What a smaller model would cost"),
    "calibration": Kind("held_out", "Whether the probabilities can be trusted", ("class",)),
    "roc": Kind("held_out", "Rows caught against false alarms (ROC curve)", ("class",)),
    "precision_recall": Kind("held_out", "Precision against recall", ("class",)),
    "confusion": Kind("held_out", "Which classes are confused"),
    "predicted": Kind("held_out", "Predicted against actual"),
    "residuals": Kind("held_out", "How far off the predictions are"),
    "survival": Kind("held_out", "Predicted against observed survival"),
    "waterfall": Kind("waterfall", "Why this row gets {subject}", (*_TOP, "baseline")),
}
if TYPE_CHECKING:
    FigureName: TypeAlias = str
else:  # the API and the command line list the names
    FigureName = Literal[*KINDS]


class Arguments(OptionRecord):
    """What to draw. Whatever is left out is chosen by importance."""

    variable: str | None = None
    """the column of a main effect, or the horizontal one of a pair"""
    versus: str | None = None
    """the vertical column of a pair"""
    pattern: str | None = None
    """a pattern's id"""
    label: str | None = Field(default=None, alias="class")
    """the class whose score to show, if there are three or more"""
    top: int | None = Field(default=None, ge=1, le=200)
    """the most bars or panels to show, from 1 to 200"""
    baseline: Literal["average", "intercept"] | None = None
    """average or intercept: where the waterfall starts"""

    @field_validator("label", mode="before")
    @classmethod
    def _spell(cls, label: Any) -> Any:
        label = label.item() if isinstance(label, np.generic) else label
        return spell(label) if isinstance(label, Value) else label

    @classmethod
    def for_figure(cls, figure: str, given: Mapping[str, Any]) -> Self:
        if figure not in KINDS:
            raise unknown("figure", str(figure), list(KINDS))
        given = {"class" if k == "label" else k: v for k, v in given.items() if v is not None}
        for name in given:
            if name not in (known := KINDS[figure].takes):
                takes = join(known or ["no arguments"]).replace("class", "class (label)")
                raise OptionError(f"The {figure} figure takes {takes}, and not {name!r}.")
        return cls.parse(given)

    def class_in(self, model: Model) -> Value | None:
        """Return the class that was asked for, or None."""
        if self.label is None:
            return None
        classes = model.classes or ()
        if len(classes) < 3:
            raise OptionError("Only a model of three or more classes has a figure for each class.")
        for label in classes:
            if self.label in (spell(label), str(label)):
                return label
        raise unknown("class", self.label, [spell(label) for label in classes])

    def columns_in(self, model: Model) -> list[str]:
        """Return the columns that were asked for."""
        names = [name for name in (self.variable, self.versus) if name is not None]
        used = [variable.name for variable in model.variables]
        for name in names:
            if name not in used:
                if any(feature.name == name for feature in model.features):
                    raise OptionError(f"No retained pattern uses {name!r}, so it has no effect.")
                raise unknown("variable", name, used)
        if len(set(names)) < len(names):
            raise OptionError(f"A pair needs two variables; got {names[0]!r} twice.")
        return names

    def pattern_in(self, model: Model) -> Pattern | None:
        by_id = {pattern.id: pattern for pattern in model.patterns}
        if self.pattern is not None and self.pattern not in by_id:
            raise unknown("pattern", self.pattern, list(by_id))
        return by_id.get(next(iter(by_id), "") if self.pattern is None else self.pattern)

    def first_match(
        self, model: Model, subjects: Sequence[tuple[Sequence[str], Value | None]]
    ) -> tuple[list[str], Value | None] | None:
        """Return the first columns and class that fit the request, in the order asked for."""
        asked, label = self.columns_in(model), self.class_in(model)
        for names, candidate in subjects:
            if set(asked) <= set(names) and label in (None, candidate):
                rest = [name for name in names if name not in asked]
                return rest + asked if self.variable is None else asked + rest, candidate
        return None
