"""`autotune`: from a flashed node to a tuned and verified loop file."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from quietloop.autotuning import planning, result, rewriting
from quietloop.autotuning.experiment import Experiment, ExperimentError
from quietloop.autotuning.model import Model
from quietloop.autotuning.result import Autotuning
from quietloop.autotuning.running import Run
from quietloop.bindings.errors import InputError
from quietloop.display import plots
from quietloop.files import Kind, atomic, check_outputs, keep_beside
from quietloop.jobs.verification import verify
from quietloop.logs.doubts import doubts
from quietloop.loopfile.reading import load_loop
from quietloop.nodes.folder import built_files
from quietloop.nodes.operating.built import built_node
from quietloop.nodes.operating.readings import Reading
from quietloop.nodes.operating.session import PATIENCE, session_with
from quietloop.reports.simulation import draw_run
from quietloop.tuning.search import Tuning, tune
from quietloop.verification.loops.progress import Progress, quiet

_USABLE_PERCENT = 90


def autotune(
    folder: str | Path,
    port: str | None = None,
    *,
    out: str | Path,
    measurement: tuple[float, float] | None = None,
    output: tuple[float, float] | None = None,
    start: float | None = None,
    max_time: float = 3600.0,
    hold: float | None = None,
    loop: str | Path | None = None,
    csv: str | Path | None = None,
    plot: str | Path | None = None,
    key_file: str | Path | None = None,
    timeout: float = PATIENCE,
    progress: Progress | None = None,
    on_reading: Callable[[Reading], None] | None = None,
    on_warning: Callable[[str], None] | None = None,
) -> Autotuning:
    """Step a running node's output, fit a model, and write a tuned and verified loop file.

    Parameters
    ----------
    folder
        What `build` wrote, and the node was flashed from.
    port
        A serial port, or "udp:HOST[:PORT]". By default, the build's UDP address.
    out
        The loop file to write.
    measurement
        The limits (low, high) of the measurement. By default, `signals.valid`.
    output
        The limits (low, high) of the output. By default, the node's own.
    start
        The output under which the plant is to rest first. By default, the node's output now.
    max_time
        The longest that the experiment may last, in seconds.
    hold
        The node goes safe by itself this many seconds after its last command. By default 3 seconds,
        or 3 ticks if that is longer.
    loop
        The loop file to tune. By default, the one that was built.
    csv, plot
        Files for the log and the plot. By default they go beside `out`.
    key_file
        The link key that the node was built with.
    timeout
        Seconds to keep trying for an answer.
    progress
        Called now and then with what is being done, and the share of it that is done.
    on_reading, on_warning
        Called with each new reading, and with each warning.

    Returns
    -------
    Autotuning
        The `verdict`, the fitted `plant`, the `tuning` and the checks. `figure()` gives the plot.

    Raises
    ------
    InputError
        If an argument or the loop file is wrong, or an output cannot be written.
    FirmwareError
        If the experiment is given up, or the node holds another configuration.
    TargetError
        If the node falls silent.
    """
    node, out, report = built_node(Path(folder), key_file), Path(out), progress or quiet
    plan = planning.plan(node, loop, output, measurement, start, max_time, hold)
    if out.is_dir() or not out.parent.is_dir():
        raise InputError(f"{out}: --out must name a file, in a folder that exists")
    log, picture = Path(csv or out.with_suffix(".csv")), Path(plot or out.with_suffix(".png"))
    ours = [*built_files(node.folder), key_file]
    check_outputs(ours, {Kind.LOOP: out})  # it may be the loop file, which is then kept
    check_outputs([*ours, plan.source, out], {Kind.LOG: log, Kind.PLOT: picture})
    warnings: list[str] = []

    def warn(message: str) -> None:
        warnings.append(message)
        if on_warning:
            on_warning(message)

    def watch(reading: Reading, stage: str) -> None:
        report(stage, reading.time / max_time)
        if on_reading:
            on_reading(reading)

    if not plan.source:
        warn(f"the loop file of {folder} was not found, so its comments are lost. Give --loop")
    with plots.figure_for(picture) as figure:
        with session_with(node, port, timeout) as session:
            run = Run(plan, session, warn, watch)
            experiment = run.to_its_end(log)
        after = f"The log is in {log}, and {run.left}"
        try:
            report("fitting the model", 0.0)
            model = _usable_model(experiment, warn, after)
            per_second = plan.built.tick / node.tick_seconds
            plant = rewriting.plant_table(model, per_second, experiment.bounds)
            plants = rewriting.uncertainty(plan, model)
            text = rewriting.with_model(plan, model, plant, plants)
            tuning, written = _tuned(text, out, report, warn)
            checked = verify(out, progress=report) if tuning.controller else None
        except KeyboardInterrupt:
            warn(f"stopped. {after}")
            raise
        except InputError as error:
            raise InputError(f"{str(error).rstrip('.')}. {after}") from None
        time, u, y = experiment.history.columns()
        draw = partial(
            result.draw,
            signals=np.array([time, u, y, model.findings.fitted]),
            limits=plan.measurement,
            model=model.findings.best.model,
            tuned_run=partial(draw_run, loop=load_loop(out)) if checked else None,
        )
        draw(figure)
    return Autotuning(
        verdict=checked.verdict if checked else "fail",
        seconds=float(time[-1]),
        output_range=(u.min(), u.max()),
        measurement_range=experiment.history.extremes,
        node_state=run.left,
        model=model.findings.best.model,
        plant=plant,
        uncertainty=plants,
        explained_percent=model.findings.explained_percent,
        good_enough=model.is_good_enough,
        tuning=tuning,
        checks=checked.checks if checked else (),
        out=str(written),
        csv=str(log),
        plot=str(picture),
        warnings=tuple(warnings),
    )._attach(figure=partial(plots.drawn, draw))


def _usable_model(experiment: Experiment, warn: Callable[[str], None], after: str) -> Model:
    model = experiment.model()
    found = model.findings
    if found.explained_percent < _USABLE_PERCENT:
        raise ExperimentError(
            f"no model explains {_USABLE_PERCENT} % of what the measurement did, so nothing is "
            f"tuned. Look for a load or a loose probe with `quietloop identify --plot`. {after}"
        )
    if not model.is_good_enough:
        warn("the time ran out before the model was good enough. Give a longer --max-time")
    for doubt in doubts(found, *experiment.history.columns(), [], "s"):
        warn(doubt)
    return model


def _tuned(
    text: str, out: Path, report: Progress, warn: Callable[[str], None]
) -> tuple[Tuning, Path]:
    """The file with only the model stays if `tune` fails, so no experiment need be repeated."""
    untuned = out.with_suffix(".model.toml")
    if untuned.is_file():
        warn(f"{untuned} was there already. The old file is kept as {keep_beside(untuned)}")
    with atomic(untuned) as file:
        file.write(text.encode(errors="replace"))
    tuning = tune(untuned, out, progress=report, keep_kind=True)
    if not tuning.controller:
        return tuning, untuned
    untuned.unlink()
    if tuning.kept:
        warn(f"{out} was there already. The old file is kept as {tuning.kept}")
    return tuning, out
