"""The commands that say what drives a model, and how good it is."""

from functools import partial
from typing import Annotated

import typer

from forest_garrote.model import model_file
from forest_garrote.reporting.effects import effects_as_text, list_effects
from forest_garrote.reporting.quality import quality_as_text, quality_of
from forest_garrote_service.cli.flags import AsJson, ModelPath
from forest_garrote_service.cli.streams import print_json, print_text, read_bytes


def effects(
    model_path: ModelPath,
    as_json: AsJson = False,
    grid: Annotated[bool, typer.Option("--grid", help="JSON, with each effect's values.")] = False,
    variable: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN", help="Only the effects of this column.")
    ] = None,
    top: Annotated[int | None, typer.Option(min=1, help="Only so many effects.")] = None,
) -> None:
    """List what each column does, alone and with others, most important first."""
    model = model_file.loads(read_bytes(model_path))
    listed = list_effects(model, grid=grid, variable=variable, top=top)
    if as_json or grid:
        print_json(listed.model_dump(mode="json"))
    else:
        print_text(partial(effects_as_text, model, listed))


def diagnostics(model_path: ModelPath, as_json: AsJson = False) -> None:
    """Say how good a model is on held-out rows, and where it is worst."""
    model = model_file.loads(read_bytes(model_path))
    if as_json:
        print_json(quality_of(model).model_dump(mode="json"))
    else:
        print_text(partial(quality_as_text, model))
