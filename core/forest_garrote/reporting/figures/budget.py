"""Held-out error against the number of patterns."""

import math

import numpy as np

from forest_garrote.model import Model
from forest_garrote.reporting.figures.arguments import Arguments
from forest_garrote.reporting.figures.canvas import DOWN, INK, MARGIN, MUTED, NARROW, UP, Canvas
from forest_garrote.reporting.figures.catalogue import title
from forest_garrote.reporting.figures.text_layout import short
from forest_garrote.reporting.figures.ticks import number_axis, set_ticks
from forest_garrote.reporting.verdict import ensemble_name
from forest_garrote.words import amount, count_of

_COUNTS = [0, *(digit * 10**power for power in range(7) for digit in (1, 2, 5))]


def budget(model: Model, _: Arguments) -> Canvas:
    report, heading = model.report, title("budget", model)
    if report.held_out is None:
        return Canvas(heading, "It was not measured: this model was fitted with no held-out rows.")

    def shown(error: float) -> float:
        return math.sqrt(max(error, 0.0)) if report.metric == "mse" else error

    measures = {"mse": f"RMSE, in {short(model.target)}", "log_loss": "log loss"}
    measure = measures.get(report.metric, report.metric)
    note = f"Error on held-out rows ({measure}). Lower is better, and further left is simpler."
    canvas = Canvas(heading, note, NARROW, 4.0)
    panel = canvas.panel(MARGIN + 0.6, 0.3, NARROW - 2 * MARGIN - 0.7, 3.25)
    forest = report.held_out.random_forest  # which a model of format 1 lacks
    ours = shown(report.held_out.garrote.error)
    theirs = shown((forest or report.held_out.ensemble).error)
    errors, sizes = [ours, theirs], [1, len(model.patterns)]
    series = (
        (report.path, "another budget", DOWN, "o-"),
        (report.sizes, "a set max_patterns", UP, "s-"),
    )
    for points, name, color, marks in series:
        if points:
            xs = [max(point.patterns, 0) for point in points]
            ys = [shown(point.held_out_error) for point in points]
            panel.plot(np.log1p(xs), ys, marks, color=color, label=name, markersize=3.5, lw=1.4)
            # Far too large a budget can err without bound, which would flatten all the rest.
            errors += [error for error in ys if error <= 1.2 * max(ys[0], ours)]
            sizes += xs
    name = "a Random Forest" if forest else f"the {ensemble_name(model)}"
    panel.axhline(theirs, color=MUTED, linestyle=(0, (4, 3)), linewidth=1, label=name)
    here = math.log1p(len(model.patterns))
    name = f"this model: {count_of(len(model.patterns), 'pattern')}, {amount(ours)}"
    panel.plot(here, ours, "o", markersize=11, color=INK, fillstyle="none", mew=1.6, label=name)

    number_axis(panel, "y", errors)
    set_ticks(panel, "x", [(math.log1p(n), f"{n:,}") for n in _COUNTS if n <= max(sizes)])
    end = math.log1p(max(sizes))
    panel.set(xlim=(-0.03 * end, 1.04 * end), xlabel="patterns")
    panel.legend(loc="lower left", bbox_to_anchor=(-0.1, 1.02), ncols=4)
    return canvas
