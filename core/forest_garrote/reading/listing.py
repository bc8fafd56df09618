"""A model's patterns as JSON and as text, and the sentences that head every view of it."""

from collections.abc import Sequence
from io import StringIO
from typing import Any

from pydantic import Field

from forest_garrote.errors import OptionError, unknown
from forest_garrote.features import Value
from forest_garrote.model import Model
from forest_garrote.patterns import Pattern, Rule, Variable
from forest_garrote.reading.grids import Grid, grid_of
from forest_garrote.reading.sentence_parts import SentencePart, parts_of_pattern, parts_of_rule
from forest_garrote.reading.words import (
    amount,
    count_of,
    describe_rule,
    one_line,
    percent,
    signed,
    spell,
)
from forest_garrote.record import Record, omitted_if_none
from forest_garrote.report import Score

_ENSEMBLES = {"random_forest": "forest", "extra_trees": "extra trees", "boosting": "boosted trees"}
_MEASURES = {"rmse": "RMSE", "r2": "R²", "accuracy": "accuracy", "auroc": "AUROC"}


class ListedRule(Rule):
    parts: tuple[SentencePart, ...] | None = omitted_if_none()
    """Only on request: its conditions in words."""


class ListedPattern(Pattern):
    rules: tuple[ListedRule, ...] = Field(default=(), repr=False)
    """Only on request."""
    parts: tuple[SentencePart, ...] | None = omitted_if_none()
    """Only on request: its description, split where names and verbs begin and end."""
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


def select(
    model: Model, variable: str | Sequence[str] | None = None, degree: int | None = None
) -> list[Pattern]:
    """The patterns of this degree that use all these variables."""
    names = [variable] if isinstance(variable, str) else list(variable or ())
    known = [*(feature.name for feature in model.features), *(model.columns or ())]
    for name in names:
        if name not in known:
            raise unknown("variable", name, known)
    if degree is not None and degree < 1:
        raise OptionError(f"The degree must be 1 or more; got {degree}.")
    return [
        pattern
        for pattern in model.patterns
        if degree in (None, pattern.degree) and {v.name for v in pattern.variables} >= set(names)
    ]


def list_patterns(
    model: Model,
    *,
    rules: bool = False,
    grid: bool = False,
    parts: bool = False,
    variable: str | Sequence[str] | None = None,
    degree: int | None = None,
) -> dict[str, Any]:
    """A `PatternList` as plain JSON data."""

    def listed(pattern: Pattern) -> dict[str, Any]:
        item = pattern.model_dump(mode="json", exclude=None if rules else {"rules"})
        if grid and (found := grid_of(model, pattern)):
            item["grid"] = found.model_dump(mode="json")
        if parts:
            item["parts"] = [part.model_dump() for part in parts_of_pattern(pattern)]
            for listed_rule, rule in zip(item.get("rules", ()), pattern.rules, strict=False):
                listed_rule["parts"] = [part.model_dump() for part in parts_of_rule(rule)]
        return item

    shared = {"intercept", "variables"} | ({"classes"} if model.classes else set())
    return {
        "units": units(model),
        **model.model_dump(mode="json", include=shared),
        "patterns": [listed(pattern) for pattern in select(model, variable, degree)],
    }


def units(model: Model, label: Value | None = None) -> str:
    """What the patterns add to."""
    if model.classes is None:
        return model.target
    if len(model.classes) == 2:
        return f"log-odds that {model.target} is {spell(model.classes[1])}"
    return "class score" if label is None else f"score of {spell(label)}"


def ensemble_name(model: Model) -> str:
    return _ENSEMBLES.get(model.report.ensemble, "ensemble")


def measures(score: Score) -> dict[str, str]:
    found = {title: score[name] for name, title in _MEASURES.items() if score[name] is not None}
    if score.rmse is None:
        found["log loss"] = score.error
    return {
        title: f"{value:.1%}" if title == "accuracy" else amount(value)
        for title, value in found.items()
    }


def headline(model: Model) -> list[str]:
    """Its size, its accuracy, and how to read its table."""
    report, ensemble = model.report, ensemble_name(model)
    scores = report.held_out or report.training
    own, theirs = (
        ", ".join(f"{title} {value}" for title, value in measures(score).items())
        for score in (scores.garrote, scores.ensemble)
    )
    if isinstance(model.intercept, tuple):
        starts = zip(model.classes or (), model.intercept, strict=True)
        start = ", ".join(f"{amount(value, 4)} for {spell(label)}" for label, value in starts)
    else:
        start = amount(model.intercept, 4)
    subject = f"Each {units(model)}" if len(model.classes or ()) > 2 else f"The {units(model)}"
    return [
        f"Predicts {model.target} with {count_of(len(model.patterns), 'pattern')} over "
        f"{count_of(len(model.variables), 'variable')}, kept from {report.patterns.before:,} "
        f"in the {ensemble}.",
        f"On {'held-out' if report.held_out else 'training'} rows: {own} ({ensemble}: {theirs}).",
        f"{subject if model.classes else 'The prediction'} starts at {start}, "
        "and each pattern adds its effect.",
    ]


def effect_range(pattern: Pattern) -> str:
    return f"{signed(pattern.effect.low)} to {signed(pattern.effect.high)}"


def as_text(
    model: Model,
    *,
    rules: bool = False,
    variable: str | Sequence[str] | None = None,
    degree: int | None = None,
    top: int | None = None,
    width: int = 100,
) -> str:
    """The headline and the pattern table, with no colour or other terminal codes."""
    from rich.console import Console
    from rich.table import Column, Table

    patterns = select(model, variable, degree)
    numbers = (Column(n, justify="right", no_wrap=True) for n in ("importance", "effect", "rows"))
    first, last = Column("id", no_wrap=True), Column("pattern", overflow="fold")
    table = Table(first, *numbers, last, box=None, pad_edge=False)
    for p in patterns[:top]:
        cells = p.id, f"{p.importance:.1%}", effect_range(p), percent(p.coverage), p.description
        table.add_row(*map(one_line, cells))
        for rule in p.rules if rules else ():
            table.add_row("", "", signed(rule.weight), "", f"  if {one_line(describe_rule(rule))}")

    file = StringIO()
    plain: dict[str, Any] = dict.fromkeys(("markup", "emoji", "highlight", "force_jupyter"), False)
    console = Console(file=file, width=max(width, 60), height=25, color_system=None, **plain)
    console.print(*map(one_line, headline(model)), "", sep="\n")
    console.print(table if patterns else "No pattern matches." if model.patterns else "")
    if n_hidden := len(patterns) - len(patterns[:top]):
        console.print(f"... and {n_hidden:,} more.")
    return "\n".join(line.rstrip() for line in file.getvalue().rstrip().split("\n"))
