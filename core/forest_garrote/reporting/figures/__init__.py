"""Every picture of a model, by name. Matplotlib loads when the first one is drawn."""

from importlib import import_module
from io import BytesIO
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, get_args

from forest_garrote.arrays import Floats
from forest_garrote.errors import unknown
from forest_garrote.model import Model
from forest_garrote.reporting.figures.arguments import KINDS, Arguments, FigureName
from forest_garrote.reporting.figures.catalogue import Listing, list_figures

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = [
    "MEDIA_TYPES",
    "Arguments",
    "FigureName",
    "Format",
    "Listing",
    "draw",
    "list_figures",
    "render",
]

Format: TypeAlias = Literal["svg", "png"]
MEDIA_TYPES = {"svg": "image/svg+xml", "png": "image/png"}


def draw(model: Model, name: str, row: Floats | None = None, **arguments: Any) -> "Figure":
    """Return a figure. See `Arguments`. The waterfall's `row` is coded by `model.inputs`."""
    given = Arguments.for_figure(name, arguments)
    from forest_garrote.reporting.figures.canvas import styled

    paint = getattr(import_module(f"{__name__}.{KINDS[name].module}"), name)
    with styled():
        figure: Figure = paint(model, given, row) if name == "waterfall" else paint(model, given)
    return figure


def render(figure: "Figure", format: str = "svg") -> bytes:
    """Return a figure as SVG or PNG. The same figure always gives the same bytes."""
    if format not in get_args(Format):
        raise unknown("format", format, get_args(Format))
    file = BytesIO()
    unsigned = dict.fromkeys(("Creator", "Date", "Format", "Type") if format == "svg" else ())
    figure.savefig(file, format=format, dpi=160, metadata=unsigned)
    return file.getvalue()
