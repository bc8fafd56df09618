"""The shapes of effects: curves for one column, heat maps for two, and slices for more."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from forest_garrote.arrays import Floats
from forest_garrote.explain.partial_dependence import EffectTerm, shapes_of
from forest_garrote.explain.reading_order import drawn_terms
from forest_garrote.explain.terms import Term, features_named, spaced, term_of
from forest_garrote.model import Model
from forest_garrote.model.features import OTHER, Feature, Value
from forest_garrote.model.wording import name_value, pattern_in_words
from forest_garrote.reporting.figures import bars
from forest_garrote.reporting.figures.arguments import Arguments, FigureName
from forest_garrote.reporting.figures.canvas import MARGIN, NARROW, SIZE, SMALL, WIDE, Canvas
from forest_garrote.reporting.figures.catalogue import title
from forest_garrote.reporting.figures.panels import (
    Curve,
    curve,
    heat,
    key,
    label,
    label_room,
    margins,
)
from forest_garrote.reporting.figures.scales import Scale
from forest_garrote.reporting.figures.text_layout import (
    clip,
    describe_change,
    short,
    subject,
    width_of,
)
from forest_garrote.words import count_of, join, one_line, spell

_MOST_PANELS = 36
_MOST_MAPPED = 4
_FEW_RULES = 3  # so few are clearer as text than as slices
_FLAT = 0.25  # a curve that would fill less of a shared axis gets its own
_GREY = " Grey bars count the training rows."
_PALE = " Colours are scaled to the model's leading effect, so a pale pair is a small one."
_TENTATIVE = " It is tentative: held-out rows did not show it to be real."


def overall(model: Model, given: Arguments) -> Canvas:
    """Draw each column's partial dependence: its effect, or else the coarse one that is stored."""
    if model.decomposition:
        return _alone(model, given, "overall", 9)
    output = given.class_in(model)
    found = [effect for effect in model.summaries.overall if output in (None, effect.label)]
    found.sort(key=lambda effect: model.ranks[effect.name])
    shown, heading = found[: given.top or 9], title("overall", model, label=output)
    if not shown:
        return Canvas(heading, "No variable moves this prediction.")
    curves = []
    for effect in shown:
        feature, spread = model.feature(effect.name), model.summaries.spread(effect.name)
        scale, cells = Scale.stored(feature, spread, spread.middles).commonest(9)
        curves.append((Curve(scale, effect.values[cells]), effect.label))
    note = (
        f"Mean change in {subject(model, output)} if every training row had this value, counting "
        f"all the patterns that use the variable.{_GREY}{_not_shown(len(found) - len(shown))}"
    )
    return _curves(model, heading, note, curves)


def effects(model: Model, given: Arguments) -> Canvas:
    return _alone(model, given, "effects", 12)


def _alone(model: Model, given: Arguments, name: FigureName, usual: int) -> Canvas:
    heading, shown, note = _gallery(model, given, name, 1, usual)
    if not shown:
        return Canvas(heading, "No variable acts alone in this model.")
    return _curves(model, heading, note, [(_curve(model, term, 9), term.label) for term in shown])


def pairs(model: Model, given: Arguments) -> Canvas:
    heading, shown, note = _gallery(model, given, "pairs", 2, 9)
    if not shown:
        return Canvas(heading, "No pair of variables acts together in this model.")
    maps = [_evaluate(model, term, 10) for term in shown]
    captions = [", ".join(_marks(term.label, term.evidence == "tentative")) for term in shown]
    change, reach = describe_change(model, None), _least_reach(model)
    return _maps(model, heading, note + _PALE, change, maps, captions, _n_across(len(maps)), reach)


def effect(model: Model, given: Arguments) -> Canvas:
    return _single(model, given, "effect", 1)


def pair(model: Model, given: Arguments) -> Canvas:
    return _single(model, given, "pair", 2)


def pattern(model: Model, given: Arguments) -> Canvas:
    found = given.pattern_in(model)
    if found is None:
        return Canvas(title("pattern", model), bars.NO_PATTERNS)
    words = pattern_in_words(model, found, short)
    heading = title("pattern", model, f"{found.id}: {words}")
    term = term_of(model, found)
    if len(term.features) > (_MOST_MAPPED if found.n_rules > _FEW_RULES else 2):
        return bars.rules(model, found, heading)
    return _shape(model, term, heading)


def _single(model: Model, given: Arguments, name: FigureName, n_columns: int) -> Canvas:
    shapes = [*drawn_terms(model, n_columns), *shapes_of(model, n_columns)]  # a map's parts last
    match = given.first_match(model, [(term.names, term.label) for term in shapes])
    if match is None:
        asked = [short(column) for column in given.columns_in(model)]
        named = join(asked) if len(asked) == n_columns else ""
        heading = title(name, model, named, given.class_in(model))
        why = "No retained pattern has such an effect."
        if not model.decomposition:
            why = "No pattern uses just this. To draw its part in other patterns, train again."
        return Canvas(heading, why)
    names, output = match
    heading = title(name, model, join([short(column) for column in names]), output)
    term = next(term for term in shapes if (set(term.names), term.label) == (set(names), output))
    return _shape(model, replace(term, features=features_named(model, names)), heading)


