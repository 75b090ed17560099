"""A loop's nodes with a probe, a channel and an operator, and the checks made at every step.

The checks are what the manual promises, and know nothing of how a node keeps those promises.
"""

import numpy as np

from quietloop.bindings import frames
from quietloop.bindings.bench.script import Op
from quietloop.bindings.frames import Flag
from quietloop.bindings.spec.faults import Fault
from quietloop.verification.faults.split import split_checks
from quietloop.verification.loops.split_log import SplitLog
from support.twins import KEY

ROLES = ("sensor", "actuator", "combined")
SERIAL, RADIO = Op.HEAR, Op.HEAR_BY_RADIO
UNSAFE = ~int(Fault.STORAGE)


class NodeWorld:
    def __init__(self, loop, nodes, keyed, seen):
        """`nodes` has a `Twins` for each role. `seen` counts what has happened."""
        super().__init__()
        self.config, self.nodes, self.seen = loop.node_config, nodes, seen
        self.follows_frames = loop.relay_follows_frames
        self.key = KEY if keyed else None
        self.roles = list(nodes)
        self.sensing, self.acting = self.roles[0], self.roles[-1]
        self.tops = [sensor.top for sensor in loop.ports.sensors]
        self.valid = self.config.valid or [(0, top) for top in self.tops]
        self.recorded, self.in_flight, self.commands = [], [], []  # the second holds indexes
        self.newest_taken, self.silence = -1, 0
        self.output, self.may_be_returning = self.config.safe, True
        self.split = loop.node.cooling and SplitLog(loop.node, loop.ports.actuator, loop.tick)
        self.driven = []  # the ticks that `split` has yet to see
        self.cut = set()  # the roles whose storage may have lost a write since they booted
        self.worn = set()  # those whose storage has a stuck cell
        for node in nodes.values():
            assert node.new().output == self.config.safe or node is nodes.get("sensor")
        self.holder = next(role for role in nodes if self.status(role).flags & Flag.CONTROLS)

    def settle(self):
        for node in self.nodes.values():
            node.settle()
        self.check_split()

    def check_split(self):
        if self.driven:
            self.split.add(*np.array(self.driven).T)
            self.driven.clear()
            assert not [each.reason for each in split_checks(self.split) if each.status == "fail"]

    def address(self, role):
        return frames.Address(self.config.id, ROLES.index(role))

    def hear(self, role, data, port=SERIAL):
        before = self.nodes[role].last
        answer = self.nodes[role].hear(port, data)
        if role == "actuator" and answer.frames != before.frames:
            self.silence = 0
        return answer

    def status(self, role):
        answer = self.hear(role, frames.request(self.address(role), 0x89ABCDEF, self.key))
        (status,) = frames.statuses(answer.sent, self.key)
        return status

    def reading(self, share):
        return [round(low + share * (high - low)) for low, high in self.valid]

    def is_valid(self, values):
        return all(low <= v <= high for v, (low, high) in zip(values, self.valid, strict=False))

    def deliver(self, index, answered=True):
        before = self.nodes["actuator"].last
        answer = self.hear("actuator", self.recorded[index])
        if answer.frames != before.frames and self.key:
            assert index > self.newest_taken, "an old frame was taken"
            self.newest_taken = index
        self.seen["dropped"] += answer.dropped != before.dropped
        if answer.sent and answered:
            self.seen["resync"] += 1
            self.hear("sensor", answer.sent)

    def tick(self, reading, link):
        """`reading` is empty for a failed read."""
        before = self.nodes[self.sensing].last
        sensed = self.nodes[self.sensing].tick(*reading)
        bad = not reading or not self.is_valid(reading)
        assert bool(sensed.faults & (Fault.RANGE | Fault.READ)) == bad
        if self.sensing == "sensor":
            if (sensed.faults ^ before.faults) & UNSAFE and "sensor" not in self.cut:
                assert sensed.sent, "the actuator was not told at once"
            self.carry(sensed.sent, link)
            self.nodes["actuator"].tick(0)
            self.silence += 1
        self.check_output(self.nodes[self.acting].last)

    def carry(self, frame, link):
        if frame:
            self.recorded.append(frame)
            if link == "slow":
                self.in_flight.append(len(self.recorded) - 1)
            elif link != "down":
                self.deliver(len(self.recorded) - 1, answered=link == "two-way")

    def check_output(self, answer):
        low, high = self.config.output_limits
        if answer.faults & UNSAFE:
            assert answer.output == self.config.safe
        else:
            assert low <= answer.output <= high
            assert self.acting == "combined" or self.silence <= self.config.timeout
            self.seen["running"] += 1
        self.check_move(answer)
        allowed = (0, self.config.output_top) if self.config.relay else (answer.output,)
        if self.split:
            self.driven.append(
                (answer.output, answer.drive, answer.cooling, answer.faults & UNSAFE)
            )
            self.seen.update(heating=bool(answer.drive), cooling=bool(answer.cooling))
        else:
            assert answer.drive in allowed
        self.seen.update(fault.name for fault in Fault(answer.faults))

    def check_move(self, answer):
        """A sensor that holds the controller cannot answer for frames that go astray."""
        size, safe = abs(answer.output - self.output), bool(answer.faults & UNSAFE)
        exempt = safe or self.may_be_returning or answer.output in self.config.output_limits
        if 0 < size < self.config.min_move and not exempt and self.holder == self.acting:
            assert self.status(self.holder).flags & Flag.MANUAL, "a move was too small"
        self.may_be_returning = safe or (self.may_be_returning and size >= self.config.slew)
        self.output = answer.output

    def assert_ignored(self, role, data, port):
        before, after = self.nodes[role].last, self.hear(role, data, port)
        assert not after.sent, "it answered"
        assert after._replace(dropped=0, refused=0, done=0) == before._replace(
            dropped=0, refused=0, done=0, sent=b""
        )
        self.seen["refused"] += after.refused != before.refused

    def boot(self, role):
        node = self.nodes[role]
        if not node.boot().done:  # a node with a key does not start on broken storage
            assert self.key and role in self.cut
            node.cut()
            assert node.boot().done
        node.cut()
        self.cut.discard(role)
        if role == self.acting:
            self.output, self.may_be_returning = self.config.safe, True
        if role == self.acting and self.split:
            self.check_split()
            self.split.reset()
            assert not (node.last.drive or node.last.cooling)
        assert role == "sensor" or node.last.output == self.config.safe
