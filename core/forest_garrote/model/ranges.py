"""How far from its prediction a row's true value may lie. Quantiles and intervals come of it."""

import math
from collections.abc import Collection, Sequence
from functools import cached_property
from itertools import pairwise
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from forest_garrote.arrays import Floats
from forest_garrote.model.patterns import Rule
from forest_garrote.model.record import Record, omitted_if_none


class Ranges(Record):
    """A quantile is the prediction, plus a width times a scale times a quantile of `residuals`.

    The width follows the columns, and the other two follow the prediction. Between two knots they
    are interpolated, and beyond the last they stay as they are.
    """

    rules: tuple[Rule, ...] = Field(repr=False)
    """The width is the exponential of the sum of those that hold. Each tests one column."""
    scale_knots: tuple[float, ...] = Field(min_length=1)
    """Ascending predictions."""
    scales: tuple[Annotated[float, Field(ge=0)], ...]
    residual_knots: tuple[float, ...] = Field(min_length=1)
    """Ascending predictions."""
    residuals: tuple[tuple[float, ...], ...] = Field(repr=False)
    """For each knot: held-out residuals over their width and scale, at each of `levels`."""
    levels: tuple[Annotated[float, Field(gt=0, lt=1)], ...] = Field(min_length=1, repr=False)
    """Ascending. The held-out rows say nothing beyond the first and the last."""
    lowest: float | None = omitted_if_none()
    highest: float | None = omitted_if_none()
    """Bounds of the target that no quantile passes."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        sizes = len(self.scales), len(self.residuals), *map(len, self.residuals)
        knots = len(self.scale_knots), len(self.residual_knots)
        if sizes != (*knots, *[len(self.levels)] * knots[1]):
            raise ValueError("its values do not match its knots and levels")
        bounds = [bound for bound in (self.lowest, self.highest) if bound is not None]
        runs = self.scale_knots, self.residual_knots, self.levels, bounds, *self.residuals
        if any(a > b for run in runs for a, b in pairwise(run)):
            raise ValueError("its values do not ascend")
        if any(len(rule.conditions) != 1 for rule in self.rules):
            raise ValueError("a rule tests more than one column")
        return self

    @cached_property
    def columns(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(rule.conditions[0].variable for rule in self.rules))

    def residuals_at(self, levels: Sequence[float]) -> Floats:
        """Return these quantiles of the residuals, as levels by knots."""
        by_knot = [np.interp(levels, self.levels, run) for run in self.residuals]
        return np.ascontiguousarray(np.transpose(by_knot))

    def without(self, columns: Collection[str], n_rows: int) -> Self:
        """Return the ranges with these columns averaged out, over so many training rows."""
        gone = [rule for rule in self.rules if rule.conditions[0].variable in columns]
        factor = math.prod(1 + math.expm1(r.weight) * (r.n_rows or 0) / n_rows for r in gone)
        changes = {
            "rules": [rule for rule in self.rules if rule not in gone],
            "scales": [factor * scale for scale in self.scales],
        }
        return self.model_validate({name: self[name] for name in type(self).model_fields} | changes)
