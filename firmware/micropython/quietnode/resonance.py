"""A filter for after a PID: direct + integral / s + up to four peaks. See ql_resonance.h."""

from quietnode import snapshot
from quietnode.fixed import AUTOMATIC, Gain, Output, Ramp, are_counts, gain_words
from quietnode.sod_pi import PI

_KIND = 6
_CENTRE = 0x8000
_FULL_SCALE = Output(0, 0xFFFF, _CENTRE)


def _nudge(ramp: Ramp, gain: Gain, difference: int) -> None:
    """Move by gain * difference, with that taken one count toward 0."""
    if abs(difference) > 1:
        ramp.aim(gain, difference + 1 if difference < 0 else difference - 1)
        ramp.move(_FULL_SCALE)


class Resonance:
    """Each of `peaks` is its turn and damping per tick, and its weight in the output."""

    def __init__(
        self, direct: Gain, integral: Gain, output: Output, peaks: "list[list[Gain]]"
    ) -> None:
        if len(peaks) > 4:
            raise ValueError("resonance: need at most 4 peaks")
        self.base = PI(direct, integral, output)
        self._output, self._peaks = output, peaks
        self._ramps = [Ramp(_CENTRE) for _ in range(8)]

    def step(self, value: int) -> int:
        """Call once a tick, with a value that is 0 at 32768."""
        automatic = self.base._mode == AUTOMATIC
        total = self.base.step(value, _CENTRE)
        for i in range(len(self._peaks)):
            gains, low, band = self._peaks[i], self._ramps[2 * i], self._ramps[2 * i + 1]
            if not automatic:
                low.set(value)
                band.set(_CENTRE)
            swing = band.counts - _CENTRE
            _nudge(low, gains[0], swing)
            _nudge(band, gains[0], value - low.counts)
            _nudge(band, gains[1], -swing)
            total += gains[2].term(band.counts - _CENTRE)
        return self._output.limit(total)

    def manual(self, output: int) -> None:
        self.base.manual(output)

    def automatic(self) -> None:
        self.base.automatic()

    def words(self, into: "list[int]", at: int) -> None:
        """Write the 31 state words, without allocating."""
        self.base.words(into, at)
        for i in range(8):
            self._ramps[i].words(into, at + 7 + 3 * i)

    def _config(self) -> "list[int]":
        return [len(self._peaks)] + gain_words([gain for peak in self._peaks for gain in peak])

    def save(self) -> bytes:
        words = [0] * 31
        self.words(words, 0)
        return self.base.save() + snapshot.write(_KIND, self._config(), words[7:])

    def restore(self, saved: "bytes | bytearray") -> None:
        """Raises RestoreError, and changes nothing, if the state is damaged or foreign."""
        words = snapshot.read(saved[34:], _KIND, self._config(), 24)
        if not are_counts(*words):
            raise snapshot.damaged()
        self.base.restore(saved[:34])
        for i, ramp in enumerate(self._ramps):
            ramp.counts, ramp.upper, ramp.lower = words[3 * i : 3 * i + 3]
