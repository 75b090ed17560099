"""The ordinary PID in integers: a multirate PID at one rate, and a weight on the set-point."""

import math
from dataclasses import dataclass

from quietloop.bindings.errors import InputError
from quietloop.bindings.families import multirate_pid
from quietloop.bindings.families.multirate_pid import TASKS, Pid, send_every
from quietloop.bindings.rig import Firmware, Rig
from quietloop.bindings.scaling import Gain, Rounded, Signals, nearest_gain
from quietloop.bindings.spec.controller import Call, Controller, Stage, Stages
from quietloop.bindings.spec.fields import GAIN, I32, Unit, setting

LONGEST_FILTER = 2600
"""In ticks. Its share is then still held within `_FILTER_TOLERANCE`."""
_FILTER_TOLERANCE = 0.02


@dataclass(frozen=True)
class PlainPid(Controller):
    C = "ql_plain_pid_config_t"
    PYTHON = "quietnode.plain_pid.PlainPID"

    pid: Pid = setting(Pid)
    withhold: Gain = setting(
        GAIN, "The part of kp that the set-point does not get", key="controller.setpoint_weight"
    )
    at_rest: int = setting(I32, "What that makes of the operating point", unit=Unit.OUTPUT)

    def stages(self, linked: bool) -> Stages:
        call = Call("quietnode.node.plain_pid.RunPlainPid", {"controller": self})
        return Stages(send_every(1), Stage("ql_run_plain_pid", "ql_plain_pid_t", self, call))


RIG = Rig(
    name="plain_pid",
    inputs=("setpoint", "measurement"),
    outputs=("drive", "event", "limited"),
    state=(*multirate_pid.RIG.state, "setpoint", "phase"),
    saved_size=88,
    description=PlainPid,
)


def firmware(
    signals: Signals,
    *,
    tick: float,
    kp: float,
    ki: float,
    kd: float,
    derivative_filter: float,
    setpoint_weight: float,
    rest: tuple[float, float],
) -> Firmware:
    """`rest` is the operating point: the plant's input and its output."""
    if derivative_filter > LONGEST_FILTER * tick:
        raise InputError(
            f"controller.derivative_filter = {derivative_filter:g} is more than the limit of "
            f"{LONGEST_FILTER:,} ticks. Shorten it, or lengthen controller.tick"
        )
    inner = multirate_pid.firmware(
        signals,
        periods=[1] * len(TASKS),
        tick=tick,
        kp=kp,
        ki=ki,
        kd=kd,
        derivative_filter=derivative_filter,
        start=rest[0],
        filter_tolerance=_FILTER_TOLERANCE,
    )
    pid, sensor, key = inner.controller, signals.measurement, "controller.setpoint_weight"
    assert isinstance(pid, Pid)
    withhold = nearest_gain(key, (1 - setpoint_weight) * pid.kp.value)
    held = 1 - withhold.value / pid.kp.value if kp else setpoint_weight
    integers = f"{withhold.mantissa} / 2^{withhold.shift} withheld"
    weight = Rounded(key, setpoint_weight, held, held - setpoint_weight, integers)
    point = min(max((rest[1] - sensor.low) / sensor.step, 0), sensor.top)
    at_rest = math.floor(abs(withhold.value) * point + 0.5)  # halves go as the firmware's do
    plain = PlainPid(pid, withhold, -at_rest if withhold.mantissa < 0 else at_rest)
    return Firmware.of(RIG, plain, (*inner.rounded, weight))
