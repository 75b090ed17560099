"""The ordinary PID against its law."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from quietloop.bindings.target import Node
from quietloop.bindings.targets.c import CTarget
from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.families.pid.multirate_law import in_closed_loop, swept_errors
from quietloop.verification.families.pid.plain import PlainPidLoop
from quietloop.verification.law.counts import Converter
from quietloop.verification.law.fit import GAIN_SLACK, OPEN_LOOP, Fit, Mask, Parameters
from quietloop.verification.law.pid import Periods, WrittenPid, written_gains
from quietloop.verification.law.replay import closed_loop
from quietloop.verification.loops.checks import Check

_HALF_A_SHARE = 2.0**-17  # the filter's share is a 16-bit fraction


@dataclass(frozen=True)
class _Weighted(WrittenPid):
    """For one run. `written` also has the setpoint_weight."""

    setpoints: Floats = field(default_factory=lambda: np.zeros(1))
    """At each tick, from where the law starts."""

    @property
    def slack(self) -> Parameters:
        widened = max(_HALF_A_SHARE / self.share(self.written) / GAIN_SLACK, 1.0)
        return {key: share * widened for key, share in super().slack.items()}

    def _fall(self, errors: Floats) -> Floats:
        """Of the measurement, since the first reading. That is all that D sees."""
        fall = errors - self.setpoints
        return np.asarray(fall - fall[0])

    def _withheld(self, gains: Parameters) -> Floats:
        return (1 - gains["setpoint_weight"]) * gains["kp"] * self.ratio * self.setpoints

    def proportional(self, gains: Parameters, errors: Floats) -> Floats:
        return super().proportional(gains, errors) - self._withheld(gains)

    def derivative(self, gains: Parameters, errors: Floats) -> Floats:
        return super().derivative(gains, self._fall(errors))

    def lead_error(self, errors: Floats) -> Floats:
        return super().lead_error(self._fall(errors))

    def within_reach(self, errors: Floats) -> Mask:
        return super().within_reach(self._fall(errors))

    def rounding(self, errors: Floats, count: float = 1.0) -> Floats:
        """What is withheld has a gain of its own, and is the difference of two whole counts."""
        withheld = np.abs(self._withheld(self.written))
        return super().rounding(errors, count) + GAIN_SLACK * withheld + count * withheld.any()


def checks(loop: PlainPidLoop, target: CTarget) -> Iterator[Check]:
    """The same errors are made twice: by the measurement, and then by the set-point."""
    pid = loop.controller
    sensor = Converter.of(loop.signals.measurement)
    actuator = Converter.of(loop.signals.output, loop.signals.output_limits)
    gains = written_gains(pid.kp, pid.ki, pid.kd, pid.derivative_filter)
    law = _Weighted(
        written={**gains, "setpoint_weight": pid.setpoint_weight * bool(pid.kp)},
        tick=pid.tick,
        periods=Periods(),
        ratio=sensor.count / actuator.count,
    )
    start, middle = (actuator.lowest + actuator.highest) // 2, sensor.top // 2
    errors = np.append(0.0, swept_errors(law, start, middle, actuator))
    runs = [replace(law, setpoints=share * errors) for share in (0, 1)]
    drive = np.concatenate(
        [_driven(loop, target, start, middle + run.setpoints, errors) for run in runs]
    )

    def output(gains: Parameters) -> Floats:
        return start + np.concatenate([run.output(gains, errors) for run in runs])

    rounding = np.concatenate([run.rounding(errors) for run in runs])
    reach = np.concatenate([run.within_reach(errors) for run in runs])
    inside = reach & (actuator.room(output(law.written)) >= 0)
    fit = Fit(output, law.written, drive, rounding, inside, slack=law.slack)
    yield from fit.where(actuator.off_limits(drive)).checks()
    yield fit.follows(OPEN_LOOP, actuator.count)
    recorded = closed_loop(loop, target)
    law = replace(law, setpoints=recorded.inputs[0] - recorded.inputs[0][0])
    yield in_closed_loop(law, recorded, actuator)


def _driven(
    loop: PlainPidLoop, target: CTarget, start: int, setpoints: Floats, errors: Floats
) -> Floats:
    """The outputs, from a manual output of `start`, which the first step still gives."""
    node = Node(target, loop.firmware)
    node.manual(start)
    node.automatic()
    inputs = np.rint([setpoints, setpoints - errors]).T.astype(np.int32)
    return target.apply(loop.firmware.rig.steps(inputs))[:, 1].astype(float)
