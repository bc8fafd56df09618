"""Why a row gets its prediction: its largest Shapley values, in the data's own words."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from typing import Any, Literal, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from forest_garrote.arrays import Floats, Ints
from forest_garrote.errors import OptionError
from forest_garrote.explain.terms import in_blocks
from forest_garrote.model import Model
from forest_garrote.model.features import OTHER, Feature, Value
from forest_garrote.model.record import Record, omitted_if_none
from forest_garrote.model.wording import Outcome, cell_of, name_value
from forest_garrote.predictor import pool_rare_levels as pool_rare_levels  # public here in 0.2.0
from forest_garrote.reporting.predict_options import ReasonDirection

Top: TypeAlias = int | Literal["all"]

_ROWS_AT_ONCE = 2**14
_SIGNS = {"up": 1.0, "down": -1.0}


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
    if type(top) is int and 0 < top < 2**63:
        return min(top, len(model.inputs))
    text = str(top)
    if text == "all":
        return len(model.inputs)
    if not (text.isascii() and text.isdigit() and len(text) < 20 and int(text)):
        raise OptionError(f"Option {option!r} must be a number from 1 up, or all; got {top!r}.")
    return min(int(text), len(model.inputs))


def state(feature: Feature, code: float) -> str:
    """Return a clause such as "area is 71"."""
    if feature.type == "number" and not feature.thousands and 1e-4 <= abs(code) < 1e5:
        return f"{feature.name} is {code:.6g}"  # the same text, five times as fast
    is_unseen = code == OTHER and feature.levels is not None
    value = "a level that training never saw" if is_unseen else name_value(feature, code)
    is_plain = feature.type == "number" and not feature.thousands  # it may be a postcode
    return f"{feature.name} is {value.replace(',', '') if is_plain else value}"


@dataclass(slots=True)
class Reasons:
    """The reasons of many rows. The arrays are rows by reasons, largest first."""

    model: Model
    inputs: Ints
    values: Floats
    """Coded by `model.inputs_in_full`."""
    contributions: Floats
    outputs: Ints
    """For each row, the score that is explained."""
    counts: Ints | None = None
    """With a direction, how many of each row's reasons point that way. Only those are given."""

    @classmethod
    def of(
        cls,
        model: Model,
        values: Floats,
        scores: Floats,
        shapley: Floats,
        top: int,
        direction: ReasonDirection | None = None,
    ) -> Self:
        if scores.ndim > 1:
            outputs = scores.argmax(axis=1)
            shapley = shapley[np.arange(len(scores)), :, outputs]
        else:
            outputs = np.zeros(len(scores), np.int64)
        sizes = np.abs(shapley) if direction is None else shapley * _SIGNS[direction]
        inputs = (-sizes).argsort(axis=1, kind="stable")[:, :top]
        counts = None if direction is None else (sizes > 0).sum(axis=1).clip(max=top)
        # One row's indices are already those into the flattened arrays.
        flat = inputs if len(scores) == 1 else inputs + shapley.shape[1] * np.c_[: len(scores)]
        return cls(model, inputs, values.take(flat), shapley.take(flat), outputs, counts)

    def take(self, rows: slice) -> Self:
        cells = self.values[rows], self.contributions[rows]
        counts = None if self.counts is None else self.counts[rows]
        return type(self)(self.model, self.inputs[rows], *cells, self.outputs[rows], counts)

    def __iter__(self) -> Iterator[list[dict[str, Any]]]:
        """Iterate over each row's reasons, with the fields of `Reason`."""
        if self.counts is None:
            return self._every_reason()
        rows = zip(self._every_reason(), self.counts.tolist(), strict=True)
        return (reasons[:count] for reasons, count in rows)

    def _every_reason(self) -> Iterator[list[dict[str, Any]]]:
        if len(self.outputs) <= _ROWS_AT_ONCE:
            return self._spell()
        blocks = in_blocks(len(self.outputs), _ROWS_AT_ONCE)
        return chain.from_iterable(self.take(block)._spell() for block in blocks)

    def _spell(self) -> Iterator[list[dict[str, Any]]]:
        model, labels = self.model, self.model.labels
        features, outcomes = model.inputs_in_full, [Outcome.of(model, label) for label in labels]
        lists = self.inputs.tolist(), self.values.tolist(), self.contributions.tolist()
        facts: dict[tuple[int, float], tuple[Value | None, str]] = {}
        for output, inputs, codes, changes in zip(self.outputs.tolist(), *lists, strict=True):
            label, moved, reasons = labels[output], outcomes[output].moved, []
            for index, code, change in zip(inputs, codes, changes, strict=True):
                feature = features[index]
                if (fact := facts.get((index, code))) is None:
                    fact = facts[index, code] = cell_of(feature, code), state(feature, code)
                reason = {
                    "variable": feature.name,
                    "value": fact[0],
                    "contribution": change,
                    "text": f"{fact[1]}, which {moved(change)}",
                }
                reasons.append(reason if label is None else reason | {"class": label})
            yield reasons

    def variables(self) -> NDArray[Any]:
        names = np.array([feature.name for feature in self.model.inputs], object)
        return self._given(names[self.inputs], "")

    def texts(self) -> NDArray[Any]:
        texts = [[reason["text"] for reason in row] for row in self._every_reason()]
        return self._given(np.array(texts, object).reshape(self.inputs.shape), "")

    def amounts(self, blank: float) -> Floats:
        return self._given(self.contributions, blank)

    def _given(self, cells: NDArray[Any], blank: Any) -> NDArray[Any]:
        """Return the cells, with a blank where a row has fewer reasons than were asked for."""
        if self.counts is None:
            return cells
        return np.where(np.arange(cells.shape[1]) < self.counts[:, None], cells, blank)

    def to_columns(self) -> dict[str, NDArray[Any]]:
        variables, texts = self.variables(), self.texts()
        columns, contributions = {}, self.amounts(np.nan)
        for rank in range(self.inputs.shape[-1]):
            columns[f"reason_{rank + 1}"] = texts[:, rank]
            columns[f"reason_{rank + 1}_variable"] = variables[:, rank]
            columns[f"reason_{rank + 1}_contribution"] = contributions[:, rank]
        return columns
