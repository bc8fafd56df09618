"""The evaluate command."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from forest_garrote.export import to_html
from forest_garrote.model import model_file
from forest_garrote.tables import ReadOptions
from forest_garrote.tables.files import open_table
from forest_garrote.tables.new_rows import columns_to_evaluate, expected_columns
from forest_garrote_service.cli.flags import AsJson, LargeDataPath, ModelPath, flags_of, given
from forest_garrote_service.cli.streams import (
    check_output,
    print_json,
    print_text,
    progress_bar,
    read_bytes,
    say,
    source_of,
    write_bytes,
)

_CHECK_FAILED = 3
_CELLS_PER_BLOCK = 2**22


@flags_of(ReadOptions)
def evaluate(
    model_path: ModelPath,
    data: LargeDataPath,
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
    versus: Annotated[
        Path | None, typer.Option(metavar="MODEL", help="Score this model on the same rows too.")
    ] = None,
    max_psi: Annotated[
        float | None,
        typer.Option(metavar="PSI", min=0, help="Fail if a column in use has a higher PSI."),
    ] = None,
    max_error_increase: Annotated[
        float | None,
        typer.Option(
            metavar="SHARE",
            min=0,
            help="Fail if the error is higher by more than this share, such as 0.1, than on "
            "held-out rows, or than that of --versus.",
        ),
    ] = None,
    as_json: AsJson = False,
    **flags: Any,
) -> None:
    """Measure a new table's drift and, if it has the target, how the model does on it.

    The exit status is 3 if a --max check fails.
    """
    if report:
        check_output(report, model_path, data, versus or data)
    model = model_file.loads(read_bytes(model_path))
    options, expect = ReadOptions.parse(given(ReadOptions, flags)), expected_columns(model)
    models = [model] if versus is None else [model, model_file.loads(read_bytes(versus))]
    wanted = [name for one in models for name in columns_to_evaluate(one, target, weight)]
    with (
        progress_bar() as show,
        open_table(
            source_of(data),
            wanted,
            options=options,
            expect=expect,
            progress=partial(show, "Reading"),
        ) as file,
    ):
        # These load Numba, so bad input is refused before.
        from forest_garrote.predictor import Predictor
        from forest_garrote.reporting import evaluation, gates

        predictor, *others = map(Predictor, models)
        rival = (str(versus), others[0]) if others else None

        def add_up(known: evaluation.Tally | None = None) -> evaluation.Tally:
            tables = file.blocks(_CELLS_PER_BLOCK // len(wanted) + 1, partial(show, "Evaluating"))
            tallies = (
                evaluation.tally_block(predictor, t, target, weight, rival, known) for t in tables
            )
            return sum(tallies, evaluation.Tally())

        if not (tally := add_up()).is_settled:
            tally = add_up(tally)
    found = tally.evaluation(model, rival)
    failures = [
        *gates.on_drift(model, found, max_psi),
        *gates.on_error(model, found, max_error_increase),
    ]
    if report:
        write_bytes(report, to_html(model, evaluation=found).encode())
    if as_json:
        print_json(found.model_dump(mode="json"))
    else:
        print_text(partial(evaluation.evaluation_as_text, found))
    for failure in failures:
        say(f"Failed: {failure}")
    if failures:
        raise typer.Exit(_CHECK_FAILED)
