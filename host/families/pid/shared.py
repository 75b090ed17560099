"""What the three PIDs share: margins, and the plot of a run."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

import numpy as np
from pydantic import Field

from quietloop.display import plots, render
from quietloop.display.render import Part, number
from quietloop.display.trace import Trace
from quietloop.tables.schema import RequireTable
from quietloop.verification.analysis.multirate.plain_pid import peak_sensitivity
from quietloop.verification.analysis.multirate.prediction import Margins
from quietloop.verification.families.pid.loop import PidLoop
from quietloop.verification.families.pid.prediction import prediction_of
from quietloop.verification.loops.loop import Loop

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class MarginsTable(RequireTable):
    min_gain_margin_db: Annotated[float, Field(gt=0, le=100)] | None = None
    """The gain margin, on the model and at each corner of `[uncertainty]`. Unit: dB."""
    min_phase_margin_deg: Annotated[float, Field(gt=0, lt=180)] | None = None
    """The phase margin, on the same plants. Unit: degrees."""


def margins_table(found: Margins, period: str) -> Part:
    gain, phase = found.gain_db, found.phase_deg
    verdict = "stable" if found.stable else "NOT stable"
    rows = [
        ["gain margin", "unlimited" if gain is None else f"{number(gain)} dB"],
        ["phase margin", "unlimited" if phase is None else f"{number(phase)} degrees"],
        [f"spectral radius over a {period}", f"{number(found.spectral_radius)}: {verdict}"],
    ]
    if (peak := peak_sensitivity(found)) is not None:
        rows.insert(2, ["peak sensitivity", number(peak, 4)])
    return render.table("The linear loop", None, rows)


def scenario_notes(loop: PidLoop) -> Iterator[Part]:
    """What the loop sends, what loads can do to it, and which set-points it cannot hold."""
    found, limits = prediction_of(loop), loop.signals.limits
    if loop.packets_matter and found.packets_per_hour is None:
        yield "Give node.tick_seconds to see the packets per hour."
    elif loop.packets_matter:
        yield f"It sends {found.packets_per_hour:,.0f} packets per hour, heartbeats included."
    if moved := found.with_loads:
        yield (
            "While nothing saturates or is lost, the loads and noise move the output by at most "
            f"{number(moved.output, 4)}, and the control by at most {number(moved.control, 4)}."
        )
    if found.out_of_reach:
        yield render.table(
            f"Out of reach of an actuator that gives {limits.low:g} to {limits.high:g}",
            [f"from, {loop.time_unit}", "set-point", "control needed"],
            (
                [number(each.start), number(each.setpoint), number(each.control, 4)]
                for each in found.out_of_reach
            ),
        )


def plot_output_and_control(figure: "Figure", loop: Loop, trace: Trace) -> None:
    top, bottom = plots.stack(figure, loop, [3, 2])
    plots.line(top, trace, "setpoint", "set-point", plots.REFERENCE)
    plots.line(top, trace, "output", "measurement", plots.SIGNAL)
    plots.line(bottom, trace, "control", "output", plots.SIGNAL | plots.HELD)
    if len(times := trace["gap"][0]) < 400:
        top.plot(
            times,
            np.interp(times, *trace["output"]),
            ".",
            color=plots.ORANGE,
            markersize=2.5,
            label="sampled",
        )
    top.set_ylabel("measurement")
    bottom.set_ylabel("output")
    plots.legends(top)
