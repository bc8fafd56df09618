"""The fit command."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from forest_garrote.dataset.checks import check_options
from forest_garrote.errors import OptionError
from forest_garrote.model import Model, model_file
from forest_garrote.model.features import Task
from forest_garrote.model.options import Options
from forest_garrote.reporting.verdict import describe_rows, judge, summarise_scores
from forest_garrote.tables import ReadOptions, prepare, read_table
from forest_garrote_service.cli.flags import DataPath, flags_of, given
from forest_garrote_service.cli.streams import check_output, read_bytes, say, warn, write_bytes
from forest_garrote_service.list_syntax import read_list


@flags_of(ReadOptions)
@flags_of(Options)
def fit(
    data: DataPath,
    target: Annotated[str, typer.Option(metavar="COLUMN", help="The column to predict.")],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="The model file. Default: NAME.json.")
    ] = None,
    name: Annotated[str, typer.Option(help="The model's name.")] = "model",
    task: Annotated[Task | None, typer.Option(help="Default: inferred from the target.")] = None,
    weight: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="A column of row weights.")
    ] = None,
    groups: Annotated[
        str | None,
        typer.Option(metavar="COLUMN", help="Subjects, whose rows are held out together."),
    ] = None,
    time: Annotated[
        str | None,
        typer.Option(metavar="COLUMN", help="Dates or numbers. Later rows are held out."),
    ] = None,
    exposure: Annotated[
        str | None,
        typer.Option(metavar="COLUMN", help="What the target is in proportion to, such as years."),
    ] = None,
    event: Annotated[
        str | None,
        typer.Option(metavar="COLUMN", help="Whether the event was seen. The target is a time."),
    ] = None,
    ignore: Annotated[
        list[str] | None, typer.Option(metavar="A,B", help="Columns to leave out.")
    ] = None,
    n_jobs: Annotated[int, typer.Option(help="The cores to use, or -1 for all.")] = -1,
    quiet: Annotated[bool, typer.Option("--quiet", "-q", help="No progress or summary.")] = False,
    **flags: Any,
) -> None:
    """Train a model on a table."""
    path = output or Path(f"{name}.json")
    check_output(path, data)
    if n_jobs == 0:
        raise OptionError("Option 'n_jobs' must be a number of cores, or -1 for all; got 0.")
    reading = ReadOptions.parse(given(ReadOptions, flags))
    table = read_table(read_bytes(data), filename=data.name, options=reading, expect=[target])
    options = Options.parse(given(Options, flags, table.names))
    dataset = prepare(
        table,
        target,
        task=task,
        weight=weight,
        groups=groups,
        time=time,
        exposure=exposure,
        event=event,
        positive=options.positive,
        loss=options.loss,
        ignore=[str(column) for column in read_list(ignore or (), table.names)],
        categorical=options.categorical,
        ordered=options.ordered,
        calendar=options.calendar,
    )
    del table  # a large file's text is of no more use
    check_options(dataset, options)
    warn(dataset.warnings)

    with _progress(quiet) as progress:
        # Slow to import, so bad input is refused before.
        from forest_garrote.training.fit import fit as fit_model

        model = fit_model(dataset, options, n_jobs=n_jobs, progress=progress)
    write_bytes(path, model_file.dumps(model))
    warn(warning for warning in model.warnings if warning not in dataset.warnings)
    if not quiet:
        for line in (*_summarise(model), f"Saved to {path}."):
            say(line)


@contextmanager
def _progress(quiet: bool) -> Iterator[Callable[[float, str], None] | None]:
    """A bar on a terminal. A log gets only its last state."""
    from rich import progress
    from rich.console import Console

    columns = (
        progress.TextColumn("{task.description:<12}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
    )
    with progress.Progress(*columns, console=Console(file=sys.stderr), disable=quiet) as bar:
        task = bar.add_task("starting", total=1)
        yield lambda fraction, stage: bar.update(task, completed=fraction, description=stage)
        bar.update(task, completed=1, description="done")


def _summarise(model: Model) -> Iterator[str]:
    report, verdict = model.report, judge(model)
    counts = {"patterns": report.patterns, "rules": report.rules, "variables": report.variables}
    kept = ", ".join(f"{n.after:,} of {n.before:,} {noun}" for noun, n in counts.items())
    yield f"A {model.task} model of {model.target}. {describe_rows(report)}"
    yield f"Kept {kept}."
    yield summarise_scores(model)
    yield f"{verdict.headline}."
    yield from verdict.grounds
