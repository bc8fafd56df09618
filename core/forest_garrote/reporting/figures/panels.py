"""The parts that figures are made of: step curves, bars by level, heat maps and their key."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from forest_garrote.arrays import Floats
from forest_garrote.model.links import IDENTITY, Link
from forest_garrote.reporting.figures.canvas import (
    BAND,
    DOWN,
    FAINT,
    INK,
    MUTED,
    SHADES,
    SIZE,
    SMALL,
    UP,
    Canvas,
    size_of,
)
from forest_garrote.reporting.figures.scales import Scale
from forest_garrote.reporting.figures.text_layout import clip, width_of
from forest_garrote.reporting.figures.ticks import Ticks, number_axis, set_ticks
from forest_garrote.words import amount, percent

NAME_ROOM = 0.85
_STRIP = 0.2


class Curve(NamedTuple):
    """What one column adds in each cell of its scale."""

    scale: Scale
    values: Floats
    band: tuple[Floats, Floats] | None = None
    is_tentative: bool = False

    @property
    def limits(self) -> list[float]:
        """The ends of its axis. A band may at most triple it, or it would flatten the curve."""
        low, high = min(self.values.min(), 0.0), max(self.values.max(), 0.0)
        lower, upper = self.band or (self.values, self.values)
        reach = high - low
        return [max(min(lower.min(), low), low - reach), min(max(upper.max(), high), high + reach)]


def boxes(panel: Axes, xs: Floats, ys: Floats, colors: Any, **style: Any) -> None:
    """Draw a rectangle for each pair of xs and of ys. One artist is quicker than many bars."""
    corners = np.stack([xs[:, [0, 1, 1, 0]], ys[:, [0, 0, 1, 1]]], axis=2)
    shapes = PolyCollection(list(corners), facecolors=colors, linewidths=0, **style)
    panel.add_collection(shapes, autolim=False)


def from_zero(values: Floats) -> Floats:
    return np.column_stack([np.zeros(len(values)), values])


def by_sign(values: Floats) -> list[str]:
    return [UP if value > 0 else DOWN for value in values]


def mark(panel: Axes, axis: str, scale: Scale, *, room: float = NAME_ROOM) -> float:
    """Put a column's ticks on an axis, and return how far their labels reach from it."""
    inches = size_of(panel)[axis == "y"]
    ticks, is_turned, reach = _fit_ticks(axis, scale, inches, room)
    set_ticks(panel, axis, ticks)
    if len(scale.breaks):
        rule = panel.vlines if axis == "x" else panel.hlines
        rule(scale.breaks, 0, 1, MUTED, "dotted", transform=panel.transAxes, linewidth=0.9)
    if scale.limits is None and (is_turned or axis == "y"):
        size = min(SMALL, 72 * inches / len(scale.points))
        panel.tick_params("x" if is_turned else "y", labelsize=size, labelrotation=90 * is_turned)
    return reach


def _fit_ticks(axis: str, scale: Scale, inches: float, room: float) -> tuple[Ticks, bool, float]:
    """Return the ticks, whether their labels stand upright, and how far those reach."""
    ticks = scale.ticks(inches, axis == "x", room)
    widest = max((width_of(text, SMALL) for _, text in ticks), default=0.0)
    is_turned = axis == "x" and scale.limits is None and widest > inches / len(scale.points) - 0.05
    return ticks, is_turned, widest + 0.1 if is_turned or axis == "y" else 0.22


def spread_strip(panel: Axes, axis: str, scale: Scale, start: float, depth: float) -> None:
    """Draw the training rows as grey bars. `start` and `depth` are shares of the panel."""
    spans, shares = scale.rows()
    spans = spans + np.diff(spans) * np.array([0.06, -0.06])
    # A bar that dwarfs the rest, such as all the zeros of a column, must not make them vanish.
    heights = np.where(shares > 0, np.maximum(shares / (shares.max() or 1), 0.05), 0)
    across = start + from_zero(heights) * depth
    xs, ys = (spans, across) if axis == "x" else (across, spans)
    boxes(panel, xs, ys, FAINT, transform=panel.transAxes, clip_on=False)


def steps(panel: Axes, scale: Scale, values: Floats, **style: Any) -> None:
    n_joined = len(values) - (scale.has_missing and scale.limits is not None)
    for part in (slice(n_joined), slice(n_joined, None)):
        panel.plot(scale.spans[part].ravel(), values[part].repeat(2), **style)
    panel.set_xlim(0, 1)


def curve(canvas: Canvas, box: Floats, shape: Curve, limits: list[float]) -> None:
    """Draw a one-column effect and its ticks in a box of left, top, width and height."""
    (left, top, width, height), (scale, values, band, is_tentative) = box.tolist(), shape
    if scale.limits is None:
        _levels(canvas, box, shape, limits)
        return
    strip = 0.28 if height < 2.5 else 0.45
    panel = canvas.panel(left + 0.55, top, width - 0.65, height - strip - 0.28)
    number_axis(panel, "y", limits, link=canvas.link)
    if band:
        color = FAINT if is_tentative else BAND
        boxes(panel, scale.spans, np.column_stack(band), color, alpha=0.6, antialiased=False)
    else:
        boxes(panel, scale.spans, from_zero(values), by_sign(values), alpha=0.22, antialiased=False)
    panel.axhline(0, color=MUTED, linewidth=0.8)
    steps(
        panel,
        scale,
        values,
        color=MUTED if is_tentative else INK,
        linewidth=1.6,
        solid_joinstyle="miter",
    )
    mark(panel, "x", scale)
    panel.spines["bottom"].set_position(("outward", 72 * strip))
    inches = size_of(panel)[1]
    spread_strip(panel, "x", scale, -strip / inches, (strip - 0.05) / inches)
    canvas.annotate(left + 0.5, top + inches + strip - 0.08, "rows", ha="right")


