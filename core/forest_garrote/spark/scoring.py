"""Predicts and evaluates on the executors, one Arrow batch at a time."""

import pickle
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import Any

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as sql
from pyspark.sql.pandas.types import from_arrow_schema
from pyspark.sql.types import StructField, StructType

from forest_garrote.errors import OptionError, unknown, warn
from forest_garrote.model import Model, model_file
from forest_garrote.model.features import Feature
from forest_garrote.predictor import Predictor
from forest_garrote.reporting.blocks import columns_to_predict, predict_block
from forest_garrote.reporting.evaluation import Evaluation, Tally, tally_block
from forest_garrote.reporting.predict_options import PredictOptions
from forest_garrote.spark import columns
from forest_garrote.spark.messages import channel_to_driver, plain_errors, unnumbered
from forest_garrote.tables import ReadOptions
from forest_garrote.tables.findings import Notes
from forest_garrote.tables.names import find_columns, name_key
from forest_garrote.tables.new_rows import columns_to_evaluate
from forest_garrote.tables.output import to_frame

_FOR_CELLS = ("decimal", "date_order", "missing_values")  # the other read options are for files
_NEEDED = "which the model needs"
_RIVAL = "the other model"


def predict(model: Any, frame: DataFrame, **options: Any) -> DataFrame:
    """Return the frame with the columns that the command `predict` writes. It starts no job.

    Parameters
    ----------
    model : fitted estimator
        Such as what `load` gives.
    frame : pyspark.sql.DataFrame
        It may be a streaming one. Its columns are matched by name.
    **options
        Those of the command, such as `quantiles=[0.1, 0.9]`, `reasons=3` or `missing_values=-1`.
        `keep` names the frame's columns to return, which are all by default.

    Returns
    -------
    scored : pyspark.sql.DataFrame
        The kept columns, and then `prediction` and the others. A kept column with the name of an
        output is renamed, as in `source_prediction`.

    Raises
    ------
    DataError
        If a column is absent, or its type does not suit the model.
    OptionError
        If an option is not valid, or does not suit the model.

    Warns
    -----
    GarroteWarning
        Once for each kind of surprise, such as a column's unseen levels, when a job has met it.
    """
    columns.check_frame(frame)
    file = _model_file(model)
    fitted = _compiled(file).model
    reading = _read_options(options, PredictOptions.model_fields)
    keep = {"keep": [options["keep"]]} if isinstance(options.get("keep"), str) else {}
    asked = PredictOptions.parse({k: v for k, v in options.items() if k not in _FOR_CELLS} | keep)
    features = [*asked.inputs_of(fitted), *_if_present(frame, fitted.exposure)]
    warn(columns.check_features(frame, features, reading, _NEEDED))

    read, kept = columns.indices_like(frame, columns_to_predict(fitted, asked)), _kept(frame, asked)
    sent = [*dict.fromkeys([*read, *kept])]
    names, carried = [frame.columns[at] for at in read], [*map(sent.index, kept)]

    def score(batch: Any) -> tuple[Any, Notes]:
        with plain_errors():
            block = columns.to_table(batch, names, reading)
            result, notes = predict_block(_compiled(file), block, asked)
        return to_frame(result.to_columns()).to_arrow(), notes

    # A trial on no rows refuses bad options, and gives the columns and the model's own warnings.
    trial, notes = score(pa.table({name: pa.nulls(0) for name in names}))
    warn(notes.sentences())
    tell_driver = channel_to_driver(frame.sparkSession, notes.sentences())
    fields = [*(frame.schema[at] for at in kept), *from_arrow_schema(trial.schema)]
    numbered = columns.numbered_names(len(fields))

    def score_partition(batches: Iterable[Any]) -> Iterator[Any]:
        found = Notes()
        for batch in batches:
            outputs, notes = score(batch)
            found += notes
            both = [*map(batch.column, carried), *outputs.columns]
            yield from pa.table(both, numbered).to_batches()
        tell_driver(found.sentences())

    schema = StructType(
        [
            StructField(n, f.dataType, True, f.metadata)
            for n, f in zip(numbered, fields, strict=True)
        ]
    )
    scored = _for_python(frame, sent).mapInArrow(score_partition, schema)
    return scored.toDF(*_apart([frame.columns[at] for at in kept], trial.column_names))


