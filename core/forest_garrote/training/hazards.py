"""The baseline hazard before and after a time-to-event fit, and whether one baseline will do."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import TypeVar

import numpy as np
from scipy.special import ndtri
from scipy.stats import rankdata

from forest_garrote.arrays import Floats
from forest_garrote.model.features import Feature
from forest_garrote.model.survival import Survival
from forest_garrote.stats import baseline_hazard
from forest_garrote.training.binned_data import BinnedData, Sample
from forest_garrote.training.distillation.curves import fit_curves
from forest_garrote.training.hazard_loss import Hazard
from forest_garrote.training.sampling import subsample
from forest_garrote.words import join

Rows = TypeVar("Rows", bound=Sample)

_MOST_ROUNDS, _SETTLED = 12, 0.01  # the second is a change in the log of a typical exposure
_MOST_TIMES = 2000
_ROWS_TESTED, _FEWEST_EVENTS, _MOST_NAMED = 40_000, 30, 4
_BY_CHANCE, _WORTH_TELLING = 0.002, math.log(1.5)


def with_settled_baseline(sample: Rows, may_bend: bool) -> Rows:
    """Alternate between smooth curves and the baseline that suits them.

    Under the baseline of all rows alike, in which the frail leave first, every hazard ratio would
    be too near 1. Rows with any other loss come back as they are.
    """
    for _ in range(_MOST_ROUNDS):
        if not isinstance(loss := sample.loss, Hazard):
            break
        suited = loss.suited_to(fit_curves(sample, np.full(len(sample.bins), may_bend))[1])
        sample = replace(sample, loss=suited)
        if np.std(np.log(suited.exposure / loss.exposure)) < _SETTLED:
            break
    return sample


def publish_baseline(event: Feature, loss: Hazard, ratios: Floats) -> Survival:
    """Return the baseline under the hazard ratios that the model gives its training rows."""
    times, hazards = baseline_hazard(loss.times, loss.seen, loss.row_shares, ratios)[0]
    kept = np.unique(np.linspace(0, len(times) - 1, _MOST_TIMES).round().astype(np.int64))
    return Survival(
        event=event,
        times=times[kept].tolist(),
        cumulative_hazards=hazards[kept].tolist(),
        follow_up=loss.times.max(),
    )


def on_proportionality(data: BinnedData, scores: Floats) -> Iterator[str]:
    """Yield a warning if an effect clearly changes with time, beyond chance and by enough to tell.

    Every column is tested, since one whose effect reverses may have none on average.
    """
    if not isinstance(data.loss, Hazard) or data.loss.seen.sum() < _FEWEST_EVENTS:
        return
    rows = subsample(np.arange(len(data)), _ROWS_TESTED)
    bins, loss = data.bins.take(rows, axis=1), data.loss.on(rows)
    if not loss.seen.any():
        return
    test, encoding = _TrendTest(loss, loss.mean(scores[0, rows])), data.encoding
    least = -ndtri(_BY_CHANCE / 2 / (len(bins) + 1))
    found = {
        repr(encoding.features[column].name): None
        for column, variable in zip(encoding.columns, bins, strict=True)
        if test.is_clear(variable, least)
    }
    if found:
        names = join([*found][:_MOST_NAMED] + ["others"] * (len(found) > _MOST_NAMED))
        subject = f"the effect of {names} changes"
    elif test.is_clear(scores[0, rows], least):
        subject = "the gap between high and low risks changes"
    else:
        return
    yield (
        f"Hazards are clearly not proportional: {subject} over time. A hazard ratio is then an "
        "average over the follow-up, and the chances of lasting can be off early and late."
    )


class _TrendTest:
    """The score test of a trend in Schoenfeld's residuals, by ranks of a variable and of time."""

    def __init__(self, loss: Hazard, ratios: Floats) -> None:
        self.events = np.flatnonzero(loss.seen)
        self.ranks = np.unique(loss.times, return_inverse=True)[1]
        self.risks, self.weights = loss.row_shares * ratios, loss.row_shares[self.events]
        self.clock = rankdata(loss.times[self.events]) / len(self.events)

    def _at_risk(self, amounts: Floats | float) -> Floats:
        totals = np.bincount(self.ranks, self.risks * amounts)[::-1].cumsum()[::-1]
        return np.asarray(totals[self.ranks[self.events]])

    def is_clear(self, variable: Floats, least_z: float) -> bool:
        x = rankdata(variable) / len(variable) - 0.5
        total = self._at_risk(1.0)
        means = self._at_risk(x) / total
        variances = np.maximum(self._at_risk(x * x) / total - means**2, 1e-12)
        clock = self.clock - np.average(self.clock, weights=self.weights * variances)
        terms = self.weights * clock * (x[self.events] - means)
        information = self.weights * clock**2 * variances
        # The larger of the expected and the observed variance keeps a rare level from alarming.
        error = math.sqrt(max(information @ self.weights, terms @ terms))
        # The two halves of a rank lie 1/2 apart, in the variable as in time.
        return bool(abs(terms.sum()) > max(least_z * error, 4 * _WORTH_TELLING * information.sum()))
