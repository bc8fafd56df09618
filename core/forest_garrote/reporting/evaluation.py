"""How a model does on a new table, beside how it did in training: as a record and as text."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import Field

from forest_garrote.arrays import Floats
from forest_garrote.dataset import Dataset, Exposure
from forest_garrote.errors import DataError, UnavailableError
from forest_garrote.evaluation.drift import Drift, measure_drift
from forest_garrote.model import Model
from forest_garrote.model.diagnostics import Diagnostics
from forest_garrote.model.links import ByLink
from forest_garrote.model.record import Record, omitted_if_none
from forest_garrote.model.report import Score
from forest_garrote.predictor import Predictor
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
from forest_garrote.tables.new_rows import NewRows
from forest_garrote.words import count_of, factor, join, signed, spell

_SOME_DRIFT, _MUCH_DRIFT = 0.1, 0.25
_ROWS_FOR_PSI = 200
_MOST_NAMED = 5


class Evaluation(Record):
    n_rows: int
    summary: tuple[str, ...]
    """What it found, in a few sentences."""
    scores: Score | None = omitted_if_none()
    """Like `diagnostics`, only if the table has the target."""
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
        tables = *self.tables[:1], _drift_table(self), *self.tables[1:]
        return [table for table in tables if table.rows]

    def __str__(self) -> str:
        return evaluation_as_text(self)


def evaluate(predictor: Predictor, rows: NewRows) -> Evaluation:
    model, warnings = predictor.model, list(rows.warnings)
    if not rows.weights.any():
        raise DataError("Every row's weight is zero. At least one must be positive.")
    rows = replace(rows, weights=_within_range(rows.weights))
    labelled, drift = _labelled(model, rows, warnings), measure_drift(predictor, rows)
    if model.profiles is None:
        lack = UnavailableError.from_earlier_release("measures of drift")
        if labelled is None:
            raise lack
        warnings.append(str(lack))

    unscored = f"The table has no values of {model.target} to score the model on."
    found = {"summary": [unscored]} if labelled is None else _scored(predictor, labelled)
    return Evaluation(
        n_rows=len(rows.values),
        summary=(*found.pop("summary"), *_describe_drift(model, drift, len(rows.values))),
        drift=drift,
        units=units(model),
        warnings=tuple(warnings),
        **found,
    )


def _within_range(weights: Floats) -> Floats:
    """So that their sum cannot overflow."""
    return weights / weights.max() if weights.max() > 1e12 else weights


def _labelled(model: Model, rows: NewRows, warnings: list[str]) -> Dataset | None:
    """The rows that have a target and count for something, if there are any."""
    if rows.y is None:
        return None
    if n_without := int(np.isnan(rows.y).sum()):
        warnings.append(f"The scores leave out {count_of(n_without, 'row')} without a target.")
    used = ~np.isnan(rows.y) & (rows.weights > 0)
    exposure = None
    if model.exposure and rows.exposure is not None:
        if n_without := int((used & (rows.exposure == 0)).sum()):
            warnings.append(f"The scores leave out {count_of(n_without, 'row')} with no exposure.")
        used &= rows.exposure > 0
        exposure = Exposure(model.exposure, rows.exposure[used])
    if not used.any():
        return None
    values, y, weights = rows.values[used], rows.y[used], rows.weights[used]
    return Dataset(
        rows.features, values, model.target, y, weights, model.classes, exposure=exposure
    )


def _scored(predictor: Predictor, rows: Dataset) -> dict[str, Any]:
    from forest_garrote.evaluation.new_scores import score_rows  # loads SciPy

    model, (score, diagnostics) = predictor.model, score_rows(predictor, rows)
    then, when = own_score(model), measured_on(model)
    ours, theirs = measures(score), measures(then)
    title = next(iter(ours))
    return {
        "summary": [
            f"On {count_of(len(rows.y), 'row')} of this table its {title} is {ours[title]}, "
            f"against {theirs[title]} on {when}."
        ],
        "scores": score,
        "diagnostics": diagnostics,
        "worst": describe_slices(model, diagnostics, score),
        "tables": (
            compare_scores("Scores", {"This table": score, when.capitalize(): then}),
            *diagnostic_tables(model, diagnostics),
        ),
        "training_tables": tuple(diagnostic_tables(model, model.diagnostics)),
    }


def _describe_drift(model: Model, drift: Sequence[Drift], n_rows: int) -> Iterator[str]:
    if not drift:
        return
    drifted = [own.variable for own in drift if own.psi >= _SOME_DRIFT]
    if n_rows < _ROWS_FOR_PSI:
        yield f"With under {_ROWS_FOR_PSI} rows, chance alone often gives a high PSI."
    elif drifted:
        named, others = drifted[:_MOST_NAMED], drifted[_MOST_NAMED:]
        names = join([*named, f"{len(others):,} more"] if others else named)
        yield f"The values of {names} have drifted, with a PSI of {_SOME_DRIFT} or more."
    else:
        yield f"No column has drifted: each has a PSI under {_SOME_DRIFT}."
        return
    if shift := drift[0].shift:
        moved = units(model, drift[0].label) if model.classes else "prediction"
        change = model.link.pick(
            ByLink(
                identity=f"moves the average {moved} by {signed(shift)}",
                log=f"multiplies the typical prediction by {factor(shift)}",
            )
        )
        yield f"The change in {drift[0].variable} matters most: it {change}."


def _drift_table(evaluation: Evaluation) -> Table:
    def row(drift: Drift) -> tuple[str, ...]:
        degree = "much" if drift.psi > _MUCH_DRIFT else "some" if drift.psi >= _SOME_DRIFT else ""
        shift = "" if drift.shift is None else signed(drift.shift)
        of_class = "" if drift.label is None else f" for {spell(drift.label)}"
        return drift.variable, shift + of_class, f"{drift.psi:.3f}", degree

    return Table(
        title=f"Drift since training, and its shift in {evaluation.units}",
        headings=("Column", "Shift", "PSI", "Drift"),
        rows=tuple(map(row, evaluation.drift)),
    )


def evaluation_as_text(evaluation: Evaluation, width: int = 100) -> str:
    opening = [*evaluation.summary, *(f"Warning: {text}" for text in evaluation.warnings)]
    parts = [lay_out(opening, (), (), width)]
    parts += [table_as_text(table, width) for table in evaluation.all_tables]
    if evaluation.worst:
        parts.append(lay_out(["Where it is worst:", *evaluation.worst], (), (), width))
    return "\n\n".join(parts)
