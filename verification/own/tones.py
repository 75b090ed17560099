"""The experiment behind a frequency response: many tones at once, on one input at a time.

A multirate law repeats only once in a period of several ticks, so its response is a matrix, from
the readings of a period to its outputs. Each reading is moved in turn, and gives one column. With
one rate, the period is a tick and the matrix is a number.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.analysis.plants.linear import Complexes
from quietloop.verification.own.bench import Bench, Recording

Input = Literal["set-point", "measurement"]

_LEAST_CYCLE = {True: 1024, False: 128}  # periods, by whether a period is one tick
_LONGEST_CYCLE = 16_384  # ticks
_MOST_TICKS = 200_000  # on one input
_REACH = 0.7  # of the way to the nearer limit
_SCALES = (1.0, 0.25, 0.06, 0.015)  # a gain above the written one needs smaller tones
_CENTRING_PULSES = 16
# Every tone turns over in half a cycle. So with these sizes for the first half cycles, the
# integral of the tones has no mean, and nor has the integral of that.
_FADE = (0.25, 0.75)


@dataclass(frozen=True)
class Tones:
    """Odd harmonics of one cycle, up to the Nyquist frequency. Some are left out all along, and
    what comes back at those is rounding or distortion."""

    period: int
    """In ticks, like the next two."""
    between_readings: int
    between_outputs: int
    cycle: int
    """In periods."""

    @classmethod
    def of(cls, bench: Bench) -> "Tones | None":
        """With a cycle that is long beside the law's time constants and the dead time. None if
        the rates repeat so seldom that the experiment would take too long."""
        periods = bench.law.periods
        period = math.lcm(*periods)
        slowest = max(bench.law.slowest, bench.loop.paths[-1].delay / bench.law.tick, 1)
        wanted = 2 ** math.ceil(math.log2(min(8 * slowest, _LONGEST_CYCLE) / period))
        tones = cls(period, periods.error, periods.output, max(wanted, _LEAST_CYCLE[period == 1]))
        return tones if tones.readings * tones.cycle * period * 2.5 <= _MOST_TICKS else None

    @property
    def readings(self) -> int:
        return self.period // self.between_readings

    @cached_property
    def bins(self) -> list[int]:
        """A tenth apart, or closer at the top. Uneven gaps keep distortion off any pattern."""
        random, found, top = np.random.default_rng(0), [1, 3], self.cycle // 2 - 1
        while found[-1] < top:
            gap = 2 * int(min(found[-1] / 20, self.cycle / 200))
            found.append(found[-1] + max(gap, 4) + 2 * int(random.integers(2)))
        return [*found[:-1], top]

    @cached_property
    def free_bins(self) -> list[int]:
        return sorted(set(range(1, self.cycle // 2, 2)) - set(self.bins))

    @property
    def turns(self) -> Floats:
        """Of each tone, in radians for each period."""
        return np.asarray(2 * np.pi * np.array(self.bins) / self.cycle)

    def wave(self, sizes: Floats) -> Floats:
        """A value for each period: the fade, half a cycle to settle, and the cycle that counts."""
        spectrum = np.zeros(self.cycle // 2 + 1, complex)
        phases = np.random.default_rng(1).uniform(0, 2 * np.pi, len(sizes))
        spectrum[self.bins] = sizes * np.exp(1j * phases) * self.cycle / 2
        half = np.fft.irfft(spectrum)[: self.cycle // 2]
        return np.concatenate([size * (-1) ** n * half for n, size in enumerate((*_FADE, 1, 1, 1))])

    def on_ticks(self, wave: Floats, reading: int) -> Floats:
        """At that reading of each period, with straight lines to 0 at the readings beside it."""
        values = np.zeros((len(wave), self.readings))
        values[:, reading] = wave
        read = np.arange(values.size) * self.between_readings
        return np.interp(np.arange(len(wave) * self.period), read, values.ravel())

    def last_cycle(self, signal: Floats) -> Floats:
        return signal[-self.cycle * self.period :]

    def spectrum(self, outputs: Floats) -> Complexes:
        """A row for each bin and a column for each output of a period, without any steady drift.
        The tones cancel between the cycle's halves, which leaves the drift."""
        values = self.last_cycle(outputs)[:: self.between_outputs].reshape(self.cycle, -1)
        time, half = np.arange(self.cycle), self.cycle // 2
        slope = np.polyfit(time[:half], (values[:half] + values[half:]).mean(axis=1) / 2, 1)[0]
        return np.fft.rfft(values - slope * time[:, None], axis=0)


