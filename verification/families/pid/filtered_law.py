"""A PID and then the resonance filter, against their law. The output is in counts throughout."""

import math
from collections.abc import Iterator

import numpy as np
import scipy  # its signal module takes half a second to load, so that waits until it is used

from quietloop.bindings.targets.c import CTarget
from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.families.pid.filtered import FilteredPidLoop
from quietloop.verification.families.pid.written_filter import DIRECT, INTEGRAL, WrittenFilter
from quietloop.verification.law.counts import Converter, nearest
from quietloop.verification.law.fit import CLOSED_LOOP, OPEN_LOOP, Fit, Mask, Parameters
from quietloop.verification.law.pid import Periods, WrittenPid, written_gains
from quietloop.verification.law.replay import Recording, closed_loop, inputs_for, open_loop
from quietloop.verification.loops.checks import Check

_MOST_TICKS = 1 << 13  # in closed loop: the law is worked out for each of up to 18 parameters
_LONGEST_SHAPE = 1 << 10
_FULL_SCALE = 32767  # counts, either side of 0, of the signals inside the filter
_CLEAR = 0.95  # the share of a range that a test input uses
# Of a peak, the turn, the damping and a weight that depends on both are each rounded.
_SLACK = (("frequency", 2e-3), ("width", 2e-3), ("weight", 4e-3))


