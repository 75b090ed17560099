"""The look that all plots share. matplotlib is imported only when one is drawn."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from quietloop.bindings.errors import InputError
from quietloop.files import atomic
from quietloop.trace import Trace
from quietloop.verification.loop import Loop

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Style = dict[str, Any]

FORMATS = ("png", "svg", "pdf")
BLUE, ORANGE, GREEN, RED = "#0072b2", "#e69f00", "#009e73", "#d55e00"
SIGNAL: Style = {"color": BLUE, "linewidth": 1.3}
SENT: Style = {"color": ORANGE, "linewidth": 1.0}
HELD: Style = {"drawstyle": "steps-post"}
REFERENCE: Style = {"color": "0.35", "linewidth": 0.9, "linestyle": "--"} | HELD


@contextmanager
def figure_for(path: Path) -> Iterator["Figure"]:
    """A figure that is saved to `path` at the end. A bad path is refused before any drawing."""
    kind = path.suffix.lower().lstrip(".")
    if kind not in FORMATS:
        raise InputError(f"{path}: a plot's name must end in .{', .'.join(FORMATS)}")
    import matplotlib
    from matplotlib.figure import Figure

    style: Any = {
        "text.parse_math": False,  # names and units are the user's text
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.formatter.useoffset": False,
        "font.size": 9,
    }
    with atomic(path) as file, matplotlib.rc_context(style):
        figure = Figure(figsize=(9, 5.6), dpi=110, layout="constrained")
        yield figure
        figure.savefig(file, format=kind)


def stack(figure: "Figure", loop: Loop, heights: Sequence[float]) -> list["Axes"]:
    """Panels over one time axis."""
    panels: list[Axes] = list(figure.subplots(len(heights), sharex=True, height_ratios=heights))
    panels[0].set_title(Path(loop.name).name, loc="left")
    panels[-1].set_xlabel(f"time, {loop.time_unit}")
    panels[-1].set_xlim(0, loop.duration)
    return panels


def line(axes: "Axes", trace: Trace, name: str, label: str, style: Style) -> None:
    axes.plot(*trace[name], label=label, **style)


def events(axes: "Axes", trace: Trace) -> None:
    axes.vlines(trace["gap"][0], 0, 1, color=ORANGE, linewidth=0.8)
    axes.set_ylabel("events")
    axes.set_yticks([])


def legends(*panels: "Axes") -> None:
    for axes in panels:
        if len(axes.get_legend_handles_labels()[0]) > 1:
            axes.legend(
                loc="lower right", bbox_to_anchor=(1, 1), ncols=6, frameon=False, borderpad=0
            )
