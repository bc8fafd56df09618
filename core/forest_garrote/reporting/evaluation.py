"""How a model does on a new table, beside how it did in training: as a record and as text."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

from pydantic import Field

from forest_garrote.errors import DataError, OptionError, UnavailableError
from forest_garrote.evaluation import comparison
from forest_garrote.evaluation.comparison import Comparison
from forest_garrote.evaluation.coverage import Coverage, absent_from, measure_coverage
from forest_garrote.evaluation.drift import Drift, measure_drift
from forest_garrote.evaluation.new_scores import measure_scores
from forest_garrote.evaluation.summarising import blocks_of, summarise_block, take
from forest_garrote.evaluation.summary import Summary
from forest_garrote.model import Model
from forest_garrote.model.diagnostics import Diagnostics
from forest_garrote.model.record import Record, omitted_if_none
from forest_garrote.model.report import Score
from forest_garrote.predictor import Predictor
from forest_garrote.reporting.evaluation_text import (
    coverage_table,
    describe_comparison,
    describe_coverage,
    describe_drift,
    drift_table,
)
from forest_garrote.reporting.listing import units
from forest_garrote.reporting.quality import (
    Table,
    compare_scores,
    describe_slices,
    diagnostic_tables,
    table_as_text,
)
from forest_garrote.reporting.terminal import lay_out
from forest_garrote.reporting.verdict import measured_on, measures, own_score
from forest_garrote.tables import Table as RawTable
from forest_garrote.tables import read_exposure
from forest_garrote.tables.findings import Notes
from forest_garrote.tables.new_rows import NO_ROWS, NewRows, read_features, read_new_rows
from forest_garrote.words import count_of, join

_WIDEST_WEIGHT = 1e12


class Rival(NamedTuple):
    """Another model to score on the same rows, which it has read in its own way."""

    name: str
    predictor: Predictor
    rows: NewRows


def read_rival(
    name: str,
    predictor: Predictor,
    table: RawTable,
    model: Model,
    target: str | None,
    left_out: Mapping[str, str] | None = None,
) -> Rival:
    """`model` is the one that is evaluated, and `target` is the option of that name."""
    rival = predictor.model
    if target is None and rival.target != model.target:
        raise OptionError(
            f"Option 'versus' names a model of {rival.target!r}, and this one predicts "
            f"{model.target!r}. If those mean the same, name the column in the option 'target'."
        )
    rows, warnings = read_features(table, rival, left_out), list[str]()
    exposure = read_exposure(table, rival.exposure, warnings)
    rows = replace(rows, exposure=exposure, warnings=(*rows.warnings, *warnings))
    return Rival(name, predictor, rows)


class Evaluation(Record):
    n_rows: int
    summary: tuple[str, ...]
    """What it found, in a few sentences."""
    scores: Score | None = omitted_if_none()
    """Like `diagnostics`, only if the table has the target."""
    intervals: tuple[Coverage, ...] | None = omitted_if_none()
    """For a regression: how often its intervals hold the true values."""
    versus: Comparison | None = omitted_if_none()
    """With the option `versus`: another model on the same rows."""
    drift: tuple[Drift, ...]
    """For each column of training that the table has, the largest `shift` first."""
    units: str
    """What a `shift` measures."""
    diagnostics: Diagnostics | None = omitted_if_none(repr=False)
    worst: tuple[str, ...] = ()
    """Each slice of `diagnostics` in a sentence."""
    tables: tuple[Table, ...] = Field(default=(), repr=False)
    """Ready to show: the scores beside training's, and then the diagnostics."""
    training_tables: tuple[Table, ...] = Field(default=(), repr=False)
    """The same diagnostics from the held-out rows of training."""
    warnings: tuple[str, ...]

    @property
    def all_tables(self) -> list[Table]:
        """The scores, the drift, and then the diagnostics."""
        tables = *self.tables[:1], drift_table(self.drift, self.units), *self.tables[1:]
        return [table for table in tables if table.rows]

    def __str__(self) -> str:
        return evaluation_as_text(self)


