"""Fits on the driver, to a weighted sample of a Spark frame."""

from collections.abc import Sequence
from inspect import signature
from itertools import chain
from typing import Any, TypeVar

import numpy as np
import polars as pl
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as sql
from pyspark.sql.types import DoubleType, FloatType, NumericType

from forest_garrote.errors import DataError, OptionError, warn
from forest_garrote.spark import columns, sampling
from forest_garrote.spark.messages import plain_errors
from forest_garrote.tables.cells.spellings import quote, quote_some
from forest_garrote.tables.names import find_columns
from forest_garrote.tables.preparation import MIN_ROWS
from forest_garrote.tables.table import check_names
from forest_garrote.words import count_of

Estimator = TypeVar("Estimator")

_MOST_ROWS, _MOST_CELLS = 1_000_000, 50_000_000  # within Spark's default limit on a result
_MOST_CLASSES = 1000


def fit(
    estimator: Estimator,
    frame: DataFrame,
    target: str,
    *,
    weight: str | None = None,
    groups: str | None = None,
    time: str | None = None,
    exposure: str | None = None,
    event: str | None = None,
    ignore: str | Sequence[str] = (),
    max_rows: int | None = None,
) -> Estimator:
    """Fit the estimator to a sample of the frame, weighted so that it stands for all rows.

    Parameters
    ----------
    estimator : Forest Garrote estimator
        Its `random_state` also seeds the sample.
    frame : pyspark.sql.DataFrame
        Its columns are the predictors, but for those that have another role. `time` is one too.
    target : str
        The column to predict. Rows where it is missing are left out.
    weight, groups, time, exposure : str or None, default=None
        The columns for these arguments of the estimator's `fit`. A group is sampled whole.
    event : str or None, default=None
        For `ForestGarroteSurvival`: the column that says whether the event was seen.
    ignore : str or list of str, default=()
        Columns not to learn from, such as a key.
    max_rows : int or None, default=None
        The most rows to bring to the driver. None is a million, or fewer beyond 50 columns.

    Returns
    -------
    estimator : object
        The same estimator, fitted.

    Raises
    ------
    DataError
        If a column is absent, or the sample cannot be learned from.
    OptionError
        If an argument is not valid, or does not suit the estimator.

    Warns
    -----
    GarroteWarning
        How many rows it used, unless those were all. The model file keeps that sentence.
    """
    columns.check_frame(frame, batch_for="fit")
    learner: Any = estimator
    _check_arguments(learner, event, max_rows)
    given = {"weight": weight, "groups": groups, "time": time, "exposure": exposure, "event": event}
    roles, predictors, notes = _assign_columns(frame, {"target": target} | given, ignore)
    names = [*dict.fromkeys([*predictors, *roles.values()])]
    rows = columns.select(frame, [*map(frame.columns.index, names)])
    numbered = {role: rows.columns[names.index(name)] for role, name in roles.items()}
    max_rows = max_rows or min(_MOST_ROWS, _MOST_CELLS // len(names))

    is_classifier = learner.__sklearn_tags__().estimator_type == "classifier"
    label = _label(rows, numbered, is_classifier)
    counts = _count_labels(rows, label, roles, numbered.get("groups"))
    if n_missing := counts.pop(None, 0):
        notes.append(f"Left out {count_of(n_missing, 'row')} with no {quote(roles['target'])}.")
    rows, n_rows = rows.where(label.isNotNull()), sum(counts.values())
    if n_rows < MIN_ROWS:
        fault = f"training needs at least {MIN_ROWS} with a target, and the frame has {n_rows}"
        raise DataError(f"Too few rows: {fault}.")
    if n_rows <= max_rows:
        sample = sampling.Sample(rows.toArrow(), np.ones(n_rows))
    else:
        # A few zeros among measurements are no rare event.
        is_plain = not (is_classifier or event) and counts.get("true", 0) >= counts.get("false", 0)
        stratum = sql.lit(0) if is_plain else _rank(label, counts)
        state = learner.random_state
        seed = state if isinstance(state, int | np.integer) else (state or np.random).randint(2**31)
        sample = sampling.draw(rows, stratum, numbered.get("groups"), int(max_rows), int(seed))
        notes.append(
            f"Fitted on a sample of {len(sample.rows):,} of the frame's {n_rows:,} rows, weighted "
            "to stand for them all. Option 'max_rows' sets its size."
        )
    warn(notes)

    table = columns.to_polars(sample.rows, names)
    by_role = {role: table.get_column(name) for role, name in roles.items()}
    weights = by_role.pop("weight").cast(pl.Float64).to_numpy() if weight else 1.0
    X = pl.DataFrame([table.get_column(name) for name in predictors])
    with plain_errors():
        learner.fit(X, by_role.pop("target"), sample_weight=weights * sample.weights, **by_role)
    model = learner.model_
    learner._adopt(model.model_copy(update={"warnings": (*notes, *model.warnings)}))
    return estimator


def _check_arguments(estimator: Any, event: str | None, max_rows: int | None) -> None:
    kind = type(estimator).__name__
    if isinstance(estimator, type) or not hasattr(estimator, "from_model"):
        raise OptionError(f"Expected an estimator, such as ForestGarroteRegressor(); got {kind}.")
    if ("event" in signature(estimator.fit).parameters) != bool(event):
        need = "is for ForestGarroteSurvival" if event else "must name a column"
        raise OptionError(f"Option 'event' {need}, and the estimator is a {kind}.")
    if max_rows is not None and not (
        isinstance(max_rows, int | np.integer) and max_rows >= MIN_ROWS
    ):
        raise OptionError(
            f"Option 'max_rows' must be a whole number from {MIN_ROWS} up; got {max_rows!r}."
        )


def _assign_columns(
    frame: DataFrame, given: dict[str, str | None], ignore: str | Sequence[str]
) -> tuple[dict[str, str], list[str], list[str]]:
    """Return the column of each role, the predictors, and warnings."""
    notes: list[str] = []

    def find(wanted: str | Sequence[str], option: str) -> list[str]:
        wanted = [wanted] if isinstance(wanted, str) else wanted
        return find_columns(frame.columns, wanted, f"named by the option {option!r}", notes)

    roles = {role: find(name, role)[0] for role, name in given.items() if name is not None}
    nested = [f.name for f in frame.schema if not isinstance(f.dataType, columns.READABLE)]
    for role, name in roles.items():
        if role != "target" and name == roles["target"]:
            raise OptionError(f"Option {role!r} names {quote(name)}, which is the target.")
        kind = frame.schema[name].dataType
        if name in nested or (role == "weight" and not isinstance(kind, NumericType)):
            fault = f"has the type {kind.simpleString()}, which does not suit {role!r}"
            raise DataError(f"Column {quote(name)} {fault}. Cast it first.", name)
    unused = {*find(ignore, "ignore"), *(name for role, name in roles.items() if role != "time")}
    if skipped := [name for name in nested if name not in unused]:
        notes.append(f"Left out {quote_some(skipped)}: a model cannot read cells of such a type.")
    predictors = [name for name in frame.columns if name not in {*unused, *nested}]
    check_names([name for name in frame.columns if name in {*predictors, *roles.values()}])
    if not predictors:
        raise DataError("The frame has no columns to learn from.")
    return roles, predictors, notes


def _label(rows: DataFrame, numbered: dict[str, str], is_classifier: bool) -> Column:
    """Return each row's class, its event, or whether it is nonzero. Null if it has no target."""
    target = sql.col(numbered["target"])
    if "event" in numbered:
        label = sql.col(numbered["event"])
    else:
        label = target if is_classifier else ~target.try_cast("double").eqNullSafe(0)
    is_float = isinstance(rows.schema[numbered["target"]].dataType, DoubleType | FloatType)
    has_target = target.isNotNull() & ~sql.isnan(target) if is_float else target.isNotNull()
    return sql.when(has_target, sql.coalesce(label.cast("string"), sql.lit("")))


def _count_labels(
    rows: DataFrame, label: Column, roles: dict[str, str], group: str | None
) -> dict[str | None, int]:
    ungrouped = sql.count_if(
        sql.col(group).isNull() & label.isNotNull() if group else sql.lit(False)
    )
    found = rows.groupBy(label).agg(sql.count("*"), ungrouped).limit(_MOST_CLASSES + 1).collect()
    if len(found) > _MOST_CLASSES:
        name = roles.get("event", roles["target"])
        fault = f"has over {_MOST_CLASSES:,} distinct values, which are too many to be classes"
        raise DataError(f"Column {quote(name)} {fault}.", name)
    if n_rows := sum(row[2] for row in found):
        fault = f"is missing in {count_of(n_rows, 'row')}, and 'groups' needs a value in every row"
        raise DataError(f"Column {quote(roles['groups'])} {fault}.", roles["groups"])
    return {text: count for text, count, _ in found}


def _rank(label: Column, counts: dict[str | None, int]) -> Column:
    """Return the rank of each row's label, from 0 for the rarest."""
    rarest_first = sorted(counts, key=lambda text: (counts[text], text))
    pairs = ((sql.lit(text), sql.lit(rank)) for rank, text in enumerate(rarest_first))
    return sql.create_map(*chain.from_iterable(pairs))[label]
