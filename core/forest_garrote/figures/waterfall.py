"""One prediction, pattern by pattern."""

import math
from typing import NamedTuple

import numpy as np

from forest_garrote.arrays import Floats
from forest_garrote.effects import term_of
from forest_garrote.errors import DataError, OptionError
from forest_garrote.features import Value
from forest_garrote.figures.arguments import Arguments
from forest_garrote.figures.catalogue import title
from forest_garrote.figures.lettering import clip, short, subject, width_of
from forest_garrote.figures.panels import boxes, by_sign
from forest_garrote.figures.scales import name_value
from forest_garrote.figures.sheet import FAINT, INK, MARGIN, MUTED, NARROW, SIZE, Sheet
from forest_garrote.figures.ticks import number_axis
from forest_garrote.model import Model
from forest_garrote.patterns import Pattern
from forest_garrote.predictor import to_probabilities
from forest_garrote.words import amount, count, describe, percent, signed, spell

_ROOM = 3.7
_PITCH = 0.38


class _Step(NamedTuple):
    text: str
    detail: str
    change: float


def waterfall(model: Model, given: Arguments, row: Floats | None) -> Sheet:
    if row is None:
        raise OptionError("The waterfall explains one prediction, so it needs a row.")
    if np.size(row) != len(model.inputs) or np.shape(row)[:-1] not in ((), (1,)):
        raise DataError(f"The waterfall explains one row; got {len(np.atleast_2d(row)):,}.")
    cells = dict(zip((feature.name for feature in model.inputs), np.ravel(row), strict=True))
    added = [_contribution(model, pattern, cells) for pattern in model.patterns]
    label, intercept, outcome = _outcome(model, added, given.class_in(model))

    is_raw = given.baseline == "intercept"
    own = [(p, a) for p, a in zip(model.patterns, added, strict=True) if p.label == label]
    start = intercept + (0.0 if is_raw else sum(pattern.effect.mean for pattern, _ in own))
    changes = [(p, a if is_raw else a - p.effect.mean) for p, a in own]
    changes.sort(key=lambda item: -abs(item[1]))
    shown, rest = changes[: given.top or 10], changes[given.top or 10 :]
    steps = [_step(model, pattern, cells, change) for pattern, change in shown]
    if rest:
        steps.append(_Step(count(len(rest), "other pattern"), "", sum(c for _, c in rest)))

    note = f"How each pattern moves {subject(model, label)}, " + (
        "starting from the intercept." if is_raw else "against what it adds for the average row."
    )
    sheet = Sheet(title("waterfall", model, outcome), note, NARROW, (len(steps) + 2) * _PITCH + 0.2)
    _paint(sheet, "Intercept" if is_raw else "The average row", start, steps)
    return sheet


def _contribution(model: Model, pattern: Pattern, cells: dict[str, float]) -> float:
    term = term_of(model, pattern)
    return float(term.on([np.array([cells[name]]) for name in term.names]).item())


def _outcome(
    model: Model, added: list[float], asked: Value | None
) -> tuple[Value | None, float, str]:
    """The class to explain if there are three or more, its intercept, and the result in words."""
    classes = model.classes or ()
    labels = classes if len(classes) > 2 else (None,)
    intercepts = np.atleast_1d(model.intercept).astype(np.float64)
    scores = intercepts.copy()
    for pattern, contribution in zip(model.patterns, added, strict=True):
        scores[labels.index(pattern.label)] += contribution
    target = short(model.target)
    if not classes:
        return None, intercepts[0], f"{target} = {amount(scores[0], 4)}"
    chances = to_probabilities(scores[None] if len(classes) > 2 else scores)[0]
    place = int(chances.argmax()) if asked is None else classes.index(asked)
    outcome = (
        f"{target} = {short(spell(classes[place]))} with probability {percent(chances[place])}"
    )
    output = place if len(classes) > 2 else 0
    return labels[output], intercepts[output], outcome


def _step(model: Model, pattern: Pattern, cells: dict[str, float], change: float) -> _Step:
    features = term_of(model, pattern).features
    facts = [(f.name, name_value(f, float(cells[f.name]))) for f in features]
    text = ", ".join(f"{name} = {value}" for name, value in facts)
    if width_of(text, SIZE) > _ROOM:
        room = max(_ROOM / len(facts) - 0.3, 0.7)
        values = [clip(value, room / 2, SIZE) for _, value in facts]
        names = [
            clip(n, room - width_of(v, SIZE), SIZE) for (n, _), v in zip(facts, values, strict=True)
        ]
        text = ", ".join(map("{} = {}".format, names, values))
    return _Step(text, f"{pattern.id}: {describe(pattern.variables, None, short)}", change)


def _paint(sheet: Sheet, origin: str, start: float, steps: list[_Step]) -> None:
    changes = np.array([step.change for step in steps])
    ends = start + np.concatenate([[0.0], changes.cumsum()])
    places = (np.arange(len(steps) + 2) + 0.5) * _PITCH
    widths = [max(width_of(s.text, SIZE), width_of(s.detail, 7.5)) for s in steps]
    left = MARGIN + min(max([1.3, *widths]), _ROOM) + 0.15
    right = NARROW - MARGIN
    panel = sheet.panel(left, 0, right - left - 0.8, len(places) * _PITCH)
    number_axis(panel, "x", ends.tolist())
    panel.set(ylim=(len(places) * _PITCH, 0), yticks=[])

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
    panel.spines["bottom"].set_color(FAINT)
    greatest = float(np.abs(changes).max(initial=0.0)) or abs(start)
    for text, value, at in ((origin, ends[0], places[0]), ("This row", ends[-1], places[-1])):
        sheet.write(MARGIN, at, text, weight="bold")
        sheet.write(right, at, _aligned(value, greatest), weight="bold", ha="right")
    for step, at in zip(steps, places[1:-1].tolist(), strict=True):
        sheet.write(MARGIN, at - 0.07 * bool(step.detail), clip(step.text, _ROOM, SIZE))
        sheet.write(MARGIN, at + 0.08, clip(step.detail, _ROOM, 7.5), size=7.5, color=MUTED)
        sheet.write(right, at, _aligned(step.change, greatest, "+"), ha="right")


def _aligned(number: float, greatest: float, sign: str = "") -> str:
    """With the decimals that the greatest step needs, so that the column can be added up."""
    if not (1e-4 <= greatest < 1e9 and abs(number) < 1e9):
        return signed(number) if sign else amount(number, 4)
    return f"{number:{sign},.{max(2 - math.floor(math.log10(greatest)), 0)}f}"
