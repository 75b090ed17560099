"""The ordinary PID's keys in a loop file, and the loop that they describe."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import Field

from quietloop.bindings.errors import InputError
from quietloop.families.pid.shared import MarginsTable
from quietloop.tables.linear import CONTINUOUS, LinearLoopTable
from quietloop.tables.measured import FEEDING_KEYS, FeedingTable
from quietloop.tables.schema import NotNegative, Number, Positive, Table, read
from quietloop.verification.analysis.multirate.plain_pid import PlainPid
from quietloop.verification.families.pid.jobs import PLAIN_PID
from quietloop.verification.families.pid.plain import PlainPidLoop


class _Controller(FeedingTable):
    kind: str
    tick: Positive
    kp: Number = 0.0
    """The proportional gain, in parallel form. For reverse action, as with a cooler, all gains are
    negative. Unit: output/measurement."""
    ki: Number = 0.0
    """The integral gain, kp/Ti. Unit: kp/time."""
    kd: Number = 0.0
    """The derivative gain, kp·Td. Unit: kp·time."""
    derivative_filter: NotNegative = 0.0
    """The time constant of the derivative's filter. Unit: time."""
    setpoint_weight: Annotated[float, Field(ge=0, le=1)] = 1.0
    """The set-point's weight in the proportional term, from 0 (proportional on measurement) to 1.
    Less gives less overshoot, and leaves the margins alone."""


class _Require(MarginsTable):
    max_peak_sensitivity: Annotated[float, Field(gt=1, le=100)] | None = None
    """Ms: 1 over the Nyquist curve's least distance from −1. 1.4 is cautious and 2 is bold."""


class TuneTable(Table):
    structure: Literal["pid", "pi"] = "pid"
    """The terms that `tune` may use. Only `multirate-pid` takes `pd`."""
    max_control_noise: Positive | None = None
    """The standard deviation of the sensor's noise that may reach the output. Unit: output.
    Default: at most 2 % of its range."""


class File(LinearLoopTable):
    PLANTS = (*CONTINUOUS, "discrete")

    controller: _Controller
    require: _Require | None = None
    tune: TuneTable | None = None

    def loop(self, name: str) -> PlainPidLoop:
        pid = PlainPid.of(**self.controller.model_dump(exclude={"kind", *FEEDING_KEYS}))
        return PlainPidLoop(jobs=PLAIN_PID, name=name, controller=pid, **self.arguments())


def build_loop(tables: Mapping[str, Any], name: str) -> PlainPidLoop:
    loop = read(File, tables).loop(name)
    if not (loop.controller.kp or loop.controller.ki):
        raise InputError("controller.kp and ki are both 0. Set them, or run `quietloop tune`")
    return loop
