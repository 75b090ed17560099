"""`simulate`: one closed-loop run, with its trace and its plot."""

from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from quietloop.display import plots
from quietloop.display.trace import CsvWriter, Recorder, Trace
from quietloop.families.registry import family_of
from quietloop.files import Kind, check_outputs, replacing
from quietloop.loopfile.reading import LoopOrPath, as_loop
from quietloop.reports.simulation import draw_run
from quietloop.verification import simulator
from quietloop.verification.loops.loop import with_seed
from quietloop.verification.loops.numerics import within_floating_point
from quietloop.verification.loops.progress import Progress
from quietloop.verification.loops.run import Block
from quietloop.verification.simulator import Simulation


def simulate(
    loop: LoopOrPath,
    csv: str | Path | None = None,
    plot: str | Path | None = None,
    progress: Progress | None = None,
    *,
    trace: bool = False,
    seed: int = 0,
) -> Simulation:
    """Run the compiled C controller in closed loop with the plant.

    Parameters
    ----------
    loop
        A loop, or the path of a loop file.
    csv
        A file for the trace, with one row for each tick.
    plot
        A .png, .svg or .pdf file to draw to.
    progress
        Called now and then with what is being done, and the share of it that is done.
    trace
        Whether to keep every tick in memory, at up to 8 bytes for each column.
    seed
        Picks the noise, the link's losses, the loads and the plant, as in `verify`.

    Returns
    -------
    Simulation
        The events, errors, overshoot and settling time. With `trace=True`, its `trace` maps each
        column of the CSV file to an array. `figure()` gives the plot.

    Raises
    ------
    InputError
        If the loop is not usable, or an output cannot be written.
    """
    loop = with_seed(as_loop(loop), seed)
    csv_path, plot_path = (None if path is None else Path(path) for path in (csv, plot))
    check_outputs([loop.name], {Kind.TRACE: csv, Kind.PLOT: plot})
    recorder = Recorder(loop)
    observers: list[Callable[[Block], None]] = [recorder] if trace else []
    with ExitStack() as stack, within_floating_point(loop.name):
        if plot_path:
            figure, thinned = stack.enter_context(plots.figure_for(plot_path)), Trace(loop)
            observers.append(thinned)
        if csv_path:
            observers.append(CsvWriter(loop, stack.enter_context(replacing(csv_path, Kind.TRACE))))
        result = simulator.simulate(loop, observers, progress)
        if plot_path:
            family_of(loop).plot_run(figure, loop, thinned)
    return result._attach(
        loops=(loop,),
        figure=partial(plots.drawn, partial(draw_run, loop=loop)),
        trace=recorder.columns if trace else None,
    )
