"""The edit command."""

from typing import Annotated

import typer

from forest_garrote.editing import edit_model
from forest_garrote.model import model_file
from forest_garrote.model.history import Edit
from forest_garrote_service.cli.flags import ModelPath, Output
from forest_garrote_service.cli.streams import check_output, read_bytes, say, write_bytes
from forest_garrote_service.list_syntax import read_list, read_map


def edit(
    model_path: ModelPath,
    output: Output,
    remove: Annotated[
        list[str] | None, typer.Option(metavar="ID,ID", help="The patterns to remove.")
    ] = None,
    remove_variables: Annotated[
        list[str] | None, typer.Option(metavar="A,B", help="The columns to average out.")
    ] = None,
    scale: Annotated[
        list[str] | None, typer.Option(metavar="ID=FACTOR,...", help="The patterns to scale.")
    ] = None,
    note: Annotated[str | None, typer.Option(help="Why, for the model's history.")] = None,
) -> None:
    """Write a new model, with patterns removed or scaled, or with columns removed."""
    check_output(output, model_path)
    model = model_file.loads(read_bytes(model_path))
    names = [feature.name for feature in model.features]
    asked = {
        "remove": read_list(remove or ()),
        "remove_variables": read_list(remove_variables or (), names),
        "scale": read_map("scale", scale or ()),
        "note": note,
    }
    edited = edit_model(model, Edit.parse(asked))
    write_bytes(output, model_file.dumps(edited))
    say(edited.history[-1].description)
