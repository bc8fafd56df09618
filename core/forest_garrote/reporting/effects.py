"""What drives a model: its effects as records and as text."""

from collections.abc import Sequence
from itertools import groupby
from typing import Literal

import numpy as np

from forest_garrote.explain.locations import MapTerm
from forest_garrote.explain.partial_dependence import EffectTerm, baseline_of, effect_terms
from forest_garrote.explain.reading_order import listed_terms
from forest_garrote.explain.terms import distribution
from forest_garrote.model import Model
from forest_garrote.model.evidence import Evidence
from forest_garrote.model.features import Value
from forest_garrote.model.record import Record, omitted_if_none
from forest_garrote.model.wording import baseline_name
from forest_garrote.reporting.effect_sentences import EffectSentences
from forest_garrote.reporting.evidence import describe_evidence
from forest_garrote.reporting.grids import Grid, grid_of_term
from forest_garrote.reporting.listing import (
    as_text,
    check_columns,
    describe_start,
    headline,
    notes,
    units,
)
from forest_garrote.reporting.terminal import lay_out
from forest_garrote.words import count_of, join

_EFFECTS_PRINTED, _PATTERNS_PRINTED = 15, 50


class ListedEffect(Record):
    """What one column adds alone, or what a few add together beyond their own effects."""

    id: str
    columns: tuple[str, ...]
    label: Value | None = omitted_if_none(alias="class")
    """With three or more classes, the class to whose score the effect adds."""
    importance: float
    """Its mean absolute value over the training rows, as a share of the sum over all effects."""
    description: str
    evidence: Evidence | None = omitted_if_none()
    """Left out if the model cannot say. The list's `evidence_note` then says why."""
    stand_ins: tuple[str, ...] = ()
    """The columns that the data cannot tell from one of this effect's."""
    margin: float | None = omitted_if_none()
    """If it has a 95% band: half of its width, on average over the training rows."""
    is_map: Literal[True] | None = omitted_if_none()
    """Set for a longitude and its latitude: this is both their own effects, and their pair's."""
    grid: Grid | None = omitted_if_none(repr=False)
    """Only on request."""

    @property
    def sentence(self) -> str:
        """The description, with any stand-ins."""
        plural = "s" * (len(self.stand_ins) > 1)
        others = f" (stand-in{plural}: {join(self.stand_ins)})" if self.stand_ins else ""
        return self.description + others


class EffectList(Record):
    """The baseline plus every effect is the prediction, or its log-odds."""

    baseline: float | tuple[float, ...]
    """The mean score of the training rows. One per class if there are three or more."""
    baseline_name: str = "the average"
    """What that is, such as "the geometric mean" or "the mean log-odds"."""
    units: str
    """What the baseline and the grids measure."""
    classes: tuple[Value, ...] | None = omitted_if_none()
    effects: tuple[ListedEffect, ...]
    """The firm ones first and the tentative ones last, each most important first."""
    evidence_note: str = ""
    """What firm and tentative mean, or why the effects are neither."""


def list_effects(
    model: Model,
    *,
    grid: bool = False,
    variable: str | Sequence[str] | None = None,
    top: int | None = None,
) -> EffectList:
    """Return the `top` effects, of those that use all these variables."""
    wanted, terms = set(check_columns(model, variable)), listed_terms(model)
    sentences = EffectSentences(model, effect_terms(model))
    chosen = [(rank, term) for rank, term in enumerate(terms, 1) if wanted <= set(term.names)]
    effects = tuple(
        ListedEffect(
            id=f"e{rank}",
            columns=term.names,
            label=term.label,
            importance=term.importance,
            description=sentences.describe(term),
            evidence=term.evidence,
            stand_ins=term.size.stand_ins,
            margin=_margin(model, term),
            is_map=isinstance(term, MapTerm) or None,
            grid=grid_of_term(model, term) if grid else None,
        )
        for rank, term in chosen[:top]
    )
    return EffectList(
        baseline=baseline_of(model),
        baseline_name=baseline_name(model),
        units=units(model),
        classes=model.classes,
        effects=effects,
        evidence_note=describe_evidence(model),
    )


def _margin(model: Model, term: EffectTerm) -> float | None:
    if term.size.band is None:
        return None
    points, shares = distribution(model, term.features[0])
    missing = model.summaries.spread(term.names[0]).missing
    widths = np.add(*term.size.band.distances(np.append(points, np.nan)))
    return float(np.average(widths, weights=np.append(shares, missing + 1e-9)) / 2)


def describe_baseline(model: Model, listed: EffectList) -> str:
    start = describe_start(model, listed.baseline)
    return f"{start} ({listed.baseline_name}), and each effect {model.link.verb} it."


def effects_as_text(model: Model, listed: EffectList, width: int = 100) -> str:
    return _table(model, listed, notes(model), width)


def _table(model: Model, listed: EffectList, remarks: Sequence[str], width: int) -> str:
    """Return the effects as a table, with an empty line between the kinds of evidence."""
    rows: list[tuple[str, ...]] = []
    for evidence, group in groupby(listed.effects, lambda effect: effect.evidence):
        rows += [("",) * 5] if rows else []
        for e in group:
            margin = "" if e.margin is None else model.link.margin(e.margin)
            rows.append((e.id, f"{e.importance:.1%}", evidence or "untested", margin, e.sentence))
    headings: tuple[str, ...] = "id", "importance", "evidence", "95% band", "effect"
    if not any(effect.evidence for effect in listed.effects):
        headings, *rows = ((*row[:2], row[-1]) for row in (headings, *rows))
    sentences = filter(None, [describe_baseline(model, listed), listed.evidence_note, *remarks])
    return lay_out(list(sentences), headings, rows, width)


def model_as_text(model: Model, width: int = 100) -> str:
    """Return the headline, the leading effects and the leading patterns, as `print` shows them."""
    if not (model.decomposition and model.patterns):
        return as_text(model, top=_PATTERNS_PRINTED, width=width)
    *opening, start = headline(model)
    effects = _table(model, list_effects(model, top=_EFFECTS_PRINTED), (), width)
    if (n_hidden := len(listed_terms(model)) - _EFFECTS_PRINTED) > 0:
        effects += f"\n... and {count_of(n_hidden, 'more effect')}."
    patterns = as_text(model, top=_PATTERNS_PRINTED, width=width, opening=[start])
    return "\n\n".join([lay_out([*opening, *notes(model)], (), (), width), effects, patterns])
