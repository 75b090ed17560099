"""What a node does with the bytes that it hears."""

from quietnode import link, link2
from quietnode.node.core import Core
from quietnode.node.service import Service


class Port:
    """One stream of bytes. A node with a key does not read version 1."""

    def __init__(self, keyed: bool, trusted: bool) -> None:
        self.version_1 = None if keyed else link.Parser()
        self.version_2 = link2.Parser(keyed)
        self.trusted = trusted
        self.loose = 0  # the bytes in the parser that have come since the last frame

    def end_frame(self, size: int) -> int:
        """Call it as a frame of this size ends. Returns the meaning in the label ahead of it, or
        else 0. The end of the frame before is never taken for a label, whatever its bytes."""
        both, loose, parser = link.LABEL_SIZE + size, self.loose, self.version_2
        self.loose = 0
        return link.read_label(parser.window, parser.latest(both)) if both <= loose else 0


class Hearing(Core):
    def _start_hearing(self) -> None:
        self.port, self.service = self.new_port(), Service(self)
        self.heard_meaning = 0  # in the label of the frame that has just ended

    def new_port(self, trusted: bool = False) -> Port:
        """One for each stream of bytes. With no key, commands are obeyed on a trusted one."""
        return Port(self.guard is not None, trusted)

    def receive(self, byte: int, port: "Port | None" = None) -> "bytearray | None":
        """Send the reply back the way that the byte came."""
        port = port or self.port
        if port.loose < link2.WINDOW:
            port.loose += 1
        older = port.version_1
        ends_older = older is not None and older.feed(byte)
        reply = self._hear_version_2(port) if port.version_2.feed(byte) else None
        return self._hear_version_1(older, port) if older and ends_older and not reply else reply

    def _hear_version_1(self, frame: link.Parser, port: Port) -> "bytearray | None":
        self.heard_meaning = port.end_frame(7 + 2 * frame.count)
        if frame.kind == link.QUERY:
            return self.service.identify()
        ours = frame.node == self.settings.id
        if frame.kind != link.IDENTITY and not (ours and self.take(frame, 0)):
            self.count_dropped()
        return None

    def _is_for_us(self, frame: link2.Parser) -> bool:
        """Whether a frame comes from where its type should, and goes to this node."""
        keyed, role = self.guard is not None, self.ROLE
        if frame.node != self.settings.id:
            return False
        if frame.kind <= link2.FAULT:
            in_this_form = keyed or frame.kind == link2.FAULT
            return role == link2.ACTUATOR and frame.role == link2.SENSOR and in_this_form
        if frame.kind == link2.RESYNC:
            return keyed and role == link2.SENSOR and frame.role == link2.ACTUATOR
        return frame.kind <= link2.COMMAND and frame.role == role

    def _hear_version_2(self, port: Port) -> "bytearray | None":
        frame = port.version_2
        self.heard_meaning = port.end_frame(frame.size())
        if not self._is_for_us(frame):
            if frame.kind <= link2.FAULT:
                self.count_dropped()
        elif self.guard and not self.guard.is_authentic(frame):
            self.count_refused()
        elif frame.kind >= link2.REQUEST:
            return self.service.answer(frame, port.trusted)
        else:
            return self.hear_other_node(frame)
        return None

    def count_dropped(self) -> None:
        self.dropped = (self.dropped + 1) & 0xFFFF

    # The rest is for each role to replace.

    def take(self, frame: "link.Parser | link2.Parser", epoch: int) -> bool:
        """A sensor's frame of the right id. Returns False if it is of no use."""
        return False

    def hear_other_node(self, frame: link2.Parser) -> "bytearray | None":
        """An authentic frame that is for this role. Returns any reply."""
        return None
