"""What drives a model: its effects as records and as text."""

from collections.abc import Sequence

from forest_garrote.explain.partial_dependence import baseline_of, effect_terms
from forest_garrote.model import Model
from forest_garrote.model.features import Value
from forest_garrote.model.record import Record, omitted_if_none
from forest_garrote.reporting.effect_sentences import EffectSentences
from forest_garrote.reporting.grids import Grid, grid_of_term
from forest_garrote.reporting.listing import check_columns, describe_start, units
from forest_garrote.reporting.terminal import lay_out
from forest_garrote.reporting.verdict import warnings_of


class ListedEffect(Record):
    """What one column adds alone, or what a few add together beyond their own effects."""

    id: str
    columns: tuple[str, ...]
    label: Value | None = omitted_if_none(alias="class")
    """With three or more classes, the class to whose score the effect adds."""
    importance: float
    """Its mean absolute value over the training rows, as a share of the sum over all effects."""
    description: str
    grid: Grid | None = omitted_if_none(repr=False)
    """Only on request."""


class EffectList(Record):
    """The baseline plus every effect is the prediction, or its log-odds."""

    baseline: float | tuple[float, ...]
    """The mean over the training rows. One per class if there are three or more."""
    units: str
    """What the baseline and the grids measure."""
    classes: tuple[Value, ...] | None = omitted_if_none()
    effects: tuple[ListedEffect, ...]
    """Most important first."""


def list_effects(
    model: Model,
    *,
    grid: bool = False,
    variable: str | Sequence[str] | None = None,
    top: int | None = None,
) -> EffectList:
    """Return the `top` effects, of those that use all these variables."""
    wanted, terms = set(check_columns(model, variable)), effect_terms(model)
    sentences = EffectSentences(model, terms)
    chosen = [(rank, term) for rank, term in enumerate(terms, 1) if wanted <= set(term.names)]
    effects = tuple(
        ListedEffect(
            id=f"e{rank}",
            columns=term.names,
            label=term.label,
            importance=term.importance,
            description=sentences.describe(term),
            grid=grid_of_term(model, term) if grid else None,
        )
        for rank, term in chosen[:top]
    )
    return EffectList(
        baseline=baseline_of(model), units=units(model), classes=model.classes, effects=effects
    )


def effects_as_text(model: Model, listed: EffectList, width: int = 100) -> str:
    acts = model.link.verb
    opening = f"{describe_start(model, listed.baseline)} (the average), and each effect {acts} it."
    rows = [(e.id, f"{e.importance:.1%}", e.description) for e in listed.effects]
    warnings = [f"Warning: {warning}" for warning in warnings_of(model)]
    return lay_out([opening, *warnings], ("id", "importance", "effect"), rows, width)
