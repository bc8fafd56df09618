"""The predict command."""

from collections.abc import Iterator
from functools import partial
from typing import Annotated, Any

import typer

from forest_garrote.model import model_file
from forest_garrote.predictor import Predictor
from forest_garrote.reporting import blocks
from forest_garrote.reporting.predict_options import PredictOptions
from forest_garrote.tables import ReadOptions
from forest_garrote.tables.files import open_table
from forest_garrote.tables.findings import Notes
from forest_garrote.tables.output import kept_columns
from forest_garrote_service.cli.flags import (
    LargeDataPath,
    ModelPath,
    Output,
    Quantiles,
    Times,
    flags_of,
    given,
)
from forest_garrote_service.cli.prediction_files import Block, write_json, write_table
from forest_garrote_service.cli.streams import (
    STANDARD,
    check_output,
    progress_bar,
    read_bytes,
    source_of,
    warn,
    writing,
)
from forest_garrote_service.list_syntax import read_list

_NOT_WRITTEN = (".xlsx", ".xls", ".xlsb", ".ods", ".jsonl", ".ndjson", ".gz", ".zip", ".feather")
_NUMBERS_PER_BLOCK = 2**22
_EXPLAINED_PER_BLOCK = 2**19  # each may become a Python object


@flags_of(ReadOptions)
def predict(
    model_path: ModelPath,
    data: LargeDataPath,
    output: Output = STANDARD,
    explain: Annotated[
        bool, typer.Option("--explain", help="Add what each pattern contributes.")
    ] = False,
    interval: Annotated[
        float | None, typer.Option(metavar="LEVEL", help="Add an interval, such as 0.9.")
    ] = None,
    quantiles: Quantiles = None,
    times: Times = None,
    reasons: Annotated[
        str | None, typer.Option(metavar="N|all", help="Add each row's N largest reasons.")
    ] = None,
    direction: Annotated[
        str | None,
        typer.Option(metavar="up|down", help="Only the reasons that raise the score, or lower it."),
    ] = None,
    keep: Annotated[
        list[str] | None,
        typer.Option(metavar="A,B", help="Columns to carry along to the output, such as a key."),
    ] = None,
    threshold: Annotated[
        float | None,
        typer.Option(metavar="P", help="Of two classes, predict the event from this probability."),
    ] = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Write JSON as the service does, and not CSV.")
    ] = False,
    **flags: Any,
) -> None:
    """Predict for each row of a table."""
    check_output(output, model_path, data)
    asked = {
        "explain": explain,
        "interval": interval,
        "quantiles": quantiles and read_list(quantiles),
        "times": times and read_list(times),
        "reasons": reasons,
        "direction": direction,
        "threshold": threshold,
        "keep": keep and [*map(str, read_list(keep))],
    }
    options, reading = PredictOptions.parse(asked), ReadOptions.parse(given(ReadOptions, flags))
    predictor = Predictor(model := model_file.loads(read_bytes(model_path)))
    blocks.check_options(predictor, options)

    inputs, kept, notes = options.inputs_of(model), options.keep or (), Notes()
    per_block = _EXPLAINED_PER_BLOCK if explain or reasons else _NUMBERS_PER_BLOCK
    most_rows = per_block // (len(inputs) + blocks.count_outputs(model, options) + 1) + 1
    suffix = output.suffix.lower()
    source, wanted = source_of(data), blocks.columns_to_predict(model, options)
    with writing(output) as stream:
        with (
            progress_bar() as show,
            open_table(
                source,
                wanted,
                options=reading,
                expect=inputs,
                keep=kept,
                progress=partial(show, "Reading"),
            ) as file,
        ):

            def results() -> Iterator[Block]:
                nonlocal notes
                for table in file.blocks(most_rows, partial(show, "Predicting")):
                    predictions, found = blocks.predict_block(predictor, table, options, n_jobs=-1)
                    notes += found
                    yield kept_columns(table, kept), predictions

            if as_json or suffix == ".json":
                write_json(results(), stream, lambda: notes.sentences())
            else:
                write_table(results(), stream, suffix)
        warn(notes.sentences())  # before the output, whose reader may stop early as head does
    if suffix in _NOT_WRITTEN and not as_json:
        warn([f"{output} holds plain CSV. The other formats are .tsv, .parquet and .json."])
