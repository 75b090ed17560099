"""A set-point that moves, on the C core.

Expected values are closed forms, from docs/how-to/follow-a-ramp-or-profile.md and ql_motion.h.
"""

from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
import pytest

from quietloop.bindings.frames import Profile
from quietloop.bindings.scaling import Scale
from quietloop.bindings.spec.moving import moving
from support import core
from support.core import ACTUATOR, COMMAND, EVENT, REQUEST, STALL, Storage, lib, version_1

COUNTS = Scale(0, 65535, 16)  # so a band is 655
KILN = [(0, 1000), (1000, 11000), (1500, 31000), (1900, 31000), (2900, 21000), (3000, 21000)]
START = 0x100


@dataclass(frozen=True)
class Settings(core.Settings):
    rate: float | None = None
    profile: list | None = None
    resumes: int = 3
    returns: bool = False

    def described(self, values):
        ends = {"resumes": self.resumes, "returns": self.returns, "save_every": self.save_every}
        motion = moving(self.rate, self.profile, sensor=COUNTS, readings=(0, 65535), tick=1, **ends)
        return replace(super().described(values), motion=motion)


class Node(core.Node):
    """Its ordinary set-point is 1000."""

    def __init__(self, **settings):
        self.controller, self.key, self.storage = core.pi(), None, Storage()
        self.settings = Settings(**settings)
        self.reboot()

    @property
    def now(self):
        return lib.ql_core_progress(self._core[1])

    def start(self):
        assert lib.ql_core_start_profile(*self._core)

    def stop(self):
        assert lib.ql_core_stop_profile(*self._core)

    def follow(self, ticks):
        """With a plant that keeps up. The set-point of each tick."""
        return [(self.tick(self.now.setpoint), self.now.setpoint)[1] for _ in range(ticks)]

    def cut(self, reading):
        self.reboot()
        self.tick(reading)
        return self.now


def fired(ticks, **settings):
    node = Node(profile=KILN, **settings)
    node.tick(1000)
    node.start()
    node.follow(ticks + 1)
    return node


@pytest.mark.parametrize("rate", [Fraction(1, 997), Fraction(7, 3), Fraction(355, 11300)])
@pytest.mark.parametrize("start", [900, 1100])
def test_a_ramp_starts_at_the_measurement_and_is_exact(rate, start):
    node = Node(rate=float(rate))
    node.tick(start)
    done = [min(int(rate * tick), 100) for tick in range(1, 4000)]
    assert node.follow(3999) == [start + (each if start < 1000 else -each) for each in done]


def asleep(node, ticks, reading):
    """An actuator's ticks, of which it returns how many it had to run."""
    ran = 0
    node.hear(version_1(EVENT, 0, reading))
    while ticks:
        node.tick()
        ran, ticks = ran + 1, ticks - 1
        ticks -= node.skip(ticks)
    return ran


SLEEPER = {"role": ACTUATOR, "timeout": 2**29, "save_every": 10**6}


