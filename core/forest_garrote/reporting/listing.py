"""A model's patterns as JSON and as text, and the sentences that head every view of it."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any, Literal, NamedTuple

from pydantic import Field

from forest_garrote.errors import OptionError, unknown
from forest_garrote.model import Model
from forest_garrote.model.evidence import Evidence
from forest_garrote.model.features import Value
from forest_garrote.model.history import PastEdit
from forest_garrote.model.patterns import Pattern, Rule, Variable
from forest_garrote.model.record import Record, omitted_if_none
from forest_garrote.model.summaries import Location
from forest_garrote.model.wording import name_change, pattern_in_words, per_unit, rule_in_words
from forest_garrote.reporting.evidence import evidence_by_pattern
from forest_garrote.reporting.grids import Grid, grid_of
from forest_garrote.reporting.sentence_parts import SentencePart, parts_of_pattern, parts_of_rule
from forest_garrote.reporting.terminal import lay_out
from forest_garrote.reporting.verdict import ensemble_name, judge, summarise_scores, warnings_of
from forest_garrote.reporting.verdict import measures as measures  # where release 0.1.0 had it
from forest_garrote.words import amount, count_of, join, percent, signed, spell


class ListedRule(Rule):
    parts: tuple[SentencePart, ...] | None = omitted_if_none()
    """Only on request: its conditions in words."""


class ListedPattern(Pattern):
    rules: tuple[ListedRule, ...] = Field(default=(), repr=False)
    """Only on request."""
    parts: tuple[SentencePart, ...] | None = omitted_if_none()
    """Only on request: its description, split where names and verbs begin and end."""
    evidence: Evidence | None = omitted_if_none()
    """That of the effect of exactly its columns."""
    uses_location: Literal[True] | None = omitted_if_none()
    """Set if it reads a latitude or a longitude of which the model has a map."""
    factors: str | None = omitted_if_none()
    """Under a log link, its effect in words, such as "multiplies claims by 1 to 1.3"."""
    grid: Grid | None = omitted_if_none()
    """Only on request, and for patterns of up to six columns."""


class PatternList(Record):
    """The intercept plus the weights of the rules that hold is the prediction, or its log-odds."""

    intercept: float | tuple[float, ...]
    """One per class if there are three or more."""
    units: str
    """What the intercept, weights and effects measure."""
    classes: tuple[Value, ...] | None = omitted_if_none()
    variables: tuple[Variable, ...]
    patterns: tuple[ListedPattern, ...]
    """Most important first."""


def check_columns(model: Model, variable: str | Sequence[str] | None) -> list[str]:
    """Return the names as a list, or raise an error for one that the model does not know."""
    names = [variable] if isinstance(variable, str) else list(variable or ())
    known = [*(feature.name for feature in model.features), *(model.columns or ())]
    for name in names:
        if name not in known:
            raise unknown("variable", name, known)
    return names


def select(
    model: Model, variable: str | Sequence[str] | None = None, degree: int | None = None
) -> list[Pattern]:
    """Return the patterns of this degree that use all these variables."""
    names = check_columns(model, variable)
    if degree is not None and degree < 1:
        raise OptionError(f"The degree must be 1 or more; got {degree}.")
    return [p for p in model.patterns if degree in (None, p.degree) and {*p.columns} >= {*names}]


def list_patterns(
    model: Model,
    *,
    rules: bool = False,
    grid: bool = False,
    parts: bool = False,
    variable: str | Sequence[str] | None = None,
    degree: int | None = None,
) -> dict[str, Any]:
    """Return a `PatternList` as plain JSON data."""

    evidence = evidence_by_pattern(model)

    def listed(pattern: Pattern) -> dict[str, Any]:
        item = pattern.model_dump(mode="json", exclude=None if rules else {"rules"})
        item["description"] = pattern_in_words(model, pattern)
        marks = {
            "evidence": evidence[pattern.id],
            "uses_location": bool(_location_of(model, pattern)),
        }
        item |= {name: mark for name, mark in marks.items() if mark}
        if factors := model.link.factors(
            model.outcome_name, pattern.effect.low, pattern.effect.high
        ):
            item["factors"] = factors
        if grid and (found := grid_of(model, pattern)):
            item["grid"] = found.model_dump(mode="json")
        if parts:
            item["parts"] = [part.model_dump() for part in parts_of_pattern(model, pattern)]
            for listed_rule, rule in zip(item.get("rules", ()), pattern.rules, strict=False):
                listed_rule["parts"] = [part.model_dump() for part in parts_of_rule(model, rule)]
        return item

    shared = {"intercept", "variables"} | ({"classes"} if model.classes else set())
    return {
        "units": units(model),
        **model.model_dump(mode="json", include=shared),
        "patterns": [listed(pattern) for pattern in select(model, variable, degree)],
    }


def units(model: Model, label: Value | None = None) -> str:
    """Return the name of the score that the patterns add to."""
    if model.classes is None:
        return model.link.units(model.outcome_name)
    if len(model.classes) == 2:
        return f"log-odds that {model.target} is {spell(model.classes[1])}"
    return "class score" if label is None else f"score of {spell(label)}"


def describe_start(model: Model, start: float | tuple[float, ...]) -> str:
    """Return a clause such as "The prediction starts at 271.5"."""
    if isinstance(start, tuple):
        starts = zip(model.classes or (), start, strict=True)
        each = ", ".join(f"{amount(value, 4)} for {spell(label)}" for label, value in starts)
        return f"Each {units(model)} starts at {each}"
    subject = units(model) if model.classes else "hazard ratio" if model.survival else "prediction"
    return f"The {subject} starts at {model.link.level(start)}{per_unit(model)}"


def headline(model: Model) -> list[str]:
    """Return three sentences: the model's size, its accuracy, and how its patterns add up."""
    verdict, acts = judge(model), model.link.verb_with_amount
    made = "distilled" if model.report.is_distilled else "kept"
    return [
        f"Predicts {model.title} with {count_of(len(model.patterns), 'pattern')} over "
        f"{count_of(len(model.variables), 'variable')}, {made} from "
        f"{model.report.patterns.before:,} in the {ensemble_name(model)}.",
        f"{verdict.headline}. {summarise_scores(model)}",
        f"{describe_start(model, model.intercept)}, and each pattern {acts} its effect.",
    ]


