"""Why a row gets its prediction: its largest Shapley values, in the data's own words."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Literal, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from forest_garrote.arrays import Floats, Ints
from forest_garrote.errors import OptionError
from forest_garrote.model import Model
from forest_garrote.model.features import OTHER, Feature, Value
from forest_garrote.model.record import Record, omitted_if_none
from forest_garrote.model.wording import Outcome, cell_of, name_value

Top: TypeAlias = int | Literal["all"]


class Reason(Record):
    """What one column's value adds to one row's score, against the training rows."""

    variable: str
    value: Value | None
    """Null if it is missing, or is a level that training never saw."""
    contribution: float
    """Its Shapley value, in the target's units, in its log under a log link, or in log-odds."""
    text: str
    label: Value | None = omitted_if_none(alias="class")
    """With three or more classes, the predicted one, whose score the reasons add up to."""


def count_reasons(model: Model, top: Top | str, option: str = "reasons") -> int:
    """How many reasons each row gets. A flag gives its number as text."""
    text = str(top)
    if text == "all":
        return len(model.inputs)
    if not (text.isascii() and text.isdigit() and len(text) < 20 and int(text)):
        raise OptionError(f"Option {option!r} must be a number from 1 up, or all; got {top!r}.")
    return min(int(text), len(model.inputs))


def pool_rare_levels(model: Model, values: Floats) -> Floats:
    """From the codes of `inputs_in_full` to those of `inputs`, which predict to the last bit."""
    if not any(feature.rare_levels for feature in model.inputs):
        return values
    limits = [len(f.levels or ()) if f.rare_levels else math.nan for f in model.inputs]
    return np.where(values >= np.array(limits), OTHER, values)


def state(feature: Feature, code: float) -> str:
    """Such as "area is 71"."""
    is_unseen = cell_of(feature, code) is None and not math.isnan(code)
    value = "a level that training never saw" if is_unseen else name_value(feature, code)
    is_plain = feature.type == "number" and not feature.thousands  # it may be a postcode
    return f"{feature.name} is {value.replace(',', '') if is_plain else value}"


@dataclass(frozen=True)
class Reasons:
    """The reasons of many rows. The arrays are rows by reasons, largest first."""

    model: Model
    inputs: Ints
    values: Floats
    """Coded by `model.inputs_in_full`."""
    contributions: Floats
    outputs: Ints
    """For each row, the score that is explained."""

    @classmethod
    def of(cls, model: Model, values: Floats, scores: Floats, shapley: Floats, top: int) -> Self:
        outputs = scores.argmax(axis=1) if scores.ndim > 1 else np.zeros(len(scores), np.int64)
        own = shapley[np.arange(len(scores)), :, outputs] if scores.ndim > 1 else shapley
        inputs = np.argsort(-np.abs(own), axis=1, kind="stable")[:, :top]
        rows = np.arange(len(scores))[:, None]
        return cls(model, inputs, values[rows, inputs], own[rows, inputs], outputs)

    def take(self, rows: slice) -> Self:
        cells = self.values[rows], self.contributions[rows]
        return type(self)(self.model, self.inputs[rows], *cells, self.outputs[rows])

    def __iter__(self) -> Iterator[list[dict[str, Any]]]:
        """Each row's reasons, with the fields of `Reason`."""
        model = self.model
        labels = model.labels
        outcomes = [Outcome.of(model, label) for label in labels]

        def read(place: int, code: float) -> tuple[str, Value | None, str]:
            feature = model.inputs_in_full[place]
            return feature.name, cell_of(feature, code), state(feature, code)

        if len(self.outputs) > 1:
            read = lru_cache(1 << 16)(read)

        def reason(output: int, place: int, code: float, change: float) -> dict[str, Any]:
            (name, cell, fact), outcome = read(place, code), outcomes[output]
            text = f"{fact}, which {outcome.moved(change)}"
            fields = {"variable": name, "value": cell, "contribution": change, "text": text}
            return fields if labels[output] is None else fields | {"class": labels[output]}

        tables = self.inputs, self.values, self.contributions
        for row, output in enumerate(self.outputs.tolist()):
            cells = zip(*(table[row].tolist() for table in tables), strict=True)
            yield [reason(output, *cell) for cell in cells]

    def to_columns(self) -> dict[str, NDArray[Any]]:
        names = np.array([feature.name for feature in self.model.inputs], object)
        texts = np.array([[reason["text"] for reason in row] for row in self], object)
        texts = texts.reshape(self.inputs.shape)
        columns = {}
        for rank in range(self.inputs.shape[-1]):
            columns[f"reason_{rank + 1}"] = texts[:, rank]
            columns[f"reason_{rank + 1}_variable"] = names[self.inputs[:, rank]]
            columns[f"reason_{rank + 1}_contribution"] = self.contributions[:, rank]
        return columns
