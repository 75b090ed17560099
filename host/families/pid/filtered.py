"""The PID with a resonance filter as a user meets it: its table, its Bode plot and its tuning."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from pydantic import Field

from quietloop.bindings.errors import InputError
from quietloop.bindings.families.filtered_pid import MODES_MAX, RIG
from quietloop.display import plots, render
from quietloop.display.render import Part
from quietloop.families.family import Family, Proposals
from quietloop.families.pid.shared import (
    MarginsTable,
    margins_table,
    plot_output_and_control,
    scenario_notes,
)
from quietloop.tables.linear import CONTINUOUS, LinearLoopTable
from quietloop.tables.schema import NotNegative, Number, Positive, Table, read
from quietloop.verification.analysis.multirate import resonance
from quietloop.verification.analysis.multirate.filtered_pid import FilteredPid
from quietloop.verification.analysis.multirate.resonance import Filter, Mode
from quietloop.verification.analysis.plants.special import Echo
from quietloop.verification.families.pid.filtered import FilteredPidLoop
from quietloop.verification.families.pid.jobs import FILTERED_PID
from quietloop.verification.families.pid.prediction import prediction_of
from quietloop.verification.families.pid.survey import over_plants
from quietloop.verification.loops.progress import Progress

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class _Mode(Table):
    frequency: Positive
    """The frequency αn of the peak. Unit: rad/time."""
    width: Positive
    """The width kn of the peak. Unit: rad/time."""
    weight: Number
    """The weight δn of the peak. Unit: 1/time."""


class _Filter(Table):
    direct: Positive = 1.0
    """The direct term d0."""
    integral: Number = 0.0
    """The integral term k. Unit: 1/time."""
    modes: Annotated[list[_Mode], Field(max_length=MODES_MAX)] | None = None
    """A list of peaks, each of which fills one dip in the plant's response."""


class _Controller(Table):
    kind: str
    tick: Positive
    kp: Number = 0.0
    ki: Number = 0.0
    kd: Number = 0.0
    derivative_filter: NotNegative = 0.0
    filter: _Filter | None = None
    """The resonance filter after the PID: d0 + k/s + Σ δn·s/(s² + kn·s + αn²)."""


class _Tune(Table):
    response_time: Positive
    """The time constant that the closed loop is to have. Unit: time."""
    modes: Annotated[int, Field(ge=0, le=MODES_MAX)] = 3
    """How many modes the filter is to cancel."""


class _File(LinearLoopTable):
    PLANTS = (*CONTINUOUS, "resonant")

    controller: _Controller
    require: MarginsTable | None = None
    tune: _Tune | None = None


def _bode(figure: "Figure", echo: Echo, after: Filter) -> None:
    omega = np.geomspace(0.05, 8, 1500) * 2 * np.pi / echo.theta
    size, phase = figure.subplots(2, sharex=True)
    for label, response, style in (
        ("1/R", 1 / echo.r(1j * omega), plots.SENT),
        ("F", after.response(1j * omega), plots.SIGNAL),
    ):
        size.semilogx(omega, 20 * np.log10(np.abs(response)), label=label, **style)
        phase.semilogx(omega, np.angle(response, deg=True), **style)
    size.set_ylabel("magnitude, dB")
    phase.set(xlabel="frequency, radians per unit of time", ylabel="phase, degrees")
    plots.legends(size)


def _build(tables: Mapping[str, Any], name: str) -> FilteredPidLoop:
    file = read(_File, tables)
    keys, shape = file.controller, file.controller.filter or _Filter()
    if not (keys.kp or keys.ki):
        raise InputError("controller.kp and ki are both 0. Set them, or run `quietloop tune`")
    after = Filter(shape.direct, shape.integral, tuple(Mode(**dict(m)) for m in shape.modes or ()))
    pid = FilteredPid(filter=after, **keys.model_dump(exclude={"kind", "filter"}))
    return FilteredPidLoop(jobs=FILTERED_PID, name=name, controller=pid, **file.arguments())


def _describe(loop: FilteredPidLoop) -> Iterator[Part]:
    yield margins_table(prediction_of(loop).margins, "tick")
    yield from scenario_notes(loop)
    yield render.notes(prediction_of(loop).notes)


def _plot_analysis(figure: "Figure", loop: FilteredPidLoop) -> None:
    if not loop.echo:
        raise InputError(f"{loop.name}: the plot compares the filter with a resonant plant")
    _bode(figure, loop.echo, loop.controller.filter)


def _tune(tables: Mapping[str, Any], name: str, progress: Progress) -> Proposals:
    file = read(_File, tables)
    parts = file.arguments()
    if "echo" not in parts or not file.tune:
        raise InputError('tune needs plant.kind = "resonant" and tune.response_time')
    try:
        gains = resonance.imc(parts["plant"], file.tune.response_time)
        after = resonance.design(parts["echo"], file.tune.modes)
    except ValueError as error:
        raise InputError(f"plant: {error}") from None
    keys = dict(zip(("kp", "ki", "kd", "derivative_filter"), gains, strict=True))
    aim = (
        f"Designed the IMC controller for a response time of {file.tune.response_time:g}, "
        f"and a filter for {file.tune.modes} modes."
    )
    draw = partial(_bode, echo=parts["echo"], after=after)
    return Proposals([render.short(keys | {"filter": asdict(after)})], aim, lambda: ("", {}), draw)


FAMILY = Family(
    loop_type=FilteredPidLoop,
    rigs=(RIG,),
    file=_File,
    build=_build,
    describe=_describe,
    over_plants=over_plants,
    tune=_tune,
    tunes_only_controller=True,
    plot_run=plot_output_and_control,
    plot_analysis=_plot_analysis,
)
