"""A multirate actuator's schedule follows its sensor's frames. The yardstick is the same PID on one
node, which has no link and is given each reading on time."""

import itertools
import random

import pytest

from support import run_micropython
from support.core import ACTUATOR, EVENT, Controller, Node, version_1

SCHEDULES = [(10, 10, 1, 10, 10), (5, 2, 2, 2, 2), (7, 3, 21, 1, 3), (2, 1, 4, 4, 1)]
"""The periods of error, P, I, D and output."""
KP, KI, KD = (2 << 16, 16), (1 << 13, 16), (1 << 16, 16)
OUTPUT, SMOOTHING = (0, 60_000, 30_000), 20_000
each_schedule = pytest.mark.parametrize("periods", SCHEDULES, ids=str)


def pid(periods):
    return Controller("multirate_pid", (*periods, *KP, *KI, *KD, *OUTPUT, SMOOTHING))


def readings(count):
    return random.Random(1).choices(range(900, 1100), k=count)


def on_one_node(periods, values):
    node = Node(pid(periods))
    return [output for value in values for output in node.run(value, periods[0])]


def on_an_actuator(periods, frames, asleep=False):
    """Its output on each tick, up to the last of `frames`, which has a reading for each of some
    ticks. Also how many ticks it slept through."""
    node, outputs, slept = Node(pid(periods), role=ACTUATOR, timeout=1000), [], 0
    for number, (tick, value) in enumerate(frames.items()):
        while len(outputs) < tick:
            skipped = node.skip(tick - len(outputs)) if asleep else 0
            outputs += [node.output] * skipped or node.run(0, 1)
            slept += skipped
        node.hear(version_1(EVENT, number, value))
        outputs += node.run(0, 1)
    return outputs, slept


def with_gaps(gaps):
    ticks = list(itertools.accumulate(gaps, initial=0))
    return dict(zip(ticks, readings(len(ticks)), strict=True))


def at_random(period):
    """Bursts, losses and long silences."""
    return with_gaps(random.Random(2).choices(range(1, 3 * period), k=200))


@each_schedule
def test_frames_on_time_give_the_bits_of_one_node_whichever_are_lost(periods):
    draw, sent = random.Random(3), with_gaps([periods[0]] * 99)
    heard = {tick: value for tick, value in sent.items() if not tick or draw.random() < 0.7}
    held = itertools.accumulate(map(heard.get, sent), lambda old, new: new or old)
    outputs, _ = on_an_actuator(periods, heard)
    assert outputs == on_one_node(periods, held)[: len(outputs)]


@each_schedule
def test_early_and_late_frames_are_each_answered_at_once_as_if_on_time(periods):
    period, half = periods[0], periods[0] // 2
    gaps = [period - 1, *random.Random(4).choices(range(period - half, period + half + 1), k=98)]
    frames = with_gaps(gaps)
    outputs, _ = on_an_actuator(periods, frames)
    assert [outputs[t] for t in frames] == on_one_node(periods, frames.values())[::period]


@pytest.mark.parametrize("gap", [9, 11])
@pytest.mark.parametrize("in_a_row", [1, 2, 3])
def test_lost_frames_from_a_clock_that_is_a_tenth_off_cost_only_their_readings(gap, in_a_row):
    periods, sent = SCHEDULES[0], with_gaps([9] + [gap] * 20)
    lost = list(sent)[8 : 8 + in_a_row]
    heard = {tick: value for tick, value in sent.items() if tick not in lost}
    held = itertools.accumulate(map(heard.get, sent), lambda old, new: new or old)
    expected = dict(zip(sent, on_one_node(periods, held)[::10], strict=True))
    outputs, _ = on_an_actuator(periods, heard)
    assert [outputs[tick] for tick in heard] == [expected[tick] for tick in heard]


@pytest.mark.parametrize("shift", range(1, 10))
def test_after_a_jump_of_phase_the_second_frame_is_answered_at_once(shift):
    frames = dict.fromkeys([0, 10, 20, 20 + shift], 1000) | {30 + shift: 900}
    outputs, _ = on_an_actuator(SCHEDULES[0], frames)
    assert set(outputs[:-1]) == {30_000} and outputs[-1] > 30_200


def test_a_frame_on_every_tick_at_most_doubles_the_integral():
    periods = SCHEDULES[0]
    outputs, _ = on_an_actuator(periods, dict.fromkeys(range(501), 990))
    assert outputs[-1] == on_one_node(periods, [990] * 101)[1000]


@pytest.mark.parametrize("periods", [(10, 10, 10, 10, 10), (15, 5, 3, 15, 5)], ids=str)
def test_sleeping_changes_no_bit_and_goes_on_while_a_frame_is_late(periods):
    frames = at_random(periods[0])
    assert on_an_actuator(periods, frames, asleep=True)[0] == on_an_actuator(periods, frames)[0]
    prompt, late = (
        with_gaps([periods[0] - 1] + [periods[0] + by] * 20) for by in (0, periods[0] // 2)
    )
    awake = [max(each) - on_an_actuator(periods, each, asleep=True)[1] for each in (prompt, late)]
    assert awake[0] == awake[1]


@pytest.mark.slow
def test_micropython_gives_the_same_bits_and_allocates_nothing():
    cases = [(periods, at_random(periods[0])) for periods in SCHEDULES]
    printed = run_micropython(f"""
        import micropython
        from quietnode.fixed import Gain, Output
        from quietnode.multirate_pid import PID
        from quietnode.node.framed_pid import RunPidOnFrames
        from quietnode.node.stage import Inputs
        for periods, frames in {cases}:
            kp, ki, kd = Gain{KP}, Gain{KI}, Gain{KD}
            stage = RunPidOnFrames(PID(periods, kp, ki, kd, Output{OUTPUT}, {SMOOTHING}))
            inputs, message = Inputs([1000]), [0]
            for tick in range(max(frames) + 1):
                message[0] = frames.get(tick, message[0])
                micropython.heap_lock()
                output = stage.act(inputs, message, tick in frames)
                micropython.heap_unlock()
                print(output)
    """)
    in_c = [output for case in cases for output in on_an_actuator(*case)[0]]
    assert list(map(int, printed.split())) == in_c
