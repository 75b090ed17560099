"""An actuator sleeps for as long as it may. One that woke early would give the same outputs, and
so pass every other test, but drain its battery."""

from typing import NamedTuple

import pytest

from support import players
from support.core import EVENT, FAULT, KEY, READ, frame, version_1

pytestmark = pytest.mark.slow

TICK, FOR_EVER = [256], 2**30 - 1  # any other step is a byte that it hears
PLAIN, TAGGED = [*version_1(EVENT, 0, 5)], [*frame(EVENT, 5, counter=(1, 0), key=KEY)]


class Actuator(NamedTuple):
    """In the order that idle_script.c reads. What is 0 is off."""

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


def sleeps(cases):
    """After each one's steps: the idle ticks, and the range that its stage was asked about."""
    rows = [(*actuator, len(steps), *steps) for actuator, steps, _ in cases]
    return [tuple(map(int, line.split())) for line in players.in_both("idle_script", rows)]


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
