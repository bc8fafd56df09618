"""A figure with a heading, laid out in inches from its top left corner."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO
from typing import Any

from matplotlib import rc_context, rcParamsDefault
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

from forest_garrote.model.links import IDENTITY, Link
from forest_garrote.reporting.figures.text_layout import families, wrap

# Okabe and Ito's blue and vermilion stay apart under every common colour blindness.
DOWN, UP, BAND = "#0072b2", "#d55e00", "#9fc3dc"
INK, MUTED, FAINT, RULE, BAR = "#1f2933", "#5b6773", "#b9c2cb", "#e6eaee", "#3f5568"
_RAMP = ["#054a75", "#3d97cb", "#b5d8ec", "#f4f4f2", "#f8cba6", "#e8822f", "#8f3a00"]
SHADES = LinearSegmentedColormap.from_list("effect", _RAMP, 255)
NARROW, WIDE, MARGIN = 7.2, 9.6, 0.25
SIZE, SMALL = 9.0, 8.0

_LOOKS = ("axes", "font", "grid", "image", "legend", "lines", "patch", "savefig", "svg", "text")
_STYLE: dict[Any, Any] = {
    **{k: v for k, v in rcParamsDefault.items() if k.startswith((*_LOOKS, "xtick", "ytick"))},
    "font.size": SIZE,
    "text.parse_math": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "forest-garrote",
    "text.color": INK,
    "axes.edgecolor": FAINT,
    "axes.axisbelow": True,
    "axes.labelcolor": INK,
    "axes.labelsize": SIZE,
    "grid.color": RULE,
    "legend.frameon": False,
    "legend.fontsize": SMALL,
    "legend.columnspacing": 1.2,
    "legend.handletextpad": 0.5,
    "legend.borderaxespad": 0,
    **{f"axes.spines.{side}": False for side in ("top", "right", "left")},
    **{f"{axis}tick.color": FAINT for axis in "xy"},
    **{f"{axis}tick.labelcolor": MUTED for axis in "xy"},
    **{f"{axis}tick.labelsize": SMALL for axis in "xy"},
    **{f"{axis}tick.major.size": 2.5 for axis in "xy"},
}
_LOCK = threading.RLock()


@contextmanager
def styled() -> Iterator[None]:
    """Apply the style under a lock, since Matplotlib's settings and caches are global."""
    with _LOCK, rc_context({**_STYLE, "font.family": families()}):
        yield


class Canvas(Figure):
    """A figure whose `height` and positions are those of the body, below the heading.

    `link` says whether its axes show amounts or factors.
    """

    def __init__(
        self, title: str, note: str, width: float = NARROW, height: float = 0, link: Link = IDENTITY
    ) -> None:
        self.link = link
        room = 0.98 * (width - 2 * MARGIN)  # hinting widens text a little at low resolutions
        titles, notes = wrap(title, room / 1.16, 12, most=3), wrap(note, room, SIZE, most=5)
        self.top = MARGIN + 0.23 * len(titles) + 0.17 * len(notes) + 0.2
        size = (width, self.top + height + MARGIN)
        super().__init__(figsize=size, facecolor="white")
        self.set_layout_engine("none")
        for line, text in enumerate(titles):
            self.write(MARGIN, MARGIN + 0.08 + 0.23 * line - self.top, text, size=12, weight="bold")
        for line, text in enumerate(notes):
            self.write(MARGIN, 0.17 * (line - len(notes)) - 0.08, text, color=MUTED)

    def panel(self, left: float, top: float, width: float, height: float) -> Axes:
        across, down = self.get_size_inches()
        bottom = down - self.top - top - height
        return self.add_axes((left / across, bottom / down, width / across, height / down))

    def write(self, left: float, middle: float, text: str, **style: Any) -> None:
        across, down = self.get_size_inches()
        style = {"va": "center_baseline"} | style
        self.text(left / across, 1 - (self.top + middle) / down, text, **style)

    def annotate(self, left: float, middle: float, text: str, **style: Any) -> None:
        """Write small grey text."""
        self.write(left, middle, text, size=SMALL, color=MUTED, **style)

    def savefig(self, *args: Any, **kwargs: Any) -> None:
        with styled():
            super().savefig(*args, **kwargs)

    def _repr_png_(self) -> bytes:
        """Show in a notebook, which Matplotlib's own figures do only once pyplot is in use."""
        file = BytesIO()
        self.savefig(file, format="png", dpi=100)
        return file.getvalue()


def size_of(panel: Axes) -> tuple[float, float]:
    return panel.bbox.width / panel.figure.dpi, panel.bbox.height / panel.figure.dpi