class _Written:
    def __init__(self, loop: FilteredPidLoop, start: float) -> None:
        """`start` is the first output, in counts."""
        pid, after = loop.controller, loop.controller.filter
        self.sensor = Converter.of(loop.signals.measurement)
        self.actuator = actuator = Converter.of(loop.signals.output, loop.signals.output_limits)
        self.start, self._tie = nearest(start)
        gains = written_gains(pid.kp, pid.ki, pid.kd, pid.derivative_filter)
        self.pid = WrittenPid(gains, pid.tick, Periods(), self.sensor.count / actuator.count)
        self.filter = WrittenFilter(pid)
        self.written = {**gains, **self.filter.written}
        # The size of a count of the signal between the two, as `verification.law` describes it.
        self._between = (actuator.highest - actuator.lowest) / abs(after.direct) / _FULL_SCALE
        if after.integral and not pid.ki:
            kp = pid.kp * self.pid.ratio
            self._between = min(self._between, max(abs(kp), abs(kp + self.pid.kick(gains))))

    def moved(self, written: Parameters, errors: Floats) -> Floats:
        """The output, from its start."""
        return self.filter.output(written, self.pid.output(written, errors))

    def load(self, errors: Floats, clear: Floats | float) -> Floats:
        """At each tick, the largest share of its room that any signal uses. The output's room
        ends `clear` counts short of each limit."""
        written, pid = self.written, self.pid
        signal = pid.output(written, errors)
        proportional, integral = pid.proportional(written, errors), pid.integral(written, errors)
        inner = [signal, proportional + integral, proportional + np.append(0, integral[:-1])]
        inner += [peak.largest_state(signal) for peak in self.filter.peaks(written)]
        base = self.filter.base(written, signal)
        before_step = base - written[DIRECT] * np.diff(signal, prepend=0)
        outer = np.array([base, before_step, self.filter.output(written, signal)])
        rooms = self.actuator.highest - self.start, self.start - self.actuator.lowest
        above, below = (np.maximum(room - clear, 1e-9) for room in rooms)
        shares = np.abs(inner) / (self._between * _FULL_SCALE), outer / above, -outer / below
        return np.asarray(np.vstack(shares).max(axis=0))

    def fit(self, runs: list[Recording]) -> Fit:
        """Of several runs, each from a fresh start, for as long as each keeps clear of limits."""
        errors = [run.inputs[0] - run.inputs[1] for run in runs]
        return Fit(
            law=lambda written: self.start + np.hstack([self.moved(written, e) for e in errors]),
            written=self.written,
            observed=np.hstack([run.outputs["drive"] for run in runs]),
            rounding=np.hstack([self._rounding(each) for each in errors]),
            used=np.hstack([self._clear(each) for each in errors]),
            slack=dict(self.pid.slack)
            | {f"{mode}.{k}": s for mode in self.filter.modes for k, s in _SLACK},
        )

    def _clear(self, errors: Floats) -> Mask:
        near_limit = self.load(errors, clear=self._rounding(errors) + 1) > 0.99
        return np.asarray((np.cumsum(near_limit) == 0) & self.pid.within_reach(errors))

    def _rounding(self, errors: Floats) -> Floats:
        """The PID's rounding passes through the filter, which then adds its own."""
        ticks, peaks = len(errors), self.filter.peaks(self.written)
        response = np.abs(self.filter.output(self.written, np.eye(1, ticks)[0]))
        passed = scipy.signal.fftconvolve(self.pid.rounding(errors, self._between), response)[
            :ticks
        ]
        own = sum(peak.rounding(ticks) for peak in peaks) * self._between
        return np.asarray(passed + own + (2 + len(peaks)) / 2 + self._tie)

    def test_errors(self) -> Iterator[Floats]:
        """Each shape, either way up, at the size that just fills the range."""
        for shape in (sign * shape for shape in self._shapes() for sign in (1, -1)):
            errors, size = shape, 1.0
            for _ in range(3):  # whole counts make steps of their own, which the derivative sees
                fits = size * _CLEAR / max(self.load(errors, clear=5).max(), 1e-9)
                size = min(fits, self.sensor.top, 32000)
                if not (errors := np.trunc(shape * size)).any():
                    break
            else:
                yield errors

    def _shapes(self) -> Iterator[Floats]:
        """Square waves for the derivative, smooth pulses for the rest, and waves at each peak.

        A rest follows each, in which the rounding that the derivative brought dies away.
        """
        written, tick = self.written, self.pid.tick
        lag = 1 / self.pid.share(written)
        rest = max([12 * lag, *(8 / written[f"{mode}.width"] / tick for mode in self.filter.modes)])
        times = [written["kd"] / (written["kp"] or math.inf), 4 * lag * tick]
        times += [written["kp"] / (written["ki"] or math.inf)]
        times += [written[DIRECT] / (written[INTEGRAL] or math.inf)]

        def ticks(count: float) -> Floats:
            return np.arange(math.ceil(min(count, _LONGEST_SHAPE)), dtype=float)

        for half in (1, 12 * lag):
            yield 1 - 2 * (ticks(8 * half) // half % 2)
        for rise in {max(2 * abs(time) / tick, 1.0) for time in times}:
            held = np.minimum(ticks(rise + min(rest, 2 * rise)) + 1, rise) / rise
            yield np.concatenate([held, held[::-1][-math.ceil(rise) :], 0 * ticks(rest)])
        for mode in self.filter.modes:
            turn = written[f"{mode}.frequency"] * tick
            sine = np.sin(turn * (ticks(6 * math.pi / turn) + 0.5))
            yield from (np.append(wave, 0 * ticks(rest)) for wave in (sine, np.sign(sine)))


def checks(loop: FilteredPidLoop, target: CTarget) -> Iterator[Check]:
    actuator = Converter.of(loop.signals.output, loop.signals.output_limits)
    # From the middle there is room for waves, wherever the loop itself starts.
    middle = (actuator.lowest + actuator.highest) // 2
    law = _Written(loop, middle)
    tests = [*law.test_errors()] or [np.zeros(2)]
    fit = law.fit(
        [open_loop(loop, target, inputs_for(e, law.sensor.top), output=middle) for e in tests]
    )
    # Only the product of the PID's gain and the filter's shows, so `direct` is taken as written.
    off_limits = actuator.off_limits(fit.observed)
    yield from fit.where(off_limits).checks([key for key in law.written if key != DIRECT])
    yield fit.follows(OPEN_LOOP, actuator.count)
    closed = closed_loop(loop, target, _MOST_TICKS)
    law = _Written(loop, actuator.start(loop.plant.rest[0]))
    yield law.fit([closed]).follows(CLOSED_LOOP, actuator.count)
