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
    ki: Number = 0.0
    kd: Number = 0.0
    derivative_filter: NotNegative = 0.0
    setpoint_weight: Annotated[float, Field(ge=0, le=1)] = 1.0


class _Require(MarginsTable):
    max_peak_sensitivity: Annotated[float, Field(gt=1, le=100)] | None = None


class TuneTable(Table):
    structure: Literal["pid", "pi"] = "pid"
    max_control_noise: Positive | None = None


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
