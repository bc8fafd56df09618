"""One prediction, pattern by pattern."""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from forest_garrote.arrays import Floats
from forest_garrote.errors import DataError, OptionError
from forest_garrote.features import Value
from forest_garrote.model import Model
from forest_garrote.patterns import Pattern
from forest_garrote.predictor import to_probabilities
from forest_garrote.reading.figures.arguments import Arguments
from forest_garrote.reading.figures.canvas import INK, MARGIN, MUTED, NARROW, SIZE, Canvas
from forest_garrote.reading.figures.catalogue import title
from forest_garrote.reading.figures.panels import boxes, by_sign
from forest_garrote.reading.figures.scales import name_value
from forest_garrote.reading.figures.text_layout import clip, short, subject, width_of, wrap
from forest_garrote.reading.figures.ticks import number_axis
from forest_garrote.reading.words import amount, count_of, describe, join, percent, signed, spell
from forest_garrote.terms import term_of

_ROOM = 3.7
_END = 0.36
_LINE = 0.14
_DETAIL = 7.5


class _Step(NamedTuple):
    facts: list[str]
    details: list[str]
    change: float

    @property
    def height(self) -> float:
        return _LINE * max(len(self.facts) + len(self.details), 2) + 0.12


def waterfall(model: Model, given: Arguments, row: Floats | None) -> Canvas:
    if row is None:
        raise OptionError("The waterfall explains one prediction, so it needs a row.")
    if np.size(row) != len(model.inputs) or np.shape(row)[:-1] not in ((), (1,)):
        raise DataError(f"The waterfall explains one row; got {len(np.atleast_2d(row)):,}.")
    cells = dict(
        zip((feature.name for feature in model.inputs), np.ravel(row).tolist(), strict=True)
    )
    added = [_contribution(model, pattern, cells) for pattern in model.patterns]
    signs, intercept, outcome = _outcome(model, added, given.class_in(model))

    is_raw = given.baseline == "intercept"
    own = [(p, a) for p, a in zip(model.patterns, added, strict=True) if p.label in signs]
    start = intercept + (0.0 if is_raw else sum(signs[p.label] * p.effect.mean for p, _ in own))
    # Patterns on the same columns often pull against each other, and only their sum says much.
    groups: dict[object, list[tuple[Pattern, float]]] = defaultdict(list)
    for pattern, contribution in own:
        key = pattern.id if is_raw else frozenset(variable.name for variable in pattern.variables)
        change = contribution - (0.0 if is_raw else pattern.effect.mean)
        groups[key].append((pattern, signs[pattern.label] * change))
    ranked = sorted(groups.values(), key=lambda group: -abs(sum(change for _, change in group)))
    steps = [_step(model, group, cells) for group in ranked[: given.top or 10]]
    rest = [change for group in ranked[len(steps) :] for _, change in group]
    if rest:
        steps.append(_Step([count_of(len(rest), "other pattern")], [], sum(rest)))

    note = f"How the patterns move {_subject(model, *signs)}, " + (
        "starting from the intercept." if is_raw else "against the average row."
    )
    height = sum(step.height for step in steps) + 2 * _END + 0.2
    canvas = Canvas(title("waterfall", model, outcome), note, NARROW, height)
    _paint(canvas, "Intercept" if is_raw else "The average row", start, steps)
    return canvas


def _contribution(model: Model, pattern: Pattern, cells: dict[str, float]) -> float:
    term = term_of(model, pattern)
    return float(term.on([np.array([cells[name]]) for name in term.names]).item())


def _subject(model: Model, label: Value | None, rival: Value | None = None) -> str:
    if label is None or rival is None:
        return subject(model, label)
    return f"the log-odds of {short(spell(label))} over {short(spell(rival))}"


