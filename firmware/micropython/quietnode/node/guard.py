"""The key, and what keeps a recorded frame from being used again.

docs/reference/link.md gives the reasoning.

A sensor's frames carry its clock, which never goes back. Each end keeps in storage a mark that no
epoch that it has sent or taken is beyond, and after a reset it starts beyond that mark.
A command quotes a challenge, which no node ever gives out twice.
"""

from quietnode import link2
from quietnode.cmac import Cmac, tags_equal
from quietnode.node.memory import MARK, MARK_LEAP, SESSION, Memory, get_pair, put_pair
from quietnode.node.state import COUNTER, State

_EPOCHS_AHEAD = 8  # of the epoch in use, when the mark is moved
# Moves of the mark come from a stock of writes, which gains one each epoch. So however often the
# other node is reset, it cannot hurry this one's wear beyond that.
_STOCK = 16


class Guard:
    """A node that is `waking` from a deep sleep writes nothing: its counters will be restored."""

    def __init__(self, key: bytes, epoch_ticks: int, waking: bool = False) -> None:
        self._waking = waking
        self.cmac, self.epoch_ticks = Cmac(key), epoch_ticks
        self._mark = 0
        self.session = self.challenge = self._challenge_age = 0
        self._owed = self._owed_at = 0  # ticks until the stock is full, and as of when

    def start(self, node: State, memory: "Memory | None") -> None:
        if not memory:
            raise ValueError("a node with a key needs storage")
        self._node, self._memory, saved = node, memory, memory.link
        # No frame starts as this message does, so its tag is of no use to a reader of the storage.
        owner = self.cmac.tag(bytes([0, node.settings.id]), 0, 2)[:MARK]
        self._mark = get_pair(saved, MARK) if saved[:MARK] == owner else MARK_LEAP * memory.lost
        self.session = get_pair(saved, SESSION)
        saved[:MARK] = owner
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
        put_pair(self._memory.link, MARK, self._mark)
        put_pair(self._memory.link, SESSION, self.session)

    def _open_session(self) -> bool:
        self.session += 1
        self._note()
        self._memory.save()
        if self._memory.failed:
            self.session -= 1
            self._note()
        return not self._memory.failed

    def _spend(self, writes: int) -> bool:
        """Take writes from the stock, unless it is empty."""
        price = self.epoch_ticks
        now = (self._node.ticks_upper & COUNTER >> 16) << 16 | self._node.ticks_lower
        self._owed = max(self._owed - ((now - self._owed_at) & COUNTER), 0)
        self._owed_at = now
        if self._owed > (_STOCK - 1) * price:
            return False
        self._owed += writes * price
        return True

    def cover(self, epoch: int) -> bool:
        """Whether storage vouches for an epoch, so that a frame of it may be sent or taken."""
        memory = self._memory
        if epoch >= self._mark or memory.failed:
            leaps = epoch + _EPOCHS_AHEAD > memory.settled + MARK_LEAP
            if self._spend(2 if leaps else 1):
                self._mark = epoch + _EPOCHS_AHEAD
                self._note()
                memory.twice = memory.twice or leaps
                memory.save()
        return epoch <= memory.settled and not memory.failed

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

    def idle_ticks(self) -> int:
        """On which `age_challenge` would only count."""
        return self.epoch_ticks - 1 - self._challenge_age

    def skip(self, ticks: int) -> None:
        self._challenge_age += ticks

    def spend_challenge(self, command: link2.Parser) -> bool:
        quoted = command.epoch == self.session and command.sequence == self.challenge
        return quoted and self._next_challenge()
