"""When a sensor sends a value again, and what a run of lost frames then costs.

Times are in ticks. docs/theory/send-on-delta-pi.md derives the wait.

Let p be the chance of a loss, and q that of a loss after a loss. With a time-out T, a heartbeat H
and jitter J, it takes k = ceil((T - J) / H) - 1 losses in a row to time out. While only heartbeats
are sent, the false time-outs to expect in a time T are (T / H) p (1 - q) q^(k - 1). So the loss
fixes how many heartbeats must fit in a time-out, and only a longer time-out saves them.
"""

import math
from dataclasses import dataclass
from itertools import accumulate, pairwise


@dataclass(frozen=True)
class Resending:
    """After an event come the repeats, and then a heartbeat after each silence that long."""

    heartbeat: float
    repeats: tuple[int, ...] = ()
    """After the event. They increase, and each is below `heartbeat`."""

    def frames_in(self, interval: float) -> int:
        """From an event, which is counted, until the next one."""
        sent = [0, *(time for time in self.repeats if time < interval)]
        return len(sent) - 1 + math.ceil((interval - sent[-1]) / self.heartbeat)

    @property
    def _waits(self) -> list[int]:
        """For one loss, for two, and so on while there are repeats.

        A new event starts the repeats afresh, so a gap counts as the longest one up to it.
        """
        gaps = (later - earlier for earlier, later in pairwise((0, *self.repeats)))
        return list(accumulate(accumulate(gaps, max)))

    def longest_wait(self, losses: int) -> float:
        """From an event until a frame leaves that follows so many lost in a row."""
        repeated = min(losses, len(self.repeats))
        return [0, *self._waits][repeated] + (losses - repeated) * self.heartbeat

    def losses_within(self, time: float) -> int | None:
        """The most whose wait is shorter than `time`. None if even no wait is too long."""
        if time <= 0:
            return None
        repeated = sum(wait < time for wait in self._waits)
        if repeated < len(self.repeats):
            return repeated
        return repeated + math.ceil((time - self.longest_wait(repeated)) / self.heartbeat) - 1


def losses_tolerated(timeout: int, heartbeat: int, jitter: int) -> int | None:
    """The most in a row that cannot time the actuator out. Repeats do not raise it: the last
    frame to arrive may be a heartbeat, and so may all that are lost."""
    return Resending(heartbeat).losses_within(timeout - heartbeat - jitter)


@dataclass(frozen=True)
class Losses:
    """Gilbert's model: whether a frame is lost depends only on whether the last one was."""

    share: float
    burst: float | None = None
    """The mean length of a run. None if losses are independent."""

    @property
    def _again(self) -> float:
        return self.share if self.burst is None else 1 - 1 / self.burst

    def all_lost(self, frames: int) -> float:
        """The chance that a frame is lost, and those after it, so many in all."""
        return self.share * self._again ** (frames - 1)

    def false_timeouts(self, timeout: int, heartbeat: int, jitter: int) -> float:
        """How many to expect in the length of one time-out, while only heartbeats are sent."""
        tolerated = losses_tolerated(timeout, heartbeat, jitter)
        starts_a_run = (
            1.0 if tolerated is None else (1 - self._again) * self.all_lost(tolerated + 1)
        )
        return starts_a_run * timeout / heartbeat
