"""The command line. Results go to stdout or a file, and all else to stderr."""

import os
import sys
from collections.abc import Sequence
from importlib import import_module

import typer

from forest_garrote.errors import GarroteError
from forest_garrote_service.cli.streams import say
from forest_garrote_service.startup import loading_for_good

_MODULES = {
    "fit": "fit",
    "predict": "predict",
    "effects": "answers",
    "diagnostics": "answers",
    "evaluate": "evaluate",
    "edit": "edit",
    "patterns": "views",
    "plot": "plot",
    "export": "views",
    "serve": "serve",
    "worker": "serve",
}


def main(arguments: Sequence[str] | None = None) -> int:
    arguments = list(sys.argv[1:] if arguments is None else arguments) or ["--help"]
    try:
        with loading_for_good():
            app = _build(arguments[0])
        status = app(arguments, prog_name="forest-garrote", standalone_mode=False)
    except typer.TyperException as error:
        return _fail(error.format_message(), error.exit_code)
    except (typer.Abort, KeyboardInterrupt):
        return 130
    except BrokenPipeError:
        # The reader, such as head, has seen enough. Python would complain again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except GarroteError as error:
        return _fail(str(error))
    except OSError as error:
        return _fail(f"{error.filename}: {error.strerror}." if error.filename else str(error))
    except MemoryError:
        return _fail("There is not enough memory for this.")
    return int(status or 0)


def _build(first: str) -> typer.Typer:
    """With only the command that is asked for, so that none waits for another's imports."""
    app = typer.Typer(
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback(invoke_without_command=True)(_root)
    for name in [first] if first in _MODULES else _MODULES:
        app.command(name)(getattr(import_module(f"{__name__}.{_MODULES[name]}"), name))
    return app


def _root(version: bool = typer.Option(False, "--version", help="Show the version.")) -> None:
    """Models as accurate as a Random Forest and small enough to read."""
    if version:
        from importlib.metadata import version as version_of

        typer.echo(f"forest-garrote {version_of('forest-garrote')}")
        raise typer.Exit


def _fail(message: str, status: int = 1) -> int:
    say(f"Error: {message}")
    return status
