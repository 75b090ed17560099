"""The commands that hold firmware to account: verify and vectors."""

from pathlib import Path
from typing import Annotated

import typer

import quietloop
from quietloop.bindings.errors import InputError
from quietloop.cli.shared import AsJson, load, show


def verify(
    paths: Annotated[
        list[Path],
        typer.Argument(metavar="LOOP...", help="Loop files, or folders that build wrote."),
    ],
    target: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="Where to run the firmware, such as uno or all. May be "
            "repeated. Default: c and micropython.",
        ),
    ] = None,
    seed: Annotated[
        int, typer.Option(help="Seeds the generated inputs, the noise and the link.")
    ] = 0,
    runs: Annotated[int, typer.Option(help="How many runs to simulate, if they can differ.")] = 20,
    firmware: Annotated[
        Path | None,
        typer.Option(help="Judge your own controller instead: C, C++, a library or MicroPython."),
    ] = None,
    junit: Annotated[Path | None, typer.Option(help="Write JUnit XML here.")] = None,
    report: Annotated[Path | None, typer.Option(help="Write one HTML page here.")] = None,
    loop: Annotated[
        Path | None,
        typer.Option(help="Check a folder against this loop file, in place of its own."),
    ] = None,
    verbose: Annotated[
        bool, typer.Option("--verbose", "-v", help="Show every check and every table.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Check that the firmware behaves as predicted and meets your limits."""
    from quietloop.display import terminal
    from quietloop.reports import verification as reports
    from quietloop.reports.summary import summary
    from quietloop.verification.verifier import DEFAULT_TARGETS

    read = quietloop.load_loop if firmware else load  # how we round is nothing to the user's code
    given = [path if path.is_dir() else read(path) for path in dict.fromkeys(paths)]
    with terminal.progress() as progress:
        result = quietloop.verify(
            *given,
            loop=loop,
            targets=target or DEFAULT_TARGETS,
            seed=seed,
            runs=runs,
            firmware=firmware,
            junit=junit,
            report=report,
            progress=progress,
        )
    loops, tables = result.loops, reports.verification if verbose else summary
    show(reports.verification_json(loops, result), tables(loops, result), as_json)
    raise typer.Exit(0 if result.verdict == "pass" else 1)


def vectors(
    path: Annotated[
        Path, typer.Argument(metavar="FILE", help="A loop file, or with --check a file of vectors.")
    ],
    out: Annotated[Path | None, typer.Option(help="Write the vectors here.")] = None,
    check: Annotated[bool, typer.Option("--check", help="Replay FILE on the target.")] = False,
    target: Annotated[str, typer.Option(help="Where --check runs the firmware.")] = "c",
    seed: Annotated[int, typer.Option(help="Seeds the generated inputs.")] = 0,
    as_json: AsJson = False,
) -> None:
    """Export test vectors that any language can replay."""
    if check == bool(out):
        raise InputError("give --out FILE to export vectors, or --check to replay some")
    result = (
        quietloop.vectors(load(path), out, seed) if out else quietloop.check_vectors(path, target)
    )
    done = f"Wrote {out}" if out else f"FAIL: {result.mismatch}" if result.mismatch else "PASS"
    lines = [f"{done} ({result.cases} cases, {result.rows} rows)"]
    for reason in dict.fromkeys(each.reason for each in result.corrected):
        lines.append(f"{reason}. These rows are held to the corrected answers:")
        lines += [f"- {each}" for each in result.corrected if each.reason == reason]
    if result.corrected:
        lines.append("Write the file again with `quietloop vectors LOOP --out FILE`.")
    show(result, lines, as_json)
    raise typer.Exit(1 if result.mismatch else 0)
