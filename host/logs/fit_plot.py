"""The plot of a fit: the log and the model, what is left between them, and the input."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np

from quietloop.display import plots
from quietloop.logs.disagreement import rounded
from quietloop.logs.disturbances import Second
from quietloop.logs.doubts import is_poor
from quietloop.logs.reading import Log
from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.analysis.plants.identification import Findings, Step

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_DRAWN = 5000
_LABELLED = 8


@dataclass(frozen=True)
class FitPlot:
    """Only as many rows as can be seen, since a result keeps this."""

    title: str
    model: str
    time_unit: str
    signals: Floats
    bad: list[tuple[float, float, int]]
    """The time, value and line of bad readings."""
    changed_at: float | None = None
    by_steps: Floats | None = None
    """The output of each step's own model."""
    steps: tuple[Step, ...] = ()
    disturbance: Floats | None = None

    @classmethod
    def of(
        cls, name: str, log: Log, found: Findings, time_unit: str, second: Second | None = None
    ) -> Self:
        t, u, y = log.columns
        rows, bad = slice(None, None, 1 + len(t) // _DRAWN), np.flatnonzero(found.bad)
        good = np.where(found.bad[rows], np.nan, y[rows])
        effect = second.effect[rows] if second else 0.0
        verdict = f"{'a poor fit, ' * is_poor(found)}RMSE {found.best.rmse:.3g}"
        return cls(
            title=f"{name}: {'no one model fits' if found.steps else verdict}",
            model="one model" if found.steps else found.best.model,
            time_unit=time_unit,
            signals=np.array([t[rows] - t[0], u[rows], good, found.fitted[rows] + effect]),
            bad=[(t[k] - t[0], y[k], int(log.lines[k])) for k in bad[:: 1 + len(bad) // _DRAWN]],
            changed_at=found.changed_at,
            by_steps=None
            if found.fitted_by_steps is None
            else found.fitted_by_steps[rows] + effect,
            steps=tuple(found.steps),
            disturbance=second.values[rows].copy() if second else None,
        )

    def draw(self, figure: "Figure") -> None:
        heights = [3, 1, 1] if self.disturbance is None else [3, 1, 1, 1]
        panels = figure.subplots(len(heights), sharex=True, height_ratios=heights)
        top, middle, bottom = panels[:3]
        t, u, y, fitted = self.signals
        top.plot(t, y, ".", color="0.6", markersize=3, label="log")
        before = t <= (self.changed_at or t[-1])
        top.plot(t[before], fitted[before], label=self.model, **plots.SIGNAL)
        if self.changed_at is not None:
            top.plot(t[~before], fitted[~before], "--", label="had it not changed", **plots.SIGNAL)
            for axes in panels:
                axes.axvspan(self.changed_at, t[-1], color=plots.RED, alpha=0.08, linewidth=0)
            words = f"the plant changed near {rounded(self.changed_at)} {self.time_unit}"
            _note(top, self.changed_at, f"{words}:\nnot fitted from here on", plots.RED)
        if self.by_steps is not None:
            look: plots.Style = {"color": plots.GREEN, "linewidth": 1.0}
            top.plot(t, self.by_steps, label="a model for each step", **look)
            middle.plot(t, y - self.by_steps, zorder=3, **look)
            for step in self.steps:
                words = f"gain {step.gain:.3g}\nlag {rounded(step.lag)} {self.time_unit}"
                top.axvline(step.time, color="0.85", linewidth=0.8, zorder=0)
                _note(top, step.time, words, plots.GREEN, high=step.outputs[0] < np.nanmean(y))
        if self.bad:  # at the edge if off the scale, which one -127 would otherwise flatten
            low, high = top.set_ylim(top.get_ylim())
            times, values, _ = zip(*self.bad, strict=True)
            shown = np.clip(values, low, high)
            top.plot(times, shown, "x", color=plots.RED, clip_on=False, label="left out")
            if len(self.bad) <= _LABELLED:
                for (time, value, line), height in zip(self.bad, shown, strict=True):
                    top.annotate(
                        f"line {line}: {value:g}",
                        (time, height),
                        xytext=(5, -12 if height > (low + high) / 2 else 5),
                        textcoords="offset points",
                        color=plots.RED,
                    )
        middle.plot(t, y - fitted, **plots.SENT)
        middle.axhline(0, color="0.8", linewidth=0.8, zorder=0)
        bottom.plot(t, u, **plots.SIGNAL | plots.HELD)
        top.set_title(self.title, loc="left")
        for axes, label in ((top, "measurement"), (middle, "residual"), (bottom, "actuator")):
            axes.set_ylabel(label)
        if self.disturbance is not None:
            panels[-1].plot(t, self.disturbance, **plots.SIGNAL | plots.HELD)
            panels[-1].set_ylabel("disturbance")
        panels[-1].set_xlabel(f"time, {self.time_unit}")
        plots.legends(top)


def _note(axes: "Axes", time: float, words: str, color: str, high: bool = False) -> None:
    """Just after `time`, at the top of the panel or at its foot."""
    axes.annotate(
        words,
        (time, float(high)),
        xycoords=axes.get_xaxis_transform(),
        xytext=(4, -4 if high else 4),
        textcoords="offset points",
        va="top" if high else "bottom",
        color=color,
    )
