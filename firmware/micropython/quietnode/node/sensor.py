"""The sensor's role: it sends on its first tick, at each event and fault, again soon after those,
and after a long silence."""

from quietnode import link, link2
from quietnode.node import faults
from quietnode.node.hearing import Hearing
from quietnode.node.stage import Inputs, Stage
from quietnode.node.state import COUNTER, Settings

TYPE_CHECKING = False
if TYPE_CHECKING:
    from quietnode.node.control import Control
    from quietnode.node.guard import Guard
    from quietnode.node.guide import Guides
    from quietnode.node.memory import Memory


class Sensor(Hearing):
    ROLE = link2.SENSOR

    def __init__(
        self,
        sensing: Stage,
        settings: Settings,
        heartbeat: int,
        repeats: "list[int] | None" = None,
        control: "Control | None" = None,
        memory: "Memory | None" = None,
        guard: "Guard | None" = None,
        guides: "Guides | None" = None,
    ) -> None:
        super().__init__(settings, sensing, control, memory, guard, guides)
        self._start_hearing()
        self._sensing, self._heartbeat, self._repeat_after = sensing, heartbeat, repeats or []
        self._since = 0  # ticks since the last event, or new fault
        self._untagged = bytearray(7 + 2 * self.message_values)
        self._tagged = self.writer(self.message_values) if guard else None
        self._fault, self._fault_writer = [0], self.writer(1)
        # By a frame's size: the label, and room for that frame.
        self._packets = {}  # type: dict[int, bytearray]
        if settings.meaning:
            usual = self._tagged.size if self._tagged else len(self._untagged)
            for size in usual, self._fault_writer.size:
                self._packets[size] = link.label(settings.meaning) + bytearray(size)

    def _step(self, inputs: Inputs) -> "bytearray | None":
        faults_before = self.sensed_faults
        event = self._judge_reading(inputs) and self._sense(inputs, faults_before)
        if self.sensed_faults:
            self._sensing.coast(self.safe_output)
        control = self.control
        if control and control.stalls(self._asked()):
            self.steer()
        if control and control.stalled:
            self.sensed_faults |= faults.STALL
        news = self.sensed_faults != faults_before or (event and not self.sensed_faults)
        frame = self._send(news) if self._is_due(news) else None
        self._move_on(frame is not None)
        return self._labelled(frame) if frame and self._packets else frame

    def _labelled(self, frame: bytearray) -> bytearray:
        packet = self._packets[len(frame)]
        for i in range(len(frame)):
            packet[link.LABEL_SIZE + i] = frame[i]
        return packet

    def _sense(self, inputs: Inputs, faults_before: int) -> bool:
        control, before = self.control, self.message[0]
        goes_on = self.started and not faults_before
        if self.guides:
            inputs = self.guides.tick(self, control, inputs)
        event = self._sensing.sense(inputs, self.message)
        if not control or self._sensing.state_values:
            return event
        if control.manual:  # sent as it is, and not as the nearest level
            self.message[0] = control.manual_output
            event = False
        elif goes_on and self.settings.is_too_small(before, self.message[0]):
            self.message[0] = before
            event = False
        return event or (self.started and self.message[0] != before)

    def _asked(self) -> int:
        """What a sensor that holds the controller is asking the actuator for."""
        first = self.message[0]
        return self._sensing.effort(first) if self._sensing.state_values else first

    def _repeat_is_due(self) -> bool:
        """A fault goes out again 1, 2, 4, 8... ticks after it began, until heartbeats take over."""
        since = self._since
        if self.sensed_faults:
            return not since & (since - 1) and (since <= 2 or since < self._heartbeat)
        return since in self._repeat_after

    def _is_due(self, news: bool) -> bool:
        """Whether a frame is due on this tick. If so, it is counted."""
        self.silence += 1
        if news or not self.started:
            self._since = 0
        elif self._since < link2.EPOCH_MAX:
            self._since += 1
        repeat = self.started and not news and self._repeat_is_due()
        if self.started and not (news or repeat) and self.silence < self._heartbeat:
            return False
        if repeat or self.sensed_faults:
            self.repeats = (self.repeats + 1) & COUNTER
        elif news:
            self.events = (self.events + 1) & COUNTER
        else:
            self.heartbeats = (self.heartbeats + 1) & COUNTER
        return True

    def _send(self, news: bool) -> "bytearray | None":
        self.started, self.silence = True, 0
        if self.guard and not self.guard.cover(self.epoch):
            return None
        if self.sensed_faults:
            self._fault[0] = self.sensed_faults
            return self._fault_writer.write(link2.FAULT, self.epoch, self.sequence, self._fault)
        self._sensing.sent(self.message)
        kind = link.EVENT if news else link.HEARTBEAT
        if self._tagged:
            return self._tagged.write(kind, self.epoch, self.sequence, self.message)
        link.encode(self._untagged, kind, self.settings.id, self.sequence, self.message)
        return self._untagged

    def _move_on(self, sent: bool) -> None:
        """Without a key the number counts frames. With one it is a clock, so that the writes
        that protect it come at a fixed rate whatever the traffic."""
        if self.guard or sent:
            self.sequence = (self.sequence + 1) & 0xFFFF
        if self.guard and self.sequence == self.guard.epoch_ticks:
            self.sequence = 0
            self.epoch += 1

    def hear_other_node(self, frame: link2.Parser) -> None:
        """A resync: go beyond the epochs that the actuator refuses, and send on the next tick."""
        if frame.epoch < self.epoch:
            self.count_dropped()
        else:
            self.epoch, self.sequence = frame.epoch + 1, 0
            self.started = False

    def reported_output(self) -> int:
        if not self.control:
            return 0
        asks = (self.ticks_upper or self.ticks_lower) and not self.sensed_faults
        return self._asked() if asks else self.safe_output
