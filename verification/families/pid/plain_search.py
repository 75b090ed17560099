"""The ordinary PID for a loop as it is built: the best design that meets all of `[require]`.

Designs are tried from the one that was asked for, through gentler ones, to bolder ones. Only if
none will do does the general search set off from the nearest.

The hold, the link's latency and half of a relay's window count as dead time.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from typing import Literal

import numpy as np

from quietloop.bindings.scaling import MANTISSA_MAX, SHIFTS
from quietloop.verification.analysis.linear_pi import LinearPi
from quietloop.verification.analysis.multirate.model import MultiratePid
from quietloop.verification.analysis.multirate.plain_pid import PlainPid
from quietloop.verification.analysis.multirate.plain_tuning import Design, design_pid
from quietloop.verification.families.pid.multirate import MultiratePidLoop
from quietloop.verification.families.pid.plain import PlainPidLoop
from quietloop.verification.families.pid.tuning import (
    UNUSABLE,
    FoundError,
    Gains,
    GainSearch,
    with_all_latency,
)
from quietloop.verification.loops.plants import corners
from quietloop.verification.loops.progress import Progress

USUAL_PEAK = 1.6
"""The peak sensitivity that is aimed at, if the file gives no limit."""
_BOLDER_PEAKS = (1.8, 2.0)
_GENTLER, _EASED = 6, 0.7  # how many such designs, and what each keeps of the last
_RESONANCES = (math.inf, 1.45, 1.3, 1.2, 1.1)
_OVERSHOOT, _RINGING = 0.05, 0.1  # what the weight aims at, and what the feedback must mend
_NOISE_SHARE = 0.02  # of the output's range
_UNSTATED_BITS = 10  # whose rounding stands in for a noise that the file does not give
_CLIMBS = 2


def reading_noise(loop: PlainPidLoop) -> float:
    """The standard deviation of a reading, with its rounding."""
    sensor = loop.signals.measurement
    step = (
        sensor.step
        if loop.noise
        else max(sensor.step, (sensor.high - sensor.low) / 2**_UNSTATED_BITS)
    )
    return math.hypot(max(loop.noise, default=0.0), (loop.resolution or step) / math.sqrt(12))


def sensible_noise(loop: PlainPidLoop) -> float:
    """For the control: a small share of its range, and less if it rests near a limit."""
    limits, (drive, level) = loop.signals.limits, loop.plant.rest
    most = _NOISE_SHARE * (limits.high - limits.low)
    rooms = []
    for corner in corners(loop).values() if loop.setpoint or loop.disturbance else ():
        setpoint, load = loop.scenario.setpoint, loop.scenario.disturbance
        for time in loop.scenario.times:
            rest = LinearPi(corner.plant, 0, 1).steady(setpoint.at(time) - level, load.at(time))
            if (
                rest
                and (room := min(drive + rest[1] - limits.low, limits.high - drive - rest[1]))
                > most
            ):
                rooms.append(room)
    return min(most, min(rooms, default=math.inf) / 6)  # a derivative doubles 3 deviations


class PlainSearch(GainSearch):
    """Its gains are kp, ki, kd, the derivative's filter and the set-point's weight."""

    def __init__(
        self,
        loop: PlainPidLoop,
        structure: Literal["pid", "pi"],
        control_noise: float | None,
        progress: Progress,
    ) -> None:
        super().__init__(loop, structure, progress)
        self._plain, self._limit = loop, loop.require.max_peak_sensitivity
        self.peak = self._limit or USUAL_PEAK
        self.control_noise = control_noise or sensible_noise(loop)
        held = (
            (MANTISSA_MAX >> SHIFTS[0]) * loop.signals.output.step / loop.signals.measurement.step
        )
        self._quiet = min(self.control_noise / reading_noise(loop), held)
        self._loudest = self._quiet if control_noise else min(4 * self._quiet, held)
        overshoot = loop.require.max_overshoot_percent
        self._overshoot = _OVERSHOOT if overshoot is None else 0.8 * overshoot / 100
        self._design = cache(
            partial(
                design_pid,
                loop.plant,
                loop.uncertainty,
                loop.tick,
                max_overshoot=self._overshoot,
                latency=with_all_latency(loop).plant.delay - loop.plant.delay,
                structure=structure,
            )
        )
        self.first = self._calm_design(self.peak, self._quiet)
        """The design that was asked for, if there is one."""

    def pid_of(self, gains: Gains) -> PlainPid:
        kp, ki, kd, lag, weight = gains
        return PlainPid.of(self._plain.tick, kp, ki, kd, lag, min(weight, 1.0))

    def _with(self, gains: Gains) -> MultiratePidLoop:
        if gains not in self._loops:
            self._loops[gains] = replace(self._plain, controller=self.pid_of(gains))
        return self._loops[gains]

    def _own(self) -> Gains:
        return tuple(self._plain.controller.keys.values())

    def _keeps(self, own: Gains) -> bool:
        """The file's own gains are only the last resort."""
        return False

    def _short_of_margins(self, loop: MultiratePidLoop) -> float:
        """So that no limit on the run is met at the price of robustness or of noise."""
        require = replace(loop.require, max_peak_sensitivity=self._limit or _BOLDER_PEAKS[-1])
        loud = max(_jump(loop.controller) / self._loudest - 1, 0.0)
        return loud + super()._short_of_margins(replace(loop, require=require))

    def _calm_design(self, peak: float, max_gain: float) -> Design | None:
        """With no more taken from the load's rejection than it needs to stop ringing."""
        best = None
        for resonance in _RESONANCES:
            found = self._design(peak, max_gain=max_gain, max_resonance=resonance)
            if found is None:
                break
            if best is None or found.overshoot < best.overshoot - 0.01:
                best = found
            if best.overshoot <= max(_RINGING, self._overshoot):
                break
        if best and self._plain.node.profile:  # any other weight would lag behind its slopes
            return replace(best, pid=replace(best.pid, setpoint_weight=1.0))
        return best

    def _designs(self) -> Iterator[Design]:
        last, peak = self.first, self.peak
        for _ in range(1 + _GENTLER):
            if last is None:
                break
            yield last
            peak = 1 + _EASED * (peak - 1)
            last = self._calm_design(peak, _EASED * _jump(last.pid))
        peaks = [self.peak, *(() if self._limit else _BOLDER_PEAKS)]
        bolder = ((peak, gain) for gain in (self._quiet, self._loudest) for peak in peaks)
        yield from filter(None, (self._calm_design(*each) for each in bolder))

    def _search(self, own: Gains) -> None:
        """A step that saturates needs another weight than the linear design's."""
        with suppress(FoundError):
            for design in self._designs():
                *feedback, weight = design.pid.keys.values()
                for each in (weight, weight / 2, 0.0, (1 + weight) / 2, 1.0):
                    if self._score((*feedback, each)) >= UNUSABLE:
                        break
            for start in sorted(self.tried, key=self.tried.__getitem__)[:_CLIMBS]:
                self._climb(np.array(start))


def _jump(pid: MultiratePid) -> float:
    """Of the output, for a jump of 1 in the measurement."""
    return abs(pid.kp + pid.kd / pid.d_lag)
