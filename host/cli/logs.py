"""The commands that read a log: identify and replay."""

from pathlib import Path
from typing import Annotated

import typer

import quietloop
from quietloop.cli.shared import AsJson, LoopFile, Plot, load, show

LogFile = Annotated[Path, typer.Argument(metavar="LOG", help="A log, as CSV, other text or .xlsx.")]
Where = Annotated[str | None, typer.Option(metavar="COLUMN=VALUE", help="Use only these rows.")]
Decimal = Annotated[
    str | None,
    typer.Option(help="The decimal mark, point (.) or comma (,), if the log is ambiguous."),
]
TimeUnit = Annotated[
    str | None,
    typer.Option(
        help="The unit of the times: ns, us, ms, s, min, h or d. Default: from the header."
    ),
]
Period = Annotated[
    float | None, typer.Option(help="The time between rows, if the log has no time column.")
]
SkipBadRows = Annotated[
    bool, typer.Option("--skip-bad-rows", help="Pass over rows that do not parse, and list them.")
]


def identify(
    log: LogFile,
    *,
    time: Annotated[
        str | None, typer.Option(help="The time column: a name or a 1-based number.")
    ] = None,
    input: Annotated[
        str | None, typer.Option(help="The column of the plant's input, such as a heater's power.")
    ] = None,
    output: Annotated[
        str, typer.Option(help="The column of the plant's output, such as a temperature.")
    ],
    model: Annotated[
        str | None,
        typer.Option(
            help="integrator, first-order, second-order or second-order-zero. Default: the best."
        ),
    ] = None,
    out: Annotated[Path | None, typer.Option(help="Write a loop file here.")] = None,
    plot: Plot = None,
    where: Where = None,
    decimal: Decimal = None,
    as_json: AsJson = False,
    input_before: Annotated[
        float | None, typer.Option(help="The input before the log began. Default: fitted.")
    ] = None,
    time_unit: TimeUnit = None,
    skip_bad_rows: SkipBadRows = False,
    period: Period = None,
    input_value: Annotated[
        float | None,
        typer.Option(help="The input from the first row on, if the log has no column for it."),
    ] = None,
    disturbance: Annotated[
        str | None,
        typer.Option(help="The column of a second, measured input, such as the weather."),
    ] = None,
) -> None:
    """Fit a plant with dead time to the log of a test."""
    from quietloop.display import terminal
    from quietloop.reports import logs as reports

    with terminal.progress() as progress:
        progress(f"{log}: fitting", 0.0)
        result = quietloop.identify(
            log,
            time,
            input,
            output,
            model,
            out,
            plot,
            where,
            decimal,
            input_before,
            time_unit,
            skip_bad_rows,
            period=period,
            input_value=input_value,
            disturbance=disturbance,
        )
    for warning in result.warnings:
        terminal.warn(f"{log}: {warning}")
    if result.kept:
        terminal.warn(f"{out} was there already. The old file is kept as {result.kept}")
    show(result, [*reports.identification(result), *reports.after_identification(out)], as_json)


def replay(
    path: LoopFile,
    log: LogFile,
    column: Annotated[
        list[str],
        typer.Option(
            metavar="COLUMN", help="The measurement's column: a name or a 1-based number."
        ),
    ],
    csv: Annotated[Path | None, typer.Option(help="Write every tick to this CSV file.")] = None,
    target: Annotated[str, typer.Option(help="Where to run the firmware.")] = "c",
    where: Where = None,
    decimal: Decimal = None,
    as_json: AsJson = False,
    time: Annotated[
        str | None, typer.Option(help="The time column. Without it, each row is one tick.")
    ] = None,
    time_unit: TimeUnit = None,
    skip_bad_rows: SkipBadRows = False,
    period: Period = None,
) -> None:
    """Feed a recorded measurement to the firmware."""
    from quietloop.display import terminal
    from quietloop.reports import logs as reports

    loop = load(path)
    with terminal.progress() as progress:
        result = quietloop.replay(
            loop,
            log,
            column,
            csv,
            target,
            where,
            decimal,
            progress,
            time,
            time_unit,
            skip_bad_rows,
            period=period,
        )
    for warning in result.warnings:
        terminal.warn(f"{log}: {warning}")
    if result.rows_out_of_range:
        terminal.warn(
            f"{result.rows_out_of_range} rows lie outside the sensor's range, and were clipped"
        )
    show(result, reports.replayed(loop, result), as_json)
