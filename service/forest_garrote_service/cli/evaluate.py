"""The evaluate command."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from forest_garrote.export import to_html
from forest_garrote.model import model_file
from forest_garrote.tables import ReadOptions, read_table
from forest_garrote.tables.new_rows import expected_columns, read_new_rows
from forest_garrote_service.cli.flags import AsJson, DataPath, ModelPath, flags_of, given
from forest_garrote_service.cli.streams import (
    check_output,
    print_json,
    print_text,
    read_bytes,
    write_bytes,
)


@flags_of(ReadOptions)
def evaluate(
    model_path: ModelPath,
    data: DataPath,
    target: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="The true values. Default: as in training.")
    ] = None,
    weight: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="Row weights. Default: as in training.")
    ] = None,
    report: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Also write the HTML report, with this in it."),
    ] = None,
    as_json: AsJson = False,
    **flags: Any,
) -> None:
    """Measure a new table's drift and, if it has the target, how the model does on it."""
    if report:
        check_output(report, model_path, data)
    model = model_file.loads(read_bytes(model_path))
    options, expect = ReadOptions.parse(given(ReadOptions, flags)), expected_columns(model)
    table = read_table(read_bytes(data), filename=data.name, options=options, expect=expect)
    rows = read_new_rows(table, model, target, weight)

    from forest_garrote.predictor import Predictor  # loads Numba, so bad input is refused before
    from forest_garrote.reporting import evaluation

    found = evaluation.evaluate(Predictor(model), rows)
    if report:
        write_bytes(report, to_html(model, evaluation=found).encode())
    if as_json:
        print_json(found.model_dump(mode="json"))
    else:
        print_text(partial(evaluation.evaluation_as_text, found))
