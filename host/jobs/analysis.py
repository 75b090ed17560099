"""`analyze`: what a loop will do, from its model. Only a battery's life takes a run."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from quietloop.bindings.errors import InputError
from quietloop.display import plots
from quietloop.families.registry import family_of
from quietloop.files import Kind, check_outputs
from quietloop.loopfile.reading import LoopOrPath, as_loop
from quietloop.reports.analysis import over_plants
from quietloop.verification.following import outlooks
from quietloop.verification.loops.loop import Loop, analysed, predict
from quietloop.verification.loops.numerics import within_floating_point
from quietloop.verification.loops.probes import sensor_figures
from quietloop.verification.simulator import battery_life

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def analyze(loop: LoopOrPath, plot: str | Path | None = None) -> Any:  # noqa: ANN401 - by family
    """Predict a loop's cycles, bounds and margins from its parameters. No firmware runs.

    Parameters
    ----------
    loop
        A loop, or the path of a loop file.
    plot
        A .png, .svg or .pdf file for the family's plot, such as a PID's Nyquist curve.

    Returns
    -------
    prediction
        The family's own dataclass, with the fields of `analyze --json`, such as `limit_cycles`,
        `inter_event_bound` and `margins`. `figure()` gives the plot.

    Raises
    ------
    InputError
        If the loop is not usable, or `plot` is given and there is nothing to draw.
    """
    loop = as_loop(loop)
    check_outputs([loop.name], {Kind.PLOT: plot})
    with within_floating_point(loop.name):
        prediction, _ = predict(loop), loop.duration
        for other in loop.others:
            predict(other)
            over_plants(other)
        plants = over_plants(loop)
        battery = battery_life(loop)
    if plot is not None:
        with plots.figure_for(Path(plot)) as figure:
            _draw(figure, loop)
    draw = partial(_draw, loop=loop)
    result = prediction._attach(loops=(loop,), figure=partial(plots.drawn, draw))
    # Every family's prediction gets these, so they are no fields.
    vars(result).update(battery=battery, over_plants=plants, sensor=sensor_figures(loop))
    vars(result).update(ramps=tuple(outlooks(loop)))
    return result


def _draw(figure: "Figure", loop: Loop) -> None:
    if not (plot := family_of(loop).plot_analysis):
        raise InputError(f"{loop.name}: this controller has no analysis plot. Try simulate --plot")
    plot(figure, analysed(loop))
