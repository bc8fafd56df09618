"""Which figures a model has, and their titles."""

from collections.abc import Sequence
from itertools import product

from forest_garrote.explain.reading_order import drawn_terms, maps_of
from forest_garrote.explain.terms import Term
from forest_garrote.model import Model
from forest_garrote.model.features import Value
from forest_garrote.model.record import Record
from forest_garrote.model.wording import pattern_in_words
from forest_garrote.reporting.figures.arguments import KINDS, FigureName
from forest_garrote.reporting.verdict import ensemble_name
from forest_garrote.words import join, spell

_UNNAMED = {"effect": "a variable", "pair": "two variables", "signs": "A pair", "map": "a map"}


class Listing(Record):
    name: FigureName
    title: str
    arguments: dict[str, str]


def title(name: FigureName, model: Model, subject: str = "", label: Value | None = None) -> str:
    kind, subject = KINDS[name], subject or _UNNAMED.get(name, "")
    text = kind.title.format(subject=subject, ensemble=ensemble_name(model))
    if model.history and kind.module in ("budget", "held_out"):
        text += ", before the edit"
    return text if label is None else f"{text}, for {spell(label)}"


def list_figures(model: Model) -> list[Listing]:
    """Return the figures that have something to show, in reading order, but for the waterfall."""

    def listing(name: FigureName, names: Sequence[str] = (), label: Value | None = None) -> Listing:
        arguments = dict(zip(("variable", "versus"), names, strict=False))
        arguments |= {} if label is None else {"class": spell(label)}
        text = title(name, model, join(names or [""]), label)
        return Listing(name=name, title=text, arguments=arguments)

    def of_pattern(id: str, description: str) -> Listing:
        text = title("pattern", model, f"{id}: {description}")
        return Listing(name="pattern", title=text, arguments={"pattern": id})

    def of_map(term: Term) -> Listing:
        found = listing("map", term.names[::-1], term.label)
        del found.arguments["versus"]
        return found

    mains, pairs = drawn_terms(model, 1), drawn_terms(model, 2)
    compared = [e for e in model.summaries.ensemble if len(e.names) == 2 and e.surfaces]
    labels = dict.fromkeys(e.label for e in model.summaries.ensemble if len(e.names) == 1)
    has_overall = model.summaries.overall or (model.decomposition and mains)
    return [
        *([listing("importance"), listing("variables")] if model.patterns else []),
        *([listing("overall")] if has_overall else []),
        *([listing("effects")] if mains else []),
        *(listing("effect", term.names, term.label) for term in mains),
        *map(of_map, maps_of(model)),
        *([listing("pairs")] if pairs else []),
        *(listing("pair", term.names, term.label) for term in pairs),
        *(of_pattern(p.id, pattern_in_words(model, p)) for p in model.patterns),
        *(listing("matrix", (), label) for label in labels),
        *(listing("signs", effect.names, effect.label) for effect in compared),
        *([listing("budget")] if model.report.held_out else []),
        *(listing(name, (), label) for name, label in _of_held_out_rows(model)),
    ]


def _of_held_out_rows(model: Model) -> list[tuple[FigureName, Value | None]]:
    if model.diagnostics is None:
        return []
    if model.survival:
        return [("survival", None)]
    if model.classes is None:
        return [("predicted", None), ("residuals", None)]
    labels = [c.label if len(model.classes) > 2 else None for c in model.diagnostics.curves or ()]
    return [("confusion", None), *product(("calibration", "roc", "precision_recall"), labels)]
