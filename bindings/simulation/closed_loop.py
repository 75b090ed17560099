"""A C node in closed loop with a plant. The whole loop runs inside C."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from quietloop.bindings.arrays import Floats
from quietloop.bindings.probes.probe import Probe
from quietloop.bindings.rig import Firmware, Words
from quietloop.bindings.scaling import Scale, Signals
from quietloop.bindings.targets.c import CTarget


@dataclass(frozen=True)
class Noise:
    """Gaussian noise on each measurement, cut off at three deviations, ahead of its converter."""

    deviations: tuple[float, ...] = ()
    seed: int = 0

    @property
    def state(self) -> int:
        """The generator's, apart from that of a link with the same seed."""
        return (self.seed + 2**63) % 2**64


NO_NOISE = Noise()


def _doubles(target: CTarget, values: Floats | None) -> object:
    return target.ffi.NULL if values is None else target.ffi.from_buffer("double[]", values)


class LinearClosedLoop:
    """x' = phi x + recent u[k - lag] + earlier u[k - lag - 1] and y = c x, starting at rest.

    Each path is (phi, recent, earlier, c, lag), and a second adds its inputs to the first.
    u and y are measured from `rest`, the operating point as (input, output).
    """

    def __init__(
        self,
        target: CTarget,
        firmware: Firmware,
        signals: Signals,
        rest: tuple[float, float],
        paths: Sequence[tuple[Floats, Floats, Floats, Floats, int]],
        noise: Noise = NO_NOISE,
    ) -> None:
        self._controller = target.controller(firmware)
        self._target, self._outputs, self._rest_output = target, self._controller.outputs, rest[1]
        phi, _, _, c, _ = paths[0]
        length = 1 << (max(path[-1] for path in paths) + 1).bit_length()
        self._history = target.ffi.new("double[]", length)  # the struct only borrows it
        sensor, actuator = signals.measurement, signals.output
        self._reach = actuator.high - actuator.low
        fields = {"order": len(c), "phi": phi.tolist(), "c": c.tolist(), "path_count": len(paths)}
        fields["paths"] = [
            [recent.tolist(), earlier.tolist(), lag] for _, recent, earlier, _, lag in paths
        ]
        fields |= {"noise": sum(noise.deviations), "random": noise.state}
        fields["sensor"] = [sensor.low - rest[1], sensor.step, sensor.top]
        fields["actuator"] = [actuator.low - rest[0], actuator.step, actuator.top]
        self._plant = target.ffi.new(
            "ql_plant_t *", fields | {"history": self._history, "mask": length - 1}
        )

    def read_through(self, probe: Probe) -> None:
        """Quantise at the probe's converter, and linearise with the firmware's own curve."""
        ffi, sign = self._target.ffi, -1.0 if probe.falls else 1.0
        edges = ffi.from_buffer("double[]", sign * probe.edges)
        self._borrowed = _, points = edges, ffi.new("ql_curve_point_t[]", probe.curve)
        curve = points, len(probe.curve)
        self._plant.converter = edges, probe.top, sign, self._rest_output, curve

    def integrate(self, a: Floats, b: Floats, bilinear: Floats, tick: float) -> None:
        """Use x' = a x + b u + bilinear x u instead."""
        plant, pace = self._plant, np.linalg.norm(a) + np.linalg.norm(bilinear) * self._reach
        plant.phi, plant.bilinear, plant.paths[0].recent = a.tolist(), bilinear.tolist(), b.tolist()
        plant.substeps = min(1 + int(4 * pace * tick), 1000)
        plant.step = tick / plant.substeps

    def disturb(self, added: Floats, readings: NDArray[np.uint16] | None) -> None:
        """For each tick of the next run: what a measured disturbance adds to the output, and
        what a node reads of it."""
        ffi = self._target.ffi
        read = ffi.NULL if readings is None else ffi.from_buffer("uint16_t[]", readings)
        self._disturbed = _doubles(self._target, added), read  # the struct only borrows them
        self._plant.added, self._plant.readings = self._disturbed

    def run(
        self, ticks: int, setpoint: int, disturbance: float, load: Floats | None = None
    ) -> tuple[Floats, Words, Words]:
        """Go on for `ticks`. Returns the output, its counts, and a row for each output word.

        The disturbance is added to the plant's input, and so is each tick's `load`.
        """
        y = np.empty(ticks)
        measured = np.empty(ticks, np.int32)
        outputs = np.empty((self._outputs, ticks), np.int32)
        view = self._target.ffi.from_buffer
        self._target.lib.ql_loop_run(
            self._controller,
            self._plant,
            setpoint,
            disturbance,
            _doubles(self._target, load),
            ticks,
            view("double[]", y),
            view("int32_t[]", measured),
            view("int32_t[]", outputs),
        )
        y += self._rest_output
        return y, measured, outputs


class FlowClosedLoop:
    """A plant of up to four states, integrated by Runge-Kutta. `ql_flow.h` names its fields."""

    def __init__(
        self,
        target: CTarget,
        firmware: Firmware,
        sensors: Sequence[Scale],
        actuator: Scale,
        fields: dict[str, Floats | float],
        noise: Noise = NO_NOISE,
    ) -> None:
        self._controller = target.controller(firmware)
        self._target, self._order, self._outputs = target, len(sensors), self._controller.outputs
        plain = {name: np.asarray(value).tolist() for name, value in fields.items()}
        plain |= {"noise": list(noise.deviations), "random": noise.state}
        scales = [[scale.low, scale.step, scale.top] for scale in (*sensors, actuator)]
        self._plant = target.ffi.new(
            "ql_flow_t *",
            plain | {"order": self._order, "sensors": scales[:-1], "actuator": scales[-1]},
        )

    def use_equations(
        self, steps: Sequence[tuple[str, tuple[int, ...], float]], results: Sequence[int]
    ) -> None:
        """Add to each state's rate the value of one of these steps. See `ql_equations.h`."""
        ffi, lib = self._target.ffi, self._target.lib
        rows = [(getattr(lib, f"QL_DO_{op.upper()}"), args, value) for op, args, value in steps]
        self._borrowed = ffi.new("ql_step_t[]", rows), ffi.new("double[]", len(rows))
        equations = self._plant.equations
        equations.steps, equations.values = self._borrowed
        equations.count, equations.results = len(rows), list(results)

    def run(self, first: int, inputs: Words, load: Floats | None = None) -> tuple[Floats, Words]:
        """One tick for each row of `inputs`, which gets the measured states written into it."""
        states = np.empty((self._order, len(inputs)))
        outputs = np.empty((self._outputs, len(inputs)), np.int32)
        view = self._target.ffi.from_buffer
        self._target.lib.ql_flow_run(
            self._controller,
            self._plant,
            first,
            len(inputs),
            _doubles(self._target, load),
            view("int32_t[]", inputs),
            view("double[]", states),
            view("int32_t[]", outputs),
        )
        return states, outputs
