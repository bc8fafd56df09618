"""Predicts for one block of a table at a time. The warnings of the blocks add up."""

from collections.abc import Container, Iterable
from dataclasses import replace

import numpy as np

from forest_garrote.errors import OptionError
from forest_garrote.model import Model
from forest_garrote.predictor import Predictor
from forest_garrote.reporting import replies
from forest_garrote.reporting.predict_options import PredictOptions
from forest_garrote.reporting.reasons import count_reasons
from forest_garrote.tables import Table, read_exposure, read_inputs
from forest_garrote.tables.cells.spellings import quote
from forest_garrote.tables.findings import Notes

_OUTPUTS_PER_REASON = 6


def columns_to_predict(model: Model, options: PredictOptions) -> list[str]:
    """Return every column that `predict_block` may read."""
    features = *options.inputs_of(model), *filter(None, [model.exposure])
    return [*dict.fromkeys(feature.column for feature in features)]


def count_outputs(model: Model, options: PredictOptions) -> int:
    """Return how many numbers each row gets beside its prediction, as a measure of memory."""
    width = len(model.classes or ()) + (len(model.patterns) if options.explain else 0)
    width += sum(len(asked or ()) for asked in (options.quantiles, options.times, options.keep))
    if options.reasons:
        width += len(model.inputs) * len(model.labels)
        width += _OUTPUTS_PER_REASON * count_reasons(model, options.reasons)
    return width


def check_options(predictor: Predictor, options: PredictOptions) -> None:
    """Refuse options that do not suit the model, before any row is read."""
    no_rows = np.empty((0, len(options.inputs_of(predictor.model))))
    outputs = replies.predict(predictor, no_rows, **options.for_replies()).to_columns()
    check_kept(options.keep or (), outputs)


def check_kept(keep: Iterable[str], outputs: Container[str]) -> None:
    for name in filter(outputs.__contains__, keep):
        raise OptionError(
            f"Option 'keep' names {quote(name)}, which is also the name of an output. Rename that "
            "column, or leave it out."
        )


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