def evaluate(
    model: Any,
    frame: DataFrame,
    *,
    target: str | None = None,
    weight: str | None = None,
    versus: Any = None,
    **options: Any,
) -> Evaluation:
    """Return what `model.evaluate` gives on the frame's rows, none of which reach the driver.

    Parameters
    ----------
    model : fitted estimator
        Such as what `load` gives.
    frame : pyspark.sql.DataFrame
        Its columns are matched by name. Without the target, only its drift is measured.
    target, weight : str or None, default=None
        The columns of true values and of row weights. None takes training's, if the frame has them.
    versus : fitted estimator or None, default=None
        Another model to score on the same rows.
    **options
        `missing_values`, `decimal` and `date_order`, as for the command.

    Returns
    -------
    evaluation : Evaluation
        Its `warnings` count the rows of the whole frame.

    Raises
    ------
    DataError
        If a column is absent, its type does not suit the model, or a cell cannot be read.
    """
    columns.check_frame(frame, batch_for="evaluate")
    reading = _read_options(options, ("target", "weight", "versus"))
    file, rival_file = _model_file(model), None if versus is None else _model_file(versus)
    models = [_compiled(each).model for each in (file, rival_file) if each]
    features = [f for m in models for f in (*m.inputs, *_if_present(frame, m.exposure))]
    doubts = [*columns.check_features(frame, features, reading, _NEEDED)]
    for option, feature in _truth_features(frame, models[0], target, weight).items():
        doubts += columns.check_features(frame, [feature], reading, f"named as the {option}")
    wanted = [name for each in models for name in columns_to_evaluate(each, target, weight)]
    read = columns.indices_like(frame, wanted)
    names = [frame.columns[at] for at in read]

    def rival() -> tuple[str, Predictor] | None:
        return (_RIVAL, _compiled(rival_file)) if rival_file else None

    def tally_frame(known: Tally | None) -> Tally:
        def tally_partition(batches: Iterable[Any]) -> Iterator[Any]:
            blocks = (columns.to_table(batch, names, reading) for batch in batches)
            with plain_errors():
                yield _packed_sum(
                    tally_block(_compiled(file), block, target, weight, rival(), known)
                    for block in blocks
                )

        # One task adds up the partitions' tallies, so the driver gets one however many there are.
        tallies = _for_python(frame, read).mapInArrow(tally_partition, "tally binary")
        with plain_errors():
            rows = tallies.repartition(1).mapInArrow(_add_tallies, tallies.schema).collect()
        return sum((pickle.loads(row.tally) for row in rows), Tally())

    tally = tally_frame(None)
    found = (tally if tally.is_settled else tally_frame(tally)).evaluation(models[0], rival())
    return found.model_copy(update={"warnings": (*doubts, *map(unnumbered, found.warnings))})


def _model_file(estimator: Any) -> bytes:
    """Return the model as its file, since unpickling an estimator would import training."""
    if not isinstance(model := getattr(estimator, "model_", None), Model):
        raise OptionError(
            f"Expected a fitted Forest Garrote estimator, and this {type(estimator).__name__} is "
            "none. Fit it first, or open a model file with forest_garrote.load."
        )
    return model_file.dumps(model)


@lru_cache(maxsize=8)
def _compiled(file: bytes) -> Predictor:
    """Return a model's predictor. A Python worker keeps it from one task to the next."""
    return Predictor(model_file.loads(file))


def _read_options(options: dict[str, Any], others: Iterable[str]) -> ReadOptions:
    known = [*others, *_FOR_CELLS]
    for name in (name for name in options if name not in known):
        raise unknown("option", name, known)
    return ReadOptions.parse({name: options[name] for name in _FOR_CELLS if name in options})


def _if_present(frame: DataFrame, feature: Feature | None) -> list[Feature]:
    return [feature] if feature and name_key(feature.name) in map(name_key, frame.columns) else []


def _truth_features(
    frame: DataFrame, model: Model, target: str | None, weight: str | None
) -> dict[str, Feature]:
    """Return what the target and the weights must hold, if they are named or the frame has them."""
    truth = model.target_column or Feature(name=model.target, type="number")
    if model.classes:
        truth = Feature(name=model.target, type="category", levels=model.classes)
    found = {"weight": Feature(name=weight, type="number")} if weight else {}
    if target or _if_present(frame, truth):
        found["target"] = truth.model_copy(update={"name": target or truth.name})
    return found


def _kept(frame: DataFrame, options: PredictOptions) -> list[int]:
    if options.keep is None:
        return [*range(len(frame.columns))]
    names = find_columns(frame.columns, options.keep, "named by the option 'keep'", [])
    return [at for n in dict.fromkeys(names) for at, own in enumerate(frame.columns) if own == n]


def _apart(kept: list[str], outputs: list[str]) -> list[str]:
    """Return all names, with a new one for each kept column that Spark would take for an output."""
    taken, in_use = {name.lower() for name in outputs}, {name.lower() for name in kept + outputs}

    def renamed(name: str) -> str:
        return renamed(f"source_{name}") if name.lower() in in_use else name

    return [renamed(name) if name.lower() in taken else name for name in kept] + outputs


def _for_python(frame: DataFrame, indices: list[int]) -> DataFrame:
    """Return the columns to send. It takes at least one to count the rows."""
    return columns.select(frame, indices) if indices else frame.select(sql.lit(0).alias("c0"))


def _packed_sum(tallies: Iterable[Tally]) -> Any:
    return pa.record_batch({"tally": [pickle.dumps(sum(tallies, Tally()))]})


def _add_tallies(batches: Iterable[Any]) -> Iterator[Any]:
    yield _packed_sum(pickle.loads(cell.as_py()) for batch in batches for cell in batch.column(0))