def _gallery(
    model: Model, given: Arguments, name: FigureName, n_columns: int, usual: int
) -> tuple[str, list[Term], str]:
    output = given.class_in(model)
    found = [term for term in drawn_terms(model, n_columns) if output in (None, term.label)]
    shown = found[: min(given.top or usual, _MOST_PANELS)]
    note = f"{describe_change(model, output)}.{_GREY}{_not_shown(len(found) - len(shown))}"
    return title(name, model, label=output), shown, note


def _not_shown(number: int) -> str:
    return f" Not shown: {count_of(number, 'other effect')}." if number else ""


def _marks(output: Value | None, is_tentative: bool) -> list[str]:
    return [*([] if output is None else [short(spell(output))]), *["tentative"] * is_tentative]


def _least_reach(model: Model) -> float:
    """Return how far a pair must reach to get the darkest colours: as far as a large effect."""
    if not (model.decomposition and model.decomposition.effects):
        return 0.0
    leading = max(model.decomposition.effects, key=lambda size: size.importance)
    return (leading.high - leading.low) / 4


def _legend(shapes: Sequence[Curve]) -> str:
    notes = {
        " Shading or a whisker is the 95% band.": any(shape.band for shape in shapes),
        " Past a dotted line, a thin tail is squeezed.": any(len(s.scale.breaks) for s in shapes),
    }
    return "".join(note for note, applies in notes.items() if applies)


def _caption(canvas: Canvas, left: float, top: float, width: float, text: str) -> None:
    canvas.write(left, top + 0.08, clip(text, width / 1.16, SIZE), weight="bold")


def _scale(model: Model, term: Term, feature: Feature, most_levels: int) -> Scale:
    return Scale.exact(term, feature, model.summaries.spread(feature.name), most_levels)


def _evaluate(model: Model, term: Term, most_levels: int) -> tuple[list[Scale], Floats]:
    scales = [_scale(model, term, feature, most_levels) for feature in term.features]
    return scales, term.on([scale.points for scale in scales]) - term.mean


def _curve(model: Model, term: Term, most_levels: int) -> Curve:
    [scale], values = _evaluate(model, term, most_levels)
    return Curve(scale, values, term.bounds(scale.points), term.evidence == "tentative")


def _shape(model: Model, term: Term, heading: str) -> Canvas:
    change, is_effect = describe_change(model, term.label), isinstance(term, EffectTerm)
    ids = [] if is_effect else [pattern.id for pattern in term.patterns]
    parts = f" It is the sum of {join(ids)}." if len(ids) > 1 else ""
    parts += {"firm": " It is firm.", "tentative": _TENTATIVE, None: ""}[term.evidence]
    if len(term.features) == 1:
        shape = _curve(model, term, 30)
        scale = shape.scale
        height = 3.4 if scale.limits else 0.3 * len(shape.values) + 0.5
        note = f"{change}.{parts}{_GREY if scale.limits else ''}{_legend([shape])}"
        canvas = Canvas(heading, note, NARROW, height + 0.1, model.link)
        curve(canvas, np.array([MARGIN, 0, NARROW - 2 * MARGIN, height]), shape, shape.limits)
        if scale.limits or scale.n_hidden:
            text = clip(scale.caption, NARROW - 1.5, SIZE)
            canvas.write(NARROW / 2 + 0.2, height + 0.06, text, ha="center")
        return canvas
    note = f"Orange raises the prediction and blue lowers it.{parts}{_GREY}{_PALE * is_effect}"
    if len(term.features) == 2:
        reach = _least_reach(model) * is_effect
        return _maps(model, heading, note, change, [_evaluate(model, term, 20)], [""], 1, reach)

    # The columns with the most steps get the axes, and the others are held at a few values.
    ranked = sorted(term.features, key=lambda feature: -len(term.tested(feature)))
    term = replace(term, features=tuple(ranked))
    scales = [_scale(model, term, feature, 10) for feature in ranked[:2]]
    cuts = [_slices(model, term, feature) for feature in ranked[2:]]
    maps, captions = [], []
    for held in product(*cuts):
        points = [*(scale.points for scale in scales), *(np.array([code]) for code, _ in held)]
        values = term.on(points).reshape(len(points[0]), len(points[1])) - term.mean
        maps.append((scales, values))
        captions.append("\n".join(one_line(text) for _, text in held))
    names = join([short(feature.name) for feature in ranked[2:]])
    note = f"One map for each of a few values of {names}. {note}"
    return _maps(model, heading, note, change, maps, captions, len(cuts[-1]))


