"""Holding a node's output by hand, a short time at once, so that it goes safe if left alone."""

import time
from dataclasses import replace

from quietloop.bindings.errors import FirmwareError, TargetError
from quietloop.bindings.frames import Action, Command, Flag, Status
from quietloop.nodes.operating.session import Session
from quietloop.nodes.operating.setting import change

_RENEW_AT = 0.75  # of the time that was granted
_LONGEST_WAIT = 2.5  # seconds, to see the output go safe


class Hold:
    """Timed manual mode, renewed for as long as `keep` is called. A renewal costs no write."""

    def __init__(self, session: Session, latest: Status, output: int, ticks: int) -> None:
        self._session, self.latest = session, latest
        self._command = Command(Action.MANUAL, output, (), ticks)
        self.seconds = ticks * session.node.tick_seconds

    def take(self) -> Status:
        self.latest = change(self._session, self._command, self.latest)
        return self.latest

    def move(self, output: int) -> Status | None:
        """The node's answer, if that is another output than it holds."""
        if output == self._command.manual:
            return None
        self._command = replace(self._command, manual=output)
        return self._in_time()

    def _in_time(self) -> Status:
        """A command that came too late has hidden that the output was safe meanwhile."""
        before = self.latest
        left = self._command.ticks if before.manual_left is None else before.manual_left
        if (self.take().ticks - before.ticks) % 2**32 > left:
            raise self._lapsed()
        return self.latest

    def _lapsed(self) -> FirmwareError:
        return FirmwareError(
            f"the node has restarted, or went {self.seconds:g} s without a word, and so ended "
            "manual mode. On a slow link or a busy computer, give a longer --hold"
        )

    def keep(self) -> Status:
        """A new status. Raises an error if the node is silent, or no longer holds the output."""
        session, before = self._session, self.latest
        status = session.status(min(self.seconds, session.patience))
        if status is None:
            raise TargetError(f"the node on {session.line.name} stopped answering")
        self.latest = status
        if (status.ticks - before.ticks) % 2**32 >= 2**31:
            raise FirmwareError("the node has restarted. Check its power")
        if status.has_expired:
            raise self._lapsed()
        if Flag.TIMED not in status.flags or status.changed_at != before.changed_at:
            raise FirmwareError("the node has restarted, or something else has changed its mode")
        if (status.manual_left or 0) < _RENEW_AT * self._command.ticks:
            self._in_time()
        return status

    def release(self, safe: int) -> bool:
        """Lets the time run out at once. Returns whether the node was seen to go safe, which one
        with a long tick is not waited for."""
        low, high = self._session.node.output_limits
        self._command = replace(self._command, manual=min(max(safe, low), high), ticks=1)
        status, deadline = self.take(), time.monotonic() + _LONGEST_WAIT
        while not status.has_expired and (left := deadline - time.monotonic()) > 0:
            time.sleep(min(self._session.node.tick_seconds, 0.1))
            status = self._session.status(left) or status
        return status.has_expired
