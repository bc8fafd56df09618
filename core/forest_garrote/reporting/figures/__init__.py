"""Every picture of a model, by name. Matplotlib loads when the first one is drawn."""

from io import BytesIO
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, get_args

from forest_garrote.arrays import Floats
from forest_garrote.errors import unknown
from forest_garrote.model import Model
from forest_garrote.reporting.figures.arguments import Arguments, FigureName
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
    """See `Arguments`. `row` is for the waterfall: a coded value for each of `model.inputs`."""
    given = Arguments.for_figure(name, arguments)
    from forest_garrote.reporting.figures import bars, budget, canvas, comparisons, held_out, shapes

    painters = {
        "importance": bars.importance,
        "variables": bars.variables,
        "overall": shapes.overall,
        "effects": shapes.effects,
        "effect": shapes.effect,
        "pairs": shapes.pairs,
        "pair": shapes.pair,
        "pattern": shapes.pattern,
        "signs": comparisons.signs,
        "matrix": comparisons.matrix,
        "budget": budget.budget,
        "calibration": held_out.calibration,
        "roc": held_out.roc,
        "precision_recall": held_out.precision_recall,
        "confusion": held_out.confusion,
        "predicted": held_out.predicted,
        "residuals": held_out.residuals,
    }
    with canvas.styled():
        if name == "waterfall":
            from forest_garrote.reporting.figures.waterfall import (
                waterfall,  # which loads the kernels
            )

            return waterfall(model, given, row)
        return painters[name](model, given)


def render(figure: "Figure", format: str = "svg") -> bytes:
    """The same figure always gives the same bytes."""
    if format not in get_args(Format):
        raise unknown("format", format, get_args(Format))
    file = BytesIO()
    unsigned = dict.fromkeys(("Creator", "Date", "Format", "Type") if format == "svg" else ())
    figure.savefig(file, format=format, dpi=160, metadata=unsigned)
    return file.getvalue()
