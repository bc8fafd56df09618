"""The predict command."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import orjson
import typer

from forest_garrote.arrays import Floats
from forest_garrote.model import model_file
from forest_garrote.model.features import Feature
from forest_garrote.tables import (
    ReadOptions,
    Table,
    read_exposure,
    read_inputs,
    read_table,
    write_csv,
    write_parquet,
)
from forest_garrote_service.cli.flags import DataPath, ModelPath, Output, flags_of, given
from forest_garrote_service.cli.streams import (
    STANDARD,
    check_output,
    read_bytes,
    warn,
    write_bytes,
)

_WRITERS: dict[str, Callable[..., bytes]] = {
    ".parquet": write_parquet,
    ".pq": write_parquet,
    ".tsv": partial(write_csv, delimiter="\t"),
}
_NOT_WRITTEN = (".xlsx", ".xls", ".xlsb", ".ods", ".jsonl", ".ndjson", ".gz", ".zip", ".feather")


@flags_of(ReadOptions)
def predict(
    model_path: ModelPath,
    data: DataPath,
    output: Output = STANDARD,
    explain: Annotated[
        bool, typer.Option("--explain", help="Add what each pattern contributes.")
    ] = False,
    interval: Annotated[
        float | None, typer.Option(metavar="LEVEL", help="Add an interval, such as 0.9.")
    ] = None,
    reasons: Annotated[
        str | None, typer.Option(metavar="N|all", help="Add each row's N largest reasons.")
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
    model = model_file.loads(read_bytes(model_path))
    inputs = model.inputs_in_full if reasons else model.inputs
    table = _read_file(inputs, data, flags)
    values, warnings = read_inputs(table, inputs)
    exposure = read_exposure(table, model.exposure, warnings)
    del table  # a large file's text is of no more use
    warn(warnings)

    from forest_garrote.predictor import Predictor  # loads Numba, so bad input is refused before
    from forest_garrote.reporting import replies

    result = replies.predict(
        Predictor(model),
        values,
        exposure=exposure,
        explain=explain,
        interval=interval,
        reasons=reasons,
        threshold=threshold,
        warnings=warnings,
        n_jobs=-1,
    )
    suffix = output.suffix.lower()
    if as_json or suffix == ".json":
        style = orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_APPEND_NEWLINE
        write_bytes(output, orjson.dumps(result.to_json(), option=style))
    else:
        if suffix in _NOT_WRITTEN:
            warn([f"{output} holds plain CSV. The other formats are .tsv, .parquet and .json."])
        write_bytes(output, _WRITERS.get(suffix, write_csv)(result.to_columns()))


def read_values(
    inputs: Sequence[Feature], data: Path, flags: dict[str, Any]
) -> tuple[Floats, list[str]]:
    """Return a file's rows as a model's inputs, and the warnings, which are also shown."""
    values, warnings = read_inputs(_read_file(inputs, data, flags), inputs)
    warn(warnings)
    return values, warnings


def _read_file(inputs: Sequence[Feature], data: Path, flags: dict[str, Any]) -> Table:
    options = ReadOptions.parse(given(ReadOptions, flags))
    return read_table(read_bytes(data), filename=data.name, options=options, expect=inputs)
