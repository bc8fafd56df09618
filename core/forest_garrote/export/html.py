"""A model as a page that needs nothing else, and as a table for notebooks."""

from base64 import b64encode
from functools import cache
from typing import TYPE_CHECKING

from forest_garrote.model import Model
from forest_garrote.reading import listing, own_words, verdict, words
from forest_garrote.reading.figures import Listing, draw, list_figures, render

if TYPE_CHECKING:
    from jinja2 import Environment

_NOTEBOOK_ROWS = 50
_RULES_SHOWN = 20
_HIGHER_DEGREES = 6


@cache
def _templates() -> "Environment":
    from jinja2 import Environment, PackageLoader, StrictUndefined

    environment = Environment(
        loader=PackageLoader("forest_garrote.export"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(listing=listing, own_words=own_words, verdict=verdict, words=words)
    return environment


def to_html(model: Model, title: str | None = None) -> str:
    """A report with its figures inside it. It has no script, and loads nothing."""
    listed = list_figures(model)
    higher = [p.id for p in model.patterns if len({v.name for v in p.variables}) > 2]

    def picture(listing: Listing) -> tuple[str, str]:
        svg = render(draw(model, listing.name, None, **listing.arguments), "svg")
        return listing.title, f"data:image/svg+xml;base64,{b64encode(svg).decode()}"

    def first(*names: str) -> list[tuple[str, str]]:
        found = (next((item for item in listed if item.name == name), None) for name in names)
        return [picture(listing) for listing in found if listing]

    of_higher = [item for item in listed if item.arguments.get("pattern") in higher]
    return (
        _templates()
        .get_template("report.html")
        .render(
            model=model,
            title=title or f"A model of {model.target}",
            types={feature.name: feature.type for feature in model.features},
            heaviest={
                p.id: sorted(p.rules, key=lambda rule: -abs(rule.weight))[:_RULES_SHOWN]
                for p in model.patterns
            },
            shapes=first("overall", "effects", "pairs")
            + list(map(picture, of_higher[:_HIGHER_DEGREES])),
            budget=first("budget"),
            comparisons=first("matrix", "signs"),
        )
    )


def to_notebook_html(model: Model) -> str:
    """The headline and the pattern table, in the notebook's own colours."""
    return _templates().get_template("notebook.html").render(model=model, most=_NOTEBOOK_ROWS)
