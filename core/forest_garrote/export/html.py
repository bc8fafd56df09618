"""A model as a page that needs nothing else, and as a table for notebooks."""

import json
import math
from base64 import b64encode
from functools import cache
from itertools import takewhile
from typing import TYPE_CHECKING, Any

import numpy as np

from forest_garrote import words
from forest_garrote.dataset.calendar_parts import from_sources, sources_of
from forest_garrote.errors import OptionError, UnavailableError
from forest_garrote.explain.reading_order import ORDER, drawn_terms
from forest_garrote.model import Model, wording
from forest_garrote.reporting import listing, verdict
from forest_garrote.reporting.effects import describe_baseline, list_effects
from forest_garrote.reporting.figures import Listing, draw, list_figures, render
from forest_garrote.reporting.figures.arguments import KINDS
from forest_garrote.reporting.points import ScaleOptions
from forest_garrote.reporting.quality import held_out_tables, quality_of
from forest_garrote.reporting.scorecard import scorecard_of
from forest_garrote.reporting.typical_row import typical_row

if TYPE_CHECKING:
    from jinja2 import Template
    from matplotlib.figure import Figure

    from forest_garrote.reporting.evaluation import Evaluation

_NOTEBOOK_ROWS = 50
_RULES_SHOWN = 20
_HIGHER_DEGREES = 6
_BINS_SHOWN = 500
_HELD_OUT = "calibration", "roc", "precision_recall", "predicted", "residuals", "survival"
_DRIVERS, _JOINT_EFFECTS, _MAPS = 12, 9, 4
_LEAST_DRAWN = 0.02  # a pair of less importance gets a sentence, and no figure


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
    environment.globals.update(describe_baseline=describe_baseline)
    return environment.get_template(name)


def to_html(
    model: Model, title: str | None = None, evaluation: "Evaluation | None" = None, **scale: float
) -> str:
    """Return a report with its figures inside it. It has no script, and loads nothing.

    `scale` is that of its scorecard, as `to_scorecard` takes it.
    """
    scorecard = _scorecard(model, ScaleOptions.parse(scale))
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
        title=title or f"A model of {model.title}",
        heaviest={
            p.id: sorted(p.rules, key=lambda rule: -abs(rule.weight))[:_RULES_SHOWN]
            for p in model.patterns
        },
        **_drivers(model),
        **scorecard,
        shapes=first("effects") if model.decomposition else first("overall", "effects"),
        maps=[picture(item) for item in listed if item.name == "map"][:_MAPS],
        pairs=_pairs(model),
        options=json.dumps(model.options.model_dump(mode="json"), ensure_ascii=False),
        higher=list(map(picture, of_higher[:_HIGHER_DEGREES])),
        quality=quality_of(model),
        evaluation=evaluation,
        tables=list(held_out_tables(model)),
        held_out=first(*_HELD_OUT),
        typical=_typical(model),
        budget=first("budget"),
        comparisons=first("matrix", "signs"),
    )


def _scorecard(model: Model, options: ScaleOptions) -> dict[str, Any]:
    """Return the scorecard, or why it is not shown, if the options suggest that one is wanted."""
    is_asked = options != ScaleOptions()
    if not (is_asked or model.options.max_rules or model.options.max_degree in (1, 2)):
        return {"card": None, "no_card": None}
    try:
        card = scorecard_of(model, options)
    except OptionError as error:
        if is_asked:
            raise
        return {"card": None, "no_card": str(error)}
    n_bins = sum(table.points.size for table in card.tables)
    if n_bins <= _BINS_SHOWN:
        return {"card": card if n_bins else None, "no_card": None}
    lack = f"It has {n_bins:,} bins, so export it as CSV, or train with a lower 'max_rules'."
    return {"card": None, "no_card": lack}


def _drivers(model: Model) -> dict[str, Any]:
    """Return each column's effect and the leading joint effects, or why the model has none."""
    try:
        listed, lack = list_effects(model), None
    except UnavailableError as error:
        drivers = [(v.name, v.importance, None) for v in model.variables[:_DRIVERS]]
        return {"drivers": drivers, "joint": [], "lack": str(error), "listed": None}
    importances = {variable.name: variable.importance for variable in model.variables}
    alone = {e.columns: e for e in reversed(listed.effects) if e.is_map or len(e.columns) == 1}
    rows = [(words.join(c[::-1]), sum(importances[n] for n in c), e) for c, e in alone.items()]
    rows.sort(key=lambda row: (ORDER[row[2].evidence], -row[1]))
    joint = [effect for effect in listed.effects if effect.columns not in alone][:_JOINT_EFFECTS]
    return {"drivers": rows[:_DRIVERS], "joint": joint, "lack": lack, "listed": listed}


def _pairs(model: Model) -> list[tuple[str, str]]:
    """Return a figure of the leading pairs, as far as they are worth their room."""
    pairs = drawn_terms(model, 2)[:_JOINT_EFFECTS]
    worthy = takewhile(lambda t: t.evidence != "tentative" and t.importance >= _LEAST_DRAWN, pairs)
    top = len(list(worthy))
    return [(KINDS["pairs"].title, _as_source(draw(model, "pairs", top=top)))] if top else []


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
    """Return the headline, the effects and the pattern table, in the notebook's own colours."""
    listed = list_effects(model) if model.decomposition else None
    return _template("notebook.html").render(model=model, listed=listed, most=_NOTEBOOK_ROWS)
