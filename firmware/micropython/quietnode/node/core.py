"""A whole node, less its hardware. ql_core.h explains the settings. Each role is a subclass.

What only some nodes need is a part that is passed in, so that the others do not import it.
"""

from quietnode import link, link2
from quietnode.node import faults, hearing
from quietnode.node.service import Service
from quietnode.node.stage import Inputs, Stage

TYPE_CHECKING = False
if TYPE_CHECKING:
    from quietnode.node.control import Control
    from quietnode.node.guard import Guard
    from quietnode.node.guide import Guides
    from quietnode.node.memory import Memory

    Range = tuple[int, int]

COUNTER = 0x1FFFFFFF  # counters wrap here, so that they stay small ints


class Settings:
    """What every role is told. `hash` is the configuration's, as its upper and lower 16 bits.
    `limits`, and each of `valid`, is the lowest and the highest count."""

    def __init__(
        self,
        id: int,
        hash: "tuple[int, int]",
        values: int = 1,
        safe_output: int = 0,
        limits: "Range" = (0, 0xFFFF),
        valid: "list[Range] | None" = None,
    ) -> None:
        self.id, self.hash, self.values = id, hash, values
        self.safe_output, self.limits = safe_output, limits
        self._valid = valid or [(0, 0xFFFF)] * values

    def limit(self, output: int) -> int:
        return max(self.limits[0], min(output, self.limits[1]))

    def is_valid(self, values: "list[int]", at: int = 0) -> bool:
        """Whether each of a measurement's or a set-point's values is a valid reading."""
        for i in range(self.values):
            if not self._valid[i][0] <= values[at + i] <= self._valid[i][1]:
                return False
        return True


class Core:
    """Neither `receive` nor `tick` allocates. Each returns a frame, or None, in a buffer that is
    used again. Read `output`, `drive`, `measurement` and the counters, which may wrap."""

    ROLE = -1

    def __init__(
        self,
        settings: Settings,
        controller: Stage,
        control: "Control | None",
        memory: "Memory | None",
        guard: "Guard | None",
        guides: "Guides | None",
    ) -> None:
        """A subclass calls this last. `controller` is the stage that may hold one."""
        self.settings, self.controller = settings, controller
        self.control, self.memory, self.guard = control, memory, guard
        self.guides = guides
        self._reset()
        if control:
            control.start(self)
        if memory:
            memory.start(self)
            self.steer()
        if guard:
            guard.start(self)
        self.port = self.new_port()
        self.service = Service(self)

    def _reset(self) -> None:
        self.output = self.drive = self.safe_output = self.settings.safe_output
        self.measurement = [0] * 4  # the last read; on an actuator, the last taken
        self.ticks_upper = self.ticks_lower = 0
        self.events = self.heartbeats = self.repeats = self.timeouts = 0
        self.dropped = self.refused = self.overruns = 0
        self.message = [0] * 4  # the last sent, or taken
        self.epoch = self.sequence = self.silence = 0
        self.sensed_faults = 0  # those that were found on the sensing side
        self.started = self.fresh = self.lost = self._read_failed = False

    def new_port(self, trusted: bool = False) -> hearing.Port:
        """One for each stream of bytes. With no key, commands are obeyed on a trusted one."""
        return hearing.Port(self.guard is not None, trusted)

    def writer(self, count: int) -> link2.Writer:
        cmac = self.guard.cmac if self.guard else None
        return link2.Writer(self.settings.id, self.ROLE, count, cmac)

    def receive(self, byte: int, port: "hearing.Port | None" = None) -> "bytearray | None":
        """Send the reply back the way that the byte came."""
        return hearing.hear(self, port or self.port, byte)

    def read_failed(self) -> None:
        """Says that the measurements of the next tick could not be read."""
        self._read_failed = True

    def tick(self, inputs: Inputs) -> "bytearray | None":
        """Send the frame to the other node, and apply `drive`."""
        self.ticks_lower = (self.ticks_lower + 1) & 0xFFFF
        if not self.ticks_lower:
            self.ticks_upper = (self.ticks_upper + 1) & 0xFFFF
        control = self.control
        frame = self._step(control.with_setpoint(inputs) if control else inputs)
        if control and self.guard:
            self.guard.age_challenge()
        if control and self.memory:
            self.memory.tick(control)
        return frame

    def faults(self) -> int:
        """The bits of `quietnode.node.faults` that hold now."""
        found = self._own_faults()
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

    def set_manual(self, output: float) -> bool:
        """The output is brought within the limits. Setting either mode clears a stall."""
        if self.control:
            self.control.set_mode(True, self.settings.limit(round(output)))
        return self.control is not None

    def set_automatic(self) -> bool:
        if self.control:
            self.control.set_mode(False, self.control.manual_output)
        return self.control is not None

    def steer(self) -> None:
        """Put the controller in the mode that the faults and the operator ask for."""
        control = self.control
        if self.lost or (control and control.stalled):
            self.controller.manual(self.safe_output)
        elif control and control.manual:
            self.controller.manual(control.manual_output)
        else:
            self.controller.automatic()

    def count_dropped(self) -> None:
        self.dropped = (self.dropped + 1) & 0xFFFF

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

    def _own_faults(self) -> int:
        return self.sensed_faults & faults.OF_PROBE

    def fire(self) -> None:
        """Make this tick an event, on a node that holds both stages."""

    def reported_output(self) -> int:
        return self.output

    def output_flags(self) -> int:
        """For a status."""
        return 0

    def take(self, frame: "link.Parser | link2.Parser", epoch: int) -> bool:
        """A sensor's frame of the right id. Returns False if it is dropped."""
        return False

    def hear_other_node(self, frame: link2.Parser) -> "bytearray | None":
        """An authentic frame that is for this role. Returns any reply."""
        return None
