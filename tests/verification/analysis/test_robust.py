"""What is proved of a whole set of plants, against closed forms and against dense sampling."""

import itertools
import math
import random
from dataclasses import astuple

import numpy as np
import pytest

from quietloop.verification.analysis.linear_pi import LinearPi
from quietloop.verification.analysis.multirate.lifted import Lifted
from quietloop.verification.analysis.multirate.model import MultiratePid, Rates, spectral_radius
from quietloop.verification.analysis.multirate.prediction import margins
from quietloop.verification.analysis.plants.linear import LinearPlant
from quietloop.verification.analysis.plants.uncertain import Deviation, Uncertainty
from quietloop.verification.analysis.robust import norms
from quietloop.verification.analysis.robust.controllers import Periodic
from quietloop.verification.analysis.robust.covering import prove_stable
from quietloop.verification.analysis.robust.sectors import Factors
from quietloop.verification.analysis.scenario import Ranges, Scenario, Schedule
from quietloop.verification.analysis.sod.response import LinearResponse

SHAPES = [
    ([1], [1, 1]),
    ([1], [1, 0]),
    ([-1], [0.3, 1.3, 1]),
    ([-0.4, 1], [0.5, 1.5, 1]),
    ([1], [0.4, 1, 0]),
    ([25], [1, 2, 26, 25]),
    ([4], [1, -0.5]),
    ([0.5, 1], [1, 0.4, 1]),
]


def drawn(seed):
    """A plant, a multirate PID that holds it, and a set around it."""
    draw = random.Random(seed)
    while True:
        plant = LinearPlant.transfer(
            *draw.choice(SHAPES), delay=draw.choice([0, 0.5 * draw.random()])
        )
        kp = plant.direction * 10 ** draw.uniform(-0.7, 0.7)
        ki, kd = (kp * draw.choice([0, most, most]) * draw.random() for most in (1.0, 0.2))
        rates = Rates(*(draw.choice([1, 2, 3, 6]) for _ in range(5)))
        pid = MultiratePid(kp, ki, kd, draw.uniform(0.05, 0.5), rates, draw.choice([0, 0.1]))
        if spectral_radius(plant, pid) < 1 - 1e-6:
            return plant, pid, Uncertainty(*(draw.uniform(0, 0.4) for _ in range(3)))


def lattice(within, points):
    axes = (np.linspace(1 - share, 1 + share, points) for share in vars(within).values())
    return [Deviation(*each) for each in itertools.product(*axes)]


def holds_if_proved(seed, points=3):
    plant, pid, within = drawn(seed)
    proved = prove_stable(plant, Periodic.of_pid(pid), within)
    for each in lattice(within, points) if proved else []:
        found = margins(each.of(plant), pid)
        assert found.stable, (seed, each)
        assert (found.gain_db or math.inf) >= proved.gain_db, (seed, each)
        assert (found.phase_deg or math.inf) >= proved.phase_deg, (seed, each)
    return proved


@pytest.mark.slow
def test_no_plant_of_a_lattice_breaks_what_is_proved():
    assert sum(bool(holds_if_proved(seed, points=2)) for seed in range(6)) >= 3


def test_an_integrator_with_a_delay_has_its_closed_form():
    """k exp(-L s) / s is stable while k L < pi / 2, and the hold adds half a tick to L."""
    plant, within = LinearPlant.transfer([1], [1, 0], delay=1.0), Uncertainty(0.2, 0.3, 0.25)
    limit = math.pi / 2 / (1.2 * 1.255)

    def prove(kp):
        return prove_stable(plant, Periodic.of_pi(LinearPi(plant, kp, 0.0), 0.01), within)

    assert prove(0.98 * limit) and not prove(1.001 * limit)
    half = prove(limit / 2)
    assert 5.9 < half.gain_db <= 20 * math.log10(2) and 44.5 < half.phase_deg <= 45


