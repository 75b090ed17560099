"""`identify`: from the log of a test to a model, and a loop file to start from."""

from contextlib import ExitStack
from dataclasses import dataclass, field, fields, replace
from functools import partial
from pathlib import Path

import numpy as np

from quietloop.bindings.errors import InputError
from quietloop.display import plots
from quietloop.files import Kind, check_outputs, refuse_key_as_log
from quietloop.logs.disturbances import fit_beside, suggestion
from quietloop.logs.doubts import doubts, is_poor
from quietloop.logs.experiment import read_experiment
from quietloop.logs.first_loop import first_loop_file
from quietloop.logs.fit_plot import FitPlot
from quietloop.loopfile.writing import write_loop_file
from quietloop.tables.schema import choose
from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.analysis.plants.identification import MODELS, Fit, Step, fit
from quietloop.verification.analysis.plants.identification.second_input import DisturbancePath
from quietloop.verification.analysis.plants.identification.shares import shares
from quietloop.verification.analysis.plants.uncertain import Uncertainty
from quietloop.verification.analysis.result import PlottedResult

_FEWEST_ROWS = 10


@dataclass(frozen=True)
class Identification(Fit, PlottedResult):
    rows: int
    skipped_lines: int
    """Of title and header."""
    explained_percent: float
    """Of the output's variance."""
    rmse_by_model: dict[str, float]
    time_unit: str = "s"
    span: float = 0.0
    """From the first row to the last."""
    uncertainty: dict[str, float] = field(default_factory=dict)
    """Half the width of each figure's 95 % interval."""
    noise: float = 0.0
    start: str = "at rest"
    input_before: float | None = None
    """As given or fitted. None if the plant was moving in the first row."""
    bad_lines: list[int] = field(default_factory=list)
    """Lines whose readings were left out of the fit."""
    warnings: list[str] = field(default_factory=list)
    kept: str | None = None
    """Where the file that `out` replaced is now."""
    passed_over: list[int] = field(default_factory=list)
    """Lines that held no reading, or could not be read."""
    poor: bool = False
    """Whether the model misses too much of the log to be used as it is."""
    changed_at: float | None = None
    """When the plant changed, from the first row. The model is then of what came before."""
    steps: list[Step] = field(default_factory=list)
    """A model for each step of the input, if they disagree. The model is then one of them."""
    shares: Uncertainty = field(default_factory=Uncertainty)
    """The `[uncertainty]` that goes with the model."""
    disturbance: DisturbancePath | None = None
    """The path of the second input, if one was given."""