def _levels(canvas: Canvas, box: Floats, shape: Curve, limits: list[float]) -> None:
    (left, top, width, height), (scale, values, band, is_tentative) = box.tolist(), shape
    is_last = np.isnan(scale.points) | (scale.points < 0)
    keeps_order = scale.feature.has_order or scale.feature.part
    order = np.arange(len(values)) if keeps_order else np.lexsort((-values, is_last))
    names = [clip(scale.names[cell], 0.36 * width, SMALL) for cell in order]
    indent = max(0.55, *(width_of(name, SMALL) + 0.1 for name in names))
    panel = canvas.panel(left + indent, top, width - indent - 0.5, height - 0.28)
    number_axis(panel, "x", limits, link=canvas.link)
    rows = np.arange(len(values), dtype=np.float64)
    half = min(0.36, 0.14 * len(values) / (height - 0.28))
    ys = rows[:, None] + np.array([-half, half])
    boxes(
        panel,
        from_zero(values[order]),
        ys,
        FAINT if is_tentative else by_sign(values[order]),
        zorder=2,
    )
    if band:
        panel.hlines(rows, band[0][order], band[1][order], color=INK, linewidth=1.2, zorder=3)
    panel.axvline(0, color=MUTED, linewidth=0.8)
    set_ticks(panel, "y", list(zip(rows.tolist(), names, strict=True)))
    panel.tick_params("y", length=0, labelcolor=INK)
    panel.set_ylim(len(values) - 0.5, -0.5)
    for row, share in enumerate(scale.rows()[1][order]):
        middle = top + (row + 0.5) / len(values) * (height - 0.28)
        canvas.annotate(left + width - 0.1, middle, percent(share), ha="right")
    canvas.annotate(left + width - 0.1, top + height - 0.18, "rows", ha="right")


def heat(
    panel: Axes, x: Scale, y: Scale, values: Floats, reach: float, link: Link = IDENTITY
) -> None:
    """Draw a heat map as an image, which keeps an SVG small. `values` has a row per cell of `x`."""
    width, height = size_of(panel)
    across, up = (
        scale.cells_at((np.arange(n) + 0.5) / n)
        for scale, n in ((x, int(width * 160)), (y, int(height * 160)))
    )
    colors = SHADES(np.clip(values / (reach or 1.0), -1, 1) / 2 + 0.5, bytes=True)
    pixels = np.pad(colors, ((0, 1), (0, 1), (0, 0)))[across[None, :], up[:, None]]
    panel.imshow(pixels, extent=(0, 1, 0, 1), origin="lower", aspect="auto", interpolation="none")
    panel.set(xticks=[], yticks=[])
    panel.spines["bottom"].set_visible(False)
    if x.limits or y.limits or width / len(x.points) < 0.55 or height / len(y.points) < 0.25:
        return
    for (column, row), value in np.ndenumerate(values):
        color = "white" if abs(value) > 0.7 * reach else INK
        middle = x.spans[column].mean(), y.spans[row].mean()
        text = link.change(value, lambda change: amount(change, 2))
        panel.text(*middle, text, ha="center", va="center", size=SMALL, color=color)


def label(panel: Axes, axis: str, scale: Scale, *, room: float = NAME_ROOM) -> None:
    """Draw a heat map's ticks, and the name of its column beyond them."""
    width, height = size_of(panel)
    reach = mark(panel, axis, scale, room=room) + 0.04
    if axis == "x":
        panel.set_xlabel(clip(scale.caption, width, SIZE))
        panel.xaxis.set_label_coords(0.5, -reach / height)
    else:
        panel.set_ylabel(clip(scale.caption, height, SIZE))
        panel.yaxis.set_label_coords(-reach / width, 0.5)


def label_room(axis: str, scale: Scale, inches: float, room: float = NAME_ROOM) -> float:
    """Return the inches that `label` will take beside a panel of this length."""
    return _fit_ticks(axis, scale, inches, room)[2] + 0.22


def margins(panel: Axes, x: Scale, y: Scale) -> None:
    """Draw the training rows above a heat map and to its right."""
    for axis, scale, inches in zip("xy", (x, y), size_of(panel)[::-1], strict=True):
        spread_strip(panel, axis, scale, 1 + 0.03 / inches, _STRIP / inches)


def key(canvas: Canvas, left: float, top: float, reach: float, text: str, room: float) -> None:
    """Draw a colour bar, half an inch high."""
    canvas.annotate(left, top + 0.05, clip(text, room, SMALL))
    panel = canvas.panel(left, top + 0.17, 2.8, 0.12)
    reach = reach or 1.0
    number_axis(panel, "x", [-reach, reach], pad=0, link=canvas.link)
    ramp = SHADES(np.linspace(0, 1, 255))[None]
    panel.imshow(ramp, extent=(-reach, reach, 0, 1), aspect="auto", interpolation="none")
    panel.grid(False)
    panel.set_yticks([])
    panel.spines["bottom"].set_visible(False)
