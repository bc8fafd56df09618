"""The commands that show a model."""

from typing import Annotated

import orjson
import typer

from forest_garrote import model_file
from forest_garrote_service.cli.flags import ModelPath
from forest_garrote_service.cli.streams import STANDARD, printable, read_bytes, write_bytes


def patterns(
    model_path: ModelPath,
    as_json: Annotated[bool, typer.Option("--json", help="Write JSON.")] = False,
) -> None:
    """List a model's patterns, most important first."""
    model = model_file.loads(read_bytes(model_path))
    if as_json:
        document = model.model_dump(mode="json", include={"intercept", "variables", "patterns"})
        write_bytes(STANDARD, orjson.dumps(document))
        return
    for pattern in model.patterns:
        print(pattern.id, f"{pattern.importance:.1%}", printable(pattern.description))
