"""Drills for a set-point that moves. What is expected comes from the keys as written."""

from collections.abc import Callable

import numpy as np

from quietloop.bindings.bench.script import SIGNALS, Op
from quietloop.bindings.frames import Action, Profile, Progress
from quietloop.bindings.spec.moving import BAND, from_time_0
from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.built.drills import NotRunError, expect
from quietloop.verification.built.nodes import Nodes
from quietloop.verification.loops.loop import Loop

_LOOKS = 8
_MOST_TICKS = 20_000
_SOON = 3  # ticks


class MovingDrills:
    def __init__(self, loop: Loop, nodes: Nodes) -> None:
        self._loop, self._nodes, self._keys = loop, nodes, loop.node
        self._sensor = loop.ports.sensors[0]
        self._most_ticks = min(_MOST_TICKS, nodes.most_ticks // 2)
        self._counts_a_tick = (self._keys.setpoint_rate or 0) * loop.tick / self._sensor.step

    def every(self) -> dict[str, Callable[[], None]]:
        rate, profile = self._keys.setpoint_rate, self._keys.profile
        drills = (
            ("on a ramp", self.ramp, rate),
            ("starting a ramp again", self.ramp_again, rate),
            ("on its profile", self.profile, profile),
            ("on its profile, through power cuts", self.power_cuts, profile),
            ("stopping its profile", self.stopping, profile),
        )
        return {name: drill for name, drill, applies in drills if applies}

    def ramp(self) -> None:
        """From the far end of the readings. The plant keeps up, so that nothing stalls."""
        goal, far = self._loop.ports.setpoint[0], self._far_readings()[0]
        start = self._starts_at_the_measurement(far, "after a reset")
        ticks = np.arange(1, min(abs(goal - start) / self._counts_a_tick + 9, self._most_ticks))
        done = np.minimum(ticks * self._counts_a_tick, abs(goal - start))
        self._follow(start + np.sign(goal - start) * done, 1.5, "node.setpoint_rate")

    def ramp_again(self) -> None:
        nodes, (far, nearer) = self._nodes, self._far_readings()
        self._starts_at_the_measurement(far, "after a reset")
        _need(nodes.tell(Action.MANUAL, self._loop.node_config.safe))
        nodes.hold([nearer], 1)
        nodes.tell(Action.AUTOMATIC)
        self._starts_at_the_measurement(nearer, "after manual mode")
        if nodes.sensing.can(Op.FAILED_READ):
            nodes.run([[nearer]], op=Op.FAILED_READ)
            self._starts_at_the_measurement(far, "after a fault")

    def profile(self) -> None:
        written, steepest = self._written()
        self._start(written)
        self._follow(written[1 : self._most_ticks], 1.5 + steepest, "node.profile")
        if len(written) > self._most_ticks:
            return
        progress = self._hold(round(written[-1]), _SOON)
        expect(progress.profile is Profile.FINISHED, "it does not finish its profile")
        holds = self._keys.profile_end == "hold"
        if holds or not self._keys.setpoint_rate:
            wanted = written[-1] if holds else self._loop.ports.setpoint[0]
            expect(abs(progress.setpoint - wanted) <= 1, "it does not keep to node.profile_end")
        after = self._after_a_cut(round(written[-1]))
        expect(after.profile is Profile.FINISHED, "a power cut revives a finished profile")

    def power_cuts(self) -> None:
        """Each time, the plant is back where it began."""
        written, steepest = self._written()
        first = round(written[0])
        away = np.flatnonzero(np.abs(written - first) > 3 * BAND * self._sensor.top)
        _need(away.size and away[0] + 2 * _SOON < min(self._most_ticks, len(written)))
        self._start(written)
        self._follow(written[1 : away[0] + 1], 1.5 + steepest, "node.profile")
        for _ in range(self._keys.profile_resumes):
            progress = self._after_a_cut(first)
            expect(progress.profile is Profile.RUNNING, "it does not take its profile up")
            gap = abs(progress.setpoint - self._nodes.holder.ask().measurement[0])
            expect(gap <= BAND * self._sensor.top + 1, "it does not go on from the measurement")
        given_up = self._after_a_cut(first).profile is Profile.INTERRUPTED
        expect(given_up, "it takes its profile up more often than node.profile_resumes")

    def stopping(self) -> None:
        written, _ = self._written()
        self._start(written)
        self._nodes.tell(Action.STOP)
        expect(self._hold(round(written[0]), 1).profile is Profile.STOPPED, "it does not stop")
        status = self._nodes.holder.ask()
        expect(status.setpoint == self._loop.ports.setpoint, "it keeps the profile's set-point")
        stays = self._after_a_cut(round(written[0])).profile is Profile.STOPPED
        expect(stays, "a power cut revives a stopped profile")

    def _written(self) -> tuple[Floats, float]:
        """The profile on each tick, in counts, and the most that it moves in one."""
        assert self._keys.profile
        times, values = np.transpose(from_time_0(self._keys.profile))
        times, counts = times / self._loop.tick, (values - self._sensor.low) / self._sensor.step
        ticks = np.arange(min(round(times[-1]), self._most_ticks) + 1)
        return np.interp(ticks, times, counts), float(max(abs(np.diff(counts) / np.diff(times))))

    def _start(self, written: Floats) -> None:
        """It has had the profile's first tick."""
        first = round(written[0])
        expect(self._hold(first, _SOON).profile is Profile.IDLE, "it starts its profile by itself")
        _need(self._nodes.tell(Action.START))
        gap = abs(self._hold(first, 1).setpoint - first)
        for _ in range(
            min(round(gap / (self._counts_a_tick or 1)) + _SOON, self._most_ticks // 50)
        ):
            if not self._progress().waits:
                break
            self._hold(first, 1)
        _need(not self._progress().waits)

    def _far_readings(self) -> tuple[int, int]:
        goal, (low, high) = self._loop.ports.setpoint[0], self._loop.node_config.readings[0]
        end = max(low, high, key=lambda each: abs(each - goal))
        return round(goal + 0.9 * (end - goal)), round(goal + 0.4 * (end - goal))

    def _starts_at_the_measurement(self, reading: int, when: str) -> int:
        start = self._hold(reading, 1).setpoint
        expect(
            start == self._nodes.holder.ask().measurement[0],
            f"{when}, its ramp does not start from the measurement",
        )
        return start

    def _follow(self, written: Floats, tolerance: float, key: str) -> None:
        low, high = self._loop.node_config.readings[0]
        margin = (high - low) // 100  # a coarser converter must not round a reading out of range
        for part in np.array_split(written, min(_LOOKS, len(written))):
            signals = np.zeros((len(part), SIGNALS))
            signals[:, 0] = np.clip(part.round(), low + margin, high - margin)
            signals[:, SIGNALS // 2 :] = self._sensor.top // 2 + 1
            _need(not self._nodes.run(signals)["faults"].any())
            progress = self._progress()
            over = progress.profile is Profile.FINISHED and self._keys.profile_end != "hold"
            expect(
                over or abs(progress.setpoint - part[-1]) <= tolerance,
                f"its set-point is {self._sensor.value(progress.setpoint):.6g} where {key} has "
                f"{self._sensor.low + part[-1] * self._sensor.step:.6g}",
            )

    def _after_a_cut(self, reading: int) -> Progress:
        for station in self._nodes.stations:
            self._nodes.reset(station)
        return self._hold(reading, 1)

    def _hold(self, reading: int, ticks: int) -> Progress:
        _need(not self._nodes.hold([reading], ticks)["faults"][-1])
        return self._progress()

    def _progress(self) -> Progress:
        _need(self._nodes.holder.can(Op.HEAR))
        progress = self._nodes.holder.progress()
        expect(progress, "it does not tell its progress")
        assert progress
        return progress


def _need(possible: object) -> None:
    if not possible:
        raise NotRunError
