"""A Hypothesis state machine around a loop's nodes, each of which runs in both languages.

`Twins` holds the two to the same bytes. `NodeWorld` holds them to the manual.
"""

import binascii
import struct
from collections import Counter
from itertools import pairwise

import hypothesis
from hypothesis import HealthCheck, Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, rule, run_state_machine_as_test

from quietloop.bindings import frames
from quietloop.bindings.bench.script import Op
from quietloop.bindings.frames import Action, Flag, Outcome, Profile
from quietloop.bindings.spec.faults import Fault
from support.node_world import RADIO, SERIAL, UNSAFE, NodeWorld

SHARES = st.sampled_from([0.0, 0.2, 0.45, 0.5, 0.55, 0.8, 1.0]) | st.floats(0, 1)
INDEXES = st.integers(0, 255)
PORTS = st.sampled_from([SERIAL, RADIO])
SLOT = 40


def with_crc(message):
    return message + struct.pack("<H", binascii.crc_hqx(message, 0xFFFF))


def pick(items, index):
    return items[index % len(items)]


def newest_slot(stored):
    """Its address, by docs/reference/firmware.md."""
    newest, latest = None, 0
    for at in range(0, len(stored), SLOT):
        crc, lap, not_lap, mark = struct.unpack_from("<H3B", stored, at + SLOT - 5)
        right = binascii.crc_hqx(bytes([32, lap]) + stored[at : at + 32], 0xFFFF)
        whole = (crc, lap ^ not_lap, mark) == (right, 0xFF, 0xC1)
        if whole and (newest is None or (lap - latest) % 256 < 128):
            newest, latest = at, lap
    return newest


