"""The commands that start and explore a loop: init, schema, analyze and simulate."""

import json
import shlex
from pathlib import Path
from typing import Annotated

import typer

import quietloop
from quietloop.cli.shared import AsJson, LoopFile, Plot, load, show
from quietloop.loopfile.starter import examples

_NAME_HELP = f"A file name ending in .toml, or an example: {', '.join(examples())}."


def init(
    name: Annotated[str, typer.Argument(metavar="NAME", help=_NAME_HELP)] = "acurex",
    example: Annotated[str | None, typer.Option(help="The example to start from.")] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace an existing file.")] = False,
) -> None:
    """Write a commented loop file from a shipped example."""
    path = quietloop.init(name, example, force)
    print(f"Wrote {path}. Next: quietloop verify {shlex.quote(str(path))}")


def schema() -> None:
    """Print a JSON Schema of the loop file, for your editor."""
    print(json.dumps(quietloop.schema(), indent=2))


def analyze(path: LoopFile, plot: Plot = None, as_json: AsJson = False) -> None:
    """Predict cycles, bounds and margins. Runs no firmware."""
    from quietloop.display import terminal
    from quietloop.reports import analysis as reports

    loop = load(path)
    with terminal.progress() as progress:
        progress(f"{loop.name}: analysis", 0.0)
        quietloop.analyze(loop, plot)
    show(reports.analysis_json(loop), reports.analysis(loop), as_json)


def simulate(
    path: LoopFile,
    csv: Annotated[Path | None, typer.Option(help="Write every tick to this CSV file.")] = None,
    plot: Plot = None,
    seed: Annotated[int, typer.Option(help="Picks the noise, losses, loads and plant.")] = 0,
    as_json: AsJson = False,
) -> None:
    """Run the compiled C controller against the plant."""
    from quietloop.display import terminal
    from quietloop.reports import simulation as reports
    from quietloop.verification.loops.loop import with_seed

    loop = with_seed(load(path), seed)
    with terminal.progress() as progress:
        result = quietloop.simulate(loop, csv, plot, progress, seed=seed)
    show(reports.simulation_json(loop, result), reports.simulation(loop, result), as_json)
