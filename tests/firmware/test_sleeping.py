"""Sleeping through quiet ticks gives the same bits as stepping: a PI, and a whole actuator."""

import ctypes
import functools
import random
import struct
import subprocess
import tempfile

import pytest

from support import FIRMWARE, run_micropython
from support.core import KEY, Pair, example, pi

IDLE_MAX = 2**30 - 1
IN_MICROPYTHON = """
    import micropython
    from quietnode.fixed import Gain, Output
    from quietnode.sod_pi_sleep import SleepingPI
    words = [0] * 7
    for line in {cases!r}.split(";"):
        ki, shift, low, high, start, setpoint, reading, steps, mode, ticks = map(int, line.split())
        pi = SleepingPI(Gain(3000, 16), Gain(ki, shift), Output(low, high, start))
        for _ in range(steps):
            pi.step(setpoint, reading)
        if mode:
            pi.manual(start)
        if mode == 2:
            pi.automatic()
        if ticks <= 0x3FFFFFFF:
            micropython.heap_lock()
        idle = pi.idle_ticks()
        pi.advance(ticks)
        if ticks <= 0x3FFFFFFF:
            micropython.heap_unlock()
        pi.words(words, 0)
        print(idle, *words)
"""


def cases(count):
    draw = random.Random(0)

    def any_size(bits):
        return draw.getrandbits(draw.randint(0, bits))

    for _ in range(count):
        low, high = draw.choice([(0, 65535), sorted(draw.choices(range(65536), k=2))])
        start = draw.choice([low, high, *[draw.randint(low, high)] * 4])
        ki, shift = draw.choice([-1, 1]) * any_size(28), draw.choice([16, 32, 32])
        reading = draw.choice([0, 1, 65535, *[draw.getrandbits(16)] * 3])
        setpoint = min(max(reading + draw.choice([-1, 1]) * any_size(16), 0), 65535)
        mode, ticks = draw.choice([0, 0, 0, 1, 2]), draw.choice([any_size(9), any_size(32)])
        yield ki, shift, low, high, start, setpoint, reading, draw.randint(1, 4), mode, ticks


@functools.cache
def library():
    sources = ["ql_sod_pi.c", "ql_sod_pi_sleep.c", "ql_fixed.c", "ql_snapshot.c"]
    with tempfile.TemporaryDirectory() as folder:
        command = ["cc", "-shared", "-fPIC", *sources, "-o", f"{folder}/pi.so"]
        subprocess.run(command, cwd=FIRMWARE / "c", check=True)
        return ctypes.CDLL(f"{folder}/pi.so")


class PI:
    def __init__(self, case):
        ki, shift, low, high, start, self.setpoint, self.reading, steps, mode, _ = case
        gains = (0, 3000, 16, False, abs(ki) >> 16, abs(ki) & 0xFFFF, shift, ki < 0)
        self.config = struct.pack("=HHB?HHB?HHH", *gains, low, high, start)
        self.c, self.state = library(), ctypes.create_string_buffer(64)
        assert self.c.ql_sod_pi_init(self.state, self.config) == 0
        self.step(steps)
        if mode:
            self.c.ql_sod_pi_manual(self.state, start)
        if mode == 2:
            self.c.ql_sod_pi_automatic(self.state)

    def step(self, ticks):
        for _ in range(ticks):
            self.c.ql_sod_pi_step(self.state, self.setpoint, self.reading)
        return self.words()

    def advance(self, ticks):
        output = self.c.ql_sod_pi_advance(self.state, ctypes.c_uint32(ticks)) & 0xFFFF
        assert output == self.words()[0]
        return self.words()

    def idle(self):
        return self.c.ql_sod_pi_idle_ticks(self.state)

    def words(self):
        words = (ctypes.c_int32 * 7)()
        self.c.ql_sod_pi_words(self.state, words)
        return list(words)


def test_an_advance_is_the_same_as_stepping():
    for case in cases(1500):
        ticks = case[-1] % 300
        assert PI(case).advance(ticks) == PI(case).step(ticks), case


def test_a_long_advance_is_the_exact_integral_up_to_the_limit():
    inside = 0
    for case in cases(6000):
        ki, shift, low, high, _, setpoint, reading, _, mode, ticks = case
        if mode == 0 and ticks > 1:
            counts, upper, lower = PI(case).words()[:3]
            rate = ki * (setpoint - reading) << 32 - shift
            value = (counts << 32 | upper << 16 | lower) + ticks * rate
            expected = [value >> 32, value >> 16 & 0xFFFF, value & 0xFFFF]
            if rate and not low < expected[0] < high:
                ahead = (expected[0] <= low) if rate < 0 else (expected[0] >= high)
                expected = [low if rate < 0 else high, 0x8000, 0] if ahead else expected
            inside += low < expected[0] < high and ticks >= 2**24 and rate != 0
            assert PI(case).advance(ticks)[:3] == expected, case
    assert inside > 20


