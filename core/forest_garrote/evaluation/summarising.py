"""Rows to a `Summary`, a block at a time, so that the work needs little memory beside them."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from forest_garrote.arrays import Bools
from forest_garrote.evaluation.coverage import summarise_coverage
from forest_garrote.evaluation.drift import summarise_inputs
from forest_garrote.evaluation.new_scores import summarise_outcomes
from forest_garrote.evaluation.predictions import summarise_predictions
from forest_garrote.evaluation.summary import Summary
from forest_garrote.explain.terms import in_blocks
from forest_garrote.predictor import Predictor, pool_rare_levels
from forest_garrote.tables.new_rows import NewRows

_MOST_ROWS, _MOST_CELLS = 2**16, 2**21


def summarise(predictor: Predictor, rows: NewRows) -> Summary:
    blocks = (take(rows, block) for block in blocks_of(predictor, rows))
    return sum((summarise_block(predictor, block) for block in blocks), Summary())


def summarise_block(predictor: Predictor, rows: NewRows) -> Summary:
    model = predictor.model
    summary = Summary({"rows": np.array(len(rows.values), np.float64)})
    if not (counted := rows.weights > 0).any():
        return summary
    rows = rows if counted.all() else take(rows, counted)
    inputs = pool_rare_levels(model, rows.values[:, : len(model.inputs)])
    scores = predictor.scores(inputs)
    summary += summarise_inputs(predictor, rows, inputs)
    summary += summarise_predictions(model, scores, rows.weights)
    if rows.y is None:
        return summary
    summary += summarise_outcomes(model, rows, scores)
    return summary + summarise_coverage(predictor, rows, scores)


def blocks_of(predictor: Predictor, rows: NewRows) -> Iterator[slice]:
    width = max(len(rows.features), 1) * len(predictor.model.labels)
    return in_blocks(len(rows.values), min(_MOST_CELLS // width + 1, _MOST_ROWS))


def take(rows: NewRows, which: slice | Bools) -> NewRows:
    y, exposure = (None if column is None else column[which] for column in (rows.y, rows.exposure))
    values, weights = rows.values[which], rows.weights[which]
    return replace(rows, values=values, weights=weights, y=y, exposure=exposure)
