"""How a scorecard's points stand for a model's score."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from pydantic import Field

from forest_garrote.errors import OptionError
from forest_garrote.model import Model
from forest_garrote.model.links import ByLink
from forest_garrote.model.record import OptionRecord
from forest_garrote.model.wording import per_unit
from forest_garrote.words import amount, spell

_FEWEST_POINTS = 200  # between a regression's lowest and highest totals


class ScaleOptions(OptionRecord):
    """The scale of a scorecard."""

    points: float = Field(default=600, ge=-1e6, le=1e6)
    """the total at the odds of `odds`, a number from -1e6 to 1e6"""
    odds: float = Field(default=50, ge=1e-6, le=1e6)
    """the odds against the event at that total, from 1e-6 to 1e6, such as 50 for 50 to 1"""
    pdo: float = Field(default=20, ge=1, le=1e6)
    """the points that double those odds, from 1 to 1e6"""


@dataclass(frozen=True)
class Scale:
    """A total is `offset` plus `factor` times the model's score."""

    offset: float
    factor: float
    meaning: str
    """Whole sentences."""
    measure: str
    """What `read` gives, as a heading."""
    step: float
    """The distance between totals that are worth looking up."""
    model: Model

    @classmethod
    def of(cls, model: Model, options: ScaleOptions, reach: float) -> Self:
        """`reach` is how far the model's score can move."""
        points, odds, pdo = options.points, options.odds, options.pdo
        factor = -pdo / math.log(2)
        name = "hazard ratio" if model.survival else f"{model.target}{per_unit(model)}"
        if model.classes:
            event = f"{model.target} is {spell(model.classes[1])}"
            meaning = (
                f"At {spell(points)} points the odds are {spell(odds)} to 1 against the event "
                f"that {event}, and each {spell(pdo)} more points double them."
            )
            if model.options.class_weight:
                meaning += " These are the odds under the class weights of training."
            offset = points + factor * math.log(odds)
            return cls(offset, factor, meaning, f"Chance that {event}", pdo, model)
        if model.link.pick(ByLink(identity=False, log=True)):
            _refuse_if_given(options, ["odds"], "Its 'points' are those of a prediction of 1.")
            meaning = (
                f"At {spell(points)} points the predicted {name} is 1, and each {spell(pdo)} more "
                "points halve it."
            )
            return cls(points, factor, meaning, f"Predicted {name}", pdo, model)
        _refuse_if_given(options, [*dict(options)], "Its points are in the target's own units.")
        reach = reach or abs(float(np.max(model.intercept))) or _FEWEST_POINTS
        unit = 10.0 ** math.floor(math.log10(reach / _FEWEST_POINTS))
        meaning = f"The predicted {name} is the total times {amount(unit)}."
        return cls(0.0, 1 / unit, meaning, f"Predicted {name}", 50, model)

    def read(self, total: float) -> str:
        """Return the chance or the prediction at this total."""
        score = (total - self.offset) / self.factor
        if not self.model.classes:
            return self.model.link.level(score)
        chance = 100 * (1 + math.tanh(score / 2)) / 2
        return "<0.01%" if chance < 0.01 else ">99.9%" if chance > 99.9 else f"{amount(chance)}%"


def _refuse_if_given(options: ScaleOptions, names: list[str], instead: str) -> None:
    for name in names:
        if options[name] != ScaleOptions()[name]:
            raise OptionError(f"Option {name!r} does not suit a model without odds. {instead}")