def test_the_output_changes_on_the_step_after_the_idle_ones():
    seen = set()
    for case in cases(3000):
        block = PI(case)
        idle, output = block.idle(), block.words()[0]
        assert block.advance(idle)[0] == output, case
        assert idle == IDLE_MAX or block.step(1)[0] != output, case
        seen.add(idle.bit_length())
    assert seen == set(range(31))


def test_micropython_agrees_and_allocates_nothing():
    drawn = list(cases(800))
    text = ";".join(" ".join(map(str, case)) for case in drawn)
    said = run_micropython(IN_MICROPYTHON.format(cases=text)).splitlines()
    expected = [[PI(case).idle(), *PI(case).advance(case[-1])] for case in drawn]
    assert [list(map(int, line.split())) for line in said] == expected


def test_a_ramp_stays_within_its_range_for_nearly_as_long_as_it_can():
    draw, drawn, expected = random.Random(1), [], []
    for case in cases(800):
        block = PI(case)
        output = block.words()[0]
        low, high = max(output - draw.randint(0, 99), 0), min(output + draw.randint(0, 99), 65535)
        ticks = block.c.ql_sod_pi_ticks_within(block.state, low, high)
        drawn.append(" ".join(map(str, (*case[:-1], low << 16 | high))))
        expected.append(ticks)
        assert low <= block.advance(ticks)[0] <= high, case
        if 0 < ticks < 1000 and high - low > 20 and case[2] < low and high < case[3]:
            assert not low <= block.advance(ticks + 2)[0] <= high or output in (low, high), case
    program = IN_MICROPYTHON.partition("        if ticks <=")[0].format(cases=";".join(drawn))
    said = run_micropython(f"{program}        print(pi.ticks_within(ticks >> 16, ticks & 0xFFFF))")
    assert list(map(int, said.split())) == expected


@pytest.mark.parametrize("reading", [990, 1010])
def test_a_least_move_lets_it_sleep_while_the_integral_ramps(reading):
    """The ramp is 10/16 of a count a tick, so without one it could never skip two ticks."""
    pair = Pair(limits=(0, 4000), min_move=150, timeout=10**6, save_every=10**6)
    pair.run(reading, 2)
    node, run_in_full = pair.actuator, 0
    while node.output not in (0, 4000):
        before = node.state()
        skipped, after = node.skip(10**4), node.state()
        node.restore(before)
        assert set(node.run(0, skipped)) <= {node.output} and node.state() == after
        node.tick()
        run_in_full += 1
    assert run_in_full <= 3 * 3000 / 150


def slow_pi():
    controller = pi()
    words = (*controller.words[:5], 40, *controller.words[6:])
    return type(controller)(controller.family, words)


@pytest.mark.parametrize("key", [None, KEY], ids=["plain", "keyed"])
@pytest.mark.parametrize("name", ["pi", "level", "multirate", "servo", "solar-collector"])
def test_an_actuator_that_skips_is_in_the_state_of_one_that_ticks(name, key):
    made = {"pi": slow_pi, "level": lambda: pi(on_control=True)}
    controller = made[name]() if name in made else example(name)
    settings = {"limits": (0, 1400 if name in made else 65535), "stall": 30, "timeout": 60}
    pair, draw = Pair(controller, key, True, epoch=45, slew=400, **settings), random.Random(0)
    node, setpoint, total = pair.actuator, controller.setpoint[0], 0
    for _ in range(600):
        reading = draw.choice([None, setpoint - 300, *[setpoint + draw.randint(-30, 30)] * 6])
        node.hear(pair.sensor.tick(reading) if draw.random() < 0.7 else b"")
        changes = [node.reboot, node.set_automatic, node.set_automatic, lambda: node.set_manual(9)]
        draw.choice([*changes, *[lambda: None] * 20])()
        for _ in range(draw.randint(1, 6)):
            before, saves = node.state(), node.storage.saves
            skipped, after = node.skip(draw.randint(1, 50)), node.state()
            node.restore(before)
            assert set(node.run(0, skipped)) <= {node.output}
            assert (node.state(), node.storage.saves) == (after, saves)
            node.tick()
            total += skipped
    assert total > {"multirate": 1000, "solar-collector": 1000}.get(name, 15000)
