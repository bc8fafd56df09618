"""Everything that is measured on the held-out rows, once the model is chosen."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from forest_garrote.arrays import Floats, Ints
from forest_garrote.dataset import Dataset
from forest_garrote.evaluation import bands
from forest_garrote.evaluation.diagnosis import chances_of, diagnose
from forest_garrote.model.diagnostics import Diagnostics, Noise
from forest_garrote.model.report import Margin, Margins, Score, Validation
from forest_garrote.training.assessment.advice import on_calendar
from forest_garrote.training.assessment.baselines import BaselineForest, constant_scores
from forest_garrote.training.binned_data import BinnedData
from forest_garrote.training.run import Run

_STANDARD_ERRORS = 2


@dataclass(frozen=True)
class Assessment:
    constant: Score
    random_forest: Score
    validation: Validation
    diagnostics: Diagnostics
    noise: Noise | None
    residuals: tuple[float, ...]
    advice: tuple[str, ...]


def assess(run: Run, scores: Floats) -> Assessment | None:
    """Measure a model by its `scores`, which are those of each fold's held-out rows in turn."""
    given, data, folds = run.given, run.data, run.splits.folds
    if not folds:
        return None
    held = _HeldOut(data, np.concatenate([fold.held for fold in folds]), scores)
    forest = BaselineForest(data, folds)
    constant, grown = (
        constant_scores(data, folds),
        forest.scores(run.options.random_state, run.threads),
    )
    validation = Validation(
        n_folds=len(folds),
        n_rows=len(held.rows),
        by=tuple(
            by for by, keys in zip(("groups", "time"), given.keys, strict=True) if keys is not None
        ),
        forest_trees=forest.n_trees,
        forest_rows=forest.most_rows,
        margins=Margins(constant=held.margin(constant), random_forest=held.margin(grown)),
    )
    guess = held.loss.measure(constant)
    if guess.auroc is not None:  # the folds' constants differ a little, but that is no ranking
        guess = guess.model_copy(update={"auroc": 0.5})
    advice = tuple(
        on_calendar(data.dataset, held.rows, held.loss.negative_gradients(held.loss.mean(scores)))
    )
    found = partial(Assessment, guess, held.loss.measure(grown), validation, advice=advice)
    if given.classes:
        return found(held.diagnose(given), None, ())
    [predicted], weights = held.expected, held.loss.row_shares
    groups = held.loss.keys.groups
    n_subjects = len(held.rows if groups is None else np.unique(groups))
    noise = bands.measure_noise(predicted, held.actual, weights, n_subjects)
    return found(held.diagnose(given), noise, bands.ranked(abs(held.actual - predicted), weights))


class _HeldOut:
    def __init__(self, data: BinnedData, rows: Ints, scores: Floats) -> None:
        self.data, self.rows, self.scores = data, rows, scores
        self.loss, self.actual = data.loss.on(rows), data.dataset.y[rows]
        self.expected = self.loss.predict(scores)
        """Outputs by rows: the predictions, or the probabilities of all but a first of two."""

    def margin(self, theirs: Floats) -> Margin:
        """How far the model's measures may lie from another's by the luck of the rows."""
        gaps = self.loss.per_row(self.scores) - self.loss.per_row(theirs)
        error = self.loss.error(self._luck(gaps))
        if self.data.dataset.classes is None:
            return Margin(error=error)
        own, other = (
            1.0 * (chances_of(self.loss.mean(scores)).argmax(axis=1) == self.actual)
            for scores in (self.scores, theirs)
        )
        return Margin(error=error, accuracy=self._luck(own - other))

    def _luck(self, gaps: Floats) -> float:
        parts = self.loss.weights * (gaps - gaps @ self.loss.weights)
        if (groups := self.loss.keys.groups) is not None:  # a subject's rows are one draw
            parts = np.bincount(groups.astype(np.int64), parts).astype(np.float64)
        return _STANDARD_ERRORS * float(np.linalg.norm(parts))

    def diagnose(self, given: Dataset) -> Diagnostics:
        weighted = self.data.dataset
        weights = weighted.weights[self.rows]
        if given.classes:  # take the class weights out again
            before, after = (
                np.bincount(d.y.astype(np.int64), d.weights) for d in (given, weighted)
            )
            weights = weights * (before / after)[self.actual.astype(np.int64)]
        features = self.data.encoding.features
        columns = ((own, weighted.values[self.rows, at]) for at, own in enumerate(features))
        return diagnose(self.loss, self.scores, self.actual, weights, given.classes, columns)
