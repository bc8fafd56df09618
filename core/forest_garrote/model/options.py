"""The options of a fit, under the names that every interface shares."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, TypeAlias

import numpy as np
from pydantic import Field, ValidationInfo, field_validator, model_validator

from forest_garrote.model.features import Value
from forest_garrote.model.links import IDENTITY, LOG, Link
from forest_garrote.model.record import OptionRecord

Direction: TypeAlias = Literal["increasing", "decreasing"]
EnsembleName: TypeAlias = Literal["random_forest", "extra_trees", "boosting"]
Method: TypeAlias = Literal["distilled", "paper"]
LossName: TypeAlias = Literal["squared", "poisson", "gamma", "tweedie"]
Count: TypeAlias = Annotated[int, Field(ge=1, lt=2**31)]
Share: TypeAlias = Annotated[float, Field(gt=0, le=1)]
Weight: TypeAlias = Annotated[float, Field(gt=0, le=1e12)]


class Options(OptionRecord):
    """How to fit."""

    method: Method | None = None
    """distilled, or paper for the ensemble's own rules, or none for distilled if budget is auto"""
    ensemble: EnsembleName | Literal["auto"] = "random_forest"
    """random_forest, extra_trees, boosting, or auto for the best of them on held-out rows"""
    budget: Annotated[float, Field(ge=0, le=1e6)] | Literal["cv", "match", "auto"] = "auto"
    """a number from 0 to 1e6 (the paper's lambda), cv, match or auto"""
    max_degree: Count | None = 3
    """the most variables in a pattern, from 1 up, or none for no limit"""
    max_patterns: Count | None = None
    """the most patterns to retain, from 1 up, or none for no limit"""
    max_rules: Count | None = None
    """the most rules in the model, from 1 up, or none for no limit"""
    only_firm: bool = False
    """true to keep only the patterns behind firm effects, or false"""
    n_trees: Count | None = None
    """the number of trees, from 1 up, or none to choose it from the data"""
    max_depth: Count | None = None
    """the depth of the trees, from 1 up, or none to choose it from the data"""
    max_features: Count | Share | Literal["sqrt", "log2", "oob"] | None = None
    """the variables tried per split: a count, a share up to 1.0, sqrt, log2, oob or none"""
    monotone: dict[str, Direction] | None = None
    """a map from column to increasing or decreasing"""
    no_interactions: tuple[str, ...] | None = None
    """a list of columns that only act alone"""
    ordered: dict[str, Annotated[tuple[Value, ...], Field(min_length=2)]] | None = None
    """a map from column to a list of its two or more levels, lowest first"""
    calendar: tuple[str, ...] | None = None
    """a list of date columns whose weekday, month and hour may be used too"""
    categorical: tuple[str, ...] | None = None
    """a list of numeric columns to read as categories"""
    class_weight: Literal["balanced"] | dict[str, Weight] | None = None
    """balanced, or a map from class label to a positive weight"""
    positive: Value | None = None
    """of two classes the one that is the event, or with 'event' the value that means it was seen"""
    loss: LossName = "squared"
    """squared, or poisson for counts, gamma for amounts, and tweedie for amounts with zeros"""
    tweedie_power: Annotated[float, Field(gt=1, lt=2)] = 1.5
    """the power of the tweedie loss, between 1 and 2"""
    n_folds: Annotated[int, Field(ge=0, le=100)] | None = None
    """the folds that measure held-out error, up to 100, or none to choose them from the data"""
    random_state: Annotated[int, Field(ge=0, lt=2**32)] = 0
    """a seed from 0 to 4294967295"""

    @property
    def is_cross_validated(self) -> bool:
        """Whether the folds choose the budget."""
        return self.budget in ("cv", "auto")

    @property
    def chosen_method(self) -> Method:
        return self.method or ("distilled" if self.budget == "auto" else "paper")

    @property
    def is_refined(self) -> bool:
        """Whether the method is the distilled one, by the name that release 0.2.0 had."""
        return self.chosen_method == "distilled"

    @property
    def link(self) -> Link:
        return IDENTITY if self.power is None else LOG

    @property
    def power(self) -> float | None:
        """Under a log link, the power of its mean that the target's variance grows with."""
        return {"poisson": 1.0, "gamma": 2.0, "tweedie": self.tweedie_power}.get(self.loss)

    @model_validator(mode="before")
    @classmethod
    def _follow_paper(cls, given: Any) -> Any:
        """Without a budget, the paper's method takes the paper's values for what is not given."""
        is_alone = isinstance(given, Mapping) and given.get("budget", "auto") == "auto"
        if not is_alone or given.get("method") != "paper":
            return given
        return {"max_degree": None, "max_features": "oob", **given, "budget": 1.0}

    @field_validator("*", mode="before")
    @classmethod
    def _read_text(cls, value: Any, info: ValidationInfo) -> Any:
        """Query strings, forms and flags bring text, where 1 is a count and 1.0 is a share."""
        if isinstance(value, np.generic):
            value = value.item()
        if info.field_name == "positive":  # a label may be 01, none or true
            return value
        if isinstance(value, bool) and info.field_name != "only_firm":
            raise ValueError("true and false are not values of this option")
        if not isinstance(value, str):
            return value
        if value.lower() in ("none", "null"):
            return None
        for number in (int, float):
            try:
                return number(value)
            except ValueError:
                continue
        return value
