"""The send-on-delta PI's keys in a loop file, and the loop that they describe."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import Field

from quietloop.bindings.errors import InputError
from quietloop.tables.linear import LinearLoopTable
from quietloop.tables.measured import FEEDING_KEYS, FeedingTable
from quietloop.tables.schema import NotNegative, Number, Positive, Table, read
from quietloop.verification.analysis.sod.prediction import DEFAULT_LEVELS, SodPi
from quietloop.verification.families.sod_pi.jobs import SOD_PI
from quietloop.verification.families.sod_pi.loop import SodPiLoop


class _Controller(FeedingTable):
    kind: str
    """The controller's family, which decides what other keys the file may have."""
    sampler: Literal["process", "control"] = "process"
    """Whether the measurement (`process`) or the controller's output (`control`) is sent on
    delta."""
    kp: Number
    """The proportional gain in u = kp·e + ki·∫e, where e is the set-point less the measurement.
    Unit: output/measurement. Default: required, or from `tune`."""
    ki: Number
    """The integral gain. Unit: kp/time. Default: required, or from `tune`."""
    delta: Positive
    """The deadband δ: the distance between the levels that are sent. Unit: measurement, or output
    if that is sampled. Default: required, or from `tune`."""
    offset: Annotated[float, Field(ge=-1, le=1)] = 0.0
    """The levels are (j + offset)·δ for each integer j. Unit: δ."""
    tick: Positive
    """The sample time: the time between two steps of the firmware. Unit: time."""
    sends: Literal["level", "reading"] = "level"
    """Whether to send the level, or the reading itself once it is δ from the last one sent."""
    smoothing: NotNegative = 0.0
    """The time constant of a first-order filter on the measurement. Unit: time."""
    levels: Literal["fixed", "setpoint"] = "fixed"
    """Whether the levels are counted from 0 or from the set-point."""


class _Analysis(Table):
    max_levels: Annotated[int, Field(ge=2, le=64)] = DEFAULT_LEVELS
    """The most levels in a limit cycle that is searched for."""


class TuneTable(Table):
    min_delta: NotNegative = 0.0
    """The smallest δ that `tune` may choose. Unit: as `delta`."""


class File(LinearLoopTable):
    controller: _Controller
    """The controller and its gains."""
    analysis: _Analysis | None = None
    """Settings for `analyze`."""
    tune: TuneTable | None = None
    """Settings for `tune`."""


def _check_following(controller: SodPi) -> None:
    said = 'controller.levels = "setpoint"'
    if controller.on_control:
        raise InputError(
            f'{said} is for levels of the measurement, and controller.sampler = "control" '
            "samples the output. Leave one of them out"
        )
    if controller.sends == "reading":
        raise InputError(
            f'{said} moves the levels, and with controller.sends = "reading" there are none. '
            "Leave one of them out"
        )


def build_loop(tables: Mapping[str, Any], name: str) -> SodPiLoop:
    file = read(File, tables)
    controller = SodPi(**file.controller.model_dump(exclude={"kind", *FEEDING_KEYS}))
    if not (controller.kp or controller.ki):
        raise InputError("controller.kp and controller.ki are both 0, so there is no loop")
    if controller.follows:
        _check_following(controller)
        if file.controller.feedforward:
            raise InputError(
                'with controller.levels = "setpoint" the actuator runs a copy of the PI, which '
                "would miss controller.feedforward. Leave one of them out"
            )
    levels = (file.analysis or _Analysis()).max_levels
    return SodPiLoop(
        jobs=SOD_PI, name=name, controller=controller, max_levels=levels, **file.arguments()
    )
