"""Turns a sliding-mode node's set-point into a lagged reference and its rate of change, and says
when that, or the measured disturbance, has moved since the law was last worked out.

See ql_guide.h. A lagged reference starts at the first measurement.
"""

from quietnode.node.stage import STILL, Inputs, Stage
from quietnode.node.state import State
from quietnode.smoother import Smoother

TYPE_CHECKING = False
if TYPE_CHECKING:
    from quietnode.fixed import Gain
    from quietnode.node.control import Control

_NEW_GOAL, _NEWS = 1, 2


def _has_moved(now: int, before: int, step: int) -> bool:
    return 0 < step <= abs(now - before)


class Guide:
    """For one state. `share` is the lag's, as for a Smoother. Whatever is 0 is off."""

    def __init__(
        self, share: int, motion: "Gain", reference_step: int, disturbance_step: int
    ) -> None:
        self._lag = Smoother(share) if share else None
        self._motion = motion
        self._reference_step, self._disturbance_step = reference_step, disturbance_step
        self._goal = 0  # at the last tick
        self._reference = self._disturbance = 0  # as the law last had them
        self._started = False

    def restart(self) -> None:
        self._started = False
        if self._lag:
            self._lag.restart()

    def note(self, inputs: Inputs, state: int) -> None:
        self._reference = inputs.setpoint[state]
        self._disturbance = inputs.disturbance[state]

    def step(self, measurement: int, inputs: Inputs, state: int) -> int:
        """Replace that state's set-point and motion, and return what was found."""
        goal = inputs.setpoint[state]
        new_goal = self._started and goal != self._goal
        if self._lag:  # over the tick that has passed, it moved toward the goal that held then
            reference = self._lag.step(self._goal if self._started else measurement)
            inputs.setpoint[state] = reference
            inputs.motion[state] = max(1, min(STILL + self._motion.term(goal - reference), 0xFFFF))
        if not self._started:
            self.note(inputs, state)
        self._started, self._goal = True, goal
        news = (new_goal and self._reference_step != 0) or self._has_news(inputs, state)
        return (_NEW_GOAL if new_goal else 0) | (_NEWS if news else 0)

    def _has_news(self, inputs: Inputs, state: int) -> bool:
        if _has_moved(inputs.setpoint[state], self._reference, self._reference_step):
            return True
        return _has_moved(inputs.disturbance[state], self._disturbance, self._disturbance_step)


class Guides:
    """A node's guides, one for each state, and what their news sets off."""

    def __init__(self, each: "list[Guide]") -> None:
        self._each = each
        self._guided = Inputs([])

    def _copy(self, inputs: Inputs) -> Inputs:
        guided = self._guided
        guided.measurement, guided.disturbance = inputs.measurement, inputs.disturbance
        for i in range(4):
            guided.setpoint[i] = inputs.setpoint[i]
            guided.motion[i] = inputs.motion[i]
        return guided

    def tick(
        self, node: State, control: "Control | None", inputs: Inputs, trigger: "Stage | None" = None
    ) -> Inputs:
        """It needs a measurement that can be trusted. Returns the inputs for the stages.
        `trigger` is the sensing stage, on a node that also acts."""
        guided, found = self._copy(inputs), 0
        held = node.lost or (control is not None and (control.manual or control.stalled))
        for i in range(len(self._each)):
            if held:  # so that it takes over from wherever the plant is left
                self._each[i].restart()
            found |= self._each[i].step(node.measurement[i], guided, i)
        if trigger and found & _NEWS:
            trigger.fire()
            found &= _NEW_GOAL
        if found:  # with the trigger on the other node, the law takes the state that it was sent
            node.fresh = True
        return guided

    def note(self, inputs: Inputs) -> None:
        """For a tick on which the law is worked out."""
        for i in range(len(self._each)):
            self._each[i].note(inputs, i)
