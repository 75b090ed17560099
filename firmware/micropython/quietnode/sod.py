"""Send-on-delta sampler. It needs no set-point, so it can sit alone on a sensor node."""

from quietnode import snapshot

_KIND = 1


class Sampler:
    """Holds one of the levels start + j * delta until the input is a whole delta from it."""

    def __init__(self, delta: int, start: int) -> None:
        if not (1 <= delta <= 0xFFFF and 0 <= start <= 0xFFFF):
            raise ValueError("sampler: need delta in 1..65535, start in 0..65535")
        self.delta = delta
        self.level = start

    def sample(self, value: int) -> bool:
        """Call once a tick with 0..65535. True when `level` has moved and should be sent."""
        distance = abs(value - self.level)
        if distance < self.delta:
            return False
        beyond = distance % self.delta
        self.level = value - beyond if value > self.level else value + beyond
        return True

    def save(self) -> bytes:
        return snapshot.write(_KIND, [self.delta, self.level % self.delta], [self.level])

    def restore(self, saved: "bytes | bytearray") -> None:
        """Raises RestoreError, and changes nothing, if the state is damaged or foreign."""
        offset = self.level % self.delta
        level = snapshot.read(saved, _KIND, [self.delta, offset], 1)[0]
        if not 0 <= level <= 0xFFFF or level % self.delta != offset:
            raise snapshot.damaged()
        self.level = level
