"""What an actuator counts, in both languages: the ticks it may sleep, and counters about to wrap.

One that woke early would give the same outputs, and so pass other tests, but drain its battery.
"""

from typing import NamedTuple

import pytest

from quietloop.bindings import frames
from support import players
from support.core import EVENT, FAULT, KEY, READ, frame, version_1

pytestmark = pytest.mark.slow

# A step is a byte that it hears, or one of these. AGE is followed by the upper half of its ticks,
# and puts the lower half at 0xFFF0, and the challenge and the overruns at 0xFFFE. BREAK makes its
# storage lose writes, or mends it.
TICK, AGE, BREAK = [256], [257], [258]
FOR_EVER, ADDRESS = 2**30 - 1, frames.Address(7, 1)
REQUEST = [*frames.request(ADDRESS, 0, KEY)]
PLAIN, TAGGED = [*version_1(EVENT, 0, 5)], [*frame(EVENT, 5, counter=(1, 0), key=KEY)]


class Actuator(NamedTuple):
    """In the order that actuator_script.c reads. What is 0 is off."""

    output: int = 500
    holds: int = 900
    """For how many ticks its stage says that the output holds."""
    stays: int = 0
    """And for how many that it stays within the range that the stage is asked about."""
    low: int = 0
    high: int = 0
    min_move: int = 0
    timeout: int = 1000
    controls: int = 1
    save_every: int = 0
    epoch_ticks: int = 0


def play(cases):
    """For each: its replies, its idle ticks, and the range that its stage was asked about."""
    rows = [(*actuator, len(steps), *steps) for actuator, steps, *_ in cases]
    lines = (line.split(" ") for line in players.in_both("actuator_script", rows))
    return [(bytes.fromhex(said), *map(int, numbers)) for said, *numbers in lines]


def sleeps(cases):
    return [answer[1:] for answer in play(cases)]


def test_it_sleeps_until_the_first_thing_that_it_has_to_do():
    keyed, failed = Actuator(save_every=300, epoch_ticks=40), [*frame(FAULT, READ, counter=(0, 1))]
    cases = [
        (Actuator(), [], 0),
        (Actuator(), TICK, FOR_EVER),  # no frame yet
        (Actuator(), TICK + PLAIN, 0),
        (Actuator(), PLAIN + TICK, 900),
        (Actuator(holds=4), PLAIN + TICK, 4),
        (Actuator(holds=0), PLAIN + TICK, 0),
        (Actuator(controls=0), PLAIN + TICK, 900),
        (Actuator(timeout=50), PLAIN + 3 * TICK, 47),
        (Actuator(timeout=5, holds=9), PLAIN + 6 * TICK + PLAIN + TICK, 0),  # on its way back
        (Actuator(), PLAIN + TICK + failed + TICK, 999),
        (Actuator(save_every=30), PLAIN + 3 * TICK, 26),
        (keyed, TAGGED + 3 * TICK, 36),
        (keyed._replace(controls=0), TAGGED + TICK, 900),
    ]
    assert [idle for idle, _, _ in sleeps(cases)] == [expected for _, _, expected in cases]


def test_with_a_least_move_it_sleeps_until_the_output_is_that_far_away_or_at_a_limit():
    loose, steps = Actuator(stays=950, min_move=20), PLAIN + TICK
    tight = loose._replace(low=100, high=800)
    cases = [
        (loose, steps, (950, 481, 519)),
        (loose._replace(min_move=1), steps, (950, 500, 500)),
        (loose._replace(stays=0), steps, (900, 481, 519)),
        (loose._replace(min_move=0), steps, (900, 0, 0)),
        (loose._replace(controls=0), steps, (900, 0, 0)),
        (loose._replace(output=5), steps, (950, 1, 24)),
        (loose._replace(output=0xFFF0), steps, (950, 0xFFF0 - 19, 0xFFFE)),
        (loose._replace(output=1, high=1), steps, (950, 1, 0)),
        *(
            (tight._replace(output=n), steps, (950, max(n - 19, 101), n + 19))
            for n in range(118, 123)
        ),
        (tight._replace(output=790), steps, (950, 771, 799)),
    ]
    assert sleeps(cases) == [expected for _, _, expected in cases]


def test_no_challenge_is_given_twice_when_they_run_out():
    """A new session must be stored first. Until it is, no command is obeyed."""
    keyed, order = Actuator(save_every=300, epoch_ticks=1), frames.Command(4, 0, (0,))
    command = [*frames.command(ADDRESS, 0, KEY, (1, 0xFFFF), order)]
    last = [*AGE, 0, *TICK, *REQUEST]
    cases = [
        (keyed, last + command),
        (keyed, last + BREAK + command + TICK + REQUEST + BREAK + TICK + REQUEST),
    ]
    sound, broken = (frames.statuses(said, KEY) for said, *_ in play(cases))
    assert [each.challenge for each in sound] == [(1, 0xFFFF), (2, 0)]
    assert [each.challenge for each in broken] == [(1, 0xFFFF)] * 3 + [(2, 0)]
    assert (sound[1].outcome, broken[1].outcome) == (frames.Outcome.OBEYED, frames.Outcome.STALE)


def test_the_stock_of_writes_refills_at_one_pace_wherever_the_ticks_wrap():
    """Each frame is far enough ahead to need a write. The stock has 16, and gains one an epoch."""
    leaping = [[*frame(EVENT, 5, counter=(9 * n + 9, 0), key=KEY)] for n in range(20)]
    steps = [step for each in leaping[:17] for step in each] + 10 * TICK + leaping[17]
    steps += 19 * TICK + leaping[18] + leaping[19] + REQUEST
    keyed = Actuator(holds=0, save_every=300, epoch_ticks=10)
    cases = [(keyed, [*AGE, upper, *steps]) for upper in (0, 1, 0x0FFF, 0x1FFF, 0xFFFF)]
    for said, *_ in play(cases):
        (status,) = frames.statuses(said, KEY)
        assert (status.counters["events"], status.counters["dropped"]) == (18, 2)


def test_a_query_and_a_status_show_the_overruns():
    steps = [*AGE, 0, *frames.QUERY, *frames.request(ADDRESS, 0, None), *TICK]
    ((said, *_),) = play([(Actuator(), steps)])
    assert said[9:13] == b"\xfe\xff\0\0"
    assert frames.statuses(said, None)[0].counters["overruns"] == 0xFFFE
