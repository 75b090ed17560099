"""The model that both nodes of a predictor run: the plant without its dead time, under state
feedback. A message replaces its whole state. See `ql_forecast.h`."""

from quietnode import snapshot
from quietnode.fine import MOST, OUTPUT, ZERO, Factor, climbed, state_of, within
from quietnode.fixed import Output, are_counts

_KIND = 9
WORDS = 6
STEADY, ERROR, LAGGED, SLOPE = range(4)  # a message
HOLD = 0  # as the error, it says that the first value is an output, in counts


class Forecast:
    """It holds `output.start` until its first message. `output` is then its last step's."""

    def __init__(
        self,
        leak: Factor,
        push: Factor,
        lag: Factor,
        on_error: Factor,
        on_lagged: Factor,
        output: Output,
        output_bits: int,
    ) -> None:
        if leak.negative or lag.negative or on_lagged.negative or min(leak.shift, lag.shift) < 16:
            raise ValueError("need leak and lag from 0 to below 1, and on_lagged from 0")
        if on_error.mantissa and on_error.negative != push.negative:
            raise ValueError("on_error: need the sign of push")
        if not 1 <= output_bits <= 16 or output.high >> output_bits:
            raise ValueError("output_bits: need 1..16, and enough for the limits")
        self.leak, self.push, self._lag = leak, push, lag
        self._on_error, self._on_lagged = on_error, on_lagged
        self.limits, self._bits = output, output_bits
        self.low, self.high = self._fine(output.low), self._fine(output.high)
        self.hold(output.start)
        self.lagged = self.steady

    def _fine(self, counts: int) -> int:
        return OUTPUT + (counts << (16 - self._bits) >> 2)

    def counts(self, fine: int) -> int:
        """An input in fine units, as the nearest count within the limits."""
        if fine <= self.low:
            return self.limits.low
        if fine >= self.high:
            return self.limits.high
        if self._bits >= 14:
            return (fine - OUTPUT) << (self._bits - 14)
        return (((fine - OUTPUT) >> (13 - self._bits)) + 1) >> 1

    def hold(self, output: int) -> None:
        """As a message that gives the output, which is brought within the limits."""
        self.output = self.limits.limit(output)
        self.steady = state_of(self._fine(self.output))
        self.error = state_of(ZERO)
        self.slope = ZERO
        self.holding, self._resting = True, False

    def take(self, message: "list[int]") -> None:
        """Any four counts are a valid message."""
        self.lagged = state_of(message[LAGGED])
        if message[ERROR] == HOLD:
            self.hold(message[STEADY])
            return
        self.steady = state_of(message[STEADY])
        self.error = state_of(message[ERROR])
        self.slope = message[SLOPE]
        self.holding = self._resting = False

    def step(self) -> int:
        """Call once a tick. Returns the output, within the limits."""
        if not self._resting:
            self._resting = not self._advance()
        return self.output

    def _control(self) -> int:
        """Set the output, and return it in fine units, before it is rounded to counts."""
        steady = self.steady >> 12
        wanted = steady + self._on_error.term(ZERO - (self.error >> 12))
        if self._lag.mantissa:
            wanted += self._on_lagged.term(steady - (self.lagged >> 12))
        wanted = within(wanted, self.low, self.high)
        self.output = self.counts(wanted)
        return wanted

    def _advance(self) -> bool:
        """One tick, in which the plant gets the model's output. Returns whether anything moved."""
        steady, error, lagged = self.steady >> 12, self.error, self.lagged
        applied = steady if self.holding else self._control()
        if self._lag.mantissa:
            self.lagged = self._lag.moved(lagged, applied - (lagged >> 12))
        else:
            self.lagged = lagged = state_of(applied)
        if not self.holding:
            faded = self.leak.moved(error, ZERO - (error >> 12))
            self.error = self.push.moved(faded, (self.lagged >> 12) - steady)
        self.steady = climbed(self.steady, self.slope)
        return self.lagged != lagged or self.error != error or self.slope != ZERO

    def is_idle(self) -> bool:
        """Whether no step can change the output before the next message."""
        return self.holding or self._resting

    def words(self, into: "list[int]", at: int) -> None:
        """Write the 6 state words, without allocating."""
        into[at] = self.steady
        into[at + 1] = self.error
        into[at + 2] = self.lagged
        into[at + 3] = self.slope
        into[at + 4] = self.output
        into[at + 5] = 1 if self.holding else 0

    def _config(self) -> "list[int]":
        factors = self.leak, self.push, self._lag, self._on_error, self._on_lagged
        limits = self.limits
        return [f.word() for f in factors] + [limits.low, limits.high, limits.start, self._bits]

    def _possible(self, words: "list[int]") -> bool:
        return (
            all(0 <= word <= MOST for word in words[:3])
            and are_counts(words[3])
            and words[4] == self.limits.limit(words[4])
            and words[5] in (0, 1)
        )

    def _load(self, words: "list[int]") -> None:
        self.steady, self.error, self.lagged, self.slope, self.output = words[:5]
        self.holding = self._resting = False
        if words[5]:
            self.hold(self.output)

    def save(self) -> bytes:
        words = [0] * WORDS
        self.words(words, 0)
        return snapshot.write(_KIND, self._config(), words)

    def restore(self, saved: "bytes | bytearray") -> None:
        """Raises RestoreError, and changes nothing, if the state is damaged or foreign."""
        words = snapshot.read(saved, _KIND, self._config(), WORDS)
        if not self._possible(words):
            raise snapshot.damaged()
        self._load(words)
