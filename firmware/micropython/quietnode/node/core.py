"""A node's start, and the order of its tick. ql_core.h explains the settings.

What only some nodes need is a part that is passed in, so that the others do not import it.
Each role is a subclass, by way of `hearing`.
"""

from quietnode import link2
from quietnode.node import faults
from quietnode.node.stage import Inputs, Stage
from quietnode.node.state import Settings, State  # a node_config.py imports Settings from here

TYPE_CHECKING = False
if TYPE_CHECKING:
    from quietnode.node.control import Control
    from quietnode.node.guard import Guard
    from quietnode.node.guide import Guides
    from quietnode.node.memory import Memory


class Core(State):
    """Neither `tick` nor a role's `receive` allocates. Each returns a frame, or None, in a buffer
    that is used again. Read `output`, `drive`, `measurement` and the counters, which may wrap."""

    def __init__(
        self,
        settings: Settings,
        controller: Stage,
        control: "Control | None",
        memory: "Memory | None",
        guard: "Guard | None",
        guides: "Guides | None",
    ) -> None:
        super().__init__(settings, controller)
        self.control, self.memory, self.guard, self.guides = control, memory, guard, guides
        if control:
            control.start(self)
        if memory:
            memory.start(self, control, guard is not None)
            self.steer()
        if guard:
            guard.start(self, memory)

    def writer(self, count: int) -> link2.Writer:
        cmac = self.guard.cmac if self.guard else None
        return link2.Writer(self.settings.id, self.ROLE, count, cmac)

    def read_failed(self) -> None:
        """Says that the measurements of the next tick could not be read."""
        self._read_failed = True

    def tick(self, inputs: Inputs) -> "bytearray | None":
        """Send the frame to the other node, and apply `drive`."""
        self.count_tick()
        control = self.control
        if control and control.timed and control.runs_out():
            self.steer()
        if control and control.feedforward and control.feedforward.ahead:
            control.feedforward.step(self.controller.controller, inputs.disturbance[0], 0)
        frame = self._step(control.with_setpoint(inputs) if control else inputs)
        if control and self.guard:
            self.guard.age_challenge()
        if control and self.memory:
            self.memory.tick(control)
        return frame

    def faults(self) -> int:
        """The bits of `quietnode.node.faults` that hold now."""
        found = self.own_faults()
        if self.control and self.control.stalled:
            found |= faults.STALL
        if self.memory and self.memory.failed:
            found |= faults.STORAGE
        return found

    def set_setpoint(self, setpoint: "list[int]") -> bool:
        """One value for each measurement. This and the two modes take effect on the next tick.
        They return False, and change nothing, on a node that does not hold the controller or
        for a set-point that is not a valid reading."""
        return self.control is not None and self.control.set_setpoint(setpoint, 0)

    def set_manual(self, output: float, ticks: int = 0) -> bool:
        """The output is brought within the limits. Setting either mode clears a stall.
        After `ticks`, unless that is 0, or after the node's `manual_time`, the output goes safe."""
        if self.control and self.control.set_mode(True, self.settings.limit(round(output)), ticks):
            self.steer()
        return self.control is not None

    def set_automatic(self) -> bool:
        if self.control and self.control.set_mode(False, self.control.manual_output):
            self.steer()
        return self.control is not None

    def start_profile(self) -> bool:
        """This and the next return False on a node with no profile. Neither changes the mode."""
        return self._run_profile(True)

    def stop_profile(self) -> bool:
        return self._run_profile(False)

    def _run_profile(self, running: bool) -> bool:
        moving = self.control and self.control.moving
        return moving.set_running(running) if moving else False

    def steer(self) -> None:
        """Put the controller in the mode that a stall or the operator asks for."""
        control = self.control
        if control and control.stalled:
            self.controller.manual(self.safe_output)
        elif control and control.manual:
            self.controller.manual(control.manual_output)
        else:
            self.controller.automatic()

    def count_tick(self) -> None:
        self.ticks_lower = (self.ticks_lower + 1) & 0xFFFF
        if not self.ticks_lower:
            self.ticks_upper = (self.ticks_upper + 1) & 0xFFFF

    def count_refused(self) -> None:
        self.refused = (self.refused + 1) & 0xFFFF

    def _judge_reading(self, inputs: Inputs) -> bool:
        """A bad one must reach no stage, so that the smoother and the integrator stay put."""
        if self._read_failed:
            self._read_failed = False
            self.sensed_faults = faults.READ
            return False
        for i in range(self.settings.values):
            self.measurement[i] = inputs.measurement[i]
        self.sensed_faults = 0 if self.settings.is_valid(self.measurement) else faults.RANGE
        return not self.sensed_faults

    # The rest is for each role to replace.

    def _step(self, inputs: Inputs) -> "bytearray | None":
        raise NotImplementedError

    def reported_output(self) -> int:
        return self.output

    def output_flags(self) -> int:
        """For a status."""
        return 0
