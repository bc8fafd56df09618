"""One prediction as steps from a baseline: the numbers of a waterfall, drawn or tabulated."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from forest_garrote.arrays import Floats
from forest_garrote.model import Model
from forest_garrote.model.features import Value
from forest_garrote.model.patterns import Pattern
from forest_garrote.model.record import Record, omitted_if_none
from forest_garrote.model.wording import baseline_name
from forest_garrote.predictor import Predictor
from forest_garrote.reporting.figures.arguments import Arguments
from forest_garrote.reporting.reasons import state
from forest_garrote.words import count_of, join

_STEPS_SHOWN = 10


class WaterfallStep(Record):
    """What a column's value, or some patterns, add to this row."""

    text: str
    """Such as "area is 71"."""
    patterns: tuple[str, ...]
    """The ids of those that take part."""
    variables: tuple[str, ...]
    """The columns, sorted."""
    change: float


class Waterfall(Record):
    """`start` plus each change is the prediction, the log-odds, or one class's score."""

    label: Value | None = omitted_if_none(alias="class")
    """For a classifier, the class that a higher sum favours."""
    versus: Value | None = omitted_if_none()
    """If the sum is a log-odds, the class that a lower sum favours."""
    start: float
    start_name: str = "the average"
    """What `start` is, such as "the geometric mean" or "the intercept"."""
    steps: tuple[WaterfallStep, ...]
    """The greatest change first."""
    rest: WaterfallStep | None = omitted_if_none()
    """All that `steps` has no room for."""


def waterfall_of(predictor: Predictor, row: Floats, given: Arguments) -> Waterfall:
    """Return a row's steps: a Shapley value per column if the model has those, else patterns.

    `row` is a table of one row, coded by the model's `inputs` or `inputs_in_full`.
    """
    model = predictor.model
    label, versus = _compared(model, np.ravel(predictor.scores(row)), given.class_in(model))
    signs = np.ones(1)
    if isinstance(model.intercept, tuple):
        signs = np.array([(name == label) - (name == versus) for name in model.classes or ()])
    cells = zip(model.inputs_in_full, row[0].tolist(), strict=True)
    facts = {feature.name: state(feature, code) for feature, code in cells}

    is_raw = given.baseline == "intercept"
    if is_by_column := bool(model.decomposition) and not is_raw:
        start, steps = _by_column(predictor, row, signs, facts)
    else:
        start, steps = _by_pattern(predictor, row, signs, facts, is_raw)
    steps.sort(key=lambda step: -abs(step.change))
    n_shown = given.top or _enough([step.change for step in steps])
    rest = None
    if others := steps[n_shown:]:
        ids = tuple(dict.fromkeys(id for step in others for id in step.patterns))
        number, noun = (len(others), "column") if is_by_column else (len(ids), "pattern")
        rest = WaterfallStep(
            text=count_of(number, f"other {noun}"),
            patterns=ids,
            variables=tuple(sorted({name for step in others for name in step.variables})),
            change=sum(step.change for step in others),
        )
    shown = tuple(steps[:n_shown])
    origin = "the mean log-odds" if versus is not None else baseline_name(model)
    origin = "the intercept" if is_raw else origin
    return Waterfall(
        label=label, versus=versus, start=start, start_name=origin, steps=shown, rest=rest
    )


def _by_column(
    predictor: Predictor, row: Floats, signs: Floats, facts: dict[str, str]
) -> tuple[float, list[WaterfallStep]]:
    model = predictor.model
    counted = [pattern for pattern in model.patterns if signs[model.output_of(pattern.label)]]
    changes = predictor.shapley(row).reshape(len(facts), len(signs)) @ signs
    change = dict(zip(facts, changes.tolist(), strict=True))
    maps = {name: sorted(at.names) for at in model.summaries.locations for name in at.names}
    steps = [
        WaterfallStep(
            text=join([facts[name] for name in names]),
            patterns=ids,
            variables=names,
            change=sum(change[name] for name in names),
        )
        for names in dict.fromkeys(tuple(maps.get(name, [name])) for name in facts)
        if (ids := tuple(p.id for p in counted if {*names} & {*p.columns}))
    ]
    return float(np.ravel(predictor.baseline) @ signs), steps


def _by_pattern(
    predictor: Predictor, row: Floats, signs: Floats, facts: dict[str, str], is_raw: bool
) -> tuple[float, list[WaterfallStep]]:
    """Return the start and the steps. Unless `is_raw`, patterns on the same columns are merged."""
    model = predictor.model
    start = float(np.ravel(model.intercept) @ signs)
    groups: dict[object, list[tuple[Pattern, float]]] = defaultdict(list)
    for pattern, added in zip(model.patterns, predictor.contributions(row)[0], strict=True):
        if sign := signs[model.output_of(pattern.label)]:
            usual = 0.0 if is_raw else pattern.effect.mean
            key = pattern.id if is_raw else frozenset(pattern.columns)
            groups[key].append((pattern, sign * (added - usual)))
            start += sign * usual
    steps = [
        WaterfallStep(
            text=join([facts[name] for name in group[0][0].columns]),
            patterns=tuple(pattern.id for pattern, _ in group),
            variables=tuple(sorted(group[0][0].columns)),
            change=sum(change for _, change in group),
        )
        for group in groups.values()
    ]
    return start, steps


def _enough(changes: Sequence[float]) -> int:
    """Return how many steps to show, so that the rest together are less than the greatest."""
    n_shown = _STEPS_SHOWN
    while n_shown < len(changes) and abs(sum(changes[n_shown:])) > abs(changes[0]):
        n_shown += 1
    return n_shown


def _compared(
    model: Model, scores: Floats, asked: Value | None
) -> tuple[Value | None, Value | None]:
    """Return the class to explain and its rival: by default, the winner and the runner-up."""
    if model.classes is None or asked is not None:
        return asked, None
    first, second = np.argsort(-scores, kind="stable")[:2] if len(scores) > 1 else (1, 0)
    return model.classes[first], model.classes[second]