def _slices(model: Model, term: Term, feature: Feature) -> list[tuple[float, str]]:
    """Return up to three values of a column at which the term differs, with their captions."""
    has_missing, tested = term.tests_missing(feature), term.tested(feature)
    scale = _scale(model, term, feature, 3 - has_missing)
    codes = scale.points[~np.isnan(scale.points)]
    if feature.is_ordered:
        if scale.limits:
            shares = scale.weights()[: len(codes)].cumsum()
            usual = codes[np.searchsorted(shares, np.array([0.1, 0.5, 0.9]) * shares[-1])]
            codes = usual if usual[0] < usual[-1] else codes
        codes = codes[np.unique(np.searchsorted(tested, codes), return_index=True)[1]]

    def caption(code: float) -> str:
        if math.isnan(code):
            return "is missing"
        if not len(tested):
            return "is present"
        if feature.is_ordered and code > tested[-1] and scale.limits:
            return f"> {name_value(feature, tested[-1])}"
        if feature.is_ordered and code <= tested[0] and scale.limits:
            return f"≤ {name_value(feature, tested[0])}"
        if not feature.is_ordered and code == OTHER:
            return "is any other"
        return f"is {name_value(feature, code)}"

    held = spaced(codes, 3 - has_missing).tolist() + [math.nan] * has_missing
    name = feature.name
    return [
        (c, f"{clip(name, max(1.9 - width_of(caption(c), SIZE), 0.7), SIZE)} {caption(c)}")
        for c in held
    ]


def _curves(
    model: Model, heading: str, note: str, curves: Sequence[tuple[Curve, Value | None]]
) -> Canvas:
    shapes, n_across = [shape for shape, _ in curves], _n_across(len(curves))
    shared = [end for shape in shapes for end in shape.limits]
    are_small = [0 < np.ptp(shape.limits) < _FLAT * np.ptp(shared) for shape in shapes]
    note += _legend(shapes) + " Panels share a scale unless they are enlarged." * any(are_small)
    width = WIDE if n_across == 3 else NARROW
    across, down = (width - 2 * MARGIN) / n_across, 2.45
    height = math.ceil(len(curves) / n_across) * down - 0.2
    canvas = Canvas(heading, note, width, height, model.link)
    for at, ((shape, output), is_small) in enumerate(zip(curves, are_small, strict=True)):
        left, top = MARGIN + at % n_across * across, at // n_across * down
        marks = ", ".join(_marks(None, shape.is_tentative) + ["enlarged"] * int(is_small))
        canvas.annotate(left + across - 0.2, top + 0.08, marks, ha="right")
        prefix = "" if output is None else f"{short(spell(output))}: "
        room = across - 0.3 - width_of(marks, SMALL)
        _caption(canvas, left, top, room, prefix + shape.scale.caption)
        box = np.array([left, top + 0.25, across - 0.1, down - 0.45])
        curve(canvas, box, shape, shape.limits if is_small else shared)
    return canvas


def _n_across(n_panels: int) -> int:
    return 2 if n_panels == 4 else min(n_panels, 3)


def _maps(
    model: Model,
    heading: str,
    note: str,
    change: str,
    maps: Sequence[tuple[list[Scale], Floats]],
    captions: Sequence[str],
    n_across: int,
    least_reach: float = 0.0,
) -> Canvas:
    width = WIDE if n_across == 3 else NARROW
    across = (width - 2 * MARGIN) / n_across
    height, room = (3.5, 1.6) if len(maps) == 1 else (1.8, 0.8)
    above = 0.27 + 0.17 * max(len(text.splitlines()) for text in captions)
    indents = [label_room("y", y, height, room) for (_, y), _ in maps]
    indents = [max(indents[column::n_across]) for column in range(n_across)]
    widths = [across - indent - (0.42 if n_across > 1 else 0.25) for indent in indents]
    below = [label_room("x", s[0], widths[at % n_across], room) for at, (s, _) in enumerate(maps)]
    downs = [above + height + max(below[at : at + n_across]) + 0.15 for at in range(len(maps))]
    tops = np.cumsum([0.0, *downs[::n_across]]).tolist()

    canvas = Canvas(heading, note, width, tops[-1] + 0.45, model.link)
    reach = max(least_reach, *(float(np.abs(values).max()) for _, values in maps))
    for at, (((x, y), values), caption) in enumerate(zip(maps, captions, strict=True)):
        row, column = divmod(at, n_across)
        left = MARGIN + column * across + indents[column]
        for line, text in enumerate(caption.splitlines()):
            _caption(canvas, left, tops[row] + 0.17 * line - 0.02, widths[column] + 0.35, text)
        panel = canvas.panel(left, tops[row] + above, widths[column], height)
        heat(panel, x, y, values, reach, model.link)
        label(panel, "x", x, room=room)
        label(panel, "y", y, room=room)
        margins(panel, x, y)
    key(canvas, MARGIN + indents[0], tops[-1], reach, change, width - indents[0] - 2 * MARGIN)
    return canvas
