"""Learns from the held-out residuals how wide a row's range is, and which way it leans."""

import math
from collections import defaultdict

import numpy as np
from scipy.special import expit, logit, ndtri

from forest_garrote.arrays import Bins, Floats, Ints
from forest_garrote.evaluation.bands import measure_scales, split_by
from forest_garrote.explain.terms import masks_of
from forest_garrote.model.patterns import Rule
from forest_garrote.model.ranges import Ranges
from forest_garrote.stats import quantiles
from forest_garrote.training import tuning
from forest_garrote.training.binned_data import BinnedData
from forest_garrote.training.binning import MAX_BINS
from forest_garrote.training.evidence.residuals import clusters_of
from forest_garrote.training.garrote.rules import VARIABLE_SHIFT
from forest_garrote.training.publishing.ranked_rules import multiply_out
from forest_garrote.training.publishing.translation import Names
from forest_garrote.training.run import Run
from forest_garrote.training.sampling import subsample
from forest_garrote.training.selection.budget import Trial

_BY_CHANCE, _CUTS_TRIED = 0.01, 8  # the second is what a variable's many cuts count as
_FURTHER_Z = 2.0  # for another step in a variable that has shown its worth
_MOST_STEPS, _RATE, _FEWEST_SUBJECTS = 40, 0.7, 30
_LEAST_STEP, _LARGEST_STEP = math.log(1.1), math.log(20)
_OUTLYING = 0.99
_ROWS_PER_SHAPE, _MOST_SHAPES, _TAIL_ROWS, _N_LEVELS = 150, 12, 10, 81
_PILE = 0.01  # the share of the rows that makes the target's last value a bound
_GAIN_THAT_HOLDS, _MOST_GAIN = 0.25, 0.9


