"""A user's controller between the loop's converters, and the packets that it sends there."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from quietloop.bindings.own.process import Process
from quietloop.bindings.own.target import OwnTarget, Started
from quietloop.verification.own.bench import Bench
from quietloop.verification.own.written import Habits, Sampler

_WARMING_PULSES = 200
_MOST_WARMING_TICKS = 20_000  # in one pulse


@dataclass
class Packets:
    events: int = 0
    heartbeats: int = 0
    """Packets that were not events, such as one on the first tick."""


class ClosedLoopTarget(OwnTarget):
    """Gives the outputs that the family's own firmware would, as far as they can be seen."""

    def __init__(
        self,
        bench: Bench,
        habits: Habits,
        level_word: Callable[[float], int] | None = None,
        warm: bool = False,
    ) -> None:
        """`level_word` stands for a value sent: by default, its count. With `warm`, the integral
        is brought to the operating input before each run."""
        super().__init__(bench.program.name, bench.program.where, self._begin)
        self._bench, self._habits, self._warm = bench, habits, warm
        self._level_word = (
            level_word or (bench.actuator if bench.on_control else bench.sensor).counts
        )
        self.packets: list[Packets] = []
        """Of each run so far."""

    def _begin(self) -> Started:
        bench = self._bench
        process = bench.process("the closed loop")
        try:
            if self._warm:
                warm_up(bench, process)
        except BaseException:
            process.close()
            raise
        self.packets.append(packets := Packets())
        sensor, actuator = bench.sensor, bench.actuator
        # The closed loop deals in counts, but the controller is given the set-point as written.
        written = (bench.loop.plant.rest[1], *bench.loop.scenario.setpoint.values)
        setpoints = {sensor.counts(value): value for value in written}
        observe = self._observer()

        def step(setpoint: int, measurement: int) -> tuple[int, ...]:
            reading = sensor.value(measurement)
            output, sent = process.step(setpoints[setpoint], reading)
            drive = actuator.counts(output)
            words = observe(reading, output, drive, sent)
            if words[1]:
                packets.events += 1
            elif sent:
                packets.heartbeats += 1
            return words

        return Started(process, step)

    def _observer(self) -> Callable[[float, float, int, bool], tuple[int, ...]]:
        bench, level_word = self._bench, self._level_word
        actuator, limits, held = bench.actuator, bench.limits, bench.loop.first_output

        def of_pid(reading: float, output: float, drive: int, sent: bool) -> tuple[int, ...]:
            return drive, sent, not limits.lowest < drive < limits.highest

        def of_control(reading: float, output: float, drive: int, sent: bool) -> tuple[int, ...]:
            nonlocal held
            event = sent and abs(output - held) >= 0.99 * max(
                bench.grain - actuator.step, bench.grain / 2
            )
            held = output
            return drive, event, level_word(output), drive

        if not bench.on_sensor:
            return of_control if bench.on_control else of_pid
        sampler = Sampler(bench.on_sensor, bench.sensor, _at_rest(bench), self._habits)

        def of_sensor(reading: float, output: float, drive: int, sent: bool) -> tuple[int, ...]:
            event = sampler.follow(reading, sent)
            return drive, event, level_word(sampler.held), drive

        return of_sensor


def _at_rest(bench: Bench) -> float:
    return bench.sensor.value(bench.sensor.counts(bench.loop.plant.rest[1]))


def _short_of_rest(bench: Bench, process: Process) -> float:
    """How far its output is below the operating input, with no error. 0 if sampling is why."""
    reading = _at_rest(bench)
    short = bench.loop.first_output - process.step(reading, reading)[0]
    unseen = bench.on_sensor.delta if bench.on_sensor else 0.0
    gain = abs(bench.law.proportional) + abs(bench.law.per_tick)
    return short * (abs(short) > gain * unseen + bench.grain + bench.actuator.step)


def starts_off_by(bench: Bench) -> float:
    """How far its first output is from the operating input, as when its integral starts at 0."""
    with bench.process("the start") as process:
        return -_short_of_rest(bench, process)


def warm_up(bench: Bench, process: Process) -> None:
    """Move a PI's integral to the operating input, by the set-point alone."""
    law, reading = bench.law, _at_rest(bench)
    largest = bench.span / 4 / (abs(law.proportional) + abs(law.per_tick))
    for _ in range(_WARMING_PULSES):
        if not (short := _short_of_rest(bench, process)):
            return
        area = short / law.per_tick
        ticks = math.ceil(abs(area) / min(largest, bench.room))
        pulse = [(reading + area / ticks, reading)]
        process.steps(pulse * min(ticks, _MOST_WARMING_TICKS))