def _outcome(
    model: Model, added: list[float], asked: Value | None
) -> tuple[dict[Value | None, int], float, str]:
    """The sum to explain, as a sign for each label in it; its intercept; the result in words.

    One class's score says little alone, so unless one is asked for it is the winner's lead.
    """
    classes = model.classes or ()
    labels = classes if len(classes) > 2 else (None,)
    intercepts = np.atleast_1d(model.intercept).astype(np.float64)
    scores = intercepts.copy()
    for pattern, contribution in zip(model.patterns, added, strict=True):
        scores[labels.index(pattern.label)] += contribution
    target = short(model.target)
    if not classes:
        return {None: 1}, intercepts[0], f"{target} = {amount(scores[0], 4)}"
    chances = to_probabilities(scores[None] if len(classes) > 2 else scores)[0]
    first, second = np.argsort(-chances, kind="stable")[:2].tolist()
    place = first if asked is None else classes.index(asked)
    outcome = (
        f"{target} = {short(spell(classes[place]))} with probability {percent(chances[place])}"
    )
    if len(classes) == 2:
        return {None: 1}, intercepts[0], outcome
    if asked is not None:
        return {asked: 1}, intercepts[place], outcome
    return {classes[first]: 1, classes[second]: -1}, intercepts[first] - intercepts[second], outcome


def _step(model: Model, group: list[tuple[Pattern, float]], cells: dict[str, float]) -> _Step:
    first = group[0][0]
    lines: list[str] = []
    for feature in term_of(model, first).features:
        value = name_value(feature, cells[feature.name])
        fact = f"{short(feature.name)} = {clip(value, 1.5, SIZE)}"
        if lines and width_of(f"{lines[-1]}, {fact}", SIZE) <= _ROOM:
            fact = f"{lines.pop()}, {fact}"
        lines.append(fact)
    detail = f"the sum of {join([pattern.id for pattern, _ in group])}"
    if len(group) == 1:
        detail = f"{first.id}: {describe(first.variables, first.label, short)}"
    return _Step(lines, wrap(detail, _ROOM, _DETAIL), sum(change for _, change in group))


def _paint(canvas: Canvas, origin: str, start: float, steps: list[_Step]) -> None:
    changes = np.array([step.change for step in steps])
    ends = start + np.concatenate([[0.0], changes.cumsum()])
    heights = np.array([_END, *(step.height for step in steps), _END])
    places = heights.cumsum() - heights / 2
    lines = [
        [(text, SIZE, INK) for text in step.facts] + [(t, _DETAIL, MUTED) for t in step.details]
        for step in steps
    ]
    widest = max([1.3, *(width_of(text, size) for own in lines for text, size, _ in own)])
    left, right = MARGIN + widest + 0.22, NARROW - MARGIN
    panel = canvas.panel(left, 0, right - left - 0.8, heights.sum())
    number_axis(panel, "x", ends.tolist())
    panel.set(ylim=(heights.sum(), 0), yticks=[])

    spans = np.column_stack([ends[:-1], ends[1:]])
    boxes(
        panel,
        spans,
        places[1:-1, None] + np.array([-0.11, 0.11]),
        by_sign(changes),
        zorder=3,
        snap=False,
    )
    panel.vlines(ends, places[:-1], places[1:], color=MUTED, linewidth=0.7, snap=False)
    panel.plot(ends[[0, -1]], places[[0, -1]], "o", color=INK, markersize=6, zorder=4)
    greatest = float(np.abs(changes).max(initial=0.0)) or abs(start)
    for text, value, at in ((origin, ends[0], places[0]), ("This row", ends[-1], places[-1])):
        canvas.write(MARGIN, at, text, weight="bold")
        canvas.write(right, at, _aligned(value, greatest), weight="bold", ha="right")
    for own, change, at in zip(lines, changes.tolist(), places[1:-1].tolist(), strict=True):
        for line, (text, size, color) in enumerate(own):
            canvas.write(MARGIN, at + _LINE * (line - (len(own) - 1) / 2), text, size=size, c=color)
        canvas.write(right, at, _aligned(change, greatest, "+"), ha="right")


def _aligned(number: float, greatest: float, sign: str = "") -> str:
    """With the decimals that the greatest step needs, so that the column can be added up."""
    if not (1e-4 <= greatest < 1e9 and abs(number) < 1e9):
        return signed(number) if sign else amount(number, 4)
    return f"{number:{sign},.{max(2 - math.floor(math.log10(greatest)), 0)}f}"
