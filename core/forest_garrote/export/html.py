"""A model as a page that needs nothing else, and as a table for notebooks."""

import math
from base64 import b64encode
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from forest_garrote import words
from forest_garrote.dataset.calendar_parts import from_sources, sources_of
from forest_garrote.errors import UnavailableError
from forest_garrote.model import Model, wording
from forest_garrote.reporting import listing, verdict
from forest_garrote.reporting.effects import list_effects
from forest_garrote.reporting.figures import Listing, draw, list_figures, render
from forest_garrote.reporting.quality import held_out_tables, quality_of
from forest_garrote.reporting.typical_row import typical_row

if TYPE_CHECKING:
    from jinja2 import Template
    from matplotlib.figure import Figure

    from forest_garrote.reporting.evaluation import Evaluation

_NOTEBOOK_ROWS = 50
_RULES_SHOWN = 20
_HIGHER_DEGREES = 6
_JOINT_EFFECTS = 9


@cache
def _template(name: str) -> "Template":
    from jinja2 import Environment, PackageLoader, StrictUndefined

    environment = Environment(
        loader=PackageLoader("forest_garrote.export"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(listing=listing, wording=wording, verdict=verdict, words=words)
    return environment.get_template(name)


def to_html(model: Model, title: str | None = None, evaluation: "Evaluation | None" = None) -> str:
    """Return a report with its figures inside it. It has no script, and loads nothing."""
    listed = list_figures(model)
    higher = [pattern.id for pattern in model.patterns if len(pattern.columns) > 2]

    def picture(listing: Listing) -> tuple[str, str]:
        return listing.title, _as_source(draw(model, listing.name, None, **listing.arguments))

    def first(*names: str) -> list[tuple[str, str]]:
        found = (next((item for item in listed if item.name == name), None) for name in names)
        return [picture(listing) for listing in found if listing]

    of_higher = [item for item in listed if item.arguments.get("pattern") in higher]
    return _template("report.html").render(
        model=model,
        title=title or f"A model of {model.target}",
        heaviest={
            p.id: sorted(p.rules, key=lambda rule: -abs(rule.weight))[:_RULES_SHOWN]
            for p in model.patterns
        },
        **_drivers(model),
        shapes=first("effects") if model.decomposition else first("overall", "effects"),
        pairs=first("pairs"),
        higher=list(map(picture, of_higher[:_HIGHER_DEGREES])),
        quality=quality_of(model),
        evaluation=evaluation,
        tables=list(held_out_tables(model)),
        held_out=first("calibration", "roc", "precision_recall", "predicted", "residuals"),
        typical=_typical(model),
        budget=first("budget"),
        comparisons=first("matrix", "signs"),
    )


def _drivers(model: Model) -> dict[str, Any]:
    """Return each column's sentence and the leading joint effects, or why the model has none."""
    try:
        effects, lack = list_effects(model).effects, None
    except UnavailableError as error:
        effects, lack = (), str(error)
    alone = {e.columns[0]: e.description for e in reversed(effects) if len(e.columns) == 1}
    joint = [effect for effect in effects if len(effect.columns) > 1]
    return {"alone": alone, "joint": joint[:_JOINT_EFFECTS], "lack": lack}


def _typical(model: Model) -> list[tuple[str, str]]:
    """Return the waterfall of a typical row, which shows how any prediction is explained."""
    if not model.patterns:
        return []
    cells, sources = typical_row(model).row, sources_of(model.inputs)
    codes = [math.nan if (cell := cells[f.name]) is None else f.encode(cell) for f in sources]
    row = from_sources(np.array([codes]), model.inputs)
    return [("The waterfall of a typical row", _as_source(draw(model, "waterfall", row)))]


def _as_source(figure: "Figure") -> str:
    return f"data:image/svg+xml;base64,{b64encode(render(figure, 'svg')).decode()}"


def to_notebook_html(model: Model) -> str:
    """Return the headline and the pattern table, in the notebook's own colours."""
    return _template("notebook.html").render(model=model, most=_NOTEBOOK_ROWS)