@pytest.mark.parametrize("by", ["rate", "profile"])
def test_a_fermenters_month_is_exact_and_mostly_slept(by):
    """23.7 counts a day at a tick of 0.1 s. The reading is so low that the output rests."""
    day, rate = 864_000, 23.7 / 864_000
    keys = {"rate": rate} if by == "rate" else {"profile": [(0, 5000), (100 * day, 7370)]}
    node = Node(**keys, **SLEEPER)
    node.storage = None
    node.reboot()
    node.set_setpoint(9000) if by == "rate" else node.start()
    node.hear(version_1(EVENT, 0, 5000))
    node.tick()
    node.hear(version_1(EVENT, 1, 0))
    assert asleep(node, 30 * day + day // 100, 0) < 20_000
    assert node.now.setpoint == 5000 + 711


@pytest.mark.parametrize(
    "keys", [{"rate": 0.013}, {"profile": [(0, 990), (700, 1000), (900, 997)]}]
)
def test_sleeping_changes_nothing(keys):
    awake, sleeper = (Node(**keys, role=ACTUATOR, timeout=5000) for _ in range(2))
    for node in (awake, sleeper):
        lib.ql_core_start_profile(*node._core)
    awake.hear(version_1(EVENT, 0, 990))
    awake.run(0, 1234)
    assert asleep(sleeper, 1234, 990) < 1234
    assert (sleeper.now.setpoint, sleeper.now.position) == (awake.now.setpoint, awake.now.position)
    assert (sleeper.output, sleeper.storage.data) == (awake.output, awake.storage.data)


def test_where_a_ramp_starts_again():
    node = Node(rate=1)
    node.run(20000, 101)
    for reading, starts in (19500, 19900), (9000, 9000):  # within the band, and beyond it
        node.run(None, 50)
        node.tick(reading)
        assert node.now.setpoint == starts
    node.set_manual(5)
    node.tick(9010)
    node.set_automatic()
    node.tick(9020)
    assert node.now.setpoint == 9020
    assert node.cut(4000).setpoint == 4000


def test_a_profile_waits_to_be_started_and_is_then_as_written():
    node = Node(profile=KILN)
    assert set(node.follow(50)) == {1000}
    node.start()
    assert node.follow(3200) == np.interp(range(3200), *np.transpose(KILN)).tolist()
    assert node.now.profile == Profile.FINISHED


def test_with_a_rate_the_clock_waits_for_the_first_value():
    node = Node(profile=[(0, 1100), (100, 1200)], rate=2)
    node.tick(1000)
    node.start()
    assert node.follow(150) == [*range(1002, 1101, 2), *range(1101, 1201)]


@pytest.mark.parametrize("end", ["returns", "stop", "setpoint"])
def test_each_end_gives_the_ordinary_setpoint_and_outlasts_a_cut(end):
    node = fired(3000 if end == "returns" else 1600, returns=end == "returns")
    {"returns": lambda: None, "stop": node.stop, "setpoint": lambda: node.set_setpoint(1000)}[end]()
    assert node.follow(1) == [1000]
    after = node.cut(25000)
    assert (after.setpoint, after.profile) == (1000, 2 if end == "returns" else 1)


def test_a_ramp_is_taken_up_where_it_meets_the_measurement():
    now = (node := fired(1400)).cut(15000)
    assert (now.setpoint, now.position, now.waits) == (15000, 1100, False)
    assert node.follow(2) == [15040, 15080]


def test_a_cold_kiln_climbs_back_as_it_first_did_and_then_ends_its_hold():
    node = fired(1750)
    assert node.cut(6000).setpoint == 6000 and node.now.waits
    assert node.output <= 1000, "it has kept the integral of a hot kiln"
    assert node.follow(1000) == [*range(6010, 11001, 10), *range(11040, 31001, 40)]
    assert node.follow(201) == [31000] * 200 + [30990]  # from the mark at 1700


def test_a_hot_integral_is_dropped_only_if_the_plant_has_moved():
    def output_after_a_cut(reading):
        node = fired(1550)
        node.run(30950, 160)
        node.cut(reading)
        return node.output

    assert output_after_a_cut(31000) > 1400 and output_after_a_cut(6000) == 1000


def test_an_oven_that_was_cooling_is_not_taken_back_to_its_peak():
    node = fired(2000)
    assert node.cut(24000).position == 2600
    assert node.cut(2000).position == 2900 and max(node.follow(3000)) == 21000


def test_a_finished_profile_comes_back_to_its_last_value_by_a_ramp():
    node = fired(3100)
    assert node.cut(2000).profile == Profile.FINISHED
    assert node.follow(3) == [2010, 2020, 2030]


@pytest.mark.parametrize("resumes", [0, 1, 3])
@pytest.mark.parametrize("ticks", [0, 300])
def test_resets_with_no_headway_end_it(resumes, ticks):
    """Also if each comes before the first tick has ended, or after a long climb back."""
    node = fired(1600, resumes=resumes)
    for _ in range(resumes):
        node.reboot()
        node.run(2000, ticks)
        assert node.now.profile == Profile.RUNNING
    for _ in range(2):
        after = node.cut(2000)
        assert (after.profile, after.setpoint) == (Profile.INTERRUPTED, 1000)


def test_headway_between_cuts_lets_it_finish():
    node = fired(0, resumes=1)
    for _ in range(20):
        node.follow(210)
        node.cut(node.now.setpoint)
    assert node.now.profile == Profile.FINISHED


def test_a_bouncing_button_wears_little_and_no_stop_is_lost():
    node = Node(profile=KILN, save_every=800)
    for _ in range(2000):
        for press in (node.start, node.stop):
            press()
            node.tick(1000)
        record = node.storage.data[(node.storage.saves - 1) % 6 * 40 + 10]
        assert record < Profile.RUNNING
    assert 40 < node.storage.saves <= 16 + 2 + 4000 / 100
    assert node.cut(1000).profile != Profile.RUNNING


def test_a_lost_record_may_have_been_a_stop():
    node = fired(1600)
    node.stop()
    node.tick(31000)
    node.storage.data[(node.storage.saves - 1) % 6 * 40 + 3] ^= 0x7E
    assert node.cut(31000).profile == Profile.INTERRUPTED


def test_a_heater_that_keeps_up_at_full_power_does_not_stall():
    node = fired(300, stall=50, progress=300, limits=(0, 4000), only_heats=True)
    for _ in range(600):
        node.tick(node.now.setpoint - 2000)
    assert node.output == 4000 and not node.ask().faults


def test_resets_do_not_hide_a_fallen_probe_behind_a_ramp():
    node = Node(rate=400, stall=200, progress=300, limits=(0, 4000), only_heats=True)
    node.set_setpoint(60000)
    node.tick(2000)
    for _ in range(8):
        node.reboot()
        node.run(2000, 70)
    assert node.ask().faults == STALL


def test_an_operator_of_an_earlier_release_gets_the_status_that_it_knows():
    node = Node(rate=1)
    node.run(5000, 3)
    assert node.ask(node.command(setpoint=[9000])).setpoint == (9000,)
    assert node.ask(node.addressed(COMMAND, START, 0, 0)).result == core.BAD_VALUE
    plain, longer = (node.hear(node.addressed(REQUEST, *more)) for more in ([], [1]))
    assert len(longer) == len(plain) + 8 and longer[-10:-8] == (4998).to_bytes(2, "little")
