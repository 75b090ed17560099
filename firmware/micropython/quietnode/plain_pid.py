"""The ordinary PID: u = kp (b r - y) + ki integral(r - y) - kd y'. See ql_plain_pid.h."""

from quietnode import snapshot
from quietnode.fixed import AUTOMATIC, TERM_MAX, Gain, Output, are_counts
from quietnode.multirate_pid import PID

_KIND = 12
_FRESH, _PRESET, _RUNNING = range(3)
_BLOCK_SIZE = 74  # of the multirate PID's saved state
_WHOLE = Output(0, 0xFFFF, 0)


def _within(value: int, most: int) -> int:
    return -most if value < -most else most if value > most else value


class PlainPID:
    """`pid` has every period 1. `withhold` is (1 - b) kp, and `at_rest` is that times the
    operating point."""

    def __init__(self, pid: PID, withhold: Gain, at_rest: int) -> None:
        if max(pid.periods) != 1:
            raise ValueError("pid: need every period to be 1")
        self.pid = pid
        self._setpoint = 0
        self._phase = _FRESH
        self.reweigh(withhold, at_rest)

    def reweigh(self, withhold: Gain, at_rest: int) -> None:
        """Change the weight without moving the output. `pid.retune` changes the rest."""
        if abs(at_rest) > TERM_MAX:
            raise ValueError("at_rest: need a size below 2**28")
        self._withhold, self._at_rest = withhold, at_rest
        self._weigh()

    def _weigh(self) -> None:
        withheld = _within(self._withhold.term(self._setpoint) - self._at_rest, TERM_MAX)
        self._withheld = withheld if self._phase == _RUNNING else 0

    def _take_setpoint(self, setpoint: int, measurement: int) -> None:
        pid, before, phase = self.pid, self._withheld, self._phase
        if phase == _RUNNING:
            pid._filtered = _within(pid._filtered + setpoint - self._setpoint, 0xFFFF)
        else:
            pid._filtered = setpoint - measurement
        self._setpoint = setpoint
        self._phase = _RUNNING
        self._weigh()
        if phase != _PRESET:  # an integral that was kept has had its share taken out
            pid._applied = _within(pid._applied + self._withheld - before, TERM_MAX)

    def _use_the_room(self, bias: int, upper: int, lower: int) -> None:
        """If P + I is at a limit and D keeps the output off it, make the integral's move again."""
        pid, ramp = self.pid, self.pid._ramp
        limit = pid._output.low if ramp.falling else pid._output.high
        room = abs(pid._held - limit)
        if ramp.counts == limit and room:
            ramp.counts = start = 0xFFFF if ramp.falling else 0
            ramp.upper, ramp.lower = upper, lower
            ramp.move(_WHOLE)
            way = -1 if ramp.falling else 1
            beyond = way * (bias + ramp.counts - start - limit)
            ramp.counts = limit
            move = way * pid._applied + min(beyond, 0)
            if move > 0:
                pid._applied = _within(pid._applied - way * min(move, room), TERM_MAX)

    def step(self, setpoint: int, measurement: int) -> int:
        """One tick, with counts in 0..65535. Returns the output."""
        pid = self.pid
        ramp = pid._ramp
        is_automatic = pid._mode == AUTOMATIC
        upper, lower = ramp.upper, ramp.lower
        if self._phase != _RUNNING or setpoint != self._setpoint:
            self._take_setpoint(setpoint, measurement)
        bias = ramp.counts - pid._applied
        pid.step(setpoint, measurement)
        if is_automatic:
            if pid._ki.mantissa:
                self._use_the_room(bias, upper, lower)
                bias = ramp.counts - pid._applied
            else:  # nothing would give back what a limit had cut from the bias
                pid._applied = _within(ramp.counts - bias, TERM_MAX)
            pid._held = pid._output.limit(bias + pid._proportional + pid._derivative)
        return pid._held

    def manual(self, output: int) -> None:
        """Hold the output, within its limits, from the next step on. Keep calling `step`."""
        self.pid.manual(output)

    def automatic(self) -> None:
        """Leave manual mode after the next step, which still gives the manual output."""
        self.pid.automatic()

    def integral(self) -> int:
        """What it would give with no error: at this set-point, or with no ki at the operating
        point."""
        pid = self.pid
        here = pid._ramp.counts - pid._applied
        return pid._output.limit(here if pid._ki.mantissa else here + self._withheld)

    def preset(self, integral: int) -> None:
        """Start from what `integral` gave before a power cut. Call it before the first step."""
        self.pid.manual(integral)
        self.pid._mode = AUTOMATIC
        self._phase = _PRESET if self.pid._ki.mantissa else _FRESH

    def words(self, into: "list[int]", at: int) -> None:
        """Write the 19 state words, without allocating."""
        self.pid.words(into, at)
        into[at + 17] = self._setpoint
        into[at + 18] = self._phase

    def _config(self) -> "list[int]":
        return [self._withhold.mantissa, self._withhold.shift, self._at_rest]

    def save(self) -> bytes:
        own = snapshot.write(_KIND, self._config(), [self._setpoint, self._phase])
        return self.pid.save() + own

    def restore(self, saved: "bytes | bytearray") -> None:
        """Raises RestoreError, and changes nothing, if the state is damaged or foreign."""
        setpoint, phase = snapshot.read(saved[_BLOCK_SIZE:], _KIND, self._config(), 2)
        if not (are_counts(setpoint) and _FRESH <= phase <= _RUNNING):
            raise snapshot.damaged()
        self.pid.restore(saved[:_BLOCK_SIZE])
        self._setpoint, self._phase = setpoint, phase
        self._weigh()
