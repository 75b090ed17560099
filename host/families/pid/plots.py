"""The multirate PID's plots."""

from typing import TYPE_CHECKING

import numpy as np

from quietloop.display import plots
from quietloop.display.render import number
from quietloop.verification.analysis.multirate.lifted import Loci
from quietloop.verification.families.pid.multirate import MultiratePidLoop
from quietloop.verification.families.pid.prediction import prediction_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_analysis(figure: "Figure", loop: MultiratePidLoop) -> None:
    loci, found = Loci.of(loop.plant, loop.controller), prediction_of(loop).margins
    pieces = np.stack([loci.values[:-1], loci.following, np.nan * loci.following], -1).ravel()
    circle = np.exp(1j * np.linspace(0, 2 * np.pi, 200))
    cut = 10 ** (-(found.gain_db or 0) / 20)
    titles = (
        f"characteristic loci: phase margin {number(found.phase_deg, 4)}°",
        f"close up: gain margin {number(found.gain_db, 4)} dB",
    )
    for axes, reach, title in zip(figure.subplots(1, 2), (1.5, 2 * cut), titles, strict=True):
        axes.plot(circle.real, circle.imag, **plots.REFERENCE | {"drawstyle": "default"})
        axes.plot(pieces.real, -pieces.imag, color=plots.BLUE, alpha=0.2, linewidth=1)
        axes.plot(pieces.real, pieces.imag, **plots.SIGNAL)
        axes.plot(loci.axis_cuts, 0 * loci.axis_cuts, "o", color=plots.ORANGE, markersize=4)
        axes.plot(-1, 0, "+", color=plots.RED, markersize=10)
        axes.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect=1, title=title)
        axes.set(xlabel="real", ylabel="imaginary")
        axes.locator_params(nbins=5)
        axes.grid(color="0.92")
