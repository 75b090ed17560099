"""The multirate PID in integers."""

from collections.abc import Sequence
from dataclasses import dataclass

from quietloop.bindings.errors import InputError
from quietloop.bindings.rig import Firmware, Rig
from quietloop.bindings.scaling import GAIN_TOLERANCE, Gain, Rounded, Signals, round_gain
from quietloop.bindings.spec.controller import (
    Call,
    Controller,
    Output,
    Stage,
    Stages,
    run_controller,
)
from quietloop.bindings.spec.fields import GAIN, U16, Array, Struct, Unit, setting

TASKS = ("error", "p", "i", "d", "output")


@dataclass(frozen=True)
class _Periodic(Struct):
    C = "ql_periodic_config_t"
    PYTHON = "quietnode.node.multirate_pid.SendPeriodically"

    period: int = setting(U16, unit=Unit.TICKS)


def send_every(ticks: int) -> Stage:
    return Stage("ql_send_periodically", "ql_periodic_t", _Periodic(ticks))


@dataclass(frozen=True)
class Pid(Controller):
    C = "ql_multirate_pid_config_t"
    PYTHON = "quietnode.multirate_pid.PID"

    period: tuple[int, ...] = setting(
        Array(U16, len(TASKS)),
        "Of each task: error, P, I, D and output",
        unit=Unit.TICKS,
        python="periods",
        fixed=True,
    )
    kp: Gain = setting(GAIN, "The proportional gain", key="controller.kp")
    ki: Gain = setting(GAIN, "The integral gain, for one period of I", key="controller.ki")
    kd: Gain = setting(GAIN, "The gain on the error's lead over its filter", key="controller.kd")
    output: Output = setting(Output)
    smoothing: int = setting(
        U16,
        "Of 2^16: the lead that the filter makes up in a period of D. 0 for all",
        key="controller.derivative_filter",
    )

    def stages(self, linked: bool) -> Stages:
        period = self.period[TASKS.index("error")] if linked else 1
        acting = Stage("ql_run_pid", "ql_multirate_pid_t", self, run_controller(self))
        if period > 1:  # with a frame on every tick, there is no schedule to keep to them
            call = Call("quietnode.node.framed_pid.RunPidOnFrames", {"controller": self})
            acting = Stage("ql_run_pid_on_frames", "ql_framed_pid_t", self, call)
        return Stages(send_every(period), acting)


RIG = Rig(
    name="multirate_pid",
    inputs=("setpoint", "measurement"),
    outputs=("drive", "event", "limited", "idle"),
    state=(
        "ramp",
        "rest_upper",
        "rest_lower",
        "output",
        "filtered_rest",
        "mode",
        "error",
        "lead",
        "filtered",
        "applied",
        "proportional",
        "derivative",
        *(f"wait_{task}" for task in TASKS),
    ),
    saved_size=74,
    description=Pid,
)


def firmware(
    signals: Signals,
    *,
    periods: Sequence[int],
    tick: float,
    kp: float,
    ki: float,
    kd: float,
    derivative_filter: float,
    start: float,
    filter_tolerance: float = GAIN_TOLERANCE,
) -> Firmware:
    """`periods` are in base ticks, in the order of TASKS."""
    to_counts = signals.measurement.step / signals.output.step
    i_period, d_period = periods[2] * tick, periods[3] * tick
    smoothing, filter_rounded = _smoothing(derivative_filter, d_period, filter_tolerance)
    p, p_rounded = round_gain("controller.kp", kp, to_counts)
    i, i_rounded = round_gain("controller.ki", ki, to_counts * i_period)
    d, d_rounded = round_gain("controller.kd", kd, to_counts / (d_period + filter_rounded.value))
    pid = Pid(tuple(periods), p, i, d, Output.within(signals.limits, start), smoothing)
    return Firmware.of(RIG, pid, (p_rounded, i_rounded, d_rounded, filter_rounded))


def _smoothing(time_constant: float, period: float, tolerance: float) -> tuple[int, Rounded]:
    share = period / (period + time_constant)
    word = round(share * 0x10000)
    error = word / 0x10000 / share - 1
    if abs(error) > tolerance:
        raise InputError(
            f"controller.derivative_filter = {time_constant:g} is too long to hold within 0.1 %: "
            f"up to 130 periods of D ({130 * period:.3g}) always fits. Shorten it, or lower rates.d"
        )
    held = period * (0x10000 / word - 1)
    integers = "no filter" if word == 0x10000 else f"{word} / 2^16"
    return word & 0xFFFF, Rounded(
        "controller.derivative_filter", time_constant, held, error, integers
    )