def identify(
    log: str | Path,
    time: str | None = None,
    input: str | None = None,
    output: str | None = None,
    model: str | None = None,
    out: str | Path | None = None,
    plot: str | Path | None = None,
    where: str | None = None,
    decimal: str | None = None,
    input_before: float | None = None,
    time_unit: str | None = None,
    skip_bad_rows: bool = False,
    *,
    period: float | None = None,
    input_value: float | None = None,
    disturbance: str | None = None,
) -> Identification:
    """Fit a plant with dead time to the log of a test.

    Parameters
    ----------
    log
        A text file or an .xlsx workbook.
    time, input, output
        The columns, each by its name or its number from 1. `input` is the plant's input, and
        `output` is the measurement.
    model
        "integrator", "first-order", "second-order" or "second-order-zero". By default, the best.
    out
        A file for a first loop file.
    plot
        A .png, .svg or .pdf file to draw to.
    where
        "COLUMN=VALUE", to use only the rows that match.
    decimal
        The decimal mark, "." or ",", if the log leaves it open.
    input_before
        The input before the log began. By default it is fitted.
    time_unit
        The unit of the log's times, such as "ms". By default it comes from the header.
    skip_bad_rows
        Whether to pass over rows that do not parse, and list them.
    period
        The time between rows, for a log with no time column.
    input_value
        The input from the first row on, for a log with no input column.
    disturbance
        The column of a second, measured input, such as the temperature outside.

    Returns
    -------
    Identification
        The model's `gain`, `time_constants` and `delay`, how well it fits, and any `warnings`.
        `figure()` gives the plot.

    Raises
    ------
    InputError
        If the log cannot be read, the output does not follow the input, or a file cannot be
        written.
    """
    if model:
        choose("--model", model, dict.fromkeys(MODELS))
    check_outputs([log], {Kind.LOOP: out, Kind.PLOT: plot})
    refuse_key_as_log(log)
    with ExitStack() as stack:
        figure = stack.enter_context(plots.figure_for(Path(plot))) if plot else None
        names = [str(time), str(input), str(output)]
        read = partial(
            read_experiment,
            log,
            time,
            input,
            output,
            period=period,
            input_value=input_value,
            input_before=input_before,
            where=where,
            decimal=decimal,
            time_unit=time_unit,
            skip_bad_rows=skip_bad_rows,
        )
        data = read(others=[] if disturbance is None else [str(disturbance)])
        t, u, y = data.columns[0], data.columns[1], data.columns[-1]
        _refuse_if_empty(log, names, [t, u, y], input_before)
        unit = data.time_unit or "s"
        if disturbance is None:
            found, second = fit(t, u, y, model, input_before), None
            hint = suggestion(found, data, lambda name: read(others=[name]), input_before)
            first, last = [], [hint] if hint else []
        else:
            found, second = fit_beside(log, str(disturbance), data, model, input_before)
            first, last = second.warnings, []
        data, own = replace(data, columns=[t, u, y]), y - second.effect if second else y
        if not found.best.gain:
            raise InputError(f"{log}: the output does not follow the input. Check the columns")
        bad_lines = sorted(int(data.lines[row]) for row in np.flatnonzero(found.bad))
        concerns = [*data.warnings, *first, *doubts(found, t, u, own, bad_lines, unit), *last]
        draw = FitPlot.of(Path(log).name, data, found, unit, second).draw
        if figure:
            draw(figure)
    plants = shares(found, float(np.std(own[~found.bad])))
    text = first_loop_file(found, plants, data.columns, unit, concerns, second) if out else ""
    kept = write_loop_file(out, text) if out else None
    return Identification(
        **{each.name: getattr(found.best, each.name) for each in fields(Fit)},
        rows=len(t),
        skipped_lines=data.skipped,
        explained_percent=found.explained_percent,
        rmse_by_model=found.rmse_by_model,
        time_unit=unit,
        span=float(t[-1] - t[0]),
        uncertainty=found.uncertainty,
        noise=found.noise,
        start=found.start,
        input_before=found.input_before,
        bad_lines=bad_lines,
        warnings=concerns,
        kept=str(kept) if kept else None,
        passed_over=data.passed_over,
        poor=is_poor(found) or bool(second and second.is_confounded),
        changed_at=found.changed_at,
        steps=found.steps,
        shares=plants,
        disturbance=second.path if second else None,
    )._attach(figure=partial(plots.drawn, draw))


def _refuse_if_empty(
    log: str | Path, names: list[str], columns: list[Floats], input_before: float | None
) -> None:
    t, u, y = columns
    if len(t) < _FEWEST_ROWS:
        raise InputError(f"{log}: {len(t)} rows are too few. A fit needs at least {_FEWEST_ROWS}")
    applied = u[t < t[-1]]  # the last row's input has had no time to act
    if input_before is not None:
        applied = np.append(applied, input_before)
    remedy = "Check the column, and start logging before the input is stepped"
    for role, name, values, advice in (
        ("time", names[0], t, "Check the column"),
        ("input", names[1], applied, f"{remedy}, or give its earlier value with --input-before"),
        ("output", names[2], y, remedy),
    ):
        if not np.ptp(values):
            raise InputError(
                f"{log}: the {role} (column {name}) never moves, so there is nothing to fit. "
                + advice
            )
