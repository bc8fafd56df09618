"""A model's effects as a reader meets them: firm ones first, and a location as one map."""

from dataclasses import replace

from forest_garrote.explain.locations import MapTerm, map_of
from forest_garrote.explain.partial_dependence import EffectTerm, effect_terms, shapes_of
from forest_garrote.explain.terms import Term
from forest_garrote.model import Model

ORDER = {"firm": 0, None: 1, "tentative": 2}


def listed_terms(model: Model) -> list[EffectTerm]:
    """Return effects that add up to the model: firm, untested, then tentative, by importance."""
    terms = effect_terms(model)
    for location in model.summaries.locations:
        for label in model.labels:
            parts = [t for t in terms if t.label == label and location.covers(t.names)]
            if len(parts) == 3:  # without their pair, two curves say it better
                terms = [term for term in terms if not any(term is part for part in parts)]
                terms.append(map_of(model, location, parts))
    total = sum(term.importance for term in terms) or 1.0
    terms.sort(key=lambda term: (ORDER[term.evidence], -term.importance))
    if not model.summaries.locations:
        return terms
    sizes = (t.size.model_copy(update={"importance": t.importance / total}) for t in terms)
    return [replace(term, size=size) for term, size in zip(terms, sizes, strict=True)]


def maps_of(model: Model) -> list[MapTerm]:
    terms = listed_terms(model) if model.summaries.locations and model.decomposition else []
    return [term for term in terms if isinstance(term, MapTerm)]


def drawn_terms(model: Model, n_columns: int) -> list[Term]:
    """Return the shapes of so many columns that no map shows, with the firm ones first."""
    mapped = {(frozenset(part.names), part.label) for m in maps_of(model) for part in m.parts}
    terms = (t for t in shapes_of(model, n_columns) if (frozenset(t.names), t.label) not in mapped)
    return sorted(terms, key=lambda term: ORDER[term.evidence])
