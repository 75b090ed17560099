"""Where a node's profile has got to, in seconds."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass

from quietloop.bindings.frames import Profile, Progress

STATES = {
    "idle": "not started",
    "stopped": "stopped",
    "finished": "finished",
    "interrupted": "interrupted: it was not taken up after a reset",
    "running": "running",
    "waiting": "its clock waits",
}


@dataclass(frozen=True)
class ProfileReading:
    state: str
    """One of `STATES`. It is "waiting" during a fault or manual mode, and while the set-point is
    on its way to the profile."""
    seconds: float
    """By the profile's own clock."""
    length: float
    segment: int
    """From 1."""
    segments: int

    def __str__(self) -> str:
        if self.state not in ("running", "waiting"):
            return STATES[self.state]
        where = f"segment {self.segment} of {self.segments}"
        return f"{STATES[self.state]}, {self.seconds:.10g} of {self.length:.10g} s, {where}"


def profile_reading(progress: Progress, times: Sequence[int], tick: float) -> ProfileReading:
    """`times` are the ticks of its points, and `tick` is in seconds."""
    waits = progress.profile is Profile.RUNNING and progress.waits
    return ProfileReading(
        state="waiting" if waits else progress.profile.name.lower(),
        seconds=round(progress.position * tick, 6),
        length=round(times[-1] * tick, 6),
        segment=bisect_right(times[:-1], progress.position),
        segments=len(times) - 1,
    )
