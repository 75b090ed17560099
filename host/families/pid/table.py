"""The multirate PID's keys in a loop file, and the loop that they describe."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import Field

from quietloop.bindings.errors import InputError
from quietloop.families.pid.shared import MarginsTable
from quietloop.tables.linear import CONTINUOUS, LinearLoopTable
from quietloop.tables.measured import FEEDING_KEYS, FeedingTable
from quietloop.tables.schema import Interval, NotNegative, Number, Positive, Table, read
from quietloop.verification.analysis.multirate.model import MAX_RATE, MultiratePid, Rates
from quietloop.verification.analysis.multirate.tuning import Structure
from quietloop.verification.families.pid.jobs import MULTIRATE_PID
from quietloop.verification.families.pid.multirate import MultiratePidLoop

_Rate = Annotated[int, Field(ge=1, le=MAX_RATE)]


class _Rates(Table):
    error: _Rate
    """How often the measurement is sampled."""
    output: _Rate
    """How often the output is updated."""
    p: _Rate
    """How often the proportional term runs."""
    i: _Rate
    """How often the integral term runs."""
    d: _Rate
    """How often the derivative term runs."""


class _Controller(FeedingTable):
    kind: str
    kp: Number = 0.0
    ki: Number = 0.0
    kd: Number = 0.0
    metaperiod: Positive
    """The time after which the schedule of tasks repeats. Unit: time."""
    rates: _Rates
    """How often each task runs in a metaperiod. The rates' least common multiple is the number of
    ticks in it."""
    derivative_filter: NotNegative = 0.0


class _Require(MarginsTable):
    min_settling_gain_percent: Annotated[float, Field(ge=-100, lt=100)] | None = None
    """How much sooner the loop settles than the plant alone. Tuning for `[[plants]]` needs it.
    Unit: %."""
    max_pole_growth_percent: Annotated[float, Field(gt=-100)] | None = None
    """How much larger the loop's slowest pole may be than the plant's, in modulus. Unit: %."""
    unit_gain: bool = False
    """Whether the loop's steady-state gain must be 1."""


class TuneTable(Table):
    max_c: Positive | None = None
    """For `[[plants]]`, the largest first move for each unit of error. Unit: output/measurement.
    Default: 5 over the largest plant gain."""
    structure: Structure = "pid"
    margins: Literal["minimums", "targets"] = "minimums"
    """Whether the required margins are minimums, or targets to meet exactly."""
    omega: Positive | None = None
    """The frequency at which `tune` places the gain margin. Unit: rad/time. Default: scanned."""
    omega_range: Interval | None = None
    """`[low, high]`: the frequencies to scan, in place of `omega`. Unit: rad/time."""


class File(LinearLoopTable):
    PLANTS = (*CONTINUOUS, "discrete")

    controller: _Controller
    require: _Require | None = None
    tune: TuneTable | None = None

    def loop(self, name: str) -> MultiratePidLoop:
        keys = self.controller.model_dump(exclude={"kind", *FEEDING_KEYS})
        pid = MultiratePid(rates=Rates(**keys.pop("rates")), **keys)
        return MultiratePidLoop(jobs=MULTIRATE_PID, name=name, controller=pid, **self.arguments())


def build_loop(tables: Mapping[str, Any], name: str) -> MultiratePidLoop:
    loop = read(File, tables).loop(name)
    if not (loop.controller.kp or loop.controller.ki or loop.controller.kd):
        raise InputError("controller.kp, ki and kd are all 0. Set them, or run `quietloop tune`")
    return loop
