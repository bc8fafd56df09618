"""One prediction, step by step."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from forest_garrote.arrays import Floats
from forest_garrote.errors import DataError, OptionError
from forest_garrote.model import Model
from forest_garrote.model.features import Value
from forest_garrote.model.wording import pattern_in_words, per_unit
from forest_garrote.predictor import Predictor, to_probabilities
from forest_garrote.reporting.figures.arguments import Arguments
from forest_garrote.reporting.figures.canvas import INK, MARGIN, MUTED, NARROW, SIZE, Canvas
from forest_garrote.reporting.figures.catalogue import title
from forest_garrote.reporting.figures.panels import boxes, by_sign
from forest_garrote.reporting.figures.text_layout import short, subject, width_of, wrap
from forest_garrote.reporting.figures.ticks import number_axis
from forest_garrote.reporting.waterfall_steps import Waterfall, WaterfallStep, waterfall_of
from forest_garrote.words import TIMES, amount, percent, signed, spell

_ROOM = 3.7
_END = 0.36
_LINE = 0.14
_DETAIL = 7.5


class _Bar(NamedTuple):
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
    values, predictor = np.array(row, np.float64).reshape(1, -1), Predictor(model)
    numbers = waterfall_of(predictor, values, given)
    bars = [_bar(model, step) for step in (*numbers.steps, numbers.rest) if step]
    origin = numbers.start_name
    note = f"How this row's values move {_subject(model, numbers)}, starting from {origin}."
    outcome = _outcome(model, np.ravel(predictor.scores(values)), given.class_in(model))
    height = sum(bar.height for bar in bars) + 2 * _END + 0.2
    canvas = Canvas(title("waterfall", model, outcome), note, NARROW, height, model.link)
    _paint(canvas, origin.capitalize(), numbers.start, bars)
    return canvas


def _subject(model: Model, numbers: Waterfall) -> str:
    if model.classes is None:
        return short(model.outcome_name)
    if len(model.classes) < 3:
        return subject(model, None)
    if numbers.label is None or numbers.versus is None:
        return subject(model, numbers.label)
    return f"the log-odds of {short(spell(numbers.label))} over {short(spell(numbers.versus))}"


def _outcome(model: Model, scores: Floats, asked: Value | None) -> str:
    """Return the prediction in words."""
    classes, target = model.classes or (), short(model.target)
    if model.survival:
        return f"a hazard ratio of {model.link.level(scores[0])}"
    if not classes:
        return f"{target} = {model.link.level(scores[0])}{per_unit(model, short)}"
    chances = to_probabilities(scores[None] if len(classes) > 2 else scores)[0]
    at = int(chances.argmax()) if asked is None else classes.index(asked)
    return f"{target} = {short(spell(classes[at]))} with probability {percent(chances[at])}"


def _bar(model: Model, step: WaterfallStep) -> _Bar:
    """Return a step's bar, which also names the pattern if the step is one whole pattern."""
    single = [pattern for pattern in model.patterns if (pattern.id,) == step.patterns]
    whole = [pattern for pattern in single if set(pattern.columns) == set(step.variables)]
    detail = "".join(f"{p.id}: {pattern_in_words(model, p, short)}" for p in whole)
    details = wrap(detail, _ROOM, _DETAIL) if detail else []
    return _Bar(wrap(step.text, _ROOM, SIZE, most=4), details, step.change)


def _paint(canvas: Canvas, origin: str, start: float, bars: list[_Bar]) -> None:
    changes = np.array([bar.change for bar in bars])
    ends = start + np.concatenate([[0.0], changes.cumsum()])
    heights = np.array([_END, *(bar.height for bar in bars), _END])
    middles = heights.cumsum() - heights / 2
    lines = [
        [(text, SIZE, INK) for text in bar.facts] + [(t, _DETAIL, MUTED) for t in bar.details]
        for bar in bars
    ]
    widest = max([1.5, *(width_of(text, size) for texts in lines for text, size, _ in texts)])
    left, right = MARGIN + widest + 0.22, NARROW - MARGIN
    panel = canvas.panel(left, 0, right - left - 0.8, heights.sum())
    number_axis(panel, "x", ends.tolist(), link=canvas.link)
    totals = [tick.get_text().removeprefix(TIMES) for tick in panel.get_xticklabels()]
    panel.set_xticks(panel.get_xticks(), totals)
    panel.set(ylim=(heights.sum(), 0), yticks=[])

    spans = np.column_stack([ends[:-1], ends[1:]])
    thickness = middles[1:-1, None] + np.array([-0.11, 0.11])
    boxes(panel, spans, thickness, by_sign(changes), zorder=3, snap=False)
    panel.vlines(ends, middles[:-1], middles[1:], color=MUTED, linewidth=0.7, snap=False)
    panel.plot(ends[[0, -1]], middles[[0, -1]], "o", color=INK, markersize=6, zorder=4)
    greatest = float(np.abs(changes).max(initial=0.0)) or abs(start)
    for text, value, at in ((origin, ends[0], middles[0]), ("This row", ends[-1], middles[-1])):
        canvas.write(MARGIN, at, text, weight="bold")
        total = canvas.link.change(value, partial(_aligned, greatest=greatest)).removeprefix(TIMES)
        canvas.write(right, at, total, weight="bold", ha="right")
    for texts, change, at in zip(lines, changes.tolist(), middles[1:-1].tolist(), strict=True):
        for line, (text, size, color) in enumerate(texts):
            canvas.write(
                MARGIN, at + _LINE * (line - (len(texts) - 1) / 2), text, size=size, c=color
            )
        step = canvas.link.change(change, partial(_aligned, greatest=greatest, sign="+"))
        canvas.write(right, at, step, ha="right")


def _aligned(number: float, greatest: float, sign: str = "") -> str:
    """Format a number with the decimals of the greatest step, so that the column adds up."""
    if not (1e-4 <= greatest < 1e9 and abs(number) < 1e9):
        return signed(number) if sign else amount(number, 4)
    return f"{number:{sign},.{max(2 - math.floor(math.log10(greatest)), 0)}f}"
