"""Predicts from a model's retained rules alone."""

import os
from concurrent.futures import ThreadPoolExecutor
from copy import copy
from functools import cache, cached_property

import numpy as np

from forest_garrote.arrays import Floats, Ints
from forest_garrote.errors import DataError
from forest_garrote.explain.partial_dependence import baseline_of
from forest_garrote.jit import count_threads
from forest_garrote.model import Model
from forest_garrote.model.features import OTHER
from forest_garrote.predictor.kernels import run
from forest_garrote.predictor.plan import Plan, make_additive_plan, make_plan
from forest_garrote.predictor.shapley import make_shapley_plan

_ROWS_PER_THREAD = 4096
_BYTES_PER_RECORD = 600
_LEVELS_KEPT = 16
_SIDES = np.array([-1.0, 1.0])


class Predictor:
    """A compiled model, safe to share between threads.

    Its methods take float64 `values`: rows by `model.inputs`, coded as `Feature` describes.
    """

    def __init__(self, model: Model) -> None:
        self.model = model
        self._intercept = np.atleast_1d(np.array(model.intercept, np.float64))
        self._plan = make_plan(model, [model.output_of(p.label) for p in model.patterns])
        self._width = len(model.inputs)
        self._columns: Ints = np.arange(self._width)

    @cached_property
    def _range_tables(self) -> dict[tuple[float, ...], tuple[Floats, ...]]:
        return {}

    @cached_property
    def _plan_by_pattern(self) -> Plan:
        return make_plan(self.model, range(len(self.model.patterns)))

    @cached_property
    def _shapley_plan(self) -> tuple[Plan, Floats]:
        return make_shapley_plan(self.model)

    @cached_property
    def _width_plan(self) -> tuple[Plan, Ints]:
        """The plan of the ranges' rules, and where in `model.range_inputs` it reads."""
        model, names = self.model, [feature.name for feature in self.model.range_inputs]
        assert model.ranges is not None
        plan = make_additive_plan([*map(model.feature, model.ranges.columns)], model.ranges.rules)
        return plan, np.array([*map(names.index, model.ranges.columns)], np.int64)

    @cached_property
    def baseline(self) -> float | tuple[float, ...]:
        return baseline_of(self.model)

    @cached_property
    def nbytes(self) -> int:
        """An estimate of the memory held, with the model and with room for explanations."""
        n_rules = sum(pattern.n_rules for pattern in self.model.patterns)
        records = n_rules + 2 * len(self._plan.cuts) + len(self.model.features)
        return 5 * sum(array.nbytes for array in self._plan) + records * _BYTES_PER_RECORD

    def has_compiled(self, *, contributions: bool, shapley: bool) -> bool:
        """Whether these are quick to give. The first call of each makes its plan."""
        made = vars(self)
        return ("_plan_by_pattern" in made or not contributions) and (
            "_shapley_plan" in made or not shapley
        )

    def reading(self, columns: Ints, width: int) -> "Predictor":
        """A twin that finds its inputs at these columns of a wider matrix, which saves a copy."""
        twin = copy(self)
        twin._columns, twin._width = np.arange(width)[columns], width
        return twin

    def scores(self, values: Floats, n_jobs: int | None = None) -> Floats:
        """Predictions or their logs, log-odds of the event, or a column per class if over two."""
        sums = self._run(self._plan, self._intercept, values, count_threads(n_jobs))
        return sums[:, 0] if len(self._intercept) == 1 else sums

    def probabilities(self, values: Floats, n_jobs: int | None = None) -> Floats:
        """Rows by classes."""
        return to_probabilities(self.scores(values, n_jobs))

    def contributions(self, values: Floats) -> Floats:
        """Rows by patterns. With the intercept, a row adds up to its score."""
        return self._run(self._plan_by_pattern, np.zeros(len(self.model.patterns)), values, 1)

    def shapley(self, values: Floats, n_jobs: int | None = None) -> Floats:
        """Rows by inputs, and by classes if there are over two. With `baseline`, they add up."""
        sums, n_scores = (
            self._run(*self._shapley_plan, values, count_threads(n_jobs)),
            len(self._intercept),
        )
        return (
            sums if n_scores == 1 else sums.reshape(len(values), len(self.model.inputs), n_scores)
        )

    def log_widths(self, values: Floats) -> Floats:
        """Return the sums of the ranges' rules, for rows by `model.range_inputs` or its start."""
        (plan, columns), sums = self._width_plan, np.empty((len(values), 1))
        if (n_absent := len(self.model.range_inputs) - values.shape[1]) > 0:
            values = np.pad(values, ((0, 0), (0, n_absent)), constant_values=np.nan)
        run(*plan, np.zeros(1), values, columns, np.zeros(1, np.int64), sums)
        return sums[:, 0]

    def range_tables(self, levels: tuple[float, ...]) -> tuple[Floats, ...]:
        """Return the ranges' knots and scales, and their knots and residuals at these levels."""
        if (tables := self._range_tables.get(levels)) is None:
            ranges = self.model.ranges
            assert ranges is not None
            runs = ranges.scale_knots, ranges.scales, ranges.residual_knots
            tables = *map(np.array, runs), ranges.residuals_at(levels)
            if len(self._range_tables) < _LEVELS_KEPT:  # clients ask for the same few
                self._range_tables[levels] = tables
        return tables

    def _run(self, plan: Plan, base: Floats, values: Floats, threads: int) -> Floats:
        if values.ndim != 2 or values.shape[1] != self._width:
            raise DataError(f"Expected rows of {self._width} values; got shape {values.shape}.")
        sums = np.empty((len(values), len(base)))
        work = *plan, base, values, self._columns, np.zeros(1, np.int64), sums
        if (n_helpers := min(threads, len(values) // _ROWS_PER_THREAD) - 1) < 1:
            run(*work)
            return sums
        helpers = [_pool(os.getpid()).submit(run, *work) for _ in range(n_helpers)]
        run(*work)
        for helper in helpers:
            if not helper.cancel():
                helper.result()
        return sums


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """Starting a thread takes as long as 10,000 predictions. Threads do not survive a fork."""
    return ThreadPoolExecutor(os.cpu_count(), thread_name_prefix=f"predict-{process}")


def pool_rare_levels(model: Model, values: Floats) -> Floats:
    """Return values that are coded by `model.inputs_in_full` as `model.inputs` codes them."""
    if not any(feature.rare_levels for feature in model.inputs):
        return values
    limits = [len(f.levels or ()) if f.rare_levels else np.nan for f in model.inputs]
    return np.where(values >= np.array(limits), OTHER, values)


def to_predictions(
    model: Model, scores: Floats, exposure: Floats | None = None, first_row: int = 1
) -> Floats:
    """Return a regression's predictions for its scores. No exposure means one unit."""
    rates = model.link.inverse(scores)
    if exposure is None:
        return rates
    with np.errstate(over="ignore"):
        totals = rates * exposure
    if np.isinf(totals).any():
        row = int(totals.argmax()) + first_row
        raise DataError(
            f"Row {row} has so large an exposure that its prediction overflows.", row=row
        )
    return totals


def to_probabilities(scores: Floats) -> Floats:
    """Return rows by classes, from what `Predictor.scores` returns for a classifier."""
    if scores.ndim == 1:  # the same sums, without the reductions that are slow over short rows
        odds = np.exp(np.minimum(scores[:, None] * _SIDES, 0.0))
        return np.asarray(odds / (odds[:, :1] + odds[:, 1:]))
    odds = np.exp(scores - scores.max(axis=1, keepdims=True))
    return np.asarray(odds / odds.sum(axis=1, keepdims=True))
