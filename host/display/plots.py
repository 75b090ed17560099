"""The look that all plots share. matplotlib is imported only when one is drawn."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

from quietloop.bindings.errors import InputError
from quietloop.display.trace import Trace
from quietloop.files import Kind, replacing
from quietloop.verification.loops.loop import Loop

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Style = dict[str, Any]
Drawing = Callable[["Figure"], None]

FORMATS = ("png", "svg", "pdf")
BLUE, ORANGE, GREEN, RED = "#0072b2", "#e69f00", "#009e73", "#d55e00"
SKY = "#56b4e9"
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
    with replacing(path, Kind.PLOT) as file, figure_into(file, kind) as figure:
        yield figure


@contextmanager
def figure_into(file: BinaryIO, kind: str, dpi: int | None = None) -> Iterator["Figure"]:
    with _styled_figure() as figure:
        yield figure
        _label_log_axes(figure)
        _make_printable(figure)
        figure.savefig(file, format=kind, dpi=dpi or "figure")


def drawn(draw: Drawing) -> "Figure":
    """A new figure with the drawing on it, for the user to show, change or save."""
    with _styled_figure() as figure:
        draw(figure)
        _label_log_axes(figure)
        _make_printable(figure)
        figure.draw_without_rendering()  # ticks are made late, and must get the style too
    return figure


def _label_log_axes(figure: "Figure") -> None:
    """With plain numbers, since matplotlib's own labels are mathematics, which is turned off."""
    for axes in figure.axes:
        for axis in (axes.xaxis, axes.yaxis):
            if axis.get_scale() == "log":
                low, high = sorted(axis.get_view_interval())
                axis.set_major_formatter("{x:g}")
                digits = "23456789" if high < 4 * low else "25" if high < 100 * low else ""
                axis.set_minor_formatter(partial(_if_it_starts_with, digits))


def _if_it_starts_with(digits: str, value: float, _place: int | None) -> str:
    return f"{value:g}" if f"{value:.0e}"[0] in digits else ""


def _make_printable(figure: "Figure") -> None:
    """A file's name may hold bytes that are not text, which no font or SVG can take."""
    from matplotlib.text import Text

    for label in figure.findobj(Text):
        if not (text := label.get_text()).isprintable():
            label.set_text("".join(c if c.isprintable() or c == "\n" else "?" for c in text))


@contextmanager
def _styled_figure() -> Iterator["Figure"]:
    import matplotlib

    from quietloop.display.figure import NotebookFigure

    style: Any = {
        "text.parse_math": False,  # names and units are the user's text
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.formatter.useoffset": False,
        "font.size": 9,
    }
    with matplotlib.rc_context(style):
        yield NotebookFigure(figsize=(9, 5.6), dpi=110, layout="constrained")


def stack(figure: "Figure", loop: Loop, heights: Sequence[float]) -> list["Axes"]:
    """Panels over one time axis."""
    panels: list[Axes] = list(figure.subplots(len(heights), sharex=True, height_ratios=heights))
    panels[0].set_title(Path(loop.name).name, loc="left")
    panels[-1].set_xlabel(f"time, {loop.time_unit}")
    panels[-1].set_xlim(0, loop.duration)
    if loop.varies:
        panels[0].set_title(f"{Path(loop.name).name}, seed {loop.seed}", loc="left")
    _mark_faults(panels, loop)
    return panels


def _mark_faults(panels: Sequence["Axes"], loop: Loop) -> None:
    for fault in loop.faults:
        start, stop = fault.start * loop.tick, min(fault.stop * loop.tick, loop.duration)
        for axes in panels:
            axes.axvspan(
                start, stop, facecolor=(RED, 0.12), edgecolor=(RED, 0.6), linewidth=0.6, zorder=0.2
            )
        where: Style = {"xycoords": panels[0].get_xaxis_transform(), "textcoords": "offset points"}
        look: Style = {"rotation": 90, "ha": "right", "va": "bottom", "color": RED, "size": 8}
        panels[0].annotate(fault.kind, (start, 0), xytext=(-1, 3), **where | look)


def _mark_node(axes: "Axes", trace: Trace) -> None:
    """Behind the control: when it was the safe one, and along the foot, when the relay was on.
    A cooler's duty is along the foot, and its heater's along the top."""
    look: Style = {"step": "post", "transform": axes.get_xaxis_transform(), "linewidth": 0}
    times, safe = trace["safe"]
    if safe.any():
        axes.fill_between(times, 0, safe, color=GREEN, alpha=0.3, label="safe", **look)
    times, on = trace["relay"]
    if len(on):
        axes.fill_between(times, 0, 0.05 * on, color="0.45", label="relay on", **look)
    for name, edge, height, colour in ("heater", 1, -0.08, RED), ("cooler", 0, 0.08, SKY):
        times, duty = trace[name]
        if len(duty):
            axes.fill_between(times, edge, edge + height * duty, color=colour, label=name, **look)
            axes.set_ymargin(0.15)


def line(axes: "Axes", trace: Trace, name: str, label: str, style: Style) -> None:
    axes.plot(*trace[name], label=label, zorder=3 if name == "output" else 2, **style)
    if name in ("control", "command"):
        _mark_node(axes, trace)
        if len(weather := trace["measured_disturbance"].T):
            beside = axes.twinx()
            beside.plot(*weather.T, color=GREEN, linewidth=0.8)
            beside.set_ylabel("disturbance", color=GREEN)
    if name == "output" and len(noisy := trace["measurement"].T):
        axes.plot(*noisy.T, label="as read", color="0.8", linewidth=0.5, zorder=0.5)


def events(axes: "Axes", trace: Trace) -> None:
    axes.vlines(trace["gap"][0], 0, 1, color=ORANGE, linewidth=0.8)
    axes.set_ylabel("events")
    axes.set_yticks([])


def legends(*panels: "Axes") -> None:
    """For these panels, and for any other that shows what the node did."""
    marked = [
        axes
        for axes in panels[0].figure.axes
        if {"safe", "relay on", "cooler"} & set(axes.get_legend_handles_labels()[1])
    ]
    for axes in dict.fromkeys([*panels, *marked]):
        if len(axes.get_legend_handles_labels()[0]) > 1:
            axes.legend(
                loc="lower right", bbox_to_anchor=(1, 1), ncols=6, frameon=False, borderpad=0
            )
