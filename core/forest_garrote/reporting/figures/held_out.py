"""How the model did on held-out rows: for classes, for numbers, and for times to an event."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from forest_garrote.arrays import Floats
from forest_garrote.errors import OptionError
from forest_garrote.model import Model
from forest_garrote.model.diagnostics import ClassCurves, Diagnostics
from forest_garrote.model.features import Task
from forest_garrote.reporting.figures.arguments import Arguments, FigureName
from forest_garrote.reporting.figures.canvas import (
    BAR,
    DOWN,
    INK,
    MARGIN,
    MUTED,
    NARROW,
    SHADES,
    SIZE,
    SMALL,
    Canvas,
)
from forest_garrote.reporting.figures.catalogue import title
from forest_garrote.reporting.figures.panels import boxes, from_zero
from forest_garrote.reporting.figures.text_layout import clip, short, width_of
from forest_garrote.reporting.figures.ticks import number_axis
from forest_garrote.reporting.quality import diagnostics_of
from forest_garrote.words import amount, count_of, percent, spell

_WIDTH, _HEIGHT = 5.4, 3.2
_MOST_CLASSES = 10
_LEGEND = "The dashed line is chance, and the dots are thresholds."
_RISK_SHADES = 0.0, 0.2, 0.8, 1.0
_MARKED = (0.1, 0.3, 0.5, 0.7, 0.9)


def calibration(model: Model, given: Arguments) -> Canvas:
    heading, curves, event = _class_curves(model, given, "calibration")
    note = f"A dot is a group of held-out rows. On the line, {event} as often as predicted."
    xs, ys = np.array([(band.predicted, band.actual) for band in curves.calibration]).T
    top = min(1.15 * max(xs.max(), ys.max()), 1.0)
    ends = [0, top]
    canvas, panel = _chart(heading, note, "predicted probability", "actual share", ends, ends)
    _guide(panel, ends, ends)
    panel.plot(xs, ys, "o-", color=DOWN, markersize=5, linewidth=1.2)
    return canvas


def roc(model: Model, given: Arguments) -> Canvas:
    heading, curves, event = _class_curves(model, given, "roc")
    note = f"Finding the held-out rows where {event}. {_LEGEND}"
    canvas, panel = _chart(heading, note, "false positive rate", "recall", [0, 1], [0, 1])
    _guide(panel, [0, 1], [0, 1])
    _trace(panel, curves, curves.false_positive_rate, curves.recall, offset=(6, -10))
    return canvas


def precision_recall(model: Model, given: Arguments) -> Canvas:
    heading, curves, event = _class_curves(model, given, "precision_recall")
    note = f"Finding the held-out rows where {event}. {_LEGEND}"
    canvas, panel = _chart(heading, note, "recall", "precision", [0, 1], [0, 1])
    _guide(panel, [0, 1], [curves.positives / (curves.positives + curves.negatives or 1)] * 2)
    _trace(panel, curves, curves.recall, curves.precision, offset=(3, 5))
    return canvas


def confusion(model: Model, _: Arguments) -> Canvas:
    found = _diagnostics(model, "confusion", "classification")
    counts, classes = np.array(found.confusion), model.classes or ()
    shown = np.sort(np.argsort(-counts.sum(axis=1), kind="stable")[:_MOST_CLASSES])
    note = "Held-out rows by their actual class, on the left, and the class they were given."
    if n_hidden := len(classes) - len(shown):
        note += f" Not shown: {n_hidden} rarer."
    width = _WIDTH if len(shown) < 5 else NARROW
    names = [clip(spell(classes[at]), 1.2, SIZE) for at in shown]
    left = MARGIN + max(width_of(name, SIZE) for name in names) + 0.15
    across, down = min((width - left - MARGIN - 0.7) / len(shown), 1.3), 0.45
    canvas = Canvas(title("confusion", model), note, width, 0.3 + down * len(shown))
    panel = canvas.panel(left, 0.3, across * len(shown), down * len(shown))
    shares = (counts / np.maximum(counts.sum(axis=1, keepdims=True), 1e-30))[np.ix_(shown, shown)]
    panel.imshow(SHADES(0.5 - shares / 2), aspect="auto", interpolation="none")
    panel.set_axis_off()
    right = left + across * len(shown) + 0.6
    canvas.write(right, 0.15, "recall", ha="right", color=MUTED)
    for row, (code, name) in enumerate(zip(shown.tolist(), names, strict=True)):
        middle, recall = 0.3 + down * (row + 0.5), (found.recall or ())[code]
        centre, share = left + across * (row + 0.5), "" if recall is None else percent(recall)
        canvas.write(centre, 0.15, clip(name, across - 0.05, SIZE), ha="center")
        canvas.write(left - 0.1, middle, name, ha="right")
        canvas.write(right, middle, share, ha="right", weight="bold")
        for column, count in enumerate(counts[code, shown].tolist()):
            color = "white" if shares[row, column] > 0.6 else INK
            text = clip(f"{count:,.0f}", across, SMALL)
            panel.text(column, row, text, ha="center", va="center", size=SMALL, color=color)
    return canvas


def predicted(model: Model, _: Arguments) -> Canvas:
    bands = _diagnostics(model, "predicted", "regression").bands or ()
    xs, ys = np.array([(band.predicted, band.actual) for band in bands]).T
    ends = xs + np.array([band.quantiles for band in bands]).T
    note = (
        f"Held-out rows in {count_of(len(bands), 'group')}, by prediction. A dot is a group's "
        "mean, and its bars hold half and nine tenths of its rows. The dashed line is no error."
    )
    target, reach = short(model.target), [ends.min(), ends.max(), *xs, *ys]
    heading = title("predicted", model)
    canvas, panel = _chart(heading, note, f"predicted {target}", f"actual {target}", xs, reach)
    _guide(panel, xs[[0, -1]], xs[[0, -1]])
    panel.vlines(xs, ends[0], ends[3], color=DOWN, alpha=0.45, linewidth=1.2)
    panel.vlines(xs, ends[1], ends[2], color=DOWN, alpha=0.6, linewidth=4)
    panel.plot(xs, ys, "o", color=INK, markersize=3.5)
    return canvas


def residuals(model: Model, _: Arguments) -> Canvas:
    histogram = _diagnostics(model, "residuals", "regression").residuals
    assert histogram is not None  # `Diagnostics.suit` has seen to it
    edges = np.linspace(histogram.low, histogram.high, len(histogram.shares) + 1)
    heights = 100 * np.array(histogram.shares)
    note = (
        "Residuals of the held-out rows: right of zero, the prediction was too low. The outer bars "
        f"also hold the rows that are off by over {amount(histogram.high, 2)}."
    )
    heading, across = title("residuals", model), f"actual less predicted {short(model.target)}"
    canvas, panel = _chart(heading, note, across, "% of rows", edges, [0, *heights])
    boxes(panel, np.column_stack([edges[:-1], edges[1:]]), from_zero(heights), BAR, zorder=2)
    _guide(panel, [0, 0], [0, 1.05 * heights.max()])
    return canvas


def survival(model: Model, _: Arguments) -> Canvas:
    curves = _diagnostics(model, "survival", "survival").survival
    assert curves is not None  # `Diagnostics.suit` has seen to it
    note = (
        f"Held-out rows in {count_of(len(curves.groups), 'group')} of risk, with the lowest in "
        "blue. A solid line is a group's Kaplan-Meier curve, and a dashed one is its prediction."
    )
    lines = np.array([(group.observed, group.predicted) for group in curves.groups], np.float64)
    heading, reach = title("survival", model), [np.nanmin(lines), 1]
    across, up = short(model.target), "share without the event"
    canvas, panel = _chart(heading, note, across, up, curves.times, reach)
    shades = np.interp(np.linspace(0, 3, len(lines)), range(4), _RISK_SHADES)
    for (observed, expected), color in zip(lines, SHADES(shades), strict=True):
        panel.step(curves.times, observed, where="post", color=color, linewidth=1.6)
        panel.plot(curves.times, expected, color=color, linewidth=1.2, linestyle=(0, (4, 2)))
    return canvas


def _diagnostics(model: Model, name: FigureName, task: Task) -> Diagnostics:
    if task != model.task:
        raise OptionError(f"The {name} figure is for {task}, and this model is for {model.task}.")
    return diagnostics_of(model)


def _class_curves(model: Model, given: Arguments, name: FigureName) -> tuple[str, ClassCurves, str]:
    """Return a heading, the curves of the class that was asked for, and that class in words."""
    asked, found = given.class_in(model), _diagnostics(model, name, "classification")
    curves = next((one for one in found.curves or () if asked in (None, one.label)), None)
    if curves is None:
        raise OptionError(f"The {name} figure needs more held-out rows of this class.")
    heading = title(name, model, label=curves.label if len(model.classes or ()) > 2 else None)
    return heading, curves, f"{short(model.target)} is {short(spell(curves.label))}"


def _chart(
    heading: str, note: str, across: str, up: str, xs: Sequence[float] | Floats, ys: Sequence[float]
) -> tuple[Canvas, Axes]:
    canvas = Canvas(heading, note, _WIDTH, _HEIGHT + 0.6)
    canvas.write(MARGIN, 0.03, up, color=MUTED)
    panel = canvas.panel(MARGIN + 0.6, 0.2, _WIDTH - 2 * MARGIN - 0.75, _HEIGHT - 0.1)
    number_axis(panel, "x", list(xs))
    number_axis(panel, "y", ys)
    canvas.write(_WIDTH / 2 + 0.2, _HEIGHT + 0.5, across, ha="center", color=MUTED)
    return canvas, panel


def _guide(panel: Axes, xs: Sequence[float] | Floats, ys: Sequence[float] | Floats) -> None:
    panel.plot(xs, ys, color=MUTED, linestyle=(0, (4, 3)), linewidth=1, zorder=3)


def _trace(
    panel: Axes,
    curves: ClassCurves,
    xs: Sequence[float],
    ys: Sequence[float | None],
    offset: tuple[int, int],
) -> None:
    """Draw a curve, and label those of its marked thresholds whose labels would not overlap."""
    points = np.array([xs, ys], np.float64).T
    panel.plot(*points.T, color=DOWN, linewidth=1.8)
    named: list[Floats] = []
    for threshold, point in zip(curves.thresholds, points, strict=True):
        is_clear = all(np.abs(point - other).max() > 0.08 for other in named)
        if threshold in _MARKED and np.isfinite(point).all() and is_clear:
            named.append(point)
            panel.plot(*point, "o", color=INK, markersize=4)
            text = spell(threshold)
            panel.annotate(text, tuple(point), offset, textcoords="offset points", size=SMALL)