@dataclass(frozen=True)
class Tally:
    """All that an evaluation needs of some blocks of a table. It adds up, from `Tally()`."""

    summary: Summary = field(default_factory=Summary)
    notes: Notes = field(default_factory=Notes)
    rival_summary: Summary = field(default_factory=Summary)
    rival_notes: Notes = field(default_factory=Notes)
    paired: Summary = field(default_factory=Summary)
    left_out: Mapping[str, str] = field(default_factory=dict)
    rival_left_out: Mapping[str, str] = field(default_factory=dict)
    heaviest: float = 0.0
    """The largest row weight."""
    readings: frozenset[tuple[object, ...]] = frozenset()
    """Each way in which a block was read: the columns left out, and the unit of its weights."""

    def __add__(self, later: Self) -> Self:
        return type(self)(
            self.summary + later.summary,
            self.notes + later.notes,
            self.rival_summary + later.rival_summary,
            self.rival_notes + later.rival_notes,
            self.paired + later.paired,
            {**later.left_out, **self.left_out},
            {**later.rival_left_out, **self.rival_left_out},
            max(self.heaviest, later.heaviest),
            self.readings | later.readings,
        )

    @property
    def is_settled(self) -> bool:
        """Whether all blocks were read alike. If not, tally them again with this as `known`."""
        return len(self.readings) <= 1

    def evaluation(self, model: Model, versus: tuple[str, Predictor] | None = None) -> Evaluation:
        if not self.summary.n_rows:
            raise DataError(NO_ROWS)
        warnings = self.notes.sentences()
        if versus is None or "weight" not in self.summary.sums:
            return evaluation_of(model, self.summary, warnings)
        name, rival, theirs = versus[0], versus[1].model, self.rival_summary
        notes = [f"For {name}: {t}" for t in self.rival_notes.sentences() if t not in warnings]
        compared = Comparison(
            name=name,
            scores=measure_scores(rival, theirs)[0] if theirs.count("scored rows") else None,
            difference=comparison.measure_difference(model, rival, self.paired),
            predictions=comparison.measure_disagreement(self.paired),
        )
        return evaluation_of(model, self.summary, warnings + notes, compared)


def evaluate(
    predictor: Predictor,
    rows: NewRows,
    versus: Rival | None = None,
    between_blocks: Callable[[], None] = lambda: None,
) -> Evaluation:
    """Return the evaluation of rows that are in memory. `between_blocks` may raise to stop it."""
    tally = tally_rows(predictor, rows, versus, between_blocks)
    return tally.evaluation(predictor.model, versus and (versus.name, versus.predictor))


def tally_block(
    predictor: Predictor,
    block: RawTable,
    target: str | None = None,
    weight: str | None = None,
    versus: tuple[str, Predictor] | None = None,
    known: Tally | None = None,
) -> Tally:
    """Return a block's tally. `known` is the sum of a first pass that was not `is_settled`."""
    if not block.n_rows:
        return Tally()
    model, block, known = predictor.model, replace(block, is_block=True), known or Tally()
    rows = read_new_rows(block, model, target, weight, known.left_out)
    rival = versus and read_rival(*versus, block, model, target, known.rival_left_out)
    return tally_rows(predictor, rows, rival, heaviest=known.heaviest)


def tally_rows(
    predictor: Predictor,
    rows: NewRows,
    versus: Rival | None = None,
    between_blocks: Callable[[], None] = lambda: None,
    heaviest: float = 0.0,
) -> Tally:
    """Return the tally of some rows. `heaviest` is the largest weight among the table's others."""
    model, top, unit = predictor.model, max(float(rows.weights.max()), heaviest), 1.0
    if top and not 1 / _WIDEST_WEIGHT < top < _WIDEST_WEIGHT:  # or their squares would not fit
        rows, unit = replace(rows, weights=rows.weights / top), top
    its_rows = replace(rows, warnings=(), left_out={})
    if versus is not None:
        its_rows = comparison.rows_for_rival(model, rows, versus.predictor.model, versus.rows)
        if rows.y is None:  # then the model's exposure was not read, so both predict rates
            its_rows = replace(its_rows, exposure=None)

    ours = theirs = paired = Summary()
    for block in blocks_of(predictor, rows):
        between_blocks()
        ours += summarise_block(predictor, some := take(rows, block))
        if versus is not None:
            theirs += summarise_block(versus.predictor, same := take(its_rows, block))
            paired += comparison.summarise_pair(predictor, some, versus.predictor, same)
    return Tally(
        summary=ours,
        notes=Notes.of(rows.warnings),
        rival_summary=theirs,
        rival_notes=Notes.of(its_rows.warnings),
        paired=paired,
        left_out=rows.left_out,
        rival_left_out=its_rows.left_out,
        heaviest=top,
        readings=frozenset([(frozenset(rows.left_out), frozenset(its_rows.left_out), unit)]),
    )


