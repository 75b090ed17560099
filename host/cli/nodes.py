"""The commands that make and reach a node: build and flash."""

from pathlib import Path
from typing import Annotated

import typer

import quietloop
from quietloop.cli.shared import AsJson, LoopFile, load, show

BuildFolder = Annotated[Path, typer.Argument(metavar="DIR", help="A folder that `build` wrote.")]


KeyFile = Annotated[Path | None, typer.Option(help="The file with the link key, from `keygen`.")]


def checked_key(key_file: Path | None) -> Path | None:
    from quietloop.display import terminal
    from quietloop.nodes.keys import others_may_read

    if key_file and others_may_read(key_file):
        terminal.warn(f"{key_file}: other users may read this key. Make it private with chmod 600")
    return key_file


def build(
    path: LoopFile,
    board: Annotated[
        str,
        typer.Option(
            help="uno, microbit, pico, esp32, esp32-c3, esp32-s3, micropython, arduino, c or "
            "esphome."
        ),
    ],
    out: Annotated[Path, typer.Option(help="The folder to write.")],
    role: Annotated[
        str, typer.Option(help="sensor, actuator, combined, test, or with --board c, controller.")
    ] = "combined",
    key_file: KeyFile = None,
    mpy: Annotated[bool, typer.Option("--mpy", help="Compile MicroPython to bytecode.")] = False,
    as_json: AsJson = False,
) -> None:
    """Make a flashable image, or a bundle of sources."""
    from quietloop.display import terminal
    from quietloop.reports import nodes as reports

    result = quietloop.build(load(path), board, out, role, checked_key(key_file), mpy)
    for warning in result.warnings:
        terminal.warn(warning)
    show(result, reports.built(result, out), as_json)


def flash(
    folder: BuildFolder,
    port: Annotated[str, typer.Option(help="The board's serial port.")],
    drive: Annotated[
        Path | None, typer.Option(help="A micro:bit's USB drive, if it is not found by itself.")
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only say what it would do.")] = False,
    key_file: KeyFile = None,
    as_json: AsJson = False,
) -> None:
    """Put a build on a board, and check that it runs."""
    from quietloop.display import terminal
    from quietloop.reports import nodes as reports
    from quietloop.reports.json import to_json

    result = quietloop.flash(folder, port, drive, dry_run, checked_key(key_file))
    for warning in result.warnings:
        terminal.warn(warning)
    print(to_json(result) if as_json else reports.flashed(result))
