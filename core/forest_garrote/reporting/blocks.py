"""Predicts for, and evaluates on, one block of a table at a time. What the blocks give adds up."""

from dataclasses import replace

from forest_garrote.model import Model
from forest_garrote.predictor import Predictor
from forest_garrote.reporting import replies
from forest_garrote.reporting.evaluation import Tally, read_rival, tally_rows
from forest_garrote.reporting.predict_options import PredictOptions
from forest_garrote.tables import Table, read_exposure, read_inputs
from forest_garrote.tables.findings import Notes
from forest_garrote.tables.new_rows import read_new_rows


def columns_to_predict(model: Model, options: PredictOptions) -> list[str]:
    """Return every column that `predict_block` may read."""
    features = *options.inputs_of(model), *filter(None, [model.exposure])
    return [*dict.fromkeys(feature.column for feature in features)]


def predict_block(
    predictor: Predictor, block: Table, options: PredictOptions, n_jobs: int | None = None
) -> tuple[replies.Predictions, Notes]:
    """Return a block's predictions, and its warnings, which the predictions do not hold."""
    model, block = predictor.model, replace(block, is_block=True)
    values, warnings = read_inputs(block, options.inputs_of(model))
    result = replies.predict(
        predictor,
        values,
        exposure=read_exposure(block, model.exposure, warnings),
        warnings=warnings,
        n_jobs=n_jobs,
        first_row=block.first_row,
        **options.for_replies(),
    )
    return replace(result, warnings=()), Notes.of(result.warnings)


def tally_block(
    predictor: Predictor,
    block: Table,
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
