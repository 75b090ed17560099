"""A whole node, less its hardware: a controller family in one role, and its end of the link."""

from quietnode import link
from quietnode.rig import Family

SENSOR, ACTUATOR, COMBINED = range(3)
_COUNTER = 0x1FFFFFFF  # counters wrap here, so that they stay small ints


class App:
    """`settings` is role, id, safe, slew, heartbeat, timeout and the hash's two halves, as in
    ql_app.h. Neither `receive` nor `tick` allocates. Each returns a frame to send, or None."""

    def __init__(self, node: Family, settings: "list[int]") -> None:
        self._node = node
        self._role, self._id, self._safe, self._slew, self._heartbeat, self._timeout = settings[:6]
        self._identity = [settings[6], settings[7], 0, 0]
        self._parser = link.Parser()
        self._count = node.values()
        self._frame, self._answer = bytearray(7 + 2 * self._count), bytearray(15)
        self._message, self.outputs = [0] * 4, [0] * 4
        self._sequence = self._silence = 0
        self.events = self.heartbeats = self.timeouts = self.dropped = self.overruns = 0
        self._started = self._fresh = self.lost = self._returning = False
        self.output = self._safe

    def _count_frame(self, event: bool) -> None:
        if event:
            self.events = (self.events + 1) & _COUNTER
        else:
            self.heartbeats = (self.heartbeats + 1) & _COUNTER
        self._started = True
        self._silence = 0

    def _identify(self) -> bytearray:
        self._identity[2] = self.overruns & 0xFFFF
        self._identity[3] = self.dropped
        link.encode(self._answer, link.IDENTITY, self._id, 0, self._identity)
        return self._answer

    def receive(self, byte: int) -> "bytearray | None":
        frame = self._parser
        if not frame.feed(byte) or frame.kind == link.IDENTITY:
            return None
        if frame.kind == link.QUERY:
            return self._identify()
        anew = self.lost or not self._started
        ours = self._role == ACTUATOR and frame.node == self._id and frame.count == self._count
        if ours and (anew or link.is_new(frame.sequence, self._sequence)):
            self._take(frame, anew)
        else:
            self.dropped = (self.dropped + 1) & 0xFFFF
        return None

    def _take(self, frame: link.Parser, anew: bool) -> None:
        # A heartbeat is news only if the event that it repeats was lost.
        if anew or frame.kind == link.EVENT or frame.values != self._message:
            self._fresh = True
        for i in range(4):
            self._message[i] = frame.values[i]
        self._sequence = frame.sequence
        self._count_frame(frame.kind == link.EVENT)
        if self.lost:
            self.lost = False
            self._returning = True
            self._node.automatic()

    def tick(self, inputs: "list[int]") -> "bytearray | None":
        """Then apply `output`."""
        if self._role == SENSOR:
            return self._sense(inputs)
        if self._role == COMBINED:
            self._node.step(inputs, 0, self.outputs, 0)
            self.output = self.outputs[0]
        elif self._started:
            self._act(inputs)
        return None

    def _sense(self, inputs: "list[int]") -> "bytearray | None":
        event = self._node.sense(inputs, 0, self._message, self.outputs, 0)
        self._silence += 1
        if not event and self._started and self._silence < self._heartbeat:
            return None
        self._count_frame(event)
        kind = link.EVENT if event else link.HEARTBEAT
        link.encode(self._frame, kind, self._id, self._sequence, self._message)
        self._sequence = (self._sequence + 1) & 0xFFFF
        return self._frame

    def _act(self, inputs: "list[int]") -> None:
        if not self.lost and self._silence >= self._timeout:
            self.lost = True
            self.timeouts = (self.timeouts + 1) & _COUNTER
            self._node.manual(self._safe)
        self._silence += 0 if self.lost else 1
        self._node.act(inputs, 0, self._message, self._fresh, self.outputs, 0)
        self._fresh = False
        move = (self._safe if self.lost else self.outputs[0]) - self.output
        self._returning = self._returning and not self.lost and abs(move) > self._slew
        self.output += max(-self._slew, min(move, self._slew)) if self._returning else move
