"""A model's score and diagnostics on new rows, from sums and histograms that add up.

They are the measures of `diagnosis`, which has all its rows at hand.
"""

from collections.abc import Iterator

import numpy as np

from forest_garrote.arrays import Floats, Ints
from forest_garrote.errors import DataError
from forest_garrote.evaluation import bands, slices
from forest_garrote.evaluation.classes import (
    confusion_matrix,
    curves_of,
    plotted_classes,
    recall_by_class,
)
from forest_garrote.evaluation.follow_up import followed_rows, summarise_follow_up, survival_curves
from forest_garrote.evaluation.histogram import Grouped, SparseHistogram
from forest_garrote.evaluation.moments import Moments, class_factors, class_groups, unit_of
from forest_garrote.evaluation.summary import Summary
from forest_garrote.model import Model
from forest_garrote.model.diagnostics import Band, Diagnostics, Slice
from forest_garrote.model.features import OTHER
from forest_garrote.model.report import Score
from forest_garrote.predictor import to_probabilities
from forest_garrote.stats import area_under_roc, concordance, quantiles
from forest_garrote.tables.new_rows import NewRows

_RANKING_BINS = 2**15  # over all classes
_FINE_BINS, _COARSE_BINS = 4096, 512
_COLUMN_BINS, _FEWEST_BINS = 2**17, 16  # over all columns, and in each
# Bins of residuals widen from a hundredth of a typical one, and reach 25 times it.
_RESIDUAL_BINS, _RESIDUAL_REACH, _RESIDUAL_ZOOM = 128, 6.0, 8.0
_SIGNATURE_SIZE = 32
_MIXER = np.uint64(0x9E3779B97F4A7C15)


def summarise_outcomes(model: Model, rows: NewRows, scores: Floats) -> Summary:
    """Rows without a target, or with no exposure, are only counted."""
    assert rows.y is not None
    exposure = np.ones(len(rows.y)) if rows.exposure is None else rows.exposure
    has_target = ~np.isnan(rows.y)
    used = has_target if model.survival else has_target & (exposure > 0)
    y, weights, exposure, scores = rows.y[used], rows.weights[used], exposure[used], scores[used]
    counts = {
        "rows without a target": ~has_target,
        "rows without exposure": has_target & ~used,
        "scored rows": used,
        "fractional weights": ~np.isclose(weights, weights.round(), rtol=1e-9, atol=0),
    }
    summary = Summary({name: np.array(flags.sum(), np.float64) for name, flags in counts.items()})
    if not used.any():
        return summary
    if survival := model.survival:
        summary += summarise_follow_up(model, scores, exposure, y, weights)
        y, exposure = y * (exposure <= survival.follow_up), survival.exposures(exposure)
    with np.errstate(all="ignore"):
        moments = Grouped(
            [*Moments.of(model, scores, y, weights, exposure)], *class_groups(model, y)
        )
    if not np.isfinite(totals := moments.totals()).all():
        raise _overflow(model)
    if survival:
        return summary + Summary({"moments": totals})
    summary += Summary(
        {"moments": totals}, dict(_by_column(model, rows, rows.values[used], moments))
    )
    if model.classes is None:
        return summary + _by_prediction(model, scores, y, weights, exposure)
    return summary + _by_probability(model, scores, y.astype(np.int64), weights)


def _overflow(model: Model) -> DataError:
    fault = "is so far from the predictions that its error overflows"
    return DataError(f"The target {model.target!r} {fault}.", model.target)