@dataclass(frozen=True)
class Column:
    """What was done to one reading of each period, and what came of it."""

    moves: Floats
    """Of the error, at each tick."""
    given: Complexes
    """The spectrum of those readings, at the tones."""
    output: Floats


def play(
    bench: Bench,
    tones: Tones,
    recording: Recording,
    through: Input,
    law: Callable[[Floats], Floats],
) -> list[Column] | None:
    """`law` gives the written terms for moves of the error. None if the tones cannot be made small
    enough to keep the output off its limits, and still move the input by a count."""
    columns = []
    for reading in range(tones.readings):
        wave = _shaped(bench, tones, reading, law)
        for scale in _SCALES:
            offset, headroom = centre(bench, recording, tones.period)
            peak = np.abs(law(tones.on_ticks(wave, reading))).sum(axis=1).max()
            size = min(scale * _REACH * headroom / peak, bench.room / 2 / np.abs(wave).max())
            step = bench.sensor.step
            moves = step * np.round(tones.on_ticks(size * wave, reading) / step)
            read = tones.last_cycle(moves)[reading * tones.between_readings :: tones.period]
            given = np.fft.rfft(read)[tones.bins]
            if headroom <= 0 or not given.all():
                return None
            output = _apply(bench, recording, through, offset, moves)
            if bench.law.integrates_twice:  # the fade backwards, which leaves it with no drift
                fade = moves[: len(_FADE) * tones.cycle * tones.period // 2]
                _apply(bench, recording, through, offset, np.roll(fade, len(fade) // 2))
            if not bench.limited(output[len(output) * 2 // 5 :]).any():
                columns.append(Column(moves, given, output))
                break
        else:
            return None
    return columns


def _apply(
    bench: Bench, recording: Recording, through: Input, offset: float, moves: Floats
) -> Floats:
    if through == "set-point":
        return recording.apply(bench.base + offset + moves, bench.quiet_reading)
    return recording.apply(bench.base + offset, bench.base - moves)


def _shaped(bench: Bench, tones: Tones, reading: int, law: Callable[[Floats], Floats]) -> Floats:
    """Tones that each move the written output alike, as far as the sensor's range allows."""
    terms = law(tones.on_ticks(tones.wave(np.ones(len(tones.bins))), reading))
    gains = sum(np.abs(tones.spectrum(term)[tones.bins]).max(axis=1) for term in terms.T)
    sizes = _REACH * bench.span / np.maximum(gains * 2 / tones.cycle, 1e-300)
    return tones.wave(np.minimum(sizes, bench.room))


def centre(bench: Bench, recording: Recording, period: int = 1) -> tuple[float, float]:
    """Brings the output toward mid-range: by pulses of error, or by a steady one if the law has no
    integral. Returns that steady error, and how far the output then is from the nearer limit."""
    law, limits = bench.law, bench.limits
    periods = math.ceil(min(max(law.slowest, 8), _LONGEST_CYCLE / 2) / period)
    flat = np.ones(periods * period)
    shape = np.concatenate([flat, -flat, 0 * flat] if law.integrates_twice else [flat, 0 * flat])
    offset, output = 0.0, _apply(bench, recording, "set-point", 0.0, 0 * flat)[-1]
    for _ in range(_CENTRING_PULSES):
        short = limits.low + bench.span / 2 - output
        if abs(short) < bench.span / 10 + bench.grain or not (law.per_tick or law.proportional):
            break
        if law.per_tick:
            moves = shape * np.clip(short / law.response(shape)[-1], -bench.room, bench.room)
        else:
            most, moves = bench.room / 2, 0 * flat
            offset = float(np.clip(offset + short / law.proportional, -most, most))
        output = _apply(bench, recording, "set-point", offset, moves)[-1]
    return offset, float(min(output - limits.low, limits.high - output) - bench.grain)
