"""Drills: the nodes meet each mishap and each command, and must do as the loop file says.

What is expected comes from the keys as written and from the manual, and not from the integers that
the nodes were given. A time may be rounded up to a whole tick, and a signal to the nearest count.
"""

import math
from collections.abc import Callable, Sequence
from itertools import groupby, pairwise

import numpy as np

from quietloop.bindings import frames
from quietloop.bindings.bench.script import SIGNALS, Op, Records
from quietloop.bindings.frames import Action, Flag, Outcome
from quietloop.bindings.spec.faults import Fault
from quietloop.verification.built.feedforward_drill import FeedforwardDrill
from quietloop.verification.built.nodes import Nodes
from quietloop.verification.built.split_drill import SplitDrill
from quietloop.verification.loops.loop import Loop

_TICK_ERROR = 1e-3  # that `build` allows a board's timer
_SOON = 3  # ticks
_RESTLESS_TICKS = 200
_WINDOWS = 6
_RESETS = 6
_BROKEN_WAYS = 4  # that a bench has for a signals.sensor


class BrokenError(Exception):
    """A node did not do as the loop file says."""


class NotRunError(Exception):
    """A drill needs what the bench cannot do."""

    why = "that cannot be staged here"


class TooLongError(NotRunError):
    why = "that would take too long to run here"


def expect(holds: object, otherwise: str) -> None:
    if not holds:
        raise BrokenError(otherwise)


