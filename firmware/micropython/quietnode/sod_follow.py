"""Send-on-delta sampler whose levels follow the set-point, so that every set-point can have one."""

from quietnode import snapshot

_KIND = 11
CENTRE = 0x8000
_FURTHEST = 0xFFFF  # of a level from the set-point


class FollowingSampler:
    """`level` is measured from the set-point. A `start` of CENTRE puts the first one on it."""

    def __init__(self, delta: int, start: int) -> None:
        if not (1 <= delta <= 0xFFFF and 0 <= start <= 0xFFFF):
            raise ValueError("sampler: need delta in 1..65535, start in 0..65535")
        self.delta = delta
        self.level = start - CENTRE

    def sample(self, setpoint: int, measurement: int) -> bool:
        """Call once a tick with 0..65535. True when `level` has moved and should be sent."""
        value = measurement - setpoint
        distance = abs(value - self.level)
        if distance < self.delta:
            return False
        beyond = distance % self.delta
        self.level = value - beyond if value > self.level else value + beyond
        return True

    def _config(self) -> "list[int]":
        return [self.delta, (self.level + _FURTHEST) % self.delta]

    def save(self) -> bytes:
        return snapshot.write(_KIND, self._config(), [self.level])

    def restore(self, saved: "bytes | bytearray") -> None:
        """Raises RestoreError, and changes nothing, if the state is damaged or foreign."""
        level = snapshot.read(saved, _KIND, self._config(), 1)[0]
        if not -_FURTHEST <= level <= _FURTHEST or (level - self.level) % self.delta:
            raise snapshot.damaged()
        self.level = level
