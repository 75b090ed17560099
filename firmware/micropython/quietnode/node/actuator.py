"""The actuator's role: it acts on its sensor's frames, and goes safe when they stop."""

from quietnode import link, link2
from quietnode.node import faults
from quietnode.node.acting import Acting
from quietnode.node.service import CHECKED
from quietnode.node.stage import Inputs, Stage
from quietnode.node.state import COUNTER, Settings

TYPE_CHECKING = False
if TYPE_CHECKING:
    from quietnode.node.control import Control
    from quietnode.node.guard import Guard
    from quietnode.node.guide import Guides
    from quietnode.node.memory import Memory
    from quietnode.node.relay import Relay
    from quietnode.node.split import Split

_NOTHING = [0]


class Actuator(Acting):
    ROLE = link2.ACTUATOR

    def __init__(
        self,
        acting: Stage,
        settings: Settings,
        slew: int,
        timeout: int,
        relay: "Relay | Split | None" = None,
        control: "Control | None" = None,
        memory: "Memory | None" = None,
        guard: "Guard | None" = None,
        guides: "Guides | None" = None,
    ) -> None:
        super().__init__(settings, acting, control, memory, guard, guides)
        self._start_acting(acting, slew, relay)
        self._timeout = timeout
        self._first_due = False  # with no key: the sensor's frame 0 may still be on its way
        self._checked = False  # the last frame taken had the right label
        self._doubt = 0  # ticks of its own sensor alone that will end a mismatch
        self._resync = self.writer(1) if guard else None

    def own_faults(self) -> int:
        waiting = 0 if self.started else faults.WAITING
        return self.sensed_faults | waiting | (faults.LINK if self.lost else 0)

    def output_flags(self) -> int:
        return Acting.output_flags(self) | (CHECKED if self._checked and not self._doubt else 0)

    def _step(self, inputs: Inputs) -> None:
        if self.started and not self.lost:
            if self.silence < self._timeout:
                self.silence += 1
            else:
                self.lost = True
                self.timeouts = (self.timeouts + 1) & COUNTER
        trusted = self.started and not self.sensed_faults
        if trusted and self.guides:
            inputs = self.guides.tick(self, self.control, inputs)
        self._act(inputs, trusted and not self.lost)  # standing still, it keeps its bias

    def hear_other_node(self, frame: link2.Parser) -> "bytearray | None":
        """A resync tells the sensor which epochs are refused. One that is past them ignores it."""
        if self.take(frame, frame.epoch):
            return None
        self.count_dropped()
        if self._resync and (self.lost or not self.started):
            return self._resync.write(link2.RESYNC, self.epoch, 0xFFFF, _NOTHING)
        return None

    def _has_restarted(self, sequence: int) -> bool:
        """With no key: whether a number that is not ahead comes from a sensor that was reset while
        still young. A frame that is only late, or doubled, comes soon after the last one."""
        if sequence == 0 and not self._first_due:
            return self.sequence != 0 or self.silence != 0
        return sequence < 2 * link.YOUNG and self.silence >= max(self._timeout // 4, 1)

    def _is_new_unkeyed(self, sequence: int) -> bool:
        joins = self.lost or not self.started
        taken = joins or link.is_new(sequence, self.sequence) or self._has_restarted(sequence)
        begins = taken and (joins or sequence <= self.sequence)
        self._first_due = sequence != 0 and (begins or self._first_due)
        return taken

    def _is_later(self, epoch: int, sequence: int) -> bool:
        return epoch > self.epoch or (epoch == self.epoch and sequence > self.sequence)

    def _is_new(self, epoch: int, sequence: int) -> bool:
        if not self.guard:
            return self._is_new_unkeyed(sequence)
        return self._is_later(epoch, sequence) and self.guard.cover(epoch)

    def _note_mismatch(self, epoch: int, sequence: int) -> bool:
        """For a frame with another label. With a key, one that may be recorded proves nothing."""
        if self.guard and not self._is_later(epoch, sequence):
            return False
        self.sensed_faults |= faults.MISMATCH
        self._doubt = self._timeout
        self.count_dropped()
        return True

    def _note_label(self, labelled: bool) -> None:
        """For a frame that is taken. The right sensor ends a mismatch at once if it takes the wrong
        one's place, but not while both are heard."""
        if self.started and not self.lost:
            self._doubt = max(self._doubt - self.silence, 0)
        elif labelled:
            self._doubt = 0
        if self._doubt:
            self.sensed_faults |= faults.MISMATCH
        self._checked = labelled

    def take(self, frame: "link.Parser | link2.Parser", epoch: int) -> bool:
        labelled = self.settings.meaning != 0 and self.heard_meaning != 0
        if labelled and self.heard_meaning != self.settings.meaning:
            return self._note_mismatch(epoch, frame.sequence)
        if self._checked and not self.lost and not labelled:
            return False
        fault = frame.kind == link2.FAULT
        reported = frame.values[0] & (faults.OF_PROBE | faults.STALL)
        whole = frame.count == 1 and reported if fault else frame.count == self.message_values
        if not (whole and self._is_new(epoch, frame.sequence)):
            return False
        if fault:
            self.sensed_faults = reported
            self.repeats = (self.repeats + 1) & COUNTER
        else:
            self._take_values(frame.values, frame.kind == link2.EVENT)
        self._note_label(labelled)
        self.epoch, self.sequence = epoch, frame.sequence
        self.started, self.lost, self.silence = True, False, 0
        return True

    def _take_values(self, values: "list[int]", event: bool) -> None:
        """A heartbeat is news only if the event that it repeats was lost."""
        restarts = self.lost or self.sensed_faults or not self.started
        if event or restarts or self._acting.state_values:
            self.fresh = True
        for i in range(self.message_values):
            if values[i] != self.message[i]:
                self.fresh = True
            self.message[i] = self.measurement[i] = values[i]
        self.sensed_faults = 0
        if event:
            self.events = (self.events + 1) & COUNTER
        else:
            self.heartbeats = (self.heartbeats + 1) & COUNTER
