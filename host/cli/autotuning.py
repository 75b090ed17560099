"""The command that tunes a running node."""

from pathlib import Path
from typing import Annotated

import typer

import quietloop
from quietloop.cli.nodes import BuildFolder, KeyFile, checked_key
from quietloop.cli.operating import Port, Timeout
from quietloop.cli.shared import AsJson, show


def autotune(
    folder: BuildFolder,
    out: Annotated[Path, typer.Option(help="Write the tuned loop file here.")],
    port: Port = None,
    measurement: Annotated[
        str | None,
        typer.Option(metavar="LOW:HIGH", help="The measurement's limits. Default: signals.valid."),
    ] = None,
    output: Annotated[
        str | None,
        typer.Option(metavar="LOW:HIGH", help="The output's limits. Default: the node's own."),
    ] = None,
    start: Annotated[
        float | None, typer.Option(help="The output to start from. Default: the present one.")
    ] = None,
    max_time: Annotated[float, typer.Option(help="Seconds that the experiment may last.")] = 3600.0,
    hold: Annotated[
        float | None,
        typer.Option(
            help="The node goes safe if it hears no command for this many seconds. "
            "Default: 3, or 3 ticks if that is longer."
        ),
    ] = None,
    loop: Annotated[
        Path | None, typer.Option(help="The loop file to tune. Default: the one that was built.")
    ] = None,
    csv: Annotated[
        Path | None, typer.Option(help="Write the log here. Default: beside --out.")
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(help="Write the plot here. Default: beside --out.")
    ] = None,
    key_file: KeyFile = None,
    timeout: Timeout = 10.0,
    as_json: AsJson = False,
) -> None:
    """Test a running node's plant, and write a tuned, verified loop file."""
    from quietloop.display import terminal
    from quietloop.reports import autotuning as reports

    with terminal.progress() as progress:
        result = quietloop.autotune(
            folder,
            port,
            out=out,
            measurement=_limits("--measurement", measurement),
            output=_limits("--output", output),
            start=start,
            max_time=max_time,
            hold=hold,
            loop=loop,
            csv=csv,
            plot=plot,
            key_file=checked_key(key_file),
            timeout=timeout,
            progress=progress,
            on_warning=terminal.warn,
        )
    show(reports.autotuning_json(result), reports.autotuning(result), as_json)
    raise typer.Exit(0 if result.verdict == "pass" else 1)


def _limits(option: str, text: str | None) -> tuple[float, float] | None:
    if text is None:
        return None
    try:
        low, high = map(float, text.split(":"))
    except ValueError:
        raise quietloop.InputError(f"{option} {text}: write LOW:HIGH, such as 10:60") from None
    return low, high
