"""Predicted against observed survival: on held-out rows, and from a summary of new ones."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from forest_garrote.arrays import Bools, Floats, Ints
from forest_garrote.evaluation.bands import split_by
from forest_garrote.evaluation.histogram import Grouped, SparseHistogram
from forest_garrote.evaluation.summary import Summary
from forest_garrote.model import Model
from forest_garrote.model.diagnostics import RiskGroup, SurvivalCurves
from forest_garrote.model.survival import Survival
from forest_garrote.stats import Steps, kaplan_meier, quantiles

_GROUPS = 30, 4  # the fewest rows in a group of risk, and the most groups
_FEWEST_AT_RISK, _SHOWN, _FEWEST_STEPS = 10, 0.95, 40
_TIME_BINS, _RISK_BINS = 1024, 128
_INTERVALS, _LEAST_HAZARD = 10, 1e-9


class FollowedRows(NamedTuple):
    times: Floats
    seen: Bools
    ratios: Floats
    weights: Floats
    """With a mean of 1 for each row that an entry stands for, unless they count rows."""

    def take(self, rows: Ints) -> "FollowedRows":
        return FollowedRows(
            self.times[rows], self.seen[rows], self.ratios[rows], self.weights[rows]
        )


def survival_curves(rows: FollowedRows, baseline: Steps) -> SurvivalCurves:
    """Return the curves of groups of about equally many rows, by ascending hazard ratio."""
    times = _round_times(float(quantiles(rows.times, [_SHOWN], rows.weights)[0]))
    groups = (rows.take(group) for group in split_by(rows.ratios, *_GROUPS, rows.weights))
    return SurvivalCurves(
        times=times.tolist(), groups=[_risk_group(group, baseline, times) for group in groups]
    )


def _round_times(end: float) -> Floats:
    """Return times from 0 to the end, whose step is 1, 2 or 5 times a power of ten."""
    if end < 1e-300:
        return np.zeros(1)
    power = math.floor(math.log10(end / _FEWEST_STEPS))
    digit = max(d for d in (1, 2, 5) if d == 1 or d * 10.0**power <= end / _FEWEST_STEPS)
    n_steps = int(end / (digit * 10.0**power) + 1e-9)
    return np.array([float(f"{step * digit}e{power}") for step in range(n_steps + 1)])


def _risk_group(rows: FollowedRows, baseline: Steps, times: Floats) -> RiskGroup:
    shares = rows.weights / rows.weights.sum()
    observed = kaplan_meier(rows.times, rows.seen, rows.weights).at(times, before=1.0)
    least = min(_FEWEST_AT_RISK, rows.weights.sum() / 2)
    is_known = [rows.weights @ (rows.times >= time) >= least for time in times]
    with np.errstate(over="ignore"):
        predicted = [
            min(np.exp(-hazard * rows.ratios) @ shares, 1) for hazard in baseline.at(times)
        ]
    return RiskGroup(
        rows=rows.weights.sum(),
        events=rows.weights @ rows.seen,
        predicted=np.round(predicted, 4).tolist(),
        observed=[
            round(share, 4) if known or not share else None
            for share, known in zip(observed.tolist(), is_known, strict=True)
        ],
    )


def summarise_follow_up(
    model: Model, scores: Floats, times: Floats, seen: Floats, weights: Floats
) -> Summary:
    """Return the rows' weights by time, by risk and by whether the event was seen."""
    spread = math.hypot(*(pattern.effect.std for pattern in model.patterns)) or 1.0
    risks = np.minimum((expit(scores / spread) * _RISK_BINS).astype(np.int64), _RISK_BINS - 1)
    cells = Grouped([weights], 2 * risks + seen.astype(np.int64), 2 * _RISK_BINS)
    histogram = SparseHistogram.of(times + _offset(model), _TIME_BINS, cells=cells)
    by_risk = Grouped([weights, weights * scores], risks, _RISK_BINS).totals()
    return Summary({"risks": by_risk}, {"follow-up": histogram})


def followed_rows(model: Model, summary: Summary, scale: float) -> FollowedRows:
    """Return a summary's cells as weighted rows. `scale` is the factor on their weights."""
    histogram, (totals, scores) = summary.histograms["follow-up"], summary.sums["risks"].T
    bins, cells = np.nonzero(weights := histogram["cells"][..., 0])
    times = np.maximum(histogram.upper_ends[bins] - _offset(model), 0)
    ratios = model.link.inverse(scores[cells // 2] / totals[cells // 2])
    return FollowedRows(times, cells % 2 == 1, ratios, scale * weights[bins, cells])


def _offset(model: Model) -> float:
    """A histogram's bins widen with its values. A shift by a typical time evens them out."""
    assert model.survival is not None
    return float(2 ** np.ceil(np.log2(model.survival.times[len(model.survival.times) // 2] or 1)))


def interval_deviances(
    survival: Survival, judge: Survival, ratios: Floats, times: Floats, seen: Floats
) -> Floats:
    """Return each row's deviance, up to a constant, if hazards are flat in a few intervals.

    Two models have two baselines, so their Poisson deviances do not compare. These do, when both
    take their intervals from the same `judge`.
    """
    ends = np.quantile(judge.times, np.arange(1, _INTERVALS + 1) / _INTERVALS, method="higher")
    edges = np.unique([0, *np.maximum(ends, 1e-9 * judge.follow_up or 1)])
    hazards = np.append(0, survival.baseline.at(edges[1:]))
    rises = np.maximum(np.diff(hazards), _LEAST_HAZARD)
    interval = (np.searchsorted(edges, times) - 1).clip(0, len(rises) - 1)
    logs = np.log(ratios * rises[interval]) * seen * (times <= edges[-1])
    return np.asarray(2 * (ratios * np.interp(times, edges, hazards) - logs))