def evaluation_of(
    model: Model, summary: Summary, warnings: Sequence[str] = (), versus: Comparison | None = None
) -> Evaluation:
    """Return the evaluation of the rows that a summary stands for, with their reader's warnings."""
    if "weight" not in summary.sums:
        raise DataError("Every row's weight is zero. At least one must be positive.")
    notes, drift = list(warnings), measure_drift(model, summary)
    if n_rows := summary.count("rows without a target"):
        notes.append(f"The scores leave out {count_of(n_rows, 'row')} without a target.")
    if n_rows := summary.count("rows without exposure"):
        notes.append(f"The scores leave out {count_of(n_rows, 'row')} with no exposure.")
    if lacking := absent_from(model, summary):
        notes.append(f"The intervals use {join([*map(repr, lacking)])}, which counted as missing.")
    is_scored = summary.count("scored rows") > 0
    if model.profiles is None:
        lack = UnavailableError.from_earlier_release("measures of drift")
        if not is_scored and versus is None:
            raise lack
        notes.append(str(lack))

    unscored = f"The table has no values of {model.target} to score the model on."
    found: dict[str, Any] = (
        _scored(model, summary, versus) if is_scored else {"summary": [unscored]}
    )
    return Evaluation(
        n_rows=summary.n_rows,
        summary=(
            *found.pop("summary"),
            *(describe_comparison(versus) if versus else ()),
            *describe_drift(model, drift, summary.n_rows),
            *describe_coverage(found.get("intervals") or ()),
        ),
        versus=versus,
        drift=drift,
        units=units(model),
        warnings=tuple(notes),
        **found,
    )


def _scored(model: Model, summary: Summary, versus: Comparison | None) -> dict[str, Any]:
    score, diagnostics = measure_scores(model, summary)
    then, when = own_score(model), measured_on(model)
    ours, theirs = measures(score), measures(then)
    shared = [title for title in ours if title in theirs]
    shared = ["AUROC"] if "AUROC" in shared and len(model.classes or ()) == 2 else shared
    facts = [f"its {title} is {ours[title]}, against {theirs[title]} on {when}" for title in shared]
    lead = facts[0] if facts else "its concordance cannot be compared, for lack of events"
    rival = {f"{versus.name}, on it": versus.scores} if versus and versus.scores else {}
    intervals = measure_coverage(summary)
    return {
        "summary": [f"On {count_of(summary.count('scored rows'), 'row')} of this table {lead}."],
        "scores": score,
        "intervals": intervals or None,
        "diagnostics": diagnostics,
        "worst": describe_slices(model, diagnostics, score),
        "tables": (
            compare_scores("Scores", {"This table": score, **rival, when.capitalize(): then}),
            *diagnostic_tables(model, diagnostics),
            *([coverage_table(intervals)] if intervals else []),
        ),
        "training_tables": tuple(diagnostic_tables(model, model.diagnostics)),
    }


def evaluation_as_text(evaluation: Evaluation, width: int = 100) -> str:
    opening = [*evaluation.summary, *(f"Warning: {text}" for text in evaluation.warnings)]
    parts = [lay_out(opening, (), (), width)]
    parts += [table_as_text(table, width) for table in evaluation.all_tables]
    if evaluation.worst:
        parts.append(lay_out(["Where it is worst:", *evaluation.worst], (), (), width))
    return "\n\n".join(parts)
