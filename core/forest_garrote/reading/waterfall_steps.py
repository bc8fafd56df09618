"""One prediction as steps from a baseline: the numbers of a waterfall, drawn or tabulated."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from forest_garrote.arrays import Floats
from forest_garrote.features import Value
from forest_garrote.model import Model
from forest_garrote.patterns import Pattern
from forest_garrote.reading.figures.arguments import Arguments
from forest_garrote.record import Record, omitted_if_none

_STEPS_SHOWN = 10


class WaterfallStep(Record):
    """What some patterns add to this row, beyond what they add to the baseline."""

    patterns: tuple[str, ...]
    """Their ids."""
    variables: tuple[str, ...]
    """The columns that they use, sorted."""
    change: float


class Waterfall(Record):
    """`start` plus each change is the prediction, the log-odds, or one class's score."""

    label: Value | None = omitted_if_none(alias="class")
    """For a classifier, the class that a higher sum favours."""
    versus: Value | None = omitted_if_none()
    """If the sum is a log-odds, the class that a lower sum favours."""
    start: float
    steps: tuple[WaterfallStep, ...]
    """The greatest change first."""
    rest: WaterfallStep | None = omitted_if_none()
    """All that `steps` has no room for."""


def scores_of(model: Model, added: Sequence[float]) -> Floats:
    """A row's one score, or that of each of three or more classes, from what each pattern adds."""
    scores = np.array(model.intercept, np.float64, ndmin=1)
    for pattern, contribution in zip(model.patterns, added, strict=True):
        scores[_output(model, pattern.label)] += contribution
    return scores


def waterfall_of(model: Model, added: Sequence[float], given: Arguments) -> Waterfall:
    """`added` holds what each pattern adds to the row."""
    label, versus = _compared(model, added, given.class_in(model))
    signs = {0: 1}
    if len(model.classes or ()) > 2:
        pairs = (label, 1), (versus, -1)
        signs = {_output(model, own): sign for own, sign in pairs if own is not None}
    intercepts = np.atleast_1d(model.intercept).tolist()
    start = sum(sign * intercepts[output] for output, sign in signs.items())

    # Patterns on the same columns often pull against each other, and only their sum says much.
    is_raw = given.baseline == "intercept"
    groups: dict[object, list[tuple[Pattern, float]]] = defaultdict(list)
    for pattern, contribution in zip(model.patterns, added, strict=True):
        if sign := signs.get(_output(model, pattern.label)):
            baseline = 0.0 if is_raw else pattern.effect.mean
            key = pattern.id if is_raw else frozenset(v.name for v in pattern.variables)
            groups[key].append((pattern, sign * (contribution - baseline)))
            start += sign * baseline
    ranked = sorted(groups.values(), key=lambda group: -abs(sum(change for _, change in group)))
    steps = tuple(map(_step, ranked[: given.top or _STEPS_SHOWN]))
    others = [member for group in ranked[len(steps) :] for member in group]
    rest = _step(others) if others else None
    return Waterfall(label=label, versus=versus, start=start, steps=steps, rest=rest)


def _output(model: Model, label: Value | None) -> int:
    return 0 if label is None else (model.classes or ()).index(label)


def _compared(
    model: Model, added: Sequence[float], asked: Value | None
) -> tuple[Value | None, Value | None]:
    """One class's score says little alone, so unless one is asked for it is the winner's lead."""
    if model.classes is None or asked is not None:
        return asked, None
    order = np.argsort(-scores_of(model, added), kind="stable").tolist()
    first, second = order[:2] if len(model.classes) > 2 else (1, 0)
    return model.classes[first], model.classes[second]


def _step(group: Sequence[tuple[Pattern, float]]) -> WaterfallStep:
    return WaterfallStep(
        patterns=tuple(pattern.id for pattern, _ in group),
        variables=tuple(sorted({v.name for pattern, _ in group for v in pattern.variables})),
        change=sum(change for _, change in group),
    )
