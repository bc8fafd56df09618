"""Every figure draws for every kind of model, and shows the model's own numbers."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from xml.etree import ElementTree

import matplotlib
import numpy as np
import polars as pl
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text

from forest_garrote.errors import DataError, OptionError
from forest_garrote.explain.terms import term_of, terms
from forest_garrote.predictor import Predictor
from forest_garrote.reporting.figures import FigureName, draw, list_figures, render
from forest_garrote.reporting.figures.canvas import SHADES
from forest_garrote.reporting.figures.ticks import round_numbers, round_times
from tests.export.extras import case
from tests.reporting.models import (
    CLASSES,
    LONG,
    MONEY,
    TOWN,
    awkward,
    coded,
    fit_frame,
    model,
    with_evidence,
)

NAMES = FigureName.__args__
OF_NUMBERS, OF_CLASSES = (
    {"predicted", "residuals"},
    {"calibration", "roc", "precision_recall", "confusion"},
)


def row_for(fitted):
    return coded(fitted, awkward(20, seed=1)[0])[0]


def texts(figure):
    svg = ElementTree.fromstring(render(figure, "svg"))
    return ["".join(node.itertext()) for node in svg.iter("{http://www.w3.org/2000/svg}text")]


def assert_legible(figure):
    """No text leaves the figure, or runs into another. Returns how many there are."""
    renderer = FigureCanvasAgg(figure).get_renderer()
    figure.draw_without_rendering()
    labels = [*figure.texts]
    for panel in figure.axes:
        labels += panel.texts
        for axis in (panel.xaxis, panel.yaxis) if panel.axison else ():
            labels += [axis.label, *axis.get_majorticklabels()]
    boxes = [(t.get_text(), t.get_window_extent(renderer)) for t in labels if t.get_text()]
    for place, (text, box) in enumerate(boxes):
        assert all(figure.bbox.contains(*corner) for corner in box.corners()), text
        core = box.padded(-3)
        assert not [(text, other) for other, own in boxes[:place] if core.overlaps(own.padded(-3))]
    return len(boxes)


@pytest.mark.parametrize(
    ("kind", "name"),
    [
        (kind, name)
        for kind in ("regression", "multiclass", "default", "empty classifier")
        for name in NAMES
        if name not in {"survival", *(OF_CLASSES if kind == "regression" else OF_NUMBERS)}
    ],
)
def test_every_figure_is_legible_and_silent(kind, name, caplog):
    fitted = with_evidence(model(kind)) if kind == "multiclass" else model(kind)
    figure = draw(fitted, name, row_for(fitted))
    assert assert_legible(figure) >= 2
    assert kind != "regression" or len(texts(figure)) >= 2
    assert not [r for r in caplog.records if r.levelname == "WARNING" and r.module != "jit"]


def test_every_figure_of_a_time_to_an_event_is_legible():
    fitted = case("survival")[0].model_
    listed = {listing.name: listing for listing in list_figures(fitted)}
    assert listed.keys() & {"survival", *OF_NUMBERS, *OF_CLASSES} == {"survival"}
    for name, listing in listed.items():
        assert assert_legible(draw(fitted, name, **listing.arguments)) >= 2


def test_a_pattern_of_each_degree_and_a_long_ranking():
    fitted = model("large")
    assert len(fitted.patterns) > 100
    by_rules = sorted(fitted.patterns, key=lambda pattern: pattern.n_rules)
    by_columns = {len(term_of(fitted, pattern).names): pattern for pattern in by_rules}
    assert {1, 2, 3, 4, 5} <= set(by_columns)
    for pattern in by_columns.values():
        assert_legible(draw(fitted, "pattern", pattern=pattern.id))
    assert f"{len(fitted.patterns) - 20} smaller patterns" in " ".join(
        texts(draw(fitted, "importance"))
    )
    assert "p100" in texts(draw(fitted, "importance", top=100))


def test_the_list_holds_figures_that_draw():
    fitted = model("multiclass")
    listed, others = list_figures(fitted), {"waterfall", "map", "survival", *OF_NUMBERS}
    assert {listing.name for listing in listed} == set(NAMES) - others
    assert len({(item.name, *item.arguments.items()) for item in listed}) == len(listed)
    for listing in {listing.name: listing for listing in listed if listing.arguments}.values():
        assert draw(fitted, listing.name, **listing.arguments).axes
    assert [listing.name for listing in list_figures(model("empty"))] == [
        "budget",
        "predicted",
        "residuals",
    ]


def test_names_stay_text():
    figure = draw(model("regression"), "variables")
    shown = texts(figure)
    assert {MONEY, TOWN} <= set(shown)
    assert any(text.startswith(LONG[:20]) and text.endswith("Q7") for text in shown)
    assert not any(text.get_parse_math() for text in figure.findobj(Text) if text.get_text())
    assert b"<script" not in render(figure)
    assert render(figure, "png").startswith(b"\x89PNG")


def test_a_curve_is_the_models_own_effect_against_the_average_row():
    frame, y = awkward()
    fitted = fit_frame(frame.select("flag", x=pl.col(MONEY).fill_null(9)), y, max_degree=1)
    [panel] = draw(fitted, "effect", variable="x").axes
    dotted, curve = panel.collections[1], max(panel.lines, key=lambda line: len(line.get_xdata()))
    [[[end, _], _]] = dotted.get_segments()  # the tail beyond it is not to scale
    low, high = fitted.summaries.spread("x").values
    middles = low + curve.get_xdata().reshape(-1, 2).mean(axis=1) / end * (high - low)
    middles[-1] = 1e9
    is_exact = (middles < high) | (middles == 1e9)

    def effect(x):
        rows = coded(fitted, pl.DataFrame({"x": x, "flag": 0}))
        return Predictor(fitted).scores(rows)

    expected = effect(middles) - effect(frame[MONEY].fill_null(9)).mean()
    assert np.ptp(expected) > 1
    np.testing.assert_allclose(curve.get_ydata()[::2][is_exact], expected[is_exact], atol=1e-9)


@pytest.mark.parametrize(("name", "panels"), [("pair", [0]), ("signs", [4, 10])])
def test_a_heat_map_is_the_right_way_round(name, panels):
    a, b = np.random.default_rng(0).random((2, 500))
    fitted = fit_frame(pl.DataFrame({"a": a, "b": b}), 9.0 * ((a > 0.5) & (b < 0.5)), budget=1)
    for across, up, corner in (("a", "b", (0, -1)), ("b", "a", (-1, 0))):
        figure = draw(fitted, name, variable=across, versus=up)
        for panel in panels:
            pixels = np.asarray(figure.axes[panel].images[0].get_array(), np.int64)
            warmth = (pixels[..., 0] - pixels[..., 2])[np.ix_([5, -5], [5, -5])]
            assert warmth[corner] == warmth.max() > 50


def test_the_matrix_is_blank_below_where_a_pair_vanished():
    fitted = model("binary")
    names = [variable.name for variable in fitted.variables[:6]]
    kept = {frozenset(term.names) for term in terms(fitted, 2)}
    panels = np.reshape(draw(fitted, "matrix").axes[:36], (6, 6)).T
    below = [(row, column) for row in range(6) for column in range(row)]
    filled = [bool(panels[row, column].images) for row, column in below]
    assert filled == [frozenset((names[row], names[column])) in kept for row, column in below]
    assert 0 < sum(filled) < sum(bool(panels[column, row].images) for row, column in below)


@pytest.mark.parametrize("baseline", ["average", "intercept"])
@pytest.mark.parametrize("kind", ["regression", "binary", "multiclass"])
def test_the_waterfall_runs_from_its_baseline_to_the_prediction(kind, baseline):
    fitted = model(kind)
    label, output = (
        (CLASSES[0], fitted.classes.index(CLASSES[0])) if kind == "multiclass" else (None, 0)
    )
    row, predictor = row_for(fitted), Predictor(fitted)
    [panel] = draw(fitted, "waterfall", row, baseline=baseline, label=label, top=4).axes
    average = predictor.scores(coded(fitted, awkward()[0])).mean(axis=0)
    start = np.ravel(average if baseline == "average" else fitted.intercept)[output]
    end = predictor.scores(row[None]).ravel()[output]
    np.testing.assert_allclose(panel.lines[0].get_xdata(), [start, end], atol=1e-9)


def test_of_many_classes_the_waterfall_shows_the_winners_lead():
    fitted = model("multiclass")
    row, predictor = row_for(fitted), Predictor(fitted)
    rows = np.vstack([row, coded(fitted, awkward()[0])])
    second, first = np.argsort(predictor.scores(rows)[0])[-2:]
    leads = predictor.scores(rows)[:, first] - predictor.scores(rows)[:, second]
    [panel] = draw(fitted, "waterfall", row).axes
    np.testing.assert_allclose(panel.lines[0].get_xdata(), [leads[1:].mean(), leads[0]], atol=1e-9)


@pytest.mark.parametrize("scale", [1e-200, 1e-7, 1e150])
def test_any_scale_and_offset(scale):
    x, z = np.random.default_rng(0).random((2, 200))
    frame = pl.DataFrame({"x": x * scale, "z": 1e15 + np.round(z * 300) / 2})
    fitted = fit_frame(frame, (x + z + 4 * x * z) * max(scale, 1e-100), budget=1, max_degree=2)
    for name in ("overall", "pair", "budget", "waterfall"):
        assert_legible(draw(fitted, name, coded(fitted, frame)[0]))


def test_ticks_are_round_and_distinct():
    assert [text for _, text in round_numbers(-30_000, 260_000, 3)] == ["0", "100k", "200k"]
    assert [text for _, text in round_numbers(1998.5, 2002, 2)] == ["2000", "2002"]
    assert [text for _, text in round_numbers(100.01, 100.035, 3)][-2:] == ["100.02", "100.03"]
    assert round_times(-86_400 * 400, 86_400 * 400, 3)[1] == (0, "1970")
    assert round_times(3000, 11_000, 3)[0] == (3600, "1970-01-01 01:00")


def test_the_shades_darken_towards_both_ends_and_differ_in_blue():
    red, green, blue, _ = SHADES(np.linspace(0, 1, 21)).T
    lightness = 0.21 * red + 0.72 * green + 0.07 * blue
    assert np.all(np.diff(lightness[:11]) > 0)
    assert np.all(np.diff(lightness[10:]) < 0)
    assert np.all(blue[:8] - blue[:-9:-1] > 0.2)


def test_threads_get_the_same_bytes_and_leave_the_users_settings():
    def picture(name):
        return render(draw(model("binary"), name))

    names = ["budget", "variables", "pair"]
    alone = list(map(picture, names))
    with (
        matplotlib.rc_context({"text.usetex": True, "font.size": 30}),
        ThreadPoolExecutor(3) as pool,
    ):
        assert list(pool.map(picture, names * 2)) == alone * 2
        assert matplotlib.rcParams["font.size"] == 30


def test_importing_the_views_loads_no_heavy_library():
    code = (
        "import sys, forest_garrote.reporting.figures, forest_garrote.export;"
        "print({'matplotlib', 'sklearn', 'cvxpy', 'numba', 'jinja2'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


@pytest.mark.parametrize(
    ("kind", "name", "arguments", "message"),
    [
        ("regression", "efect", {}, "Did you mean 'effect'"),
        ("regression", "effect", {"variable": "dya"}, "Did you mean 'day'"),
        ("empty", "effect", {"variable": "day"}, "No retained pattern uses 'day'"),
        ("regression", "pair", {"variable": "day", "versus": "day"}, "two variables"),
        ("regression", "pattern", {"pattern": "p0"}, "Unknown pattern 'p0'"),
        ("regression", "budget", {"top": 3}, "takes no arguments, and not 'top'"),
        ("regression", "importance", {"top": 0}, "top"),
        ("binary", "matrix", {"class": True}, "three or more classes"),
        ("multiclass", "matrix", {"class": "huge"}, "Unknown class 'huge'"),
        ("regression", "roc", {}, "is for classification, and this model is for regression"),
        ("large", "residuals", {}, "need held-out rows"),
        ("regression", "waterfall", {}, "needs a row"),
    ],
)
def test_bad_arguments_are_named(kind, name, arguments, message):
    with pytest.raises(OptionError, match=message):
        draw(model(kind), name, **arguments)


def test_a_bad_row_or_format_is_named():
    fitted = model("regression")
    with pytest.raises(DataError, match="one row; got 20"):
        draw(fitted, "waterfall", coded(fitted, awkward(20, seed=1)[0]))
    with pytest.raises(OptionError, match="Unknown format 'gif'"):
        render(draw(fitted, "variables"), "gif")
