"""A PID and then the resonance filter, in integers."""

from collections.abc import Sequence
from dataclasses import dataclass

from quietloop.bindings.errors import InputError
from quietloop.bindings.families import multirate_pid
from quietloop.bindings.families.multirate_pid import Pid, send_every
from quietloop.bindings.rig import Firmware, Rig
from quietloop.bindings.scaling import Gain, Rounded, Scale, Signals, round_gain
from quietloop.bindings.spec.controller import Controller, Output, Stage, Stages
from quietloop.bindings.spec.fields import GAIN, U8, Array, Struct, setting

MODES_MAX = 4
_PARTS = ("turn", "damping", "weight")


@dataclass(frozen=True)
class Resonance(Struct):
    C = "ql_resonance_config_t"
    PYTHON = "quietnode.resonance.Resonance"

    direct: Gain = setting(GAIN, "The direct term", key="controller.filter.direct", c="base.kp")
    integral: Gain = setting(
        GAIN, "The integral term, for one tick", key="controller.filter.integral", c="base.ki"
    )
    output: Output = setting(Output, c="base.output")
    modes: int = setting(U8, "How many of the peaks are in use", python=None)
    peaks: tuple[tuple[Gain, ...], ...] = setting(
        Array(Array(GAIN, len(_PARTS)), MODES_MAX),
        "Each mode's turn and damping for one tick, and its weight",
    )


@dataclass(frozen=True)
class FilteredPid(Controller):
    C = "ql_filtered_pid_config_t"
    PYTHON = "quietnode.node.filtered_pid.RunFilteredPid"

    filter: Resonance = setting(Resonance, fixed=True)
    pid: Pid = setting(Pid)

    def stages(self, linked: bool) -> Stages:
        return Stages(send_every(1), Stage("ql_run_filtered_pid", "ql_filtered_pid_t", self))


RIG = Rig(
    name="filtered_pid",
    inputs=("setpoint", "measurement"),
    outputs=("drive", "event", "limited"),
    state=(
        *multirate_pid.RIG.state,
        "base",
        "base_upper",
        "base_lower",
        "input",
        "centre",
        "base_mode",
        "base_applied",
        *(
            f"{ramp}{mode + 1}{part}"
            for mode in range(MODES_MAX)
            for ramp in ("low", "band")
            for part in ("", "_upper", "_lower")
        ),
    ),
    saved_size=210,
    description=FilteredPid,
)


def between(unit: float) -> Scale:
    """The signal from the PID to the filter, which is 0 at 32768."""
    return Scale(-0x8000 * unit, 0x7FFF * unit)


def firmware(
    signals: Signals,
    *,
    tick: float,
    pid: tuple[float, float, float, float],
    direct: float,
    integral: float,
    resonators: Sequence[tuple[float, float, float]],
    start: float,
) -> tuple[Firmware, float]:
    """`pid` is kp, ki, kd and the derivative's filter. Also returns the size of one count of the
    signal between the PID and the filter."""
    kp, ki, kd, lag = pid
    limits = signals.limits
    unit = (limits.high - limits.low) / abs(direct) / 0x7FFF  # enough to go from limit to limit
    if integral and not ki:  # the filter holds the steady part, so this need only follow the error
        unit = min(unit, max(abs(kp), abs(kp + kd / (tick + lag))) * signals.measurement.step)
    first = multirate_pid.firmware(
        Signals(signals.measurement, between(unit)),
        kp=kp,
        ki=ki,
        kd=kd,
        derivative_filter=lag,
        start=0.0,
        periods=[1] * 5,
        tick=tick,
    )
    scale = unit / signals.output.step
    base = [
        round_gain("controller.filter.direct", direct, scale),
        round_gain("controller.filter.integral", integral, scale * tick),
    ]
    modes = [_mode(number, *each, tick, scale) for number, each in enumerate(resonators, 1)]
    after = Resonance(
        direct=base[0][0],
        integral=base[1][0],
        output=Output.within(limits, start),
        modes=len(modes),
        peaks=tuple(tuple(gain for gain, _ in mode) for mode in modes),
    )
    assert isinstance(first.controller, Pid)
    rounded = (*first.rounded, *(item for gains in (base, *modes) for _, item in gains))
    return Firmware.of(RIG, FilteredPid(after, first.controller), rounded), unit


def _mode(
    number: int, turn: float, damping: float, weight: float, tick: float, scale: float
) -> list[tuple[Gain, Rounded]]:
    if turn**2 > damping or turn > 0.5:
        raise InputError(
            f"controller.tick is too long for mode {number}: rounding could keep it ringing. "
            f"Make it at most {0.95 * tick * min(damping / turn**2, 0.5 / turn):.2g}"
        )
    each = zip(_PARTS, (turn, damping, weight), (1.0, 1.0, scale), strict=True)
    return [round_gain(f"mode {number}: {part}", value, size) for part, value, size in each]
