"""The key, and what keeps a recorded frame from being used again. docs/link.md gives the reasoning.

A sensor's frames carry its clock, which never goes back. Each end keeps in storage a mark that no
epoch that it has sent or taken is beyond, and after a reset it starts beyond that mark.
A command quotes a challenge, which no node ever gives out twice.
"""

from quietnode import link2
from quietnode.cmac import Cmac, tags_equal
from quietnode.node.memory import Memory
from quietnode.node.state import State

_EPOCHS_AHEAD = 8  # of the epoch in use, when the mark is moved
_MARK, _SESSION = 4, 8  # offsets in the memory's `link`, after 4 bytes for the key and the id


def _get(saved: bytearray, at: int) -> int:
    return link2.get(saved, at + 2) << 16 | link2.get(saved, at)


def _put(saved: bytearray, at: int, value: int) -> None:
    link2.put(saved, at, value)
    link2.put(saved, at + 2, value >> 16)


class Guard:
    """A node that is `waking` from a deep sleep writes nothing: its counters will be restored."""

    def __init__(self, key: bytes, epoch_ticks: int, waking: bool = False) -> None:
        self._waking = waking
        self.cmac, self.epoch_ticks = Cmac(key), epoch_ticks
        self._mark = self._settled = 0  # the second is the latest known to be written out
        self.session = self.challenge = self._challenge_age = 0

    def start(self, node: State, memory: "Memory | None") -> None:
        if not memory:
            raise ValueError("a node with a key needs storage")
        self._memory, saved = memory, memory.link
        # No frame starts as this message does, so its tag is of no use to a reader of the storage.
        owner = self.cmac.tag(bytes([0, node.settings.id]), 0, 2)[:_MARK]
        self._mark = _get(saved, _MARK) if saved[:_MARK] == owner else 0
        self.session = _get(saved, _SESSION)
        saved[:_MARK] = owner
        if node.ROLE == link2.ACTUATOR:
            node.epoch, node.sequence = self._mark, 0xFFFF
        elif node.ROLE == link2.SENSOR:  # beyond the actuator's mark too, in case both were reset
            node.epoch = self._mark + _EPOCHS_AHEAD + 1
            self._mark = node.epoch + _EPOCHS_AHEAD
        if not self._waking and not self._open_session():
            raise OSError("the link's counters could not be stored")

    def is_authentic(self, frame: link2.Parser) -> bool:
        tag = self.cmac.tag(frame.window, frame.start, frame.tag_at)
        return tags_equal(tag, frame.window, frame.tag_at, link2.TAG_SIZE)

    def _note(self) -> None:
        _put(self._memory.link, _MARK, self._mark)
        _put(self._memory.link, _SESSION, self.session)

    def _settle(self) -> bool:
        if self._memory.reads_back():
            self._settled = self._mark
        return not self._memory.failed

    def _open_session(self) -> bool:
        self.session += 1
        self._note()
        self._memory.save()
        if not self._settle():
            self.session -= 1
            self._note()
        return not self._memory.failed

    def cover(self, epoch: int) -> bool:
        """Whether storage vouches for an epoch, so that a frame of it may be sent or taken."""
        memory = self._memory
        if epoch >= self._mark or memory.failed:
            self._mark = epoch + _EPOCHS_AHEAD
            self._note()
            memory.save()
        return (epoch <= self._settled and not memory.failed) or self._settle()

    def _next_challenge(self) -> bool:
        """Returns False, and keeps the challenge, if a new session is due and cannot be stored."""
        self._challenge_age = 0
        if self.challenge == 0xFFFF and not self._open_session():
            return False
        self.challenge = (self.challenge + 1) & 0xFFFF
        return True

    def age_challenge(self) -> None:
        self._challenge_age += 1
        if self._challenge_age == self.epoch_ticks:
            self._next_challenge()

    def spend_challenge(self, command: link2.Parser) -> bool:
        quoted = command.epoch == self.session and command.sequence == self.challenge
        return quoted and self._next_challenge()