def describe_edit(edit: PastEdit) -> str:
    return f"Edit: {edit.description}" + (f" Note: {edit.note}" if edit.note else "")


def effect_range(pattern: Pattern, model: Model | None = None) -> str:
    """Return the least and most that a pattern adds, as factors if `model` has a log link."""
    ends = pattern.effect.low, pattern.effect.high
    return " to ".join(name_change(model, end) if model else signed(end) for end in ends)


class PatternRow(NamedTuple):
    """A row of the pattern table: one pattern, or several that use a location."""

    id: str
    importance: float
    effect: str
    rows: str
    description: str
    patterns: tuple[Pattern, ...]


def _location_of(model: Model, pattern: Pattern) -> Location | None:
    """Return the location that a pattern reads, if the pattern's class has a map of it."""
    for at in model.summaries.locations:
        peers = (p for p in model.patterns if p.label == pattern.label)
        if at.names & {*pattern.columns} and any(at.names <= {*p.columns} for p in peers):
            return at
    return None


def pattern_rows(
    model: Model,
    patterns: Sequence[Pattern],
    merge: bool = True,
    shorten: Callable[[str], str] = str,
) -> list[PatternRow]:
    """Return the table's rows, most important first.

    With `merge`, a location takes two rows: the patterns of its map, and those with other columns.
    """
    evidence = evidence_by_pattern(model)
    groups: dict[object, list[Pattern]] = defaultdict(list)
    for p in patterns:
        at = _location_of(model, p) if merge else None
        groups[(at.latitude, at.covers(p.columns), p.label) if at else p.id].append(p)

    def row(*group: Pattern) -> PatternRow:
        first, importance = group[0], sum(p.importance for p in group)
        mark = " (tentative)" * all(evidence[p.id] == "tentative" for p in group)
        if len(group) == 1 or not (at := _location_of(model, first)):
            cells = effect_range(first, model), percent(first.coverage)
            text = pattern_in_words(model, first, shorten)
            return PatternRow(first.id, importance, *cells, text + mark, group)
        others = [*{shorten(n): 0 for p in group for n in p.columns if n not in at.names}]
        text = (
            f"{len(group)} patterns of location ({shorten(at.latitude)}, {shorten(at.longitude)})"
        )
        text += f" with {join(others, 'or')}" if others else ", which its map shows"
        text = text if first.label is None else f"{shorten(spell(first.label))}: {text}"
        return PatternRow("map+" if others else "map", importance, "", "", text + mark, group)

    return sorted((row(*group) for group in groups.values()), key=lambda row: -row.importance)


def notes(model: Model) -> list[str]:
    """Return a sentence for each edit and each warning."""
    warnings = (f"Warning: {warning}" for warning in warnings_of(model))
    return [*map(describe_edit, model.history), *warnings]


def as_text(
    model: Model,
    *,
    rules: bool = False,
    variable: str | Sequence[str] | None = None,
    degree: int | None = None,
    top: int | None = None,
    width: int = 100,
    opening: Sequence[str] | None = None,
) -> str:
    """Return the pattern table as plain text, after an `opening` or else the headline and notes."""
    patterns, rows = select(model, variable, degree), []
    listed = pattern_rows(model, patterns, merge=not (rules or variable or degree))
    for row in listed[:top]:
        rows.append((row.id, f"{row.importance:.1%}", row.effect, row.rows, row.description))
        for rule in row.patterns[0].rules if rules else ():
            weight, count = name_change(model, rule.weight), rule.n_rows
            cells = weight, "" if count is None else f"{count:,}"
            rows.append(("", "", *cells, f"  if {rule_in_words(model, rule)}"))
    sentences = list(opening or [*headline(model), *notes(model)])
    if model.patterns and not patterns:
        sentences += ["", "No pattern matches."]
    text = lay_out(sentences, ("id", "importance", "effect", "rows", "pattern"), rows, width)
    n_hidden = len(listed) - len(listed[:top])
    return f"{text}\n... and {n_hidden:,} more." if n_hidden else text
