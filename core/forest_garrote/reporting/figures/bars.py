"""Ranked bars: the importance of patterns and of variables, and the rules of a pattern."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from forest_garrote.arrays import Floats
from forest_garrote.model import Model
from forest_garrote.model.patterns import Pattern
from forest_garrote.model.wording import name_change, rule_in_words
from forest_garrote.reporting.figures.arguments import Arguments
from forest_garrote.reporting.figures.canvas import BAR, FAINT, MARGIN, NARROW, SIZE, SMALL, Canvas
from forest_garrote.reporting.figures.catalogue import title
from forest_garrote.reporting.figures.panels import boxes, by_sign, from_zero
from forest_garrote.reporting.figures.text_layout import clip, short, subject, width_of, wrap
from forest_garrote.reporting.listing import pattern_rows
from forest_garrote.words import count_of, percent

NO_PATTERNS = "No pattern was retained, so every row gets the same prediction."
_ROOM = 4.2
_RULES = 12


def importance(model: Model, given: Arguments) -> Canvas:
    label = given.class_in(model)
    heading = title("importance", model, label=label)
    patterns = [pattern for pattern in model.patterns if label in (None, pattern.label)]
    if not patterns:
        return Canvas(heading, "No pattern adds to this class." if model.patterns else NO_PATTERNS)
    rows = pattern_rows(model, patterns, shorten=short)
    shown = rows[: given.top or 20]
    note = "Each pattern's share of how much the patterns move the prediction from row to row."
    note += _left_out([p.importance for row in rows[len(shown) :] for p in row.patterns], "pattern")
    texts = [row.description for row in shown]
    shares = [row.importance for row in shown]
    return _ranked(heading, note, texts, shares, [row.id for row in shown])


def variables(model: Model, given: Arguments) -> Canvas:
    heading = title("variables", model)
    if not model.variables:
        return Canvas(heading, NO_PATTERNS)
    shown = model.variables[: given.top or 20]
    note = (
        "Each variable's share in moving the rows from the baseline, alone or with others."
        if model.decomposition
        else "Each pattern divides its importance equally among its variables."
    )
    note += _left_out([v.importance for v in model.variables[len(shown) :]], "variable")
    texts = [clip(variable.name, _ROOM, SIZE) for variable in shown]
    return _ranked(heading, note, texts, [variable.importance for variable in shown])


def rules(model: Model, pattern: Pattern, heading: str) -> Canvas:
    """Draw a pattern's heaviest rules, where a heat map would be no clearer."""
    shown = sorted(pattern.rules, key=lambda rule: -abs(rule.weight))[:_RULES]
    name = subject(model, pattern.label) if model.classes else short(model.outcome_name)
    note = f"How each rule {model.link.verb} {name} where all its conditions hold."
    if len(shown) < pattern.n_rules:
        note += f" These are the heaviest {len(shown)} of {pattern.n_rules:,}."
    counts = ["" if r.n_rows is None else f" ({count_of(r.n_rows, 'row')})" for r in shown]
    texts = [rule_in_words(model, r, short) + n for r, n in zip(shown, counts, strict=True)]
    lines = [wrap(text, _ROOM, SIZE, most=6) for text in texts]
    canvas, panel, middles = _rows(heading, note, lines, MARGIN)
    weights = np.array([rule.weight for rule in shown])
    texts = [name_change(model, weight) for weight in weights.tolist()]
    _bars(panel, middles, np.abs(weights), by_sign(weights), texts)
    return canvas


def _left_out(shares: Sequence[float], noun: str) -> str:
    if not shares:
        return ""
    return f" Not shown: {count_of(len(shares), f'smaller {noun}')}, with {percent(sum(shares))}."


def _ranked(
    heading: str, note: str, texts: Sequence[str], shares: Sequence[float], ids: Sequence[str] = ()
) -> Canvas:
    ids = [clip(id, 0.5, SMALL) for id in ids]
    indent = MARGIN + max((width_of(id, SMALL) + 0.1 for id in ids), default=0.0)
    canvas, panel, middles = _rows(heading, note, [wrap(t, _ROOM, SIZE, 3) for t in texts], indent)
    for id, middle in zip(ids, middles.tolist(), strict=False):
        canvas.annotate(MARGIN, middle, id)
    _bars(panel, middles, np.array(shares), [BAR], [f"{share:.1%}" for share in shares])
    return canvas


def _rows(
    heading: str, note: str, lines: Sequence[list[str]], indent: float
) -> tuple[Canvas, Axes, Floats]:
    """Return a canvas with a column of texts, a panel beside it, and each text's y in inches."""
    heights = np.array([0.15 * len(text) + 0.13 for text in lines])
    middles = heights.cumsum() - heights / 2
    canvas = Canvas(heading, note, NARROW, heights.sum())
    for text, middle in zip(lines, middles.tolist(), strict=True):
        for at, line in enumerate(text):
            canvas.write(indent, middle + 0.15 * (at - (len(text) - 1) / 2), line)
    left = indent + max(width_of(line, SIZE) for text in lines for line in text) + 0.15
    panel = canvas.panel(left, 0, NARROW - MARGIN - 0.55 - left, heights.sum())
    panel.set(xlim=(0, 1), ylim=(heights.sum(), 0))
    panel.set_axis_off()
    panel.axvline(0, color=FAINT, linewidth=0.8, clip_on=False)
    return canvas, panel, middles


def _bars(
    panel: Axes, middles: Floats, sizes: Floats, colors: list[str], texts: Sequence[str]
) -> None:
    lengths = sizes / (sizes.max() or 1.0)
    boxes(panel, from_zero(lengths), middles[:, None] + np.array([-0.085, 0.085]), colors)
    for length, middle, text in zip(lengths.tolist(), middles.tolist(), texts, strict=True):
        panel.text(length + 0.02, middle, text, va="center_baseline", size=SMALL, alpha=0.75)
