"""The whole effect of a latitude and its longitude, where the training rows lie."""

import math

import numpy as np

from forest_garrote.explain.locations import Raster
from forest_garrote.explain.reading_order import maps_of
from forest_garrote.model import Model
from forest_garrote.reporting.figures.arguments import Arguments
from forest_garrote.reporting.figures.canvas import MARGIN, NARROW, SHADES, SIZE, Canvas
from forest_garrote.reporting.figures.catalogue import title
from forest_garrote.reporting.figures.panels import key
from forest_garrote.reporting.figures.text_layout import clip, describe_change, short
from forest_garrote.reporting.figures.ticks import number_axis
from forest_garrote.words import join

_INDENT, _WIDTH, _HEIGHT, _LEAST = MARGIN + 0.75, 5.8, 4.6, 2.0
_DPI = 160


def map(model: Model, given: Arguments) -> Canvas:
    terms = maps_of(model)
    match = given.first_match(model, [(term.names, term.label) for term in terms])
    if match is None:
        return Canvas(title("map", model), "The model uses no such latitude and longitude.")
    term = next(term for term in terms if ({*term.names}, term.label) == ({*match[0]}, match[1]))
    raster, (east, north) = Raster.of(model, term), term.names
    values = np.ma.masked_where(raster.shares == 0, term.on(raster.centres))
    xs, ys = raster.edges
    # A degree of longitude is shorter away from the equator.
    aspect = np.ptp(xs) * math.cos(math.radians(ys.mean())) / np.ptp(ys)
    width, height = np.clip([_HEIGHT * aspect, _WIDTH / aspect], _LEAST, [_WIDTH, _HEIGHT]).tolist()

    evidence = f" It is {term.evidence}." if term.evidence else ""
    note = (
        "Both columns' own effects and their pair's, added up. Orange raises the prediction and "
        f"blue lowers it.{evidence} The map is blank where no training rows lie near."
    )
    heading = title("map", model, join([short(north), short(east)]), term.label)
    canvas = Canvas(heading, note, NARROW, height + 1.05, model.link)
    panel, reach = canvas.panel(_INDENT, 0, width, height), float(np.abs(values).max()) or 1.0
    across, up = (
        np.searchsorted(edges[1:-1], np.linspace(edges[0], edges[-1], int(inches * _DPI)))
        for edges, inches in ((xs, width), (ys, height))
    )
    pixels = SHADES(values / reach / 2 + 0.5, bytes=True)[across[None, :], up[:, None]]
    ends = xs[0], xs[-1], ys[0], ys[-1]
    panel.imshow(pixels, extent=ends, origin="lower", aspect="auto", interpolation="none", zorder=2)
    number_axis(panel, "x", ends[:2], pad=0)
    number_axis(panel, "y", ends[2:], pad=0)
    panel.set(xlabel=clip(east, width, SIZE), ylabel=clip(north, height, SIZE))
    key(canvas, _INDENT, height + 0.55, reach, describe_change(model, term.label), _WIDTH)
    return canvas
