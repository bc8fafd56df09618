"""The ensemble before the Garrote, beside what is left after it: the paper's Figures 1 and 2."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from itertools import permutations, product
from typing import TypeAlias, get_args

import numpy as np
from matplotlib.axes import Axes

from forest_garrote.arrays import Floats
from forest_garrote.errors import OptionError
from forest_garrote.explain.terms import term_on
from forest_garrote.model import Model
from forest_garrote.model.features import Feature, Value
from forest_garrote.model.options import Direction
from forest_garrote.model.patterns import Pattern
from forest_garrote.model.wording import own_word
from forest_garrote.reporting.figures.arguments import Arguments
from forest_garrote.reporting.figures.bars import NO_PATTERNS
from forest_garrote.reporting.figures.canvas import FAINT, INK, MARGIN, RULE, SMALL, WIDE, Canvas
from forest_garrote.reporting.figures.catalogue import title
from forest_garrote.reporting.figures.panels import heat, key, label, label_room, mark, steps
from forest_garrote.reporting.figures.scales import Scale
from forest_garrote.reporting.figures.text_layout import clip, short
from forest_garrote.reporting.listing import units
from forest_garrote.reporting.verdict import ensemble_name
from forest_garrote.words import amount, join, spell

_Signs: TypeAlias = tuple[Direction, ...]
_ROOM = 0.7
_MOST_COLUMNS = 6


def signs(model: Model, given: Arguments) -> Canvas:
    stored = [e for e in model.summaries.ensemble if len(e.names) == 2]
    stored.sort(key=lambda effect: not effect.surfaces)
    match = given.first_match(model, [(effect.names, effect.label) for effect in stored])
    if match is None and given.columns_in(model):
        raise OptionError(
            "The model keeps the ensemble's effects only for its leading pairs, and not for this "
            "one. Its list of figures names them."
        )
    if match is None:
        return Canvas(title("signs", model), "This model has no pair of variables to compare.")
    names, output = match
    x, y = scales = _scales(model, names)
    before = _surfaces(model, names, output)
    term = term_on(model, names, output)
    kept = {
        kind: tuple(pattern for pattern in term.patterns if _signs_of(pattern, names) == kind)
        for kind in product(get_args(Direction), repeat=2)
    }
    points = [scale.points for scale in scales]
    after = {kind: replace(term, patterns=ps).on(points) for kind, ps in kept.items() if ps}

    ensemble = ensemble_name(model)
    shapes = "Their shapes are learned again. " if model.report.is_distilled else ""
    note = (
        f"The rules of the {ensemble} on these two variables fall into four patterns, by the way "
        f"they move with each. {shapes}The Garrote multiplies each pattern by a factor, gamma, or "
        "drops it."
    )
    indent = MARGIN + label_room("y", y, 1.4, _ROOM)
    across = (WIDE - MARGIN - indent - 0.1) / 5
    side = across - 0.16
    down = side + label_room("x", x, side, _ROOM) + 0.5
    heading = title("signs", model, join([short(name) for name in names]), output)
    canvas = Canvas(heading, note, WIDE, 0.4 + 2 * down + 0.45)
    lefts = [indent + column * across + 0.26 * (column == 4) for column in range(5)]
    for left, kind in zip(lefts, kept, strict=False):
        for line, (scale, direction) in enumerate(zip(scales, kind, strict=True)):
            text = _heading(scale.feature, direction, side)
            canvas.write(left + side / 2, 0.08 + 0.16 * line, text, ha="center", size=SMALL)
    canvas.write(lefts[4] + side / 2, 0.24, "their sum", ha="center", size=SMALL)

    rows = (f"Before: the {ensemble}", before, "no rules"), ("After: the Garrote", after, "dropped")
    for row, (caption, parts, absence) in enumerate(rows):
        top = 0.66 + row * (down + 0.08)
        canvas.write(indent, top - 0.14 - 0.16 * row, caption, weight="bold")
        canvas.write(lefts[4] - 0.21, top + side / 2, "=", ha="center", size=14)
        panels = [*map(parts.get, kept), reduce(np.add, parts.values()) if parts else None]
        reach = _reach(panels)
        for left, values, kind in zip(lefts, panels, [*kept, ()], strict=True):
            panel = canvas.panel(left, top, side, side)
            if values is None:
                _blank(panel, absence if kind in before or not kind else "no rules")
            else:
                heat(panel, x, y, values, reach)
            label(panel, "x", x, room=_ROOM)
            if left == indent:
                label(panel, "y", y, room=_ROOM)
            if row and kind and kept[kind]:
                gammas = ", ".join(amount(pattern.gamma, 2) for pattern in kept[kind])
                canvas.annotate(left, top - 0.1, clip(f"gamma {gammas}", side, SMALL))
        if parts:
            text = f"{caption.partition(':')[0]}: added to {units(model, output)}"
            key(canvas, indent + row * 4.2, 0.4 + 2 * down, reach, text, 3.7)
    return canvas


def matrix(model: Model, given: Arguments) -> Canvas:
    mains = [effect for effect in model.summaries.ensemble if len(effect.names) == 1]
    output = given.class_in(model)
    output = mains[0].label if output is None and mains else output
    heading = title("matrix", model, label=output)
    names = [effect.names[0] for effect in mains if effect.label == output]
    names = names[: min(given.top or _MOST_COLUMNS, _MOST_COLUMNS)]
    if not names:
        kept_for = "The model keeps the ensemble's effects only for its leading classes."
        return Canvas(heading, kept_for if mains else NO_PATTERNS)
    scales = _scales(model, names)

    def both(*indices: int) -> tuple[Floats | None, Floats | None]:
        """Return the ensemble's effect and the Garrote's, each centred."""
        columns = [names[at] for at in indices]
        weights = reduce(np.multiply.outer, [scales[at].weights() for at in indices])
        parts, term = _surfaces(model, columns, output), term_on(model, columns, output)
        before = reduce(np.add, parts.values()) if parts else None
        after = term.on([scales[at].points for at in indices]) if term.patterns else None
        first, second = (v if v is None else v - (v * weights).sum() for v in (before, after))
        return first, second

    curves = [both(at) for at in range(len(names))]
    maps = {(x, y): both(x, y)[x < y] for x, y in permutations(range(len(names)), 2)}
    reaches = [_reach([v for (x, y), v in maps.items() if (x < y) == is_low]) for is_low in (0, 1)]
    height = _reach([values for pair in curves for values in pair]) or 1.0

    ensemble = ensemble_name(model)
    note = (
        f"Above the diagonal: what each pair of the leading variables does in the {ensemble}. "
        "Below it: what the Garrote kept, blank where it kept nothing. On it: each variable "
        f"alone, grey in the {ensemble} and black in the Garrote, from {amount(-height, 2)} to "
        f"{amount(height, 2)}."
    )
    indent = MARGIN + max(label_room("y", scale, 1.3, _ROOM) for scale in scales)
    outdent = MARGIN + label_room("y", scales[0], 1.3, _ROOM) - 0.2
    pitch = min((WIDE - outdent - indent + 0.1) / len(names), 2.1)
    side = pitch - 0.1
    bottom = len(names) * pitch + max(label_room("x", scale, side, _ROOM) for scale in scales)
    canvas = Canvas(heading, note, WIDE, bottom + 0.5)
    for (column, x), (row, y) in product(enumerate(scales), repeat=2):
        panel = canvas.panel(indent + column * pitch, row * pitch, side, side)
        if row == column:
            _blank(panel, "", color=FAINT)
            panel.set_ylim(-1.1, 1.45)
            for values, color, weight in zip(curves[row], (FAINT, INK), (2.6, 1.3), strict=True):
                if values is not None:
                    steps(panel, x, values / height, color=color, linewidth=weight)
            panel.text(0.04, 1.37, clip(x.feature.name, side - 0.12, SMALL), va="top", size=SMALL)
        elif (values := maps[column, row]) is None:
            _blank(panel, "")
        else:
            heat(panel, x, y, values, reaches[column < row])
        if row == len(names) - 1:
            label(panel, "x", x, room=_ROOM)
            panel.xaxis.set_label_coords(0.5, (len(names) * pitch + 0.18 - bottom) / side)
        if column == 0 and row:
            label(panel, "y", y, room=_ROOM)
            panel.yaxis.set_label_coords((MARGIN + 0.16 - indent) / side, 0.5)
        if row == 0 < column == len(names) - 1:  # the diagonal has taken this row's left edge
            panel.yaxis.tick_right()
            mark(panel, "y", y, room=_ROOM)
    halves = ("Below, the Garrote", reaches[1]), (f"Above, the {ensemble}", reaches[0])
    for at, (where, reach) in enumerate(halves):
        if reach:
            text = f"{where}: {units(model, output)}"
            key(canvas, indent + at * 4.2, bottom + 0.05, reach, text, 3.9)
    return canvas


def _scales(model: Model, names: Sequence[str]) -> list[Scale]:
    spreads = map(model.summaries.spread, names)
    return [Scale.stored(model.feature(spread.name), spread, spread.grid) for spread in spreads]


def _surfaces(model: Model, names: Sequence[str], output: Value | None) -> dict[_Signs, Floats]:
    """Return the ensemble's patterns on these columns, with the axes in this order."""
    for effect in model.summaries.ensemble:
        if set(effect.names) == set(names) and effect.label == output:
            shape = [len(model.summaries.spread(name).grid) for name in effect.names]
            order = [effect.names.index(name) for name in names]
            return {
                tuple(s.directions[at] for at in order): s.values.reshape(shape).transpose(order)
                for s in effect.surfaces
            }
    return {}


def _signs_of(pattern: Pattern, names: Sequence[str]) -> _Signs:
    return tuple(next(v.direction for v in pattern.variables if v.name == name) for name in names)


def _heading(feature: Feature, direction: Direction, width: float) -> str:
    verb = "rises" if direction == "increasing" else "falls"
    if feature.has_order:
        return f"{verb} with {clip(feature.name, width - 0.5, SMALL)}"
    if len(levels := feature.levels or ()) == 2 and feature.rare_levels is None:
        state = f"{feature.name} is {spell(own_word(feature, levels[1]))}"
        return f"{verb} if {clip(state, width - 0.4, SMALL)}"
    return f"{verb} by {clip(f'{feature.name} level', width - 0.45, SMALL)}"


def _reach(grids: Sequence[Floats | None]) -> float:
    return max((float(np.abs(values).max()) for values in grids if values is not None), default=0.0)


def _blank(panel: Axes, text: str, color: str = RULE) -> None:
    panel.set(xlim=(0, 1), ylim=(0, 1), xticks=[], yticks=[])
    panel.spines[:].set(visible=True, color=color)
    panel.text(0.5, 0.5, text, ha="center", va="center", size=SMALL, alpha=0.75)