def test_a_plant_that_is_unstable_only_between_the_corners_is_not_proved():
    """The delay turns a resonance towards -1, and then away again."""
    plant = LinearPlant.transfer([1], [1, 0.1, 1], delay=2.5 * math.pi)
    pid, within = MultiratePid(0.15, 0, 0, 0.2, Rates(1, 1, 1, 1, 1)), Uncertainty(delay=4 / 7)
    model = Deviation(delay=1.4).of(plant)
    sets = [Uncertainty(delay=0.02), within]
    assert all(spectral_radius(each.of(model), pid) < 1 for each in [Deviation(), *within.corners])
    assert spectral_radius(plant, pid) > 1
    assert [bool(prove_stable(model, Periodic.of_pid(pid), each)) for each in sets] == [True, False]


@pytest.mark.parametrize("seed", range(8))
def test_the_controller_is_the_one_that_the_loci_come_from(seed):
    plant, pid, _ = drawn(seed)
    lifted, own = Lifted(plant, pid), Periodic.of_pid(pid)
    omega = np.array([0.7 / own.period])
    z, sampled = np.exp(0.7j), lifted.plant_matrix(omega)[0]
    matrix = own.direct + own.summed / (z - 1) + own.fading / (z - own.pole)
    loop = np.tensordot([pid.kp, pid.ki, pid.kd], lifted.parts(omega), 1)[0]
    assert np.trace(sampled @ matrix) == pytest.approx(np.trace(loop))


@pytest.mark.parametrize("smoothing", [0.0, 0.5])
def test_a_pi_is_proved_nearly_up_to_where_its_matrix_turns_unstable(smoothing):
    plant = LinearPlant.transfer([1], [1, 1], delay=0.5)
    pi = LinearPi(plant, 1.0, 1.0, smoothing)
    margin = prove_stable(plant, Periodic.of_pi(pi, 0.1), Uncertainty()).gain_db
    gains = (Deviation(10 ** ((margin + more) / 20)) for more in (0, 0.3))
    below, above = (LinearPi(g.of(plant), 1.0, 1.0, smoothing).sampled_decay(0.1) for g in gains)
    assert below > 0 > above


@pytest.mark.parametrize(("num", "den"), SHAPES)
def test_sectors_enclose_the_response(num, den):
    plant = LinearPlant.transfer(num, den)
    factors, edges = Factors.of(plant), np.geomspace(0.01, 100, 40)
    cells = factors.over(edges[:-1], edges[1:])
    for share in (0.01, 0.3, 0.99):
        omega = edges[:-1] + share * np.diff(edges)
        value = plant.response(omega) * (1j * omega) ** plant.integrators
        assert (cells.least <= np.abs(value) + 1e-12).all()
        assert (np.abs(value) <= cells.most + 1e-12).all()
        past = (np.angle(value) - cells.first + 1e-9) % (2 * np.pi)
        assert (past <= cells.last - cells.first + 2e-9).all()
    assert factors.roll_off(0.01) >= (edges * np.abs(plant.response(edges))).max() - 1e-12


@pytest.mark.parametrize(("num", "den"), [SHAPES[3], SHAPES[4], SHAPES[6]])
def test_no_norm_grows_by_more_than_the_proved_factor(num, den):
    plant, within = LinearPlant.transfer(num, den, delay=0.2), Uncertainty(0.03, 0.02, 0.1)

    def linear(off):
        loop = LinearPi(off.of(plant), 0.5, 0.1)
        rest = Scenario(Schedule(0.0), Schedule(0.0))
        return LinearResponse(loop, False, rest, Ranges((-1, 1), (-1, 1)), samples=5000)

    def sizes(found):
        return np.array([found.norms.t, found.norms.ps, found.rate_gain, found.load_rate_gain])

    model = linear(Deviation())
    most = max((sizes(linear(each)) / sizes(model)).max() for each in within.corners)
    assert 1 < most < norms.growth(model, within) < 2


def test_the_cells_cover_the_set():
    within = Uncertainty(0.2, 0.5, 1.0)
    cells = [(np.array(astuple(m)), np.array(astuple(s))) for m, s in norms.cells(within)]
    for plant in lattice(within, 5):
        assert any((np.abs(astuple(plant) / m - 1) <= s + 1e-12).all() for m, s in cells)
