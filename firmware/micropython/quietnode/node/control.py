"""The set-point and the mode, on the node that holds the controller."""

from quietnode.node.stage import IDLE_MAX, Inputs
from quietnode.node.state import State

TYPE_CHECKING = False
if TYPE_CHECKING:
    from quietnode.node.feedforward import Feedforward
    from quietnode.node.moving import Moving
    from quietnode.node.stall import Stall


class Control:
    """Read `setpoint`, `manual`, `manual_output`, `stalled`, `timed` and `manual_left`. Change them
    through the node. When manual mode runs out of time, it is both manual and stalled."""

    def __init__(
        self,
        stall: "Stall | None" = None,
        manual_time: int = 0,
        feedforward: "Feedforward | None" = None,
        moving: "Moving | None" = None,
    ) -> None:
        self.stall, self._manual_time = stall, manual_time
        self.feedforward, self.moving = feedforward, moving
        self.timed, self.manual_left = False, 0  # ticks of manual output
        self.setpoint = [0] * 4  # in force, or the goal of one that moves
        self.has_setpoint = False  # it has been set, and so replaces that of the inputs
        self.manual = self.stalled = self.unsaved = False
        self.manual_output = self.changed_at_upper = self.changed_at_lower = 0
        self._inputs = Inputs([])
        self._inputs.setpoint = self.setpoint

    def start(self, node: State) -> None:
        self._node = node
        if self.moving:
            self.moving.start(node, self)

    def with_setpoint(self, inputs: Inputs) -> Inputs:
        """The same inputs, with the set-point that is in force."""
        for i in range(0 if self.has_setpoint else self._node.settings.values):
            self.setpoint[i] = inputs.setpoint[i]
        if self.moving:
            self._inputs.setpoint = self.moving.tick(inputs)
        self._inputs.measurement = inputs.measurement
        self._inputs.motion = inputs.motion
        self._inputs.disturbance = inputs.disturbance
        return self._inputs

    def _note_change(self) -> None:
        node = self._node
        self.changed_at_upper, self.changed_at_lower = node.ticks_upper, node.ticks_lower
        self.unsaved = True
        node.fresh = True  # a law that runs only at events must see it now

    def set_setpoint(self, values: "list[int]", at: int) -> bool:
        settings = self._node.settings
        if len(values) < at + settings.values or not settings.is_valid(values, at):
            return False
        for i in range(settings.values):
            counts = round(values[at + i])
            if not self.has_setpoint or self.setpoint[i] != counts:
                self.setpoint[i] = counts
                self._note_change()
        self.has_setpoint = True
        if self.moving:
            self.moving.set_running(False)
        return True

    def set_mode(self, manual: bool, output: int, ticks: int = 0) -> bool:
        """Returns whether that is a change. Asking again for what holds costs no write, even if it
        is for longer."""
        if manual and self._manual_time and not 0 < ticks < self._manual_time:
            ticks = self._manual_time
        ticks = max(0, min(ticks, IDLE_MAX))
        changed = self.stalled or self.manual != manual or self.manual_output != output
        changed = changed or self.timed != (ticks != 0) or ticks < self.manual_left
        self.timed, self.manual_left = ticks != 0, ticks
        if changed:
            self.stalled = False
            self.manual, self.manual_output = manual, output
            self._note_change()
        return changed

    def runs_out(self) -> bool:
        """Count a tick of timed manual mode. It ends as a stall, which actuators and operators of
        every release know to be safe."""
        if self.manual_left:
            self.manual_left -= 1
            return False
        self.timed, self.stalled = False, True
        self.manual_output = self._node.settings.limit(self._node.safe_output)
        self._note_change()
        return True

    def is_pushing(self) -> bool:
        """Whether ticks are being counted toward a stall."""
        return self.stall is not None and self.stall.pushed != 0

    def stalls(self, wanted: int) -> bool:
        """Whether a stall begins now. Call it after the controller's step, with what that wants."""
        stall = self.stall
        if not stall:
            return False
        if self.stalled or self._node.own_faults():
            stall.waits = True  # so that a probe or a link that also fails at times hides nothing
            return False
        aim = self.moving.aim if self.moving else self.setpoint
        if not stall.is_due(self._node, aim, self.manual, wanted):
            return False
        self.stalled = self.unsaved = True
        return True