def fit_ranges(run: Run, chosen: Trial) -> Ranges:
    """Return the ranges of a regression, from the folds' models of the chosen setting."""
    data, rows = run.data, run.held_rows
    loss = data.loss.on(rows)
    [predicted], weights = loss.predict(chosen.held_out_scores), loss.row_shares
    residuals = data.dataset.y[rows] - predicted
    if power := run.options.power:
        residuals = residuals / predicted ** (power / 2)
    clusters = clusters_of(loss)
    n_subjects = len(rows) if loss.keys.groups is None else int(clusters.max()) + 1

    def scales_for(sizes: Floats) -> tuple[Floats, Floats, Floats]:
        knots, scales = measure_scales(predicted, sizes, weights, n_subjects)
        return knots, scales, np.interp(predicted, knots, scales)

    sizes = np.abs(residuals)
    least = _FEWEST_SUBJECTS * len(rows) / n_subjects
    bins, relative = data.bins.take(rows, axis=1), sizes / scales_for(sizes)[2]
    steps, widths = _find_steps(bins, relative, weights, clusters, least)
    knots, scales, by_row = scales_for(sizes / widths)

    bands = split_by(predicted, _ROWS_PER_SHAPE * len(rows) // n_subjects, _MOST_SHAPES)
    levels = expit(np.linspace(-1, 1, _N_LEVELS) * logit(max(len(rows), 2) / (len(rows) + 1)))
    shapes = _shapes(residuals / widths / by_row, weights, bands, levels, n_subjects)
    middles = np.array([np.median(predicted[band]) for band in bands])
    if power:
        far = 2 * predicted.max()
        (knots, scales), (middles, shapes) = _to(far, knots, scales), _to(far, middles, shapes)
    lowest, highest = _bounds(data.dataset.y)
    # A range that just reaches a bound would lose all the rows there if it were narrowed.
    share_inside = (
        1 - np.isin(data.dataset.y, [b for b in (lowest, highest) if b is not None]).mean()
    )
    return Ranges(
        rules=_as_rules(data, steps),
        scale_knots=knots.tolist(),
        scales=(scales * _gain_of_all_rows(run, chosen) ** share_inside).tolist(),
        residual_knots=middles.tolist(),
        residuals=shapes.round(5).tolist(),
        levels=levels.tolist(),
        lowest=lowest,
        highest=highest,
    )


def _find_steps(
    bins: Bins, sizes: Floats, weights: Floats, clusters: Ints, least_rows: float
) -> tuple[dict[int, float], Floats]:
    """Boost the log of the sizes with one cut at a time, while a cut is beyond chance.

    Return the weight of each condition, coded as in `Rules`, and the width of each row.
    """
    steps, widths = defaultdict[int, float](float), np.ones(len(sizes))
    if not (sizes.any() and len(bins)):
        return steps, widths

    def below(amounts: Floats) -> Floats:
        return np.array([np.bincount(row, amounts, MAX_BINS) for row in bins]).cumsum(axis=1)

    counts, shares, squares = below(widths), below(weights), below(weights**2)
    is_open = (counts >= least_rows) & (counts <= len(sizes) - least_rows)
    spreads = (1 - shares) ** 2 * squares + shares**2 * (squares[:, -1:] - squares)
    least_z = np.full((len(bins), 1), -ndtri(_BY_CHANCE / 2 / _CUTS_TRIED / len(bins)))
    for _ in range(_MOST_STEPS):
        left = sizes / widths
        left = np.minimum(left, quantiles(left, [_OUTLYING], weights)[0] or np.inf)
        excess = weights * (left / (left @ weights) - 1)
        # Rows that err together are worth fewer.
        noise = max(excess @ excess, np.square(np.bincount(clusters, excess)).sum())
        sums = below(excess)
        z = (
            is_open
            * np.abs(sums)
            / np.sqrt(np.maximum(noise / (weights @ weights) * spreads, 1e-20))
        )
        variable, cut = map(int, np.unravel_index(np.argmax(z * (z > least_z)), z.shape))
        if z[variable, cut] <= least_z[variable, 0]:
            break
        share, total = shares[variable, cut], sums[variable, cut]
        low, high = np.log(np.maximum([1 + total / share, 1 - total / (1 - share)], 1e-9))
        if abs(high - low) < _LEAST_STEP:
            break
        step = _RATE * float(np.clip(high - low, -_LARGEST_STEP, _LARGEST_STEP))
        steps[variable << VARIABLE_SHIFT | cut << 1 | 1] += step
        widths = widths * np.exp(step * (bins[variable] > cut))
        least_z[variable] = _FURTHER_Z
    return steps, widths


def _as_rules(data: BinnedData, steps: dict[int, float]) -> list[Rule]:
    names, indices = Names(data), {f.name: at for at, f in enumerate(data.encoding.features)}

    def counted(rule: Rule) -> Rule:
        at = indices[rule.conditions[0].variable]
        [holds] = masks_of([rule], [data.encoding.features[at]], [data.dataset.values[:, at]])
        return rule.model_copy(update={"n_rows": int(holds.sum())})

    listed = ((weight, [names.alternatives(code)]) for code, weight in sorted(steps.items()))
    return [*map(counted, multiply_out(listed))]


def _shapes(
    residuals: Floats, weights: Floats, bands: list[Ints], levels: Floats, n_subjects: int
) -> Floats:
    """Return bands by levels. Where a band has few rows beyond a level, it borrows from all."""

    def ranked(rows: Ints) -> Floats:
        """Of n equal weights, the k-th value stands at k / (n + 1), as in conformal prediction."""
        rows = rows[np.argsort(residuals[rows], kind="stable")]
        shares = weights[rows] / weights[rows].sum()
        ranks = (len(rows) * (shares.cumsum() - shares / 2) + 0.5) / (len(rows) + 1)
        return np.interp(levels, ranks, residuals[rows])

    pooled, shapes = ranked(np.arange(len(residuals))), []
    for band in bands:
        beyond = len(band) * n_subjects / len(residuals) * np.minimum(levels, 1 - levels)
        shapes.append(pooled + (ranked(band) - pooled) * beyond / (beyond + _TAIL_ROWS))
    return np.sort(shapes, axis=1)


def _to(far: float, knots: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Add a last knot, since an exposure can take a row far above those that were held out.

    There the loss's own law holds, which the upper half of the knots measure better than the last.
    """
    return np.append(knots, far), np.concatenate(
        [values, [values[len(values) // 2 :].mean(axis=0)]]
    )


def _bounds(y: Floats) -> tuple[float | None, float | None]:
    """An end at which the target piles up is a bound, and so is 0 if no target lies below it."""
    low, high = (
        float(end) if np.sum(y == end) >= max(_PILE * len(y), _TAIL_ROWS) else None
        for end in (y.min(), y.max())
    )
    return 0.0 if low is None and y.min() >= 0 else low, high


def _gain_of_all_rows(run: Run, chosen: Trial) -> float:
    """Return the factor from the folds' residuals to those of the served model.

    It has more rows and a longer search. About a quarter of its lead on training rows holds on new
    ones, which cannot be counted on for new subjects or later times.
    """
    if run.given.keys.given:
        return 1.0
    served, *folds = (
        run.data.loss.on(subsample(split.train, tuning.SELECTION_ROWS)).value(solution.scores)
        for split, solution in zip(run.splits, chosen.solutions, strict=True)
    )
    ratio = math.sqrt(max(served, 0) / mean) if (mean := float(np.mean(folds))) > 0 else 1.0
    return min(max(ratio**_GAIN_THAT_HOLDS, _MOST_GAIN), 1.0)
