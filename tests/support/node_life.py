"""One node through a long, seeded life, with times of tens or hundreds of ticks.

The state machine's times are short, and its frames and records come from other nodes. Here the
measurement creeps a count at a time, and frames and records are made up, often right on an edge.
"""

import binascii
import random
import struct
from collections import Counter

from quietloop.bindings import frames
from quietloop.bindings.bench.script import Op
from quietloop.bindings.spec.faults import Fault
from support.core import COMMAND, EVENT, FAULT, HEARTBEAT, RESYNC, SLOT, frame, with_crc
from support.node_machine import newest_slot
from support.node_world import ROLES, UNSAFE
from support.twins import KEY

EPOCH_STEPS = 0, 0, 0, 1, 1, 7, 8, 9, 24, 25, 32, 33, 70_000
MANUAL_TICKS = 0, 1, 9, 30, 30, 31, 2047, 2048, 4099, 0x1_2345, 2**29, 2**30 - 1, 2**30, 2**32 - 1


class Life:
    def __init__(self, loop, node, role, keyed, seed):
        self.config, self.node, self.role = loop.node_config, node, role
        self.key, self.draw, self.seen = KEY if keyed else None, random.Random(seed), Counter()
        self.valid, self.meaning = self.config.readings, node.builds[0].plan.node.meaning
        self.goal = self.anywhere()
        self.reading, self.told = list(self.goal), None
        self.epoch = self.sequence = 0  # of the last frame that was made up for an actuator
        self.label = b""  # and what went ahead of it
        node.new()

    def weights(self):
        """How often each kind of episode comes."""
        weights = {self.creep: 8, self.push: 4, self.settle: 3, self.rest: 3, self.lose_probe: 2}
        weights |= {self.reset: 3, self.command: 5, self.own_code: 4, self.fidget: 1}
        weights |= {self.odd_frames: 3, self.odd_numbers: 3, self.odd_record: 2, self.wear: 2}
        return weights | {self.set_back: 1, self.wear_out: 1, self.odd_labels: 2}

    def live(self, episodes):
        """Returns how often each fault and each outcome was seen."""
        weights = self.weights()
        for episode in self.draw.choices(list(weights), list(weights.values()), k=episodes):
            episode()
            self.status()
        self.node.settle()
        return self.seen

    def anywhere(self):
        return [self.draw.randint(low, high) for low, high in self.valid]

    def within(self, values):
        ranges = zip(values, self.valid, strict=True)
        return [min(max(round(value), low), high) for value, (low, high) in ranges]

    def frame(self, kind, *values, role=None, counter=(0, 0), node=None):
        role = ROLES.index(self.role) if role is None else role
        node = self.config.id if node is None else node
        return frame(kind, *values, role=role, counter=counter, node=node, key=self.key)

    def status(self, progress=False):
        address = frames.Address(self.config.id, ROLES.index(self.role))
        said = self.node.hear(Op.HEAR, frames.request(address, 1, self.key, progress)).sent
        (status,) = frames.statuses(said, self.key)
        return status

    def tell(self, kind, *values):
        """As an actuator's sensor would, which heeds a resync."""
        self.sequence = (self.sequence + 1) & 0xFFFF
        if self.key and self.sequence >= self.config.epoch_ticks:
            self.epoch, self.sequence = self.epoch + 1, 0
        if self.key or kind == FAULT:
            data = self.frame(kind, *values, role=0, counter=(self.epoch, self.sequence))
        else:
            head = 0xA5, 0x10 | kind << 2 | len(values) - 1, self.config.id, self.sequence
            data = with_crc(struct.pack(f"<3B{1 + len(values)}H", *head, *values))
        if resync := self.node.hear(Op.HEAR, self.label + data).sent:
            self.epoch, self.sequence = struct.unpack_from("<I", resync, 4)[0] + 1, 0

    def tick(self, reading, heard=True):
        """`reading` is empty for a failed read."""
        if self.role == "actuator" and heard:
            if not reading:
                self.tell(FAULT, Fault.READ)
            elif reading != self.told or self.draw.random() < 0.1:
                self.tell(HEARTBEAT if self.draw.random() < 0.2 else EVENT, *reading)
            self.told = reading
        answer = self.node.tick(*([0] if self.role == "actuator" else reading))
        self.seen.update(fault.name for fault in Fault(answer.faults))
        if self.role != "sensor" and answer.faults & UNSAFE:
            assert answer.output == self.config.safe
        elif self.role != "sensor":
            assert self.config.output_limits[0] <= answer.output <= self.config.output_limits[1]

    # The plant

    def creep(self):
        """After a small jump, toward the set-point or away, at about the pace that is progress."""
        draw, step = self.draw, self.config.stall_progress or 3
        pace = draw.choice([-1, 0, 0.5, 1, 2, 6]) * step / (self.config.stall or 30)
        noise, at = draw.choice([0, 0, 1, step // 2]), draw.randrange(len(self.goal))
        way = 1 if self.goal[at] > self.reading[at] else -1
        start = self.reading[at] - way * draw.choice([0, 0, 1, step, 3 * step])
        for tick in range(draw.choice([3, 12, 30, 50])):
            self.reading[at] = start + way * pace * tick + draw.randint(-noise, noise)
            self.reading = self.within(self.reading)
            self.tick(list(self.reading))

    def go_far(self):
        """So far from the set-point that the output goes to a limit."""
        shares = self.draw.choice([(0.2, 0.9), (0.2, 0.9), (0.8, 0.1)])
        self.reading, self.goal = ([round(a + s * (b - a)) for a, b in self.valid] for s in shares)
        self.node.call(Op.SETPOINT, *self.goal)
        self.node.call(Op.AUTOMATIC)

    def set_back(self):
        """Load after load takes the plant further away, and it starts to recover from each."""
        self.go_far()
        way, step = (1 if self.goal[0] > self.reading[0] else -1), self.config.stall_progress
        for move in [0, 0, *[-4 * step, self.draw.choice([step - 1, step, 2 * step])] * 5]:
            self.reading = self.within([self.reading[0] + way * move, *self.reading[1:]])
            for _ in range(self.config.stall // 4 + 1):
                self.tick(list(self.reading))

    def push(self):
        self.go_far()
        for _ in range(self.draw.randint(1, 5)):
            self.creep()
            self.draw.choice([self.reset, self.lose_probe, *[self.status] * 4])()

    def settle(self):
        """Next to the set-point, from a manual output that may be next to a limit."""
        draw, (low, high) = self.draw, self.config.output_limits
        near = draw.randint(0, 2 * self.config.min_move + 3)
        self.reading = self.within(goal + draw.randint(-9, 9) for goal in self.goal)
        self.node.call(Op.SETPOINT, *self.goal)
        self.node.call(Op.MANUAL, draw.choice([low + near, high - near, (low + high) // 2]))
        self.tick(list(self.reading))
        self.node.call(Op.AUTOMATIC)
        draw.choice([self.creep, self.rest])()

    def rest(self):
        """Nothing changes, and an actuator hears nothing."""
        timeout = self.config.timeout
        for _ in range(self.draw.choice([5, timeout // 2, timeout, timeout + 1, timeout + 30])):
            self.tick(list(self.reading), heard=False)

    def lose_probe(self):
        for tick in range(self.draw.choice([1, 1, 3, self.config.heartbeat + 3])):
            self.tick([], heard=tick == 0)

    # The operator

    def command(self):
        draw = self.draw
        actions, values = draw.choice([*range(12), 4, 4]), self.anywhere()
        if draw.random() < 0.5:
            actions, values = 10, divmod(draw.choice(MANUAL_TICKS), 0x10000)[::-1]
        values = [*values, 1][: len(values) + draw.choice([-1, 1, *[0] * 10])][:4]
        output = draw.choice([0, self.config.output_top // 2, self.config.output_top])
        for _ in range(draw.choice([1, 2])):
            session, challenge = self.status().challenge
            quoted = draw.choice([(session + 1, challenge), *[(session, challenge)] * 9])
            order = self.frame(COMMAND, 1, 2, actions, output, *values, counter=quoted)
            (status,) = frames.statuses(self.node.hear(Op.HEAR, order).sent, self.key)
            self.seen[frames.Outcome(status.outcome).name] += 1
            for _ in range(draw.choice([0, 0, 1, 35])):
                self.tick(list(self.reading), heard=draw.random() < 0.2)

    def own_code(self):
        self.goal = self.within(goal + self.draw.choice([0, 1, -4, 40]) for goal in self.goal)
        calls = (Op.SETPOINT, *self.goal), (Op.AUTOMATIC,), (Op.MANUAL, self.draw.randrange(999))
        self.node.call(*self.draw.choice([*calls, *calls[:2]]))
        self.node.disturb(self.draw.choice([0.5, 0.5, 0.51, self.draw.random()]))
        self.tick(list(self.reading))

    def fidget(self):
        """Which uses up the budget of writes."""
        for _ in range(self.draw.randint(4, 14)):
            self.own_code()

    # The channel

    def odd_frames(self):
        """Whole and with the right tag, but of any type, role, length or id."""
        draw = self.draw
        for _ in range(6):
            values = [draw.choice([1, 2, 4, 8, 300]) for _ in range(draw.randint(1, 5))]
            node = self.config.id ^ (draw.random() < 0.2)
            kind, role = draw.randrange(8), draw.randrange(3)
            counter = self.epoch, self.sequence & 0xFFFF
            self.node.hear(
                Op.HEAR, self.frame(kind, *values, role=role, counter=counter, node=node)
            )
            head = 0xA5, 0x10 | kind % 4 << 2 | len(values[:4]) - 1, node, counter[1]
            older = struct.pack(f"<3B{1 + len(values[:4])}H", *head, *values[:4])
            self.node.hear(Op.HEAR, with_crc(older))

    def odd_labels(self):
        """Another sensor's, or none, or one that is cut short. Then its own, or none for good."""
        draw, own = self.draw, frames.label(self.meaning)
        for _ in range(draw.randint(1, 3)):
            self.label = draw.choice([frames.label(self.meaning ^ 1), b"", own[1:], own])
            self.sequence = max(self.sequence - draw.choice([0, 0, 1]), 0)
            self.told = None
            self.tick(draw.choice([[], *[list(self.reading)] * 3]))
        self.label = draw.choice([own, own, b""])
        draw.choice([self.reset, self.rest, self.rest, self.creep])()

    def odd_numbers(self):
        """Frames from a sensor that keeps being reset, or resyncs for a sensor."""
        draw, quarter = self.draw, self.config.timeout // 4
        for _ in range(draw.choice([2, 5, 20])):
            step = draw.choice(EPOCH_STEPS)
            if self.role == "sensor":
                epoch = max(self.node.core.epoch + draw.choice([-1, step]), 0)
                self.node.hear(Op.HEAR, self.frame(RESYNC, 0, role=1, counter=(epoch, 0xFFFF)))
            elif self.key:
                self.epoch += step
                self.sequence = max(self.sequence - draw.randrange(3), 0)
            else:
                self.sequence = draw.choice([-1, -1, 0, 1, self.sequence - 1, draw.randrange(40)])
            self.told = None
            self.tick(list(self.reading))
            for _ in range(0 if self.key else draw.choice([0, 0, quarter - 2, quarter - 1])):
                self.tick(list(self.reading), heard=False)

    # Power, and storage

    def reset(self):
        if not self.node.boot().done:  # a node with a key does not start on broken storage
            assert self.key
            assert self.node.new().done
        self.node.cut()

    def odd_record(self):
        """The newest has a bit changed and a CRC to match, as another program might leave it."""
        stored = self.node.stored()
        if (slot := newest_slot(stored)) is None:
            return
        at = self.draw.choice([0, 1, 1, 1, 1, 4, 6, 14, 18, 20, 23, 26, 30])
        bit = 1 << self.draw.randrange(7)
        crc = binascii.crc_hqx(bytes([bit]) + bytes(31 - at), 0)
        for place, bits in (at, bit), (SLOT - 5, crc & 0xFF), (SLOT - 4, crc >> 8):
            self.node.damage(slot + place, flip=bits)
        self.reset()

    def wear(self):
        """Flipped bits, or a storage that loses writes, or both."""
        draw, slot = self.draw, newest_slot(self.node.stored()) or 0
        self.node.damage(slot + draw.randrange(SLOT), flip=draw.choice([0, 1, 3, 3]))
        if draw.random() < 0.6:
            self.node.cut(draw.choice([0, 20, SLOT + 1, SLOT + 1, 60]))
        draw.choice([self.fidget, self.odd_numbers, self.rest, *[self.reset] * 3])()
        draw.choice([self.node.cut, self.reset])()

    def wear_out(self):
        """In each slot none, one or two bits of the record's version stick at the wrong value."""
        for slot in range(0, 3 * SLOT, SLOT):
            bits = self.draw.choice([0, 2, 2, 6, 6])
            self.node.damage(slot, flip=bits & ~self.node.stored()[slot], stick=bits)
        self.draw.choice([self.fidget, self.odd_numbers, self.reset])()
        self.status()
        self.node.new()
