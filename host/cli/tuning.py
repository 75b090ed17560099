"""The commands that search over parameters: tune, compare and sweep."""

from pathlib import Path
from typing import Annotated

import typer

import quietloop
from quietloop.cli.shared import AsJson, LoopFile, Plot, show


def tune(
    path: LoopFile,
    out: Annotated[Path | None, typer.Option(help="Write the tuned loop file here.")] = None,
    plot: Plot = None,
    keep_kind: Annotated[
        bool, typer.Option("--keep-kind", help="Do not change to a periodic PI that does better.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Find a controller that meets [require], and confirm it."""
    from quietloop.display import terminal
    from quietloop.reports import tuning as reports

    with terminal.progress() as progress:
        result = quietloop.tune(path, out, plot, progress, keep_kind)
    if result.kept:
        terminal.warn(f"{out} was there already. The old file is kept as {result.kept}")
    show(
        reports.tuning_json(result),
        [*reports.tuning(result), *reports.next_step(result, out)],
        as_json,
    )
    raise typer.Exit(0 if result.controller else 1)


def compare(
    path: LoopFile,
    out: Annotated[
        Path | None, typer.Option(help="Write the loop file with the best controller here.")
    ] = None,
    plot: Plot = None,
    as_json: AsJson = False,
) -> None:
    """Compare this loop's packets and error with the best periodic PI's."""
    from quietloop.display import terminal
    from quietloop.reports import comparison as reports

    with terminal.progress() as progress:
        result = quietloop.compare(path, out, plot, progress)
    if result.kept:
        terminal.warn(f"{out} was there already. The old file is kept as {result.kept}")
    show(result, [*reports.comparison(result), *reports.next_step(result, out)], as_json)


def sweep(
    path: LoopFile,
    vary: Annotated[
        list[str],
        typer.Option(
            metavar="KEY=LO:HI:N",
            help="Try N values of this key, from LO to HI. Repeat it for a grid.",
        ),
    ],
    out: Annotated[Path | None, typer.Option(help="Write every point to this CSV file.")] = None,
    plot: Plot = None,
    scheduler: Annotated[
        str | None, typer.Option(help="Run on the Dask cluster at this address.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Try a grid of settings, and map the cycles, packet rates and verdicts."""
    from quietloop.display import terminal
    from quietloop.reports import sweep as reports

    with terminal.progress() as progress:
        result = quietloop.sweep(path, vary, out, plot, scheduler, progress)
    show(result, reports.swept(result), as_json)
