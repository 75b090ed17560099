"""The predictor's sensor: it watches the real plant, and sends when the shared model is delta
wrong. See `ql_predictor.h`."""

from quietnode import snapshot
from quietnode.fine import (
    MOST,
    OUTPUT,
    OUTPUT_MASK,
    READING,
    ZERO,
    Factor,
    climbed,
    state_of,
    within,
)
from quietnode.fixed import are_counts
from quietnode.forecast import ERROR, HOLD, LAGGED, SLOPE, STEADY, Forecast

_KIND = 10
_SLOTS = 48
_WORDS = 40
_LINE = 16  # its first word; each has two slots
_NEW, _PRESET, _RUNNING = range(3)


class Predictor:
    """`model` becomes its copy of the actuator's, so it must not be the actuator's own."""

    def __init__(
        self,
        model: Forecast,
        delta: int,
        rest: int,
        measurement_bits: int,
        slots: int,
        stride_bits: int,
        hold: Factor,
        to_estimate: Factor,
        to_balance: Factor,
        to_slope: Factor,
        enter: Factor,
        fade: Factor,
        of_error: Factor,
        of_input: Factor,
        of_slope: Factor,
        lead: Factor,
    ) -> None:
        if not are_counts(delta, rest) or not delta or not 1 <= measurement_bits <= 16:
            raise ValueError("need delta in 1..65535, rest in counts, and 1..16 bits")
        if not 0 <= slots <= _SLOTS or not 0 <= stride_bits <= 14:
            raise ValueError("need 0..48 slots, and 0..14 stride_bits")
        self.model = model
        self._delta, self._rest, self._bits = delta, rest, measurement_bits
        self._slots, self._stride_bits, self._hold = slots, stride_bits, hold
        self._to_estimate, self._to_balance, self._to_slope = to_estimate, to_balance, to_slope
        self._enter, self._fade = enter, fade
        self._of_error, self._of_input = of_error, of_input
        self._of_slope, self._lead = of_slope, lead
        self._target = self._fine(rest)
        self._estimate = state_of(self._target)
        self._balance = model.steady
        self._slope = state_of(ZERO)
        self._line = [0] * _SLOTS  # each is the mean input, above 0 counts, of one stride
        self._sum = self._summed = self._oldest = 0
        self._manual_output, self._manual = model.limits.start, False
        self._phase = _NEW
        self._settle(self._balance >> 12)

    def _fine(self, counts: int) -> int:
        """Counts beyond the converter's range stop at its end."""
        return READING + (min(counts, (1 << self._bits) - 1) << (16 - self._bits) >> 1)

    def _settle(self, applied: int) -> None:
        """As if the plant had had this input for ever."""
        self._mean = self.model.lagged = state_of(applied)
        for i in range(_SLOTS):
            self._line[i] = applied - OUTPUT

    def _balance_at(self, output: int) -> int:
        """The input that would hold the plant at another output, by the model."""
        return (self._balance >> 12) + self._hold.term(output - self._target)

    def _delay(self, applied: int) -> int:
        """Put an input into the dead time, and return the one that comes out. A slot's remainder
        goes into the next, so that all that goes in comes out."""
        felt = OUTPUT + self._line[self._oldest]
        self._sum += (applied - OUTPUT) & OUTPUT_MASK
        self._summed += 1
        if self._summed >> self._stride_bits:
            self._line[self._oldest] = (self._sum >> self._stride_bits) & OUTPUT_MASK
            self._sum &= self._summed - 1
            self._summed = 0
            self._oldest = (self._oldest + 1) % self._slots
        faded = self._fade.moved(self._mean, felt - (self._mean >> 12))
        self._mean = self._enter.moved(faded, applied - felt)
        return felt

    def _advance(self) -> None:
        """The last tick, now that it is known whether its message was sent."""
        model = self.model
        model.step()
        felt = self._delay(model.lagged >> 12) if self._slots else model.lagged >> 12
        faded = model.leak.moved(self._estimate, self._target - (self._estimate >> 12))
        self._estimate = model.push.moved(faded, felt - (self._balance >> 12))
        if self._to_slope.mantissa:
            self._balance = climbed(self._balance, self._slope >> 12)

    def _correct(self, reading: int) -> None:
        surprise = reading - (self._estimate >> 12)
        self._estimate = self._to_estimate.moved(self._estimate, surprise)
        self._balance = self._to_balance.moved(self._balance, -surprise)
        if not self._to_slope.mantissa:
            return
        if 0 < self._balance >> 12 < 0xFFFF:
            self._slope = self._to_slope.moved(self._slope, -surprise)
        else:
            self._slope = state_of(ZERO)  # or it would wind up

    def _predict(self, message: "list[int]") -> None:
        """The model's state as the observer has it: one dead time from now."""
        steady = balance = self._balance >> 12
        slope = self._slope >> 12
        error = ZERO + self._of_error.term((self._estimate >> 12) - self._target)
        error += self._of_input.term((self._mean >> 12) - balance)
        if self._to_slope.mantissa:
            steady = within(balance + self._lead.term(slope - ZERO), 0, 0xFFFF)
            error += self._of_slope.term(ZERO - slope)
        message[STEADY] = steady
        message[ERROR] = within(error, HOLD + 1, 0xFFFF)
        message[SLOPE] = slope

    def sense(self, setpoint: int, measurement: int, message: "list[int]") -> bool:
        """Call once a tick, with counts. Fills the message, and returns whether it must be sent.

        The first call takes the plant to be at rest at that measurement, and returns True.
        """
        model, running = self.model, self._phase == _RUNNING
        target, reading = self._fine(setpoint), self._fine(measurement)
        event = not running or model.holding != self._manual
        if running:
            self._advance()
            self._correct(reading)
        if target != self._target and self._phase != _PRESET:
            self._balance = state_of(within(self._balance_at(target), 0, 0xFFFF))
        self._target = target
        if not running:
            self._settle(within(self._balance_at(reading), model.low, model.high))
            self._estimate = state_of(reading)
            self._phase = _RUNNING
        message[LAGGED] = model.lagged >> 12
        if self._manual:
            message[STEADY] = self._manual_output
            message[ERROR] = HOLD
            message[SLOPE] = ZERO
            event = event or model.output != self._manual_output
        else:
            self._predict(message)
            event = event or abs(message[ERROR] - (model.error >> 12)) >= self._delta
        if event:
            self.sent(message)
        return event

    def sent(self, message: "list[int]") -> None:
        """Say that this tick's message was sent, although it did not have to be."""
        self.model.take(message)

    def coast(self, output: int) -> None:
        """In place of `sense`, for a tick with no reading, on which the actuator gives `output`."""
        if self._phase == _RUNNING:
            self._advance()
            self.model.hold(output)

    def manual(self, output: int) -> None:
        """The observer runs on, so the load is known on the way back."""
        self._manual_output, self._manual = self.model.limits.limit(output), True

    def automatic(self) -> None:
        self._manual = False

    def balance(self) -> int:
        """The balancing input, as counts within the limits."""
        return self.model.counts(self._balance >> 12)

    def preset(self, balance: int) -> None:
        """Start from an earlier balancing input, before the first tick."""
        if self._phase != _RUNNING:
            self.model.hold(balance)
            self._balance = self.model.steady
            self._phase = _PRESET

    def words(self, into: "list[int]", at: int) -> None:
        """Write the 40 state words, without allocating."""
        self.model.words(into, at)
        into[at + 6] = self._estimate
        into[at + 7] = self._balance
        into[at + 8] = self._slope
        into[at + 9] = self._mean
        into[at + 10] = self._sum
        into[at + 11] = (self._oldest << self._stride_bits) + self._summed
        into[at + 12] = self._target
        into[at + 13] = self._manual_output
        into[at + 14] = 1 if self._manual else 0
        into[at + 15] = self._phase
        for i in range(_SLOTS // 2):
            into[at + _LINE + i] = self._line[2 * i] | self._line[2 * i + 1] << 14

    def _config(self) -> "list[int]":
        factors = [self._hold, self._to_estimate, self._to_balance, self._to_slope, self._enter]
        factors += [self._fade, self._of_error, self._of_input, self._of_slope, self._lead]
        sizes = [self._delta, self._rest, self._bits, self._slots, self._stride_bits]
        of_model = snapshot.fingerprint(self.model._config())
        return [of_model] + sizes + [factor.word() for factor in factors]

    def save(self) -> bytes:
        words = [0] * _WORDS
        self.words(words, 0)
        return snapshot.write(_KIND, self._config(), words)

    def _possible(self, words: "list[int]") -> bool:
        return (
            self.model._possible(words)
            and all(0 <= word <= MOST for word in words[6:11] + words[_LINE:])
            and 0 <= words[11] < max(self._slots << self._stride_bits, 1)
            and are_counts(words[12])
            and words[13] == self.model.limits.limit(words[13])
            and words[14] in (0, 1)
            and _NEW <= words[15] <= _RUNNING
        )

    def restore(self, saved: "bytes | bytearray") -> None:
        """Raises RestoreError, and changes nothing, if the state is damaged or foreign."""
        words = snapshot.read(saved, _KIND, self._config(), _WORDS)
        if not self._possible(words):
            raise snapshot.damaged()
        self.model._load(words)
        self._estimate, self._balance, self._slope, self._mean, self._sum = words[6:11]
        self._oldest, self._summed = divmod(words[11], 1 << self._stride_bits)
        self._target, self._manual_output = words[12:14]
        self._manual, self._phase = bool(words[14]), words[15]
        for i in range(_SLOTS):
            self._line[i] = (words[_LINE + i // 2] >> (14 * (i % 2))) & OUTPUT_MASK
