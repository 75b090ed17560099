"""The command line. Heavy modules are imported inside the commands that need them."""

import io
import os
import shlex
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import quietloop
from quietloop.bindings.errors import FirmwareError, InputError, TargetError

if TYPE_CHECKING:
    from quietloop.verification.loop import Loop

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

LoopFile = Annotated[Path, typer.Argument(metavar="LOOP", help="A loop file.")]
LogFile = Annotated[Path, typer.Argument(metavar="LOG", help="A table of numbers, such as a CSV.")]
Where = Annotated[str | None, typer.Option(metavar="COLUMN=VALUE", help="Use only these rows.")]
Decimal = Annotated[str | None, typer.Option(help="The decimal mark, if the log leaves it open.")]
Plot = Annotated[Path | None, typer.Option(help="Draw it to a .png, .svg or .pdf file.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object instead of tables.")]


def _version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"quietloop {version('quietloop')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Predict what an event-based control loop will do, and hold its firmware to that.

    Exit status: 0 done or passed, 1 a check failed, 2 bad input, 3 a tool or device is missing.
    """


def _load(path: Path) -> "Loop":
    from quietloop import terminal

    loop = quietloop.load_loop(path)
    for warning in loop.firmware.warnings:
        terminal.warn(f"{path}: {warning}")
    return loop


@app.command()
def init(
    name: Annotated[
        str,
        typer.Argument(metavar="NAME", help="An example's name, or a file name ending in .toml."),
    ] = "acurex",
    example: Annotated[str | None, typer.Option(help="The example to start from.")] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace an existing file.")] = False,
) -> None:
    """Write a commented loop file from a shipped example."""
    path = quietloop.init(name, example, force)
    print(f"Wrote {path}. Next: quietloop verify {shlex.quote(str(path))}")


@app.command()
def analyze(path: LoopFile, plot: Plot = None, as_json: AsJson = False) -> None:
    """Predict cycles, bounds and margins. Runs no firmware."""
    from quietloop import reports, terminal

    loop = _load(path)
    with terminal.progress() as progress:
        progress(f"{loop.name}: analysis", 0.0)
        quietloop.analyze(loop, plot)
    if as_json:
        print(reports.to_json(reports.analysis_json(loop)))
    else:
        terminal.show(reports.analysis(loop))


@app.command()
def simulate(
    path: LoopFile,
    csv: Annotated[Path | None, typer.Option(help="Write every tick to this CSV file.")] = None,
    plot: Plot = None,
    as_json: AsJson = False,
) -> None:
    """Run the compiled C controller against the plant."""
    from quietloop import reports, terminal

    loop = _load(path)
    with terminal.progress() as progress:
        result = quietloop.simulate(loop, csv, plot, progress)
    if as_json:
        print(reports.to_json(reports.simulation_json(loop, result)))
    else:
        terminal.show(reports.simulation(loop, result))


@app.command()
def verify(
    paths: Annotated[list[Path], typer.Argument(metavar="LOOP...", help="Loop files.")],
    target: Annotated[
        list[str] | None,
        typer.Option(help="Where to run the firmware; repeat it. Default: c and micropython."),
    ] = None,
    seed: Annotated[int, typer.Option(help="Seeds the generated inputs.")] = 0,
    as_json: AsJson = False,
) -> None:
    """Hold the firmware to the analysis, and every target to the C."""
    from quietloop import reports, terminal
    from quietloop.verification.verifier import DEFAULT_TARGETS

    loops = [_load(path) for path in dict.fromkeys(paths)]
    with terminal.progress() as progress:
        result = quietloop.verify(
            *loops, targets=target or DEFAULT_TARGETS, seed=seed, progress=progress
        )
    if as_json:
        print(reports.to_json(reports.verification_json(loops, result)))
    else:
        terminal.show(reports.verification(loops, result))
    raise typer.Exit(0 if result.verdict == "pass" else 1)


@app.command()
def tune(
    path: LoopFile,
    out: Annotated[Path | None, typer.Option(help="Write the tuned loop file here.")] = None,
    plot: Plot = None,
    as_json: AsJson = False,
) -> None:
    """Find a controller that meets [require], and confirm it."""
    from quietloop import reports, terminal

    with terminal.progress() as progress:
        result = quietloop.tune(path, out, plot, progress)
    if as_json:
        print(reports.to_json(reports.tuning_json(result)))
    else:
        terminal.show(reports.tuning(result, out))
    raise typer.Exit(0 if result.controller else 1)


@app.command()
def build(
    path: LoopFile,
    board: Annotated[str, typer.Option(help="uno, microbit, micropython, arduino or c.")],
    out: Annotated[Path, typer.Option(help="The folder to write.")],
    role: Annotated[str, typer.Option(help="sensor, actuator, combined or test.")] = "combined",
    as_json: AsJson = False,
) -> None:
    """Make a flashable image, or a bundle of sources."""
    from dataclasses import asdict

    from quietloop import reports, terminal

    result = quietloop.build(_load(path), board, out, role)
    for warning in result.warnings:
        terminal.warn(warning)
    if as_json:
        print(reports.to_json(asdict(result)))
    else:
        terminal.show(reports.built(result, out))


@app.command()
def flash(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="What `build` wrote.")],
    port: Annotated[str, typer.Option(help="The board's serial port.")],
    drive: Annotated[Path | None, typer.Option(help="A micro:bit's drive, if not found.")] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only say what it would do.")] = False,
    as_json: AsJson = False,
) -> None:
    """Put a build on a node, and read its configuration hash back."""
    from dataclasses import asdict

    from quietloop import reports

    result = quietloop.flash(folder, port, drive, dry_run)
    print(
        reports.to_json(asdict(result)) if as_json else "\n".join([*result.steps, result.message])
    )


@app.command()
def identify(
    log: LogFile,
    time: Annotated[str, typer.Option(help="The time column: a name or a 1-based number.")],
    input: Annotated[str, typer.Option(help="The input column.")],
    output: Annotated[str, typer.Option(help="The output column.")],
    model: Annotated[
        str | None, typer.Option(help="integrator, first-order or second-order. Default: the best.")
    ] = None,
    out: Annotated[Path | None, typer.Option(help="Write a loop file here.")] = None,
    plot: Plot = None,
    where: Where = None,
    decimal: Decimal = None,
    as_json: AsJson = False,
) -> None:
    """Fit a plant with dead time to the log of a test."""
    from dataclasses import asdict

    from quietloop import reports, terminal

    with terminal.progress() as progress:
        progress(f"{log}: fitting", 0.0)
        result = quietloop.identify(log, time, input, output, model, out, plot, where, decimal)
    if result.explained_percent < 90:
        terminal.warn("the model explains under 90 % of the output. Look at --plot before using it")
    if as_json:
        print(reports.to_json(asdict(result)))
    else:
        terminal.show(reports.identification(result, out))


@app.command()
def replay(
    path: LoopFile,
    log: LogFile,
    column: Annotated[list[str], typer.Option(help="The measurement: a name or a 1-based number.")],
    csv: Annotated[Path | None, typer.Option(help="Write every tick to this CSV file.")] = None,
    target: Annotated[str, typer.Option(help="Where to run the firmware.")] = "c",
    where: Where = None,
    decimal: Decimal = None,
    as_json: AsJson = False,
) -> None:
    """Feed a recorded measurement to the firmware, one row a tick."""
    from dataclasses import asdict

    from quietloop import reports, terminal

    loop = _load(path)
    with terminal.progress() as progress:
        result = quietloop.replay(loop, log, column, csv, target, where, decimal, progress)
    if result.rows_out_of_range:
        terminal.warn(
            f"{result.rows_out_of_range} rows lie outside the sensor's range, and were clipped"
        )
    if as_json:
        print(reports.to_json(asdict(result)))
    else:
        terminal.show(reports.replayed(loop, result))


def main() -> None:
    # The matrices are tiny, and threads only slow them down.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    statuses = {FirmwareError: 1, InputError: 2, TargetError: 3}
    try:
        app(prog_name="quietloop")
    except tuple(statuses) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(statuses[type(error)])
