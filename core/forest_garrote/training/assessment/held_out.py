"""Everything that is measured on the held-out rows, once the model is chosen."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from forest_garrote.arrays import Floats, Ints
from forest_garrote.dataset import Dataset
from forest_garrote.evaluation import bands
from forest_garrote.evaluation.diagnosis import as_counts, chances_of, diagnose
from forest_garrote.evaluation.follow_up import FollowedRows, survival_curves
from forest_garrote.model.diagnostics import Diagnostics, Noise
from forest_garrote.model.report import Margin, Margins, Score, Validation
from forest_garrote.stats import concordance_influences, roc_influences
from forest_garrote.training.assessment.advice import on_calendar
from forest_garrote.training.assessment.baselines import (
    BaselineForest,
    constant_scores,
    linear_scores,
)
from forest_garrote.training.binned_data import BinnedData
from forest_garrote.training.evidence.residuals import clusters_of
from forest_garrote.training.hazard_loss import Hazard
from forest_garrote.training.run import Run

_STANDARD_ERRORS = 2
_UNRANKED = {"auroc": 0.5, "gini": 0.0, "ks": 0.0, "concordance": 0.5}


@dataclass(frozen=True)
class Assessment:
    baselines: dict[str, Score]
    """By their names in `Scores`."""
    validation: Validation
    diagnostics: Diagnostics
    noise: Noise | None
    residuals: tuple[float, ...]
    advice: tuple[str, ...]


def assess(run: Run, scores: Floats, teacher: Floats | None = None) -> Assessment | None:
    """Measure a model by its `scores`, which are those of each fold's held-out rows in turn."""
    given, data, folds = run.given, run.data, run.splits.folds
    if not folds:
        return None
    held = _HeldOut(data, run.held_rows, scores)
    forest = BaselineForest(data, folds)
    others = {
        "constant": constant_scores(data, folds),
        "linear": np.hstack([*run.each(partial(linear_scores, data), folds)]),
        "random_forest": forest.scores(run.options.random_state, run.threads),
        **({} if teacher is None else {"teacher": teacher}),
    }
    keys = zip(("groups", "time"), given.keys, strict=True)
    validation = Validation(
        n_folds=len(folds),
        n_rows=len(held.rows),
        by=tuple(by for by, key in keys if key is not None),
        forest_trees=forest.n_trees,
        forest_rows=forest.most_rows,
        margins=Margins(
            **{name: held.margin(other, name == "constant") for name, other in others.items()}
        ),
    )
    baselines = {name: held.loss.measure(other) for name, other in others.items()}
    # The folds' constants differ a little, but that is no ranking.
    unranked = {k: v for k, v in _UNRANKED.items() if baselines["constant"][k] is not None}
    baselines["constant"] = baselines["constant"].model_copy(update=unranked)
    advice = tuple(
        on_calendar(data.dataset, held.rows, held.loss.negative_gradients(held.loss.mean(scores)))
    )
    found = partial(Assessment, baselines, validation, advice=advice)
    if given.task != "regression":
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

    def margin(self, theirs: Floats, is_constant: bool) -> Margin:
        """Return how far the model's measures may lie from another model's by chance."""
        loss = self.loss
        error = loss.error(self._margin_of_mean(loss.per_row(self.scores) - loss.per_row(theirs)))
        if isinstance(loss, Hazard):
            ours, others = (
                concordance_influences(loss.times, loss.seen, risks[0], loss.row_shares)
                for risks in (self.scores, theirs * (not is_constant))
            )
            return Margin(error=error, concordance=self._margin(ours - others))
        if self.data.dataset.classes is None:
            return Margin(error=error)
        ours, others = loss.mean(self.scores), loss.mean(theirs)
        is_right = [
            1.0 * (chances_of(means).argmax(axis=1) == self.actual) for means in (ours, others)
        ]
        influences = [
            roc_influences(one, truth > 0, loss.weights)
            - roc_influences(other * (not is_constant), truth > 0, loss.weights)
            for truth, one, other in zip(loss.targets, ours, others, strict=True)
            if np.ptp(truth)
        ]
        auroc = self._margin(np.mean(influences, axis=0)) if influences else None
        return Margin(
            error=error, accuracy=self._margin_of_mean(is_right[0] - is_right[1]), auroc=auroc
        )

    def _margin_of_mean(self, values: Floats) -> float:
        return self._margin(self.loss.weights * (values - values @ self.loss.weights))

    def _margin(self, influences: Floats) -> float:
        return _STANDARD_ERRORS * float(
            np.linalg.norm(np.bincount(clusters_of(self.loss), influences))
        )

    def diagnose(self, given: Dataset) -> Diagnostics:
        weighted = self.data.dataset
        weights = weighted.weights[self.rows]
        if isinstance(loss := self.loss, Hazard):
            ratios = self.expected[0] / loss.exposure
            rows = FollowedRows(loss.times, loss.seen, ratios, as_counts(weights))
            return Diagnostics(slices=(), survival=survival_curves(rows, loss.baseline))
        if given.classes:  # take the class weights out again
            before, after = (
                np.bincount(d.y.astype(np.int64), d.weights) for d in (given, weighted)
            )
            weights = weights * (before / after)[self.actual.astype(np.int64)]
        features = self.data.encoding.features
        columns = ((own, weighted.values[self.rows, at]) for at, own in enumerate(features))
        return diagnose(self.loss, self.scores, self.actual, weights, given.classes, columns)