def _by_column(
    model: Model, rows: NewRows, values: Floats, moments: Grouped
) -> Iterator[tuple[str, SparseHistogram]]:
    ones, signatures = np.ones(len(values)), _signatures(values)
    per_column = min(max(_COLUMN_BINS // max(len(model.features), 1), _FEWEST_BINS), _COARSE_BINS)
    for feature, column in zip(rows.features, values.T, strict=True):
        if (levels := model.feature(feature.name).levels) is not None:
            column = np.where((column < 0) | (column >= len(levels)), OTHER, column)
        n_bins = per_column + len(levels or ())
        found = SparseHistogram.of(column, n_bins, rows=ones, moments=moments, signature=signatures)
        yield f"column: {feature.name}", found


def _signatures(values: Floats) -> Grouped:
    """Return a count sketch: each row adds 1 or -1 to one of a few sums, by a hash of its values.

    Two sets of rows have similar sums only if they are mostly the same rows.
    """
    hashes = np.zeros(len(values), np.uint64)
    for column in values.T:
        hashes = (hashes ^ np.nan_to_num(column, nan=np.pi).view(np.uint64)) * _MIXER
        hashes ^= hashes >> np.uint64(32)
    drawn = (hashes * _MIXER >> np.uint64(32)).astype(np.int64)
    return Grouped([1.0 - 2 * (drawn >> 31)], drawn % _SIGNATURE_SIZE, _SIGNATURE_SIZE)


def _by_prediction(
    model: Model, scores: Floats, y: Floats, weights: Floats, exposure: Floats
) -> Summary:
    predicted = model.link.inverse(scores) * exposure
    residuals = y - predicted
    sizes = np.arcsinh(residuals / unit_of(model) * _RESIDUAL_ZOOM) / _RESIDUAL_REACH
    bins = ((sizes + 1) * _RESIDUAL_BINS / 2).clip(0, _RESIDUAL_BINS - 1).astype(np.int64)
    spread = Grouped([weights, weights * residuals], bins, _RESIDUAL_BINS)
    sums = {"weight": weights, "predicted": weights * predicted, "actual": weights * y}
    sums["rows"] = np.ones(len(y))
    histograms = {
        "bands": SparseHistogram.of(predicted, _COARSE_BINS, residuals=spread, **sums),
        "residuals": SparseHistogram.of(
            residuals, _FINE_BINS, weight=weights, total=weights * residuals
        ),
    }
    if model.options.power:
        histograms["rates"] = SparseHistogram.of(scores, _FINE_BINS, **sums)
    return Summary(histograms=histograms)


def _by_probability(model: Model, scores: Floats, actual: Ints, weights: Floats) -> Summary:
    chances = to_probabilities(scores)
    n_classes, histograms = chances.shape[1], {}
    n_bins = max(_RANKING_BINS // len(model.labels), _COARSE_BINS)
    by_class = Grouped([np.ones(len(actual)), weights], actual, n_classes)
    for code in range(n_classes) if n_classes > 2 else [1]:
        chance = chances[:, code]
        with np.errstate(divide="ignore"):  # odds have as fine bins near 1 as near 0
            odds = chance / (1 - chance)
        found = SparseHistogram.of(odds, n_bins, by_class=by_class, total=weights * chance)
        histograms[f"class: {code}"] = found
    return Summary({"confusion": confusion_matrix(chances, actual, weights)}, histograms)


def measure_scores(model: Model, summary: Summary) -> tuple[Score, Diagnostics]:
    """The summary must have some scored rows."""
    if not np.isfinite(sums := summary.sums["moments"]).all():
        raise _overflow(model)
    factors = class_factors(model, sums[:, 0])
    totals = Moments.weighed(sums, factors)
    score, worst = totals.score(model), tuple(_slices(model, summary, factors, totals))
    # Whole weights count rows as they are. Others are scaled to a mean of one.
    scale = 1.0
    if summary.count("fractional weights"):
        scale = summary.count("scored rows") / sums[:, 0].sum()
    if model.survival:
        rows = followed_rows(model, summary, scale)
        curves_by_risk = survival_curves(rows, model.survival.baseline)
        score = Score(error=score.error, deviance=score.error, concordance=concordance(*rows))
        return score, Diagnostics(slices=(), survival=curves_by_risk)
    if model.classes is None:
        return score, _diagnose_regression(summary, scale, worst)

    confusion = scale * summary.sums["confusion"]
    ranked = {
        code: _Ranking(histogram, code)
        for code in range(len(model.classes))
        if (histogram := summary.histograms.get(f"class: {code}"))
    }
    curves = tuple(
        curves_of(model.classes[code], own.chances, own.is_event, scale * own.weights, own.counts)
        for code in plotted_classes(confusion.sum(axis=1))
        for own in [ranked[code]]
    )
    diagnostics = Diagnostics(
        slices=worst,
        confusion=confusion.round(2).tolist(),
        recall=recall_by_class(confusion),
        curves=curves,
    )
    factors = np.broadcast_to(factors, len(model.classes))
    measured = [own.measure(factors) for own in ranked.values() if np.ptp(1 * own.is_event)]
    if measured:
        auroc, ks = np.mean(measured, axis=0).tolist()
        of_two = {"gini": 2 * auroc - 1, "ks": ks} if len(model.classes) == 2 else {}
        score = score.model_copy(update={"auroc": auroc, **of_two})
    return score, diagnostics


class _Ranking:
    """One class's histogram as weighted rows: one for each bin and each actual class in it."""

    def __init__(self, histogram: SparseHistogram, code: int) -> None:
        counts, weights = np.moveaxis(histogram["by_class"], -1, 0)
        self.bins, self.classes = np.nonzero(counts)
        self.chances = (histogram["total"] / weights.sum(axis=1)).clip(0, 1)[self.bins]
        self.counts, self.weights = counts[counts > 0], weights[counts > 0]
        self.is_event = self.classes == code

    def measure(self, factors: Floats) -> tuple[float, float]:
        """Return the AUROC and the Kolmogorov-Smirnov statistic."""
        weights = self.weights * factors[self.classes]
        events, others = (
            np.bincount(self.bins, weights * r) for r in (self.is_event, ~self.is_event)
        )
        ks = np.abs(np.cumsum(events / events.sum() - others / others.sum())).max()
        return area_under_roc(self.bins.astype(np.float64), self.is_event, weights), min(
            float(ks), 1.0
        )


def _diagnose_regression(summary: Summary, scale: float, worst: tuple[Slice, ...]) -> Diagnostics:
    residuals, rates = summary.histograms["residuals"], summary.histograms.get("rates")
    means = residuals["total"] / residuals["weight"]
    return Diagnostics(
        slices=worst,
        tenths=tuple(_bands(rates, scale, *bands.TENTHS)) if rates else None,
        bands=tuple(_bands(summary.histograms["bands"], scale, *bands.RESIDUAL_BANDS)),
        residuals=bands.residual_histogram(means, residuals["weight"]),
    )


def _bands(histogram: SparseHistogram, scale: float, least_rows: int, most: int) -> Iterator[Band]:
    for bins in bands.split_by(histogram.upper_ends, least_rows, most, histogram["rows"]):
        sums = {name: amounts[bins].sum(axis=0) for name, amounts in histogram.sums.items()}
        ranked = None
        if "residuals" in sums:
            weights, totals = sums["residuals"][sums["residuals"][:, 0] > 0].T
            ranked = quantiles(totals / weights, bands.RESIDUAL_LEVELS, weights).tolist()
        predicted, actual = (sums[name] / sums["weight"] for name in ("predicted", "actual"))
        yield Band(
            rows=scale * sums["weight"], predicted=predicted, actual=actual, quantiles=ranked
        )


def _slices(model: Model, summary: Summary, factors: Floats, totals: Moments) -> Iterator[Slice]:
    histograms, columns = {}, []
    for feature in model.features:
        if histogram := summary.histograms.get(f"column: {feature.name}"):
            histograms[feature.name] = histogram
            moments = np.array(Moments.weighed(histogram["moments"], factors)[:4])
            values, signatures = histogram.upper_ends, histogram["signature"][..., 0]
            columns.append(slices.Column(feature, values, histogram["rows"], moments, signatures))
    for found in slices.search(columns):
        sums = Moments.weighed(
            histograms[found.variable]["moments"][found.rows].sum(axis=0), factors
        )
        has_one_score = len(model.labels) == 1
        yield Slice(
            variable=found.variable,
            description=found.description,
            share=min(float(sums.weight / totals.weight), 1.0),
            score=sums.score(model),
            predicted=float(sums.predicted / sums.weight) if has_one_score else None,
            actual=float(sums.actual / sums.weight) if has_one_score else None,
        )
