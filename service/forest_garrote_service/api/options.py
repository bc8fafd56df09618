"""The options of a request, wherever it gives them: query, form or JSON."""

from collections.abc import Collection, Iterable
from functools import cache
from typing import Annotated, Any, Literal, TypeVar

from pydantic import ConfigDict, Field

from forest_garrote.errors import OptionError, unknown
from forest_garrote.model.features import Task
from forest_garrote.model.options import Options
from forest_garrote.model.record import OptionRecord
from forest_garrote.reporting.figures import Format
from forest_garrote.reporting.predict_options import PredictOptions as PredictOptions  # as in 0.2.0
from forest_garrote.tables import ReadOptions
from forest_garrote_service.list_syntax import read_list, read_map
from forest_garrote_service.promotion import Promote

Kind = TypeVar("Kind", bound=OptionRecord)

_COLUMN_LISTS = ("ignore", "categorical", "no_interactions", "calendar", "keep")
_LISTS = (*_COLUMN_LISTS, "missing_values", "quantiles", "times")
_MAPS = ("monotone", "ordered", "class_weight")


class PromoteOptions(OptionRecord):
    promote: Promote = "always"
    """always, checked to serve a name's new version only if it passes the checks, or never"""


class EditOptions(PromoteOptions):
    branch: bool | None = None
    """true to edit a version that has later ones, false to refuse that, or left out to allow it
    unless the model is given by its name alone"""


class ImportOptions(PromoteOptions):
    model_config = ConfigDict(coerce_numbers_to_str=True)

    name: str | None = None
    """a name for the model, which becomes that name's next version"""


class JobOptions(ImportOptions):
    """What training takes beside the method's options."""

    target: str | None = None
    """the name of the column to predict"""
    task: Task | None = None
    """regression, classification or survival, or left out to infer it from the target"""
    weight: str | None = None
    """the name of a column of row weights"""
    groups: str | None = None
    """the name of a column of subjects, each of whose rows are held out together"""
    time: str | None = None
    """the name of a column of dates or numbers, so that the later rows are held out"""
    exposure: str | None = None
    """the name of a column that the target is in proportion to, such as years insured"""
    event: str | None = None
    """the name of a column that says whether the event was seen, which makes the target a time"""
    ignore: tuple[str, ...] | None = None
    """a list of columns to leave out"""
    wait: Annotated[float, Field(ge=0, le=86_400)] = 0
    """the most seconds to wait for the job to end, from 0 to 86400"""


class EvaluationOptions(OptionRecord):
    model_config = ConfigDict(coerce_numbers_to_str=True)

    target: str | None = None
    """the column of true values, or left out for training's, if the table has it"""
    weight: str | None = None
    """a column of row weights, or left out for training's, if the table has it"""
    versus: str | None = None
    """the id, name or name:version of another model to score on the same rows"""
    format: Literal["json", "html"] = "json"
    """json, or html for the model's report with the evaluation in it"""


class WaterfallOptions(OptionRecord):
    model_config = ConfigDict(coerce_numbers_to_str=True)

    format: Literal[Format, "json"] = "svg"
    """svg, png, or json for the figure's numbers"""
    top: Annotated[int, Field(ge=1, le=200)] | None = None
    """the most bars to show, from 1 to 200"""
    baseline: Literal["average", "intercept"] | None = None
    """average or intercept: where the bars start"""
    label: str | None = Field(default=None, alias="class")
    """with three or more classes, the one whose score to show"""


TRAINING = (JobOptions, Options, ReadOptions)
PREDICTION = (PredictOptions, ReadOptions)
EVALUATION = (EvaluationOptions, ReadOptions)

_CHECKED: dict[str, PredictOptions] = {}
_MOST_CHECKED = 256


@cache
def names_of(*kinds: type[OptionRecord]) -> tuple[str, ...]:
    return tuple(name for kind in kinds for name in kind.descriptions())


@cache
def _name_set(kind: type[OptionRecord]) -> frozenset[str]:
    return frozenset(names_of(kind))


class Given:
    """Options by name. Only lists and maps may come in parts, so nothing overrides in silence."""

    def __init__(self, pairs: Iterable[tuple[str, Any]]) -> None:
        self._values: dict[str, list[Any]] = {}
        for name, value in pairs:
            self._values.setdefault(name, []).append(value)

    def __bool__(self) -> bool:
        return bool(self._values)

    def for_prediction(self) -> PredictOptions:
        """Clients send the same few options again and again, so each set is checked once."""
        if (options := _CHECKED.get(text := repr(self._values))) is None:
            self.check_names(PREDICTION, "target")  # as harmless as the target's column
            options = self.read(PredictOptions)
            if max(len(text), len(_CHECKED)) < _MOST_CHECKED:
                _CHECKED[text] = options
        return options

    def has_any(self, kind: type[OptionRecord]) -> bool:
        return bool(self._values) and not _name_set(kind).isdisjoint(self._values)

    def check_names(self, kinds: Iterable[type[OptionRecord]], *others: str) -> None:
        known = names_of(*kinds)
        for name in self._values:
            if name not in known and name not in others:
                raise unknown("option", name, known)

    def read(self, kind: type[Kind], columns: Collection[str] = ()) -> Kind:
        """Those of the options that belong to `kind`. Lists take a name in `columns` whole."""
        names = names_of(kind)
        return kind.parse(
            {name: self._merge(name, columns) for name in self._values if name in names}
        )

    def _merge(self, name: str, columns: Collection[str]) -> Any:
        value = self._join(name, columns)
        if name in _COLUMN_LISTS and type(value) is list and all(type(x) is str for x in value):
            return list(dict.fromkeys(value))  # they are stored, so the table must bound their size
        return value

    def _join(self, name: str, columns: Collection[str]) -> Any:
        first, *others = values = self._values[name]
        if all(isinstance(value, str) for value in values):
            if name in _LISTS:
                return read_list(values, columns)
            if name in _MAPS and values not in (["balanced"], ["none"], ["null"]):
                return read_map(name, values)
        for other in others:
            if other != first and str(other) != str(first):
                raise OptionError(f"Option {name!r} is given twice, as {first!r} and {other!r}.")
        return first
