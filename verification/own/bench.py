"""Open-loop experiments on a user's controller: no plant, only inputs that are chosen."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from numpy.typing import NDArray

from quietloop.bindings.own.process import Process
from quietloop.bindings.own.program import Program
from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.families.sod_pi.loop import SodPiLoop
from quietloop.verification.own.written import LinearLaw, SingleInputLoop, nearest_level

Flags = NDArray[np.bool_]


class Recording:
    """A running controller, with all that it has been given and has answered."""

    def __init__(self, process: Process) -> None:
        self._process = process
        self._parts: list[Floats] = []

    def apply(self, setpoint: Floats | float, measurement: Floats | float) -> Floats:
        """Returns the outputs. At least one argument is an array."""
        inputs = np.column_stack(np.broadcast_arrays(setpoint, measurement))
        answers = np.array(self._process.steps(inputs.tolist()))
        self._parts.append(np.hstack([inputs, answers]))
        return answers[:, 0]

    def _column(self, index: int) -> Floats:
        return np.concatenate([part[:, index] for part in self._parts])

    @property
    def setpoint(self) -> Floats:
        return self._column(0)

    @property
    def measurement(self) -> Floats:
        return self._column(1)

    @property
    def output(self) -> Floats:
        return self._column(2)

    @property
    def sent(self) -> Flags:
        return np.asarray(self._column(3) != 0)


class Bench:
    """What the experiments on one controller and one loop file have in common."""

    def __init__(self, program: Program, loop: SingleInputLoop) -> None:
        self.program, self.loop, self.law = program, loop, LinearLaw(loop)
        self.sensor, self.actuator = loop.signals.measurement, loop.signals.output
        self.limits = loop.signals.limits
        self.span = self.limits.high - self.limits.low
        self.sod = sod = loop.controller if isinstance(loop, SodPiLoop) else None
        self.on_control = bool(sod and sod.on_control)
        self.on_sensor = sod if not self.on_control else None
        """The controller, if it has a sampler on the sensor."""
        self.grain = sod.delta if sod and sod.on_control else 0.0
        """How far the output may rightly lag behind the law."""
        self.room = (self.sensor.high - self.sensor.low) / 4
        """The largest error that is tried."""
        self.base = min(
            max(loop.plant.rest[1], self.sensor.low + self.room), self.sensor.high - self.room
        )
        """The value about which the inputs move."""
        if self.on_sensor and self.on_sensor.sends == "level":
            self.base = nearest_level(self.on_sensor, self.base)
        self.lead_in = 4 + 2 * math.ceil(8 * sod.smoothing / sod.tick) if sod else 0
        """The ticks that `start` takes."""

    @property
    def quiet_reading(self) -> float:
        """What the sensor reads while the controller holds `base`: just past that level."""
        past = self.on_sensor and self.on_sensor.sends == "level"
        return self.base + (0.3 * self.on_sensor.delta if self.on_sensor and past else 0.0)

    def process(self, during: str) -> Process:
        loop = self.loop
        return self.program.start(during, loop.node.seconds(loop.tick, loop.time_unit))

    @contextmanager
    def start(self, experiment: str) -> Iterator[Recording]:
        """A fresh process, led to hold `base` whatever its sampler held at first."""
        with self.process(f"the {experiment} experiment") as process:
            recording = Recording(process)
            if self.lead_in:
                below = (
                    max(self.base - 2.5 * self.on_sensor.delta, self.sensor.low)
                    if self.on_sensor
                    else self.base
                )
                half = np.ones(self.lead_in // 2)
                recording.apply(below, below * half)
                recording.apply(self.base, self.quiet_reading * half)
            yield recording

    def limited(self, output: Floats) -> Flags:
        margin = self.grain * 1.001 + self.actuator.step / 2
        low, high = self.limits.low + margin, self.limits.high - margin
        return np.asarray((output <= low) | (output >= high))