class NodeMachine(NodeWorld, RuleBasedStateMachine):
    def teardown(self):
        self.settle()

    def tick(self, reading, link):
        super().tick(reading, link)
        for role in set(self.roles) - self.cut:
            assert not self.nodes[role].last.faults & Fault.STORAGE, "a bad cell stopped a save"

    def boot(self, role):
        was_cut = role in self.cut
        super().boot(role)
        if was_cut and self.nodes[role].last.faults & Fault.STORAGE:  # in a save as it started
            self.cut.add(role)

    # Time, and the probe

    @rule(
        start=SHARES,
        end=st.none() | SHARES,
        ticks=st.sampled_from([1, 2, 5, 14, 30]),
        link=st.sampled_from(["two-way", "two-way", "one-way", "slow", "down"]),
    )
    def run(self, start, end, ticks, link):
        for tick in range(ticks):
            self.tick(
                self.reading(start if end is None else start + (end - start) * tick / ticks), link
            )

    @rule(
        kind=st.sampled_from(["failed", "low", "high"]),
        which=INDEXES,
        ticks=st.integers(1, 10),
        link=st.sampled_from(["two-way", "slow", "down"]),
    )
    def break_probe(self, kind, which, ticks, link):
        reading, which = self.reading(0.5), which % len(self.tops)
        low, high = self.valid[which]
        reading[which] = max(low - 1, 0) if kind == "low" else min(high + 1, self.tops[which])
        for _ in range(ticks):
            self.tick([] if kind == "failed" else reading, link)

    @rule(every=st.sampled_from([2, 3, 5]), share=SHARES)
    def loosen_probe(self, every, share):
        """The relay closes once a window at most."""
        drives = []
        for tick in range(30):
            self.tick(self.reading(share) if tick % every else [], "two-way")
            drives.append(self.nodes[self.acting].last.drive)
        if relay := self.config.relay:
            window = (relay.window + 1) // 2 if self.follows_frames else relay.window
            closings = sum(before < after for before, after in pairwise(drives))
            assert closings <= 29 // window + 2, "the relay chatters"

    @rule(ticks=st.sampled_from([2, 5, 9]), mishap=st.sampled_from(["reset", "outage", "probe"]))
    def drop_probe(self, ticks, mishap):
        """Whatever else keeps happening, the time at the upper limit is bounded."""
        holder, cold, pushed = self.nodes[self.holder], self.reading(0.0), 0
        self.boot(self.holder)
        self.recover(0.5)
        holder.call(Op.SETPOINT, *self.reading(1.0))
        holder.call(Op.AUTOMATIC)
        top = self.config.output_limits[1]
        for _ in range(4 * self.config.stall // ticks):
            for _ in range(ticks):
                self.tick(cold, "two-way")
                status = self.status(self.holder)
                pushed += status.output == top and not status.faults
            if status.faults & Fault.STALL:
                break
            if mishap == "reset":
                self.boot(self.holder)
            for _ in range({"reset": 0, "probe": 1}.get(mishap, self.config.timeout + 1)):
                self.tick(
                    cold if mishap == "outage" else [], "down" if mishap == "outage" else "two-way"
                )
        assert pushed <= 2.5 * self.config.stall or self.config.safe >= top, "no stall came"

    @rule(every=st.sampled_from([2, 4, 10]), fast=st.booleans(), ticks=st.sampled_from([3, 25]))
    def drift(self, every, fast, ticks):
        """Once in so many ticks, only one of two nodes has one."""
        for tick in range(ticks if self.sensing == "sensor" else 0):
            reading = self.reading(0.4 + tick % 7 / 35)
            self.tick(reading, "two-way")
            if tick % every:
                continue
            if fast:
                self.carry(self.nodes["sensor"].tick(*reading).sent, "two-way")
            else:
                self.silence += 1
                self.check_output(self.nodes["actuator"].tick(0))

    @rule(offsets=st.lists(st.integers(-6, 6), min_size=1, max_size=5))
    def hover_at_full_output(self, offsets):
        """Within a few counts of the set-point, where a stall is hardest to judge."""
        middle, holder = self.reading(0.5), self.nodes[self.holder]
        holder.call(Op.SETPOINT, *middle)
        holder.call(Op.MANUAL, self.config.output_top)
        self.tick(middle, "two-way")
        holder.call(Op.AUTOMATIC)
        for tick in range(2 * self.config.stall):
            self.tick([counts + pick(offsets, tick) for counts in middle], "two-way")

    @rule(share=SHARES)
    def disturb(self, share):
        self.nodes[self.acting].disturb(share)

    @rule(share=SHARES)
    def recover(self, share):
        """Whatever has happened, a sound probe, link and storage bring the loop back."""
        for role in self.cut:
            self.nodes[role].cut()
        for_a_write = 2 * self.config.epoch_ticks if self.key else 0  # if the stock is empty
        for _ in range(for_a_write + self.config.timeout + 2 * self.config.heartbeat + 2):
            self.tick(self.reading(share), "two-way")
        assert not self.nodes[self.acting].last.faults & UNSAFE & ~int(Fault.STALL)

    # The channel

    @rule(indexes=st.lists(INDEXES, min_size=1, max_size=4))
    def deliver_out_of_order(self, indexes):
        for index in indexes[: len(self.in_flight)]:
            self.deliver(self.in_flight.pop(index % len(self.in_flight)))

    @rule(ages=st.lists(st.integers(0, 3) | INDEXES, min_size=1, max_size=4))
    def replay_frames(self, ages):
        for age in ages if self.recorded else ():
            self.deliver((max(self.newest_taken, 0) - age) % len(self.recorded))

    @rule(role=INDEXES, port=PORTS, noise=st.binary(max_size=40), cut=INDEXES)
    def garbage(self, role, port, noise, cut):
        """It changes nothing, and does not hide the next frame."""
        role = pick(self.roles, role)
        request = frames.request(self.address(role), 1, self.key)
        self.assert_ignored(role, noise + request[: cut % (len(request) - 2)] + b"\0\0\0", port)
        assert frames.statuses(self.hear(role, request, port).sent, self.key)

    @rule(index=INDEXES, at=INDEXES, bit=st.integers(0, 7), port=PORTS)
    def alter(self, index, at, bit, port):
        """One bit of a recorded frame, with the CRC put right. Only a key can tell."""
        heard = [("actuator", frame) for frame in self.recorded[-3:]] + self.commands[-2:]
        if heard:
            role, frame = pick(heard, index)
            bare = frames.unlabelled(frame)
            message = bytearray(bare[:-2])
            message[at % len(message)] ^= 1 << bit
            altered = frame.removesuffix(bare) + with_crc(message)
            if self.key:
                self.assert_ignored(role, altered, port)
            elif role == "actuator" or port == RADIO:
                self.hear(role, altered, port)

    @rule(meaning=st.integers(1, 0xFFFF), share=SHARES, ticks=st.sampled_from([1, 14, 30]))
    def wrong_sensor(self, meaning, share, ticks):
        """None of its frames is taken, and the output is safe from the first."""
        if "sensor" not in self.roles:
            return
        self.recover(share)
        label, actuator, heard = frames.label(meaning), self.nodes["actuator"], False
        if self.recorded[-1].startswith(label):
            return
        assert self.status("actuator").flags & Flag.CHECKED
        taken = actuator.last.frames
        for _ in range(ticks):
            if sent := self.nodes["sensor"].tick(*self.reading(1 - share)).sent:
                assert not self.hear("actuator", label + frames.unlabelled(sent)).sent
                heard = True
            self.silence += 1
            self.check_output(actuator.tick(0))
            assert bool(actuator.last.faults & Fault.MISMATCH) == heard
            assert actuator.last.frames == taken

    @rule(share=SHARES, ticks=st.sampled_from([1, 14, 30]))
    def lose_labels(self, share, ticks):
        """As from an earlier release. It is never called checked."""
        for _ in range(ticks if "sensor" in self.roles else 0):
            taken = self.nodes["actuator"].last.frames
            sent = self.nodes["sensor"].tick(*self.reading(share)).sent
            if sent and self.hear("actuator", frames.unlabelled(sent)).frames != taken:
                assert not self.status("actuator").flags & Flag.CHECKED
            self.silence += 1
            self.check_output(self.nodes["actuator"].tick(0))

    @rule(role=INDEXES, key=st.sampled_from([None, bytes(16)]), port=PORTS)
    def stranger(self, role, key, port):
        role = pick(self.roles, role)
        if not self.key:
            assert frames.identities(self.hear(role, frames.QUERY, port).sent)
            for bits in ([0], [8], [1, 1]):  # none of these is a sensor's fault
                head = struct.pack("<4BIH", 0xA5, 0x32, self.config.id, len(bits), 0, 1)
                self.assert_ignored(
                    role, with_crc(head + struct.pack(f"<{len(bits)}H", *bits)), port
                )
            return
        order = frames.Command(Action.MANUAL, 0, tuple(self.reading(0.5)))
        forged = frames.command(self.address(role), 1, key, self.status(role).challenge, order)
        values = [*self.reading(0.1)]
        head = struct.pack("<BBBH", 0xA5, 0x0F + len(values), self.config.id, 1)
        event = with_crc(head + struct.pack(f"<{len(values)}H", *values))
        self.assert_ignored(role, forged + event + frames.QUERY, port)

    # The operator, and the user's own code

    @rule(
        role=st.none() | INDEXES,
        actions=st.sampled_from([1, 2, 4, 4, 3, 5, 0, 6, 8]),
        output=SHARES,
        setpoint=SHARES | st.just(1.01),
        port=PORTS,
        held_back=st.sampled_from([False, False, False, True]),
    )
    def command(self, role, actions, output, setpoint, port, held_back):
        role = self.holder if role is None else pick(self.roles, role)
        values = tuple(min(value, 0xFFFF) for value in self.reading(setpoint))
        order = frames.Command(actions, round(output * self.config.output_top), values)
        before = self.status(role)
        frame = frames.command(self.address(role), 9, self.key, before.challenge, order)
        if held_back:
            self.boot(role)  # which must void the challenge
        self.commands.append((role, frame))
        (after,) = frames.statuses(self.hear(role, frame, port).sent, self.key)
        assert after.outcome == self.outcome_of(role, order, port, held_back)
        if after.outcome == Outcome.OBEYED:
            self.seen["obeyed"] += 1
            low, high = self.config.output_limits
            assert not actions & Action.SETPOINT or after.setpoint == values
            assert not actions & Action.MANUAL or after.manual == min(max(order.manual, low), high)
            if actions & (Action.MANUAL | Action.AUTOMATIC):
                assert bool(after.flags & Flag.MANUAL) == bool(actions & Action.MANUAL)
                assert not after.faults & Fault.STALL

    @rule(ticks=st.sampled_from([1, 6, 45]), output=SHARES, reset_at=st.none() | st.integers(0, 30))
    def manual_for_a_time(self, ticks, output, reset_at):
        """It ends no later for a reset."""
        role = self.holder
        self.boot(role)  # with sound storage, and writes to spare
        order = frames.Command(Action.MANUAL, round(output * self.config.output_top), (), ticks)
        frame = frames.command(self.address(role), 9, self.key, self.status(role).challenge, order)
        (after,) = frames.statuses(self.hear(role, frame).sent, self.key)
        assert after.outcome == Outcome.OBEYED
        for tick in range(ticks):
            if tick == reset_at:
                self.boot(role)
            status = self.status(role).as_requested()
            if reset_at is None or tick < reset_at:
                assert status.manual_left == ticks - tick and not status.has_expired
            self.tick(self.reading(0.5), "two-way")
        self.tick(self.reading(0.5), "two-way")
        assert self.status(role).has_expired

    def outcome_of(self, role, order, port, stale):
        if role != self.holder:
            return Outcome.ELSEWHERE
        if not self.key and not (self.config.trusted_wire and port == SERIAL):
            return Outcome.UNTRUSTED
        if self.key and stale:
            return Outcome.STALE
        invalid = order.actions & Action.SETPOINT and not self.is_valid(order.setpoint)
        unchecked = not self.config.valid
        return (
            Outcome.BAD_VALUE
            if order.actions > 5 or (invalid and not unchecked)
            else Outcome.OBEYED
        )

    @rule(index=INDEXES)
    def replay_command(self, index):
        if self.commands:
            role, frame = pick(self.commands[::-1], index)
            (status,) = frames.statuses(self.hear(role, frame, RADIO).sent, self.key)
            assert status.outcome != Outcome.OBEYED, "an old command was obeyed"

    @rule(
        role=INDEXES,
        verb=st.sampled_from(["setpoint", "manual", "automatic"]),
        share=SHARES,
        times=st.sampled_from([1, 1, 12]),
    )
    def own_code(self, role, verb, share, times):
        role = pick(self.roles, role)
        for turn in range(times):  # many changes in a row use up the budget of writes
            if turn:
                self.tick(self.reading(0.5), "two-way")
            share = (share + 0.07 * turn) % 1
            numbers = (
                self.reading(share)
                if verb == "setpoint"
                else [round(share * self.config.output_top)]
            )
            assert self.nodes[role].call(Op[verb.upper()], *numbers).done == (role == self.holder)

    # A set-point that moves

    def progress(self):
        request = frames.request(self.address(self.holder), 7, self.key, progress=True)
        (status,) = frames.statuses(self.hear(self.holder, request).sent, self.key)
        assert bool(status.progress) == bool(self.config.motion)
        return status.progress

    @property
    def has_profile(self):
        return bool(self.config.motion and self.config.motion.segments)

    @rule(start=st.sampled_from([True, True, False]), by_frame=st.booleans(), role=INDEXES)
    def start_or_stop(self, start, by_frame, role):
        action, role = Action.START if start else Action.STOP, pick(self.roles, role)
        if by_frame:
            role, order = self.holder, frames.Command(action, 0, (0,))
            challenge = self.status(role).challenge
            frame = frames.command(self.address(role), 9, self.key, challenge, order)
            (after,) = frames.statuses(self.hear(role, frame).sent, self.key)
            assert after.outcome == (Outcome.OBEYED if self.has_profile else Outcome.BAD_VALUE)
        else:
            done = self.nodes[role].call(Op[action.name]).done
            assert done == (self.has_profile and role == self.holder)
        if self.has_profile and role == self.holder:
            assert (self.progress().profile is Profile.RUNNING) == start

    @rule(ticks=st.sampled_from([3, 25, 100]), looks=st.sampled_from([1, 30]))
    def keep_up(self, ticks, looks):
        """The plant is where the set-point was. Without looks, an actuator gets to sleep."""
        for tick in range(ticks if self.config.motion else 0):
            if tick % looks == 0:
                reading = [max(self.progress().setpoint, self.valid[0][0])]
            self.tick(reading, "two-way")

    @rule(share=SHARES, times=st.sampled_from([1, 1, 5]))
    def cut_the_power(self, share, times):
        """A profile is never revived, nor taken up for ever, and the set-point does not jump."""
        if not self.has_profile or self.holder in self.cut:
            return
        before = self.progress()
        for _ in range(times):
            for role in self.roles:
                self.boot(role)
        after = self.progress()
        self.seen[after.profile.name] += 1
        if after.profile is Profile.RUNNING:
            assert before.profile is Profile.RUNNING and times <= self.config.motion.resumes
            self.tick(self.reading(share), "two-way")
            status, now = self.status(self.holder), self.progress()
            if now.profile is Profile.RUNNING and not (status.faults or status.flags & Flag.MANUAL):
                assert abs(now.setpoint - status.measurement[0]) <= self.config.motion.band

    # Power, and storage

    @rule(role=INDEXES, replay=st.booleans())
    def reboot(self, role, replay):
        role = pick(self.roles, role)
        before = self.status(role)
        self.boot(role)
        after = self.status(role)
        if not before.faults & Fault.STORAGE and not before.flags & Flag.UNSAVED:
            assert (after.manual, after.flags & Flag.MANUAL) == (
                before.manual,
                before.flags & Flag.MANUAL,
            )
            assert after.setpoint == before.setpoint or not any(after.setpoint) or self.has_profile
            assert role != self.holder or not (after.faults ^ before.faults) & Fault.STALL
        if replay and self.recorded:
            self.deliver(max(self.newest_taken, 0))

    @rule(
        role=INDEXES,
        after=st.integers(0, 45),
        ticks=st.sampled_from([0, 22, 36]),
        then_reboot=st.booleans(),
    )
    def cut_storage(self, role, after, ticks, then_reboot):
        """The next save is torn at this byte, and later ones are lost until it is mended."""
        role = pick(self.roles, role)
        self.nodes[role].cut(after)
        self.cut.add(role)
        for tick in range(ticks):
            self.tick(self.reading(0.4 + tick % 2 / 5), "two-way")
        if then_reboot:
            self.reboot(self.roles.index(role), replay=True)

    @rule(role=INDEXES, bits=st.sets(st.integers(0, 8 * SLOT - 1), min_size=1, max_size=2))
    def flip_bits(self, role, bits):
        """In the newest record. One changes nothing. Two revive no frame and no manual output."""
        role = pick(self.roles, role)
        if role in self.cut:  # or there may be no record before this one
            self.boot(role)
        node, slot = self.nodes[role], newest_slot(self.nodes[role].stored())
        if slot is None:
            return
        for bit in bits:
            node.damage(slot + bit // 8, flip=1 << bit % 8)
        if len(bits) == 1:
            self.reboot(self.roles.index(role), replay=True)
            return
        before = self.status(role)
        self.boot(role)
        after, (low, high) = self.status(role), self.config.output_limits
        if after.flags & Flag.MANUAL and not before.flags & Flag.UNSAVED:
            in_force = before.flags & Flag.MANUAL and after.manual == before.manual
            assert in_force or after.manual == min(max(self.config.safe, low), high)
        assert not self.key or after.challenge > before.challenge
        self.replay_frames([0])

    @rule(role=INDEXES, address=st.integers(0, 3 * SLOT - 1), bits=st.sampled_from([1, 4, 0xFF]))
    def stick_cell(self, role, address, bits):
        """One for each node, which every other rule must then live with."""
        role = pick(self.roles, role)
        if role not in self.worn:
            self.nodes[role].damage(address, stick=bits)
        self.worn.add(role)

    @rule()
    def flash_another_build_and_back(self):
        """To a node, that is the same as its records changing their hash, and changing back."""
        node = self.nodes[self.holder]
        crc = binascii.crc_hqx(b"\x01" + bytes(27), 0)
        self.boot(self.holder)
        for _ in range(2):
            for slot in range(0, 3 * SLOT, SLOT):
                for at, bits in (4, 1), (SLOT - 5, crc & 0xFF), (SLOT - 4, crc >> 8):
                    node.damage(slot + at, flip=bits)
            self.boot(self.holder)
        status = self.status(self.holder)
        assert not status.flags & Flag.MANUAL and not any(status.setpoint)

    @rule(times=st.sampled_from([2, 6]), ticks=st.integers(1, 3))
    def reset_sensor_again_and_again(self, times, ticks):
        """With no key it stays heard. With one, its actuator's writes are bounded."""
        if "sensor" not in self.roles:
            return
        sensor, actuator, writes = self.nodes["sensor"], self.nodes["actuator"], 0
        for _ in range(times):
            self.boot("sensor")
            written = actuator.last.written
            self.carry(sensor.tick(*self.reading(0.5)).sent, "two-way")
            writes += actuator.last.written != written
            for _ in range(ticks):
                self.tick(self.reading(0.5), "two-way")
            assert self.key or not actuator.last.faults & Fault.LINK, "a young sensor was ignored"
        assert writes <= 16 + times * ticks / self.config.epoch_ticks, "too many writes"


def tour(machine):
    """One fixed run that meets every fault, so that no seed can miss one altogether."""
    machine.run(start=0.3, end=0.7, ticks=14, link="two-way")
    for port in (RADIO, SERIAL):
        machine.command(None, Action.SETPOINT, 0, setpoint=1.0, port=port, held_back=False)
    machine.run(start=0.0, end=None, ticks=60, link="two-way")
    machine.reboot(machine.roles.index(machine.holder), replay=True)
    machine.command(None, Action.AUTOMATIC, 0, setpoint=0.5, port=SERIAL, held_back=False)
    machine.replay_command(0)
    machine.command(None, Action.MANUAL, 1.0, setpoint=0.5, port=SERIAL, held_back=True)
    machine.run(start=0.6, end=0.4, ticks=14, link="slow")
    machine.deliver_out_of_order([3, 0, 1])
    machine.replay_frames([0, 1])
    for kind in ("failed", "low", "high"):
        machine.break_probe(kind, which=0, ticks=5, link="two-way")
        machine.run(start=0.5, end=None, ticks=2, link="one-way")
    holder = machine.roles.index(machine.holder)
    machine.own_code(holder, "automatic", 0.5, times=1)
    for share in (0.5, 0.501, 0.9, 0.1):
        machine.disturb(share)
        machine.run(start=0.5, end=None, ticks=3, link="two-way")
    for load, goal in ((0.3, 0.5), (0.7, 0.5), (0.3, 0.51), (0.7, 0.49), (0.3, 0.49), (0.3, 0.5)):
        machine.own_code(holder, "automatic", 0.5, times=1)  # which clears any stall
        machine.own_code(holder, "setpoint", goal, times=1)
        machine.disturb(load)
        machine.run(start=0.5, end=None, ticks=1, link="two-way")
    for nudged in (0.501, 0.502, 0.503):  # goal and state, each by less than a threshold
        machine.own_code(holder, "automatic", 0.5, times=1)
        machine.own_code(holder, "setpoint", nudged, times=1)
        machine.run(start=nudged, end=None, ticks=6, link="two-way")
    machine.hover_at_full_output([-2, -2, 2])
    for fast in (False, True):
        machine.own_code(holder, "automatic", 0.5, times=1)
        machine.drift(every=4, fast=fast, ticks=25)
    machine.loosen_probe(every=3, share=0.3)
    machine.manual_for_a_time(ticks=45, output=0.8, reset_at=3)
    machine.manual_for_a_time(ticks=6, output=0.8, reset_at=None)
    for mishap in ("reset", "outage"):
        machine.drop_probe(ticks=5, mishap=mishap)
    machine.own_code(holder, "automatic", 0.5, times=1)
    machine.own_code(holder, "setpoint", 1.0, times=1)
    machine.run(start=0.3, end=0.0, ticks=5, link="two-way")  # a cold load, and the way back
    machine.run(start=0.0, end=0.2, ticks=14, link="two-way")
    machine.wrong_sensor(meaning=1, share=0.4, ticks=14)
    machine.lose_labels(share=0.5, ticks=60)
    machine.recover(0.5)
    machine.wrong_sensor(meaning=2, share=0.4, ticks=1)
    machine.recover(0.5)
    machine.reboot(len(machine.roles) - 1, replay=False)
    machine.run(start=0.5, end=None, ticks=1, link="down")
    machine.alter(index=0, at=10, bit=0, port=SERIAL)
    machine.stranger(role=1, key=bytes(16), port=RADIO)
    for role in range(len(machine.roles)):
        machine.reboot(role, replay=True)
        machine.recover(0.5)
        machine.cut_storage(role, after=20, ticks=44, then_reboot=True)
    machine.recover(0.5)
    for role in range(len(machine.roles)):
        machine.recover(0.5)
        machine.reset_sensor_again_and_again(times=1, ticks=0)  # only one record has the new mark
        for ticks in 22, 4, 4, 4, 5, 7, 9:  # so that a tear could fall on each slot of the ring
            machine.cut_storage(role, after=20, ticks=ticks, then_reboot=False)
        machine.reboot(role, replay=True)
        machine.stick_cell(role, address=2 * SLOT - 5, bits=0xFF)
        for bits in {9}, {9, 200}:
            machine.reboot(0, replay=False)
            machine.recover(0.5)
            machine.own_code(holder, "manual", 0.9, times=1)
            machine.run(start=0.5, end=None, ticks=1, link="two-way")
            machine.own_code(holder, "automatic", 0.5, times=1)
            machine.run(start=0.5, end=None, ticks=1, link="two-way")
            machine.flip_bits(role, bits)
    machine.own_code(holder, "manual", 0.9, times=1)
    machine.recover(0.5)
    machine.flash_another_build_and_back()
    machine.reset_sensor_again_and_again(times=12, ticks=1)
    machine.reset_sensor_again_and_again(times=18, ticks=0)
    machine.recover(0.5)


def tour_of_moves(machine):
    holder = machine.roles.index(machine.holder)
    machine.own_code(holder, "automatic", 0.5, times=1)
    for by_frame in (True, False):
        machine.start_or_stop(True, by_frame, holder)
        machine.keep_up(ticks=25, looks=1)
        machine.break_probe("failed", which=0, ticks=2, link="two-way")
        machine.keep_up(ticks=3, looks=1)
        machine.cut_the_power(share=0.1, times=1)
        machine.keep_up(ticks=100, looks=30 if by_frame else 1)
        machine.own_code(holder, "automatic", 0.5, times=1)
        machine.keep_up(ticks=100, looks=1)
        machine.cut_the_power(share=0.9, times=1)
        machine.keep_up(ticks=25, looks=30)
        machine.start_or_stop(False, by_frame, holder)
        machine.cut_the_power(share=0.5, times=1)
    machine.start_or_stop(True, True, holder)
    machine.cut_the_power(share=0.5, times=5)


def explore(loop, nodes, keyed, examples=8, steps=40, seed=0, shrink=True):
    """Raises AssertionError at the first fault. Returns how often each thing happened."""
    seen = Counter()
    machine = NodeMachine(loop, nodes, keyed, seen)
    try:
        tour(machine)
        if loop.moves:
            tour_of_moves(machine)
    finally:
        machine.settle()
    phases = [Phase.generate, Phase.shrink] if shrink else [Phase.generate]
    chosen = settings(
        max_examples=examples,
        stateful_step_count=steps,
        phases=phases,
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
        report_multiple_bugs=False,
    )
    seeded = hypothesis.seed(seed)(lambda: NodeMachine(loop, nodes, keyed, seen))
    run_state_machine_as_test(seeded, settings=chosen)
    return +seen
