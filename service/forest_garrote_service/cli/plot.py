"""The plot command."""

import shlex
from pathlib import Path
from typing import Annotated, Any

import typer

from forest_garrote.arrays import Floats
from forest_garrote.errors import OptionError
from forest_garrote.model import Model, model_file
from forest_garrote.reporting.figures import (
    Arguments,
    FigureName,
    Format,
    draw,
    list_figures,
    render,
)
from forest_garrote.tables import ReadOptions, read_inputs, read_table
from forest_garrote_service.cli.flags import ModelPath, flags_of, given
from forest_garrote_service.cli.streams import (
    check_output,
    printable,
    read_bytes,
    say,
    warn,
    write_bytes,
)


@flags_of(ReadOptions)
@flags_of(Arguments)
def plot(
    model_path: ModelPath,
    figure: Annotated[FigureName, typer.Argument(metavar="FIGURE")] = "importance",
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="The file to write. Default: FIGURE.svg.")
    ] = None,
    format: Annotated[Format | None, typer.Option(help="Default: by the output's suffix.")] = None,
    listing: Annotated[bool, typer.Option("--list", help="List the model's figures.")] = False,
    data: Annotated[Path | None, typer.Option(help="For the waterfall, a table of rows.")] = None,
    row: Annotated[int, typer.Option(min=1, help="For the waterfall, a row's number.")] = 1,
    **flags: Any,
) -> None:
    """Draw a figure of a model as SVG or PNG."""
    model = model_file.loads(read_bytes(model_path))
    if listing:
        for item in list_figures(model):
            words = [word for pair in item.arguments.items() for word in (f"--{pair[0]}", pair[1])]
            typer.echo(printable(f"{shlex.join([item.name, *words])}  # {item.title}"))
        return
    path = output or Path(f"{figure}.{format or 'svg'}")
    check_output(path, model_path, data or model_path)
    values = _read_row(model, data, row, flags) if figure == "waterfall" else None
    drawn = draw(model, figure, values, **given(Arguments, flags))
    write_bytes(path, render(drawn, format or path.suffix[1:].lower() or "svg"))
    if output is None:
        say(f"Saved to {path}.")


def _read_row(model: Model, data: Path | None, row: int, flags: dict[str, Any]) -> Floats:
    if data is None:
        raise OptionError("The waterfall shows one row's prediction. Name a table with --data.")
    inputs, options = model.inputs_in_full, ReadOptions.parse(given(ReadOptions, flags))
    table = read_table(read_bytes(data), filename=data.name, options=options, expect=inputs)
    values, warnings = read_inputs(table, inputs)
    warn(warnings)
    if row > len(values):
        raise OptionError(f"Option 'row' is {row}, but the table has {len(values):,} rows.")
    chosen: Floats = values[row - 1]
    return chosen
