"""The commands that show a model, or hand it on."""

from functools import partial
from typing import Annotated, Any, Literal

import typer

from forest_garrote.export import Dialect, Extras, to_html, to_onnx, to_scorecard, to_sql
from forest_garrote.model import model_file
from forest_garrote.reporting.listing import as_text, list_patterns
from forest_garrote_service.cli.flags import AsJson, ModelPath, Output, Quantiles, Times
from forest_garrote_service.cli.streams import (
    STANDARD,
    check_output,
    print_json,
    print_text,
    read_bytes,
    warn,
    write_bytes,
)
from forest_garrote_service.list_syntax import read_list


def patterns(
    model_path: ModelPath,
    as_json: AsJson = False,
    rules: Annotated[bool, typer.Option("--rules", help="Add each pattern's rules.")] = False,
    grid: Annotated[bool, typer.Option("--grid", help="JSON, with each effect's grid.")] = False,
    variable: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN", help="Only patterns that use this column.")
    ] = None,
    degree: Annotated[int | None, typer.Option(min=1, help="Only patterns of this degree.")] = None,
) -> None:
    """List a model's patterns, most important first."""
    model = model_file.loads(read_bytes(model_path))
    chosen: dict[str, Any] = {"rules": rules, "variable": variable or None, "degree": degree}
    if as_json or grid:
        print_json(list_patterns(model, grid=grid, **chosen))
    else:
        print_text(partial(as_text, model, **chosen))


def export(
    model_path: ModelPath,
    output: Output = STANDARD,
    format: Annotated[
        Literal["sql", "html", "json", "onnx", "scorecard"] | None,
        typer.Option(help="Default: by the output's suffix, or else sql."),
    ] = None,
    dialect: Annotated[Dialect, typer.Option(help="The SQL engine.")] = "sqlite",
    table: Annotated[str, typer.Option(help="The table that the SQL reads.")] = "data",
    keep: Annotated[
        list[str] | None,
        typer.Option(metavar="A,B", help="The columns that the SQL carries along. Default: all."),
    ] = None,
    quantiles: Quantiles = None,
    times: Times = None,
    title: Annotated[str | None, typer.Option(help="The report's title.")] = None,
    points: Annotated[float, typer.Option(help="A scorecard's total at the odds of --odds.")] = 600,
    odds: Annotated[float, typer.Option(help="The odds against the event at that total.")] = 50,
    pdo: Annotated[float, typer.Option(help="The points that double those odds.")] = 20,
) -> None:
    """Write a model as SQL, as ONNX, as an HTML report or as a scorecard in CSV."""
    check_output(output, model_path)
    model = model_file.loads(read_bytes(model_path))
    extras = Extras.of(model, quantiles and read_list(quantiles), times and read_list(times))
    format_name = format or output.suffix[1:].lower()
    extras.check_format(format_name)
    match format_name:
        case "json":
            data = model_file.dumps(model)
        case "onnx":
            data = to_onnx(model, extras)
        case "html" | "htm":
            data = to_html(model, title, points=points, odds=odds, pdo=pdo).encode()
        case "scorecard" | "csv":
            data = to_scorecard(model, points, odds, pdo).encode()
        case _:
            names = [feature.name for feature in model.features]
            columns = [str(name) for name in read_list(keep, names)] if keep else None
            data = to_sql(model, dialect, table, columns, extras).encode()
    write_bytes(output, data)
    warn(extras.warnings)
