"""Flags made from the fields of a record, so that they cannot drift from the service's options."""

import inspect
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Annotated, Any, TypeAlias, TypeVar, get_args, get_origin

import typer
from pydantic.fields import FieldInfo

from forest_garrote.model.record import Record
from forest_garrote_service.list_syntax import read_list, read_map

Command = TypeVar("Command", bound=Callable[..., None])

_METAVARS: dict[type | None, str] = {None: "VALUE", tuple: "A,B", dict: "KEY=VALUE,..."}

DataPath: TypeAlias = Annotated[
    Path,
    typer.Argument(metavar="DATA", help="A CSV, JSON or Parquet file, a workbook, or - for stdin."),
]
LargeDataPath: TypeAlias = Annotated[
    Path,
    typer.Argument(
        metavar="DATA",
        help="A CSV, JSON or Parquet file, a folder of Parquet files, a workbook, or - for stdin.",
    ),
]
Quantiles: TypeAlias = Annotated[
    list[str] | None, typer.Option(metavar="Q,Q", help="Add these quantiles, such as 0.1,0.5,0.9.")
]
Times: TypeAlias = Annotated[
    list[str] | None,
    typer.Option(metavar="T,T", help="Add the chance of lasting to each of these times."),
]
AsJson: TypeAlias = Annotated[bool, typer.Option("--json", help="Write JSON, as the service does.")]
ModelPath: TypeAlias = Annotated[Path, typer.Argument(metavar="MODEL", help="A model file.")]
Output: TypeAlias = Annotated[
    Path, typer.Option("--output", "-o", help="The file to write, or - for stdout.")
]


def flags_of(record: type[Record]) -> Callable[[Command], Command]:
    """Gives a command that takes `**flags` one flag per field. The record checks their text."""

    def add(command: Command) -> Command:
        signature = inspect.signature(command)
        declared = [p for p in signature.parameters.values() if p.kind != p.VAR_KEYWORD]
        added = [_parameter(name, field) for name, field in record.model_fields.items()]
        command.__signature__ = signature.replace(parameters=declared + added)  # type: ignore[attr-defined]
        command.__annotations__.update({flag.name: flag.annotation for flag in added})
        return command

    return add


def _parameter(name: str, field: FieldInfo) -> inspect.Parameter:
    container = _container(field)
    text = field.description or ""
    sentence = text if text.endswith(".") else f"Takes {text}."
    default = "" if field.default is None else f" Default: {field.default}."
    flag = f"--{(field.alias or name).replace('_', '-')}"
    option = typer.Option(flag, metavar=_METAVARS[container], help=sentence + default)
    kind: Any = list[str] | None if container else str | None
    if field.annotation is bool:  # described as "true to ..., or false"
        action = text.removeprefix("true to ").removesuffix(", or false")
        option, kind = typer.Option(flag, help=f"{action[:1].upper()}{action[1:]}."), bool | None
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[kind, option]
    )


def _container(field: FieldInfo) -> type | None:
    origins = [get_origin(member) for member in get_args(field.annotation)]
    return next((origin for origin in origins if origin in (tuple, dict)), None)


def given(
    record: type[Record], flags: Mapping[str, Any], columns: Collection[str] = ()
) -> dict[str, Any]:
    """The record's flags that were set, with lists and maps spelled out."""
    values = {}
    for name, field in record.model_fields.items():
        value, container = flags[name], _container(field)
        if value is None or value == []:
            continue
        if container is tuple:
            value = read_list(value, columns)
        elif container is dict:
            is_word = len(value) == 1 and value[0].isalpha()  # such as balanced
            value = value[0] if is_word else read_map(name, value)
        values[name] = value
    return values