class Drills:
    def __init__(self, loop: Loop, nodes: Nodes, clock_error: float) -> None:
        """`clock_error` is the share by which a sleeping sensor's tick may be off."""
        self._loop, self._nodes, self._clock_error = loop, nodes, clock_error
        self._keys, self._actuator = loop.node, loop.ports.actuator
        self._calm = loop.ports.setpoint
        self._readable = np.unique(nodes.reads(np.arange(loop.ports.sensors[0].top + 1)))
        timeout = self._ticks(self._keys.timeout)
        by_default = max(math.floor(timeout / 5.5), 1) if 0 < timeout <= 200 else 200
        self._heartbeat = self._ticks(self._keys.heartbeat) or by_default

    def of_the_link(self) -> dict[str, Callable[[], None]]:
        """Those that a key makes a difference to. Each comes after a fresh start."""
        drills = {"starting": self.starting, "taking commands": self.commands}
        if self._nodes.linked:
            drills["hearing frames that are not its sensor's"] = self.foreign_frames
            if self._nodes.sensing.plan.node.meaning:
                drills["hearing a sensor with other scales"] = self.wrong_sensor
            drills["after a reset of the actuator"] = self.rejoining
        return drills | {"with restless readings": self.restless}

    def every(self) -> dict[str, Callable[[], None]]:
        linked, keys = self._nodes.linked, self._keys
        lone_relay = keys.relay and not keys.cooling
        further = (
            ("with a broken probe", self.broken_probe, True),
            ("along its sensor's curve", self.curve, self._nodes.sensing.plan.board.probe),
            ("in manual mode", self.manual, True),
            ("when manual mode runs out", self.manual_time, keys.manual_time),
            ("through a power cut", self.power_cut, True),
            ("in silence", self.silence, linked),
            ("with a dead link", self.dead_link, linked),
            ("in a stall", self.stall, keys.stall_time),
            ("switching the relay for a loose probe", self.loose_probe, lone_relay),
            ("switching the relay", self.relay, lone_relay),
            ("heating and cooling", self.heat_and_cool, keys.cooling),
            ("feeding forward", self.feedforward, self._loop.feedforward),
            ("sparing the actuator", self.least_move, keys.min_move),
        )
        return self.of_the_link() | {name: drill for name, drill, applies in further if applies}

    def starting(self) -> None:
        nodes = self._nodes
        if nodes.linked:
            self._expect_safe(nodes.hold(self._calm, _SOON, link=False), Fault.WAITING)
        nodes.hold(self._calm, _SOON)
        seconds = self._keys.seconds(self._loop.tick, self._loop.time_unit) or 0
        for station in nodes.stations:
            role, measured = station.plan.role, (station.built or station.simulated).tick_seconds
            allowed = _TICK_ERROR + self._clock_error * (role == "sensor")
            expect(
                measured is None or abs(measured / seconds - 1) <= allowed,
                f"the {role} node's tick is {measured:g} s, and not {seconds:g} s",
            )
            if station.can(Op.HEAR):
                found, wanted = station.ask().hash, f"{station.plan.hash:08x}"
                expect(found == wanted, f"it holds configuration {found}, and this is {wanted}")
                answered = frames.identities(station.hear(frames.QUERY))
                keyless = [wanted] * (not station.plan.key)
                expect(answered == keyless, "only a node with no key answers a version 1 query")

    def commands(self) -> None:
        nodes, holder = self._nodes, self._nodes.holder
        nodes.hold(self._calm, _SOON)
        self._need(holder.can(Op.HEAR))
        expect(holder.ask().setpoint == self._calm, "its set-point is not the scenario's last")
        other = self._far_ends()[0]
        frame = holder.command(Action.SETPOINT, setpoint=other)
        answer = holder.ask(frame)
        if not (holder.plan.key or self._keys.trusted_wire):
            expect(answer.outcome == Outcome.UNTRUSTED, "it obeys with no key and no trusted wire")
            return
        expect(answer.outcome == Outcome.OBEYED, "it refuses a new set-point")
        expect(answer.setpoint == other, "it does not take the set-point that it is given")
        if holder.plan.key:
            expect(holder.ask(frame).outcome == Outcome.STALE, "it obeys a recorded command")
            forged = frames.altered(holder.command(Action.MANUAL), byte=-3)
            expect(not holder.hear(forged), "it answers a command with a wrong tag")

    def foreign_frames(self) -> None:
        nodes, actuator = self._nodes, self._nodes.acting
        nodes.hold(self._calm, 1, link=False)
        expect(nodes.frames, "the sensor sends nothing on its first tick")
        first, keyed = nodes.frames[0], actuator.plan.key

        def takes(frame: bytes) -> bool:
            before = actuator.ask().counters
            actuator.hear(frame)
            after = actuator.ask().counters
            return any(after[name] != before[name] for name in ("events", "heartbeats"))

        expect(not takes(first[:-1] + bytes([first[-1] ^ 1])), "it takes a frame with a wrong CRC")
        expect(not takes(frames.altered(first, byte=2)), "it takes another sensor's frame")
        if keyed:
            expect(not takes(frames.altered(first, byte=10)), "it takes an altered reading")
        expect(takes(first), "it drops its own sensor's frame")
        expect(not takes(first), "it takes a frame twice")
        if keyed:
            nodes.reset(actuator)
            expect(not takes(first), "after a reset, it takes a recorded frame")
            nodes.reset(nodes.sensing)
            found = nodes.hold(self._calm, _SOON)["faults"][-1]
            expect(not found, "after a reset of both, it does not hear its sensor")

    def wrong_sensor(self) -> None:
        """Its own sensor's first frame: with another label, with its own, and with none."""
        nodes, actuator = self._nodes, self._nodes.acting
        nodes.hold(self._calm, 1, link=False)
        expect(nodes.frames, "the sensor sends nothing on its first tick")
        first, frame = nodes.frames[0], frames.unlabelled(nodes.frames[0])
        actuator.hear(frames.label(actuator.plan.node.meaning % 0xFFFF + 1) + frame)
        self._expect_safe(nodes.hold(self._calm, _SOON, link=False), Fault.MISMATCH)
        actuator.hear(first)
        expect(Flag.CHECKED in actuator.ask().flags, "it cannot check its own sensor's scales")
        nodes.reset(actuator, erase=True)
        actuator.hear(frame)
        status = actuator.ask()
        expect(not status.faults, "it does not hear a sensor of an earlier release")
        expect(Flag.CHECKED not in status.flags, "it calls a sensor with no label checked")

    def rejoining(self) -> None:
        """With a key, it must first tell the sensor which frames it now refuses."""
        nodes = self._nodes
        self._need_ticks(10 * self._heartbeat)
        nodes.hold(self._calm, _SOON)
        self._need(nodes.sensing.can(Op.HEAR) or not nodes.acting.plan.key)
        nodes.reset(nodes.acting)
        # A tick at a time, so that its answer gets back at once.
        faults = (nodes.hold(self._calm, 1)["faults"][0] for _ in range(self._heartbeat + _SOON))
        heard = any(not found & Fault.WAITING for found in faults)
        expect(heard, "it does not hear its sensor within a heartbeat")

    def restless(self) -> None:
        """Signals move, reads fail and the set-point changes, for the simulated node to match."""
        nodes, random = self._nodes, np.random.default_rng(0)
        top, (low, high) = self._loop.ports.sensors[0].top, self._valid().T
        ticks = min(_RESTLESS_TICKS, nodes.most_ticks) // 4
        for stride in (top / 500, top / 500, top / 30):
            walk = random.normal(0, stride, (ticks, SIGNALS)).cumsum(axis=0)
            signals = np.clip(top / 2 + walk, 0, top)
            signals[:, : len(low)] = np.clip(self._calm + walk[:, : len(low)], low, high)
            self._expect_within_limits(nodes.run(signals))
            if nodes.sensing.can(Op.FAILED_READ):
                nodes.run(signals[: ticks // 4], op=Op.FAILED_READ)
            nodes.tell(Action.SETPOINT, *signals[-1, : len(low)].astype(int).tolist())
        halfway = (self._calm[0] + self._far_ends()[0][0]) // 2
        nodes.tell(Action.SETPOINT, halfway, *self._calm[1:])  # for a reference to move all alone
        self._expect_within_limits(nodes.hold(self._calm, ticks))

    def broken_probe(self) -> None:
        nodes = self._nodes
        nodes.hold(self._calm, _SOON)
        for index, ends in enumerate(self._valid().tolist()):
            for end, beyond in zip(ends, self._beyond(*ends), strict=True):
                reading = list(self._calm)
                if beyond is not None:
                    reading[index] = beyond
                    self._expect_safe(nodes.hold(reading, 1), Fault.RANGE)
                reading[index] = end
                found = nodes.hold(reading, 1)["faults"][0]
                expect(not found & Fault.RANGE, "it refuses a reading inside signals.valid")
        if nodes.sensing.can(Op.FAILED_READ):
            self._expect_safe(nodes.run([self._calm] * _SOON, op=Op.FAILED_READ), Fault.READ)
            found = nodes.hold(self._calm, 1)["faults"][0]
            expect(not found & Fault.READ, "it stays safe after a good read")

    def curve(self) -> None:
        """Near each point of its table and between them, and then open and shorted."""
        nodes, probe = self._nodes, self._loop.probe
        assert probe
        points = np.unique([reading for _, reading in probe.curve])
        readings = np.unique(nodes.reads(np.append(points, (points[1:] + points[:-1]) // 2)))
        for reading in readings.tolist():
            nodes.hold([reading], 1)
            if nodes.sensing.can(Op.HEAR):
                found, wanted = map(probe.scale.value, (*nodes.sensing.ask().measurement, reading))
                expect(found == wanted, f"it reads {found:.6g} where its sensor is at {wanted:.6g}")
        for _ in range(_BROKEN_WAYS):
            nodes.hold(self._calm, _SOON)
            self._expect_safe(nodes.run([self._calm], op=Op.FAILED_READ), Fault.READ)

    def manual(self) -> None:
        """At both ends of the scale, and then back from the safe output to the further one."""
        nodes, safe = self._nodes, self._safe()
        back = self._ticks(self._keys.return_time) or 100
        self._need_manual_for(back + 2 * _SOON)
        nodes.hold(self._calm, _SOON)
        low, high = self._limits()
        ends = sorted(((0, low), (self._actuator.top, high)), key=lambda end: abs(end[1] - safe))
        for asked, wanted in ends:
            self._need(nodes.tell(Action.MANUAL, asked))
            found = int(nodes.hold(self._calm, _SOON)["output"][-1])
            expect(found == wanted, f"it gives {self._value(found)}, not {self._value(wanted)}")
        if nodes.sensing.can(Op.FAILED_READ):
            nodes.run([self._calm], op=Op.FAILED_READ)
            outputs = nodes.hold(self._calm, min(back + 1, nodes.most_ticks))["output"].astype(int)
            steps, fastest = np.abs(np.diff(outputs)), math.ceil(self._actuator.top / back)
            slewing, first_step = outputs[1:] != wanted, abs(outputs[0] - min(max(safe, low), high))
            expect(
                max(first_step, *steps) <= fastest and (steps[slewing] == fastest).all(),
                "it does not come back from the safe output at the pace of node.return_time",
            )
        nodes.tell(Action.AUTOMATIC)
        self._expect_within_limits(nodes.hold(self._far_ends()[0], _SOON))

    def manual_time(self) -> None:
        """Left alone, and then with a power cut on the way."""
        nodes, time = self._nodes, self._ticks(self._keys.manual_time)
        self._need_ticks(2 * (time + 2 * _SOON))
        furthest = max(self._limits(), key=lambda limit: abs(limit - self._safe()))
        nodes.hold(self._calm, _SOON)
        self._need(nodes.tell(Action.MANUAL, furthest))
        records = nodes.hold(self._calm, time + _SOON)
        expect(not records["faults"][:time].any(), "it ends manual mode before node.manual_time")
        self._expect_safe(records[time:], Fault.STALL)
        nodes.tell(Action.MANUAL, furthest)
        nodes.hold(self._calm, time // 2 + 1)
        for station in nodes.stations:
            nodes.reset(station)
        self._expect_safe(nodes.hold(self._calm, time - time // 2 + _SOON)[-_SOON:], Fault.STALL)

    def power_cut(self) -> None:
        nodes, holder, other = self._nodes, self._nodes.holder, self._far_ends()[0]
        # Long enough for the integrator to be saved, if that is soon.
        nodes.hold(self._calm, min(holder.plan.node.save_every + _SOON, nodes.most_ticks // 10))
        self._need(nodes.tell(Action.SETPOINT, *other) and holder.can(Op.HEAR))
        nodes.hold(self._calm, _SOON)
        for manual in (False, True):
            for station in nodes.stations:
                nodes.reset(station)
            nodes.hold(self._calm, _SOON)
            status = holder.ask()
            expect(status.setpoint == other, "it loses its set-point")
            expect(bool(status.flags & Flag.MANUAL) == manual, "it loses its mode")
            nodes.tell(Action.MANUAL, self._limits()[1])
            nodes.hold(self._calm, 1)

    def silence(self) -> None:
        nodes, repeats = self._nodes, [self._ticks(time) for time in self._keys.repeats]
        length = max(repeats, default=0) + 2 * self._heartbeat + _SOON
        self._need_ticks(length)
        nodes.hold(self._calm, length)
        gaps = np.diff([*nodes.frames, length])
        expect(gaps.max() <= self._heartbeat, "the sensor is silent for longer than node.heartbeat")
        if self._clock_error:  # a sleeping sensor counts fewer ticks, to allow for its clock
            return
        last_event = last_frame = 0
        for tick in range(1, length):
            frame = nodes.frames.get(tick)
            if frame and frames.is_event(frame):
                last_event = tick
            else:
                due = tick - last_event in repeats or tick - last_frame == self._heartbeat
                expect(bool(frame) == due, "it does not keep to node.heartbeat and node.repeats")
            last_frame = tick if frame else last_frame

    def dead_link(self) -> None:
        nodes = self._nodes
        timeout = self._ticks(self._keys.timeout) or math.floor(5.5 * self._heartbeat)
        self._need_ticks(timeout + self._heartbeat + _SOON)
        nodes.hold(self._calm, 1)
        records = nodes.hold(self._calm, timeout + _SOON, link=False)
        lost = records["faults"] & Fault.LINK != 0
        expect(not lost[: timeout - 1].any(), "the actuator gives up before node.timeout")
        self._expect_safe(records[timeout - 1 :], Fault.LINK)
        after = nodes.hold(self._calm, self._heartbeat)
        expect(
            not after["faults"][-1] & Fault.LINK, "the actuator stays safe once frames come again"
        )
        rest, resumed = (
            np.clip(self._safe(), *self._limits()),
            after["output"][after["faults"] == 0],
        )
        far = abs(int(records["output"][~lost][-1]) - rest) > self._actuator.top / 4
        if far and nodes.holder is nodes.acting and resumed.size:
            expect(resumed[0] != self._safe(), "its controller has lost its bias in the outage")

    def stall(self) -> None:
        """The probe reads the same whatever the output does, as far off as it can be."""
        nodes, time = self._nodes, self._ticks(self._keys.stall_time)
        length = nodes.most_ticks // 4
        self._need_ticks(4 * (time + _SOON))
        low, high = self._limits()
        heats = self._loop.output_raises and self._actuator.value(low) > -self._actuator.step / 2
        pushing = ({high} if heats else {low, high}) - {min(max(self._safe(), low), high)}
        nearest = self._loop.ports.sensors[0].top / 8  # a sampler may round less to the set-point
        for reading in (end for end in self._far_ends() if abs(end[0] - self._calm[0]) > nearest):
            nodes.start("in a stall")
            records = nodes.hold(reading, min(length, 2 * time + 1000))
            stalled = records["faults"] & Fault.STALL != 0
            expect(not stalled[: time - 1].any(), "it stalls before node.stall_time")
            for output, ticks in groupby(records["output"][~stalled].tolist()):
                in_time = output not in pushing or len(list(ticks)) <= time + 1
                expect(in_time, "it stays at a limit for longer than node.stall_time")
            if stalled.any():
                expect(not heats or reading[0] < self._calm[0], "a heater that is off stalls")
                self._expect_safe(nodes.hold(self._calm, _SOON), Fault.STALL)
                if nodes.tell(Action.AUTOMATIC):
                    found = nodes.hold(self._calm, 1)["faults"][0]
                    expect(not found, "setting the mode does not clear a stall")
                self._stall_through_resets(reading, time, pushing)

    def _stall_through_resets(self, reading: Sequence[int], time: int, pushing: set[int]) -> None:
        nodes, pushed = self._nodes, 0
        nodes.start("in a stall, with resets")
        for _ in range(_RESETS):
            records = nodes.hold(reading, time // 3 + 1)
            if (records["faults"] & Fault.STALL).any():
                return
            pushed += np.isin(records["output"], list(pushing)).sum()
            expect(pushed <= 1.5 * time + _SOON, "each reset starts the count to a stall afresh")
            for station in nodes.stations:
                nodes.reset(station)

    def loose_probe(self) -> None:
        nodes, given = self._nodes, self._keys.relay
        assert given
        window = round(given.window / self._loop.tick)
        self._need(nodes.sensing.can(Op.FAILED_READ))
        self._need_ticks(2 * _WINDOWS * window)
        furthest = max(self._limits(), key=lambda limit: abs(limit - self._safe()))
        for faults_a_window in (2, 4):
            parts = [nodes.hold(self._calm, 1)]
            self._need(nodes.tell(Action.MANUAL, furthest))
            for _ in range(faults_a_window * _WINDOWS // 2):
                parts.append(nodes.hold(self._calm, max(window // faults_a_window - 1, 1)))
                parts.append(nodes.run([self._calm], op=Op.FAILED_READ))
            on = np.concatenate(parts)["drive"] != 0
            shortest = window / 2 if self._loop.relay_follows_frames else window
            touched = math.ceil((len(on) - 2) / shortest) + 1
            expect((on[1:] & ~on[:-1]).sum() <= touched, "it closes more than once in a window")

    def relay(self) -> None:
        """Near each end of the scale and jumping between them, where the least times bind."""
        nodes, given, top = self._nodes, self._keys.relay, self._actuator.top
        assert given
        window = round(given.window / self._loop.tick)
        least = {0: self._ticks(given.min_off), top: self._ticks(given.min_on)}
        self._need_ticks(3 * _WINDOWS * window)
        self._need_manual_for(_WINDOWS * window)
        shortest, longest = max(least[top], 1) / 2 / window, 1 - max(least[0], 1) / 2 / window
        jumps = np.random.default_rng(0).integers(1, window // 2 + 1, 2 * _WINDOWS).tolist()
        for legs in (
            [(shortest, _WINDOWS * window)],
            [(longest, _WINDOWS * window)],
            [(index % 2, ticks) for index, ticks in enumerate(jumps)],
        ):
            nodes.start("switching the relay")
            parts = [nodes.hold(self._calm, 1)]
            for share, ticks in legs:
                self._need(nodes.tell(Action.MANUAL, round(share * top)))
                parts.append(nodes.hold(self._calm, ticks))
            records = np.concatenate(parts[1:])
            spells = [
                (drive, len(list(ticks))) for drive, ticks in groupby(records["drive"].tolist())
            ]
            expect({drive for drive, _ in spells} <= {0, top}, "its pin is neither on nor off")
            kept = all(ticks >= least[drive] for drive, ticks in spells[1:-1])
            expect(kept, "it switches sooner than node.relay's min_on or min_off")
            closings = sum(before[0] < after[0] for before, after in pairwise(spells))
            expect(closings <= _WINDOWS + 1, "it closes more than once in a window")
            owed = (records["output"].sum(dtype=int) - records["drive"].sum(dtype=int)) / top
            expect(abs(owed) <= window + max(least.values()) + 1, "its mean is not the output")

    def heat_and_cool(self) -> None:
        drill = SplitDrill(self._loop, self._nodes)
        self._need_ticks(drill.most_ticks)
        failures = drill.failures()
        self._need(failures is not None)
        expect(not failures, ", and ".join(failures or ()))

    def feedforward(self) -> None:
        assert self._loop.feedforward
        drill = FeedforwardDrill(self._loop, self._loop.feedforward, self._nodes)
        self._need_ticks(drill.most_ticks)
        failures = drill.failures()
        self._need(failures is not None)
        expect(not failures, ", and ".join(dict.fromkeys(failures or ())))

    def least_move(self) -> None:
        """The reading creeps, so the controller asks for small moves. Then an operator does."""
        nodes, (low, high) = self._nodes, self._limits()
        ticks = min(_RESTLESS_TICKS, nodes.most_ticks // 2)
        calm, far = np.array(self._calm), np.array(self._far_ends()[0])
        signals = np.zeros((ticks, SIGNALS))
        signals[:, : len(calm)] = calm + np.outer(np.linspace(0, 0.5, ticks) ** 2, far - calm)
        records = nodes.run(signals)
        outputs = records["output"][np.logical_and.accumulate(records["faults"] == 0)].astype(int)
        moves = np.abs(np.diff(outputs))[(low < outputs[1:]) & (outputs[1:] < high)]
        least = self._keys.min_move / self._actuator.step - 1e-9
        expect((moves[moves != 0] >= least).all(), "it makes a move smaller than node.min_move")
        self._need_manual_for(_SOON)
        nodes.start("sparing the actuator")
        nodes.hold(self._calm, _SOON)
        for wanted in ((low + high) // 2, (low + high) // 2 + 1):
            if nodes.tell(Action.MANUAL, wanted):
                found = int(nodes.hold(self._calm, _SOON)["output"][-1])
                expect(found == wanted, "node.min_move holds back a manual output")

    def _ticks(self, time: float | None) -> int:
        return math.ceil(round((time or 0) / self._loop.tick, 9))

    def _value(self, counts: int) -> str:
        return f"{self._actuator.value(counts):.6g}"

    def _safe(self) -> int:
        given = self._keys.safe_output
        return self._actuator.counts(self._loop.ports.rest if given is None else given)

    def _limits(self) -> tuple[int, int]:
        return self._loop.ports.output_limits or (0, self._actuator.top)

    def _valid(self) -> np.ndarray:
        """For each measurement, the lowest and the highest count whose value is valid."""
        found = []
        for index, sensor in enumerate(self._loop.ports.sensors):
            low, high = self._loop.valid[index] if self._loop.valid else (-math.inf, math.inf)
            values, slack = sensor.low + sensor.step * self._readable, sensor.step * 1e-9
            inside = self._readable[(values >= low - slack) & (values <= high + slack)]
            found.append(inside[[0, -1]])
        return np.array(found)

    def _beyond(self, low: int, high: int) -> tuple[int | None, int | None]:
        """The nearest readings outside that range, where there are any."""
        below, above = self._readable[self._readable < low], self._readable[self._readable > high]
        return int(below[-1]) if below.size else None, int(above[0]) if above.size else None

    def _far_ends(self) -> Sequence[tuple[int, ...]]:
        """The two ends of the valid readings. The further from the set-point comes first."""
        ends = [tuple(end) for end in self._valid().T.tolist()]
        return sorted(ends, key=lambda end: -abs(end[0] - self._calm[0]))

    def _need_ticks(self, ticks: int) -> None:
        if ticks > self._nodes.most_ticks:
            raise TooLongError

    def _need(self, possible: object) -> None:
        if not possible:
            raise NotRunError

    def _need_manual_for(self, ticks: int) -> None:
        self._need(not self._keys.manual_time or self._ticks(self._keys.manual_time) >= ticks)

    def _expect_safe(self, records: Records, fault: Fault) -> None:
        name, safe = str(fault.name).lower(), self._safe()
        expect((records["faults"] & fault).all(), f"it does not report the fault `{name}`")
        for found in set(records["output"].tolist()):
            expect(found == safe, f"it gives {self._value(found)}, not {self._value(safe)}")
        if cooling := self._keys.cooling:
            if abs(self._keys.safe_output or 0) <= max(
                cooling.dead_zone / 2 - self._actuator.step, 0
            ):
                pins = records["drive"] | records["cooling"]
                expect(not pins.any(), "its heater and its cooler are not both off")
            return
        if self._keys.relay and safe == self._actuator.top:  # it may have to wait for a window
            records = records[2 * round(self._keys.relay.window / self._loop.tick) :]
        if not self._keys.relay or safe in (0, self._actuator.top):
            expect((records["drive"] == safe).all(), "the safe output does not reach its pin")

    def _expect_within_limits(self, records: Records) -> None:
        (low, high), outputs = self._limits(), records["output"][records["faults"] == 0]
        expect(((low <= outputs) & (outputs <= high)).all(), "it passes signals.output_limits")
        both = (records["drive"] != 0) & (records["cooling"] != 0)
        expect(not both.any(), "the heater and the cooler were on together")
