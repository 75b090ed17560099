"""The experiment's logic, against simulated plants and with no port."""

import math
import random
from collections import deque
from concurrent.futures import Future
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from quietloop.autotuning.experiment import Bounds, Experiment, ExperimentError, at_once
from quietloop.autotuning.rewriting import plant_table
from quietloop.verification.analysis.plants.uncertain import Uncertainty

TICK, COUNT = 0.5, 0.1
HEATER = Bounds((0, 100), (5, 80), 3600, start=0, setpoint=45, resolution=COUNT, tick=TICK)
BOTH_WAYS = replace(HEATER, start=50, setpoint=20, measurement=(0, 40))


def content(job):
    """In place of a fit, which is what takes the time."""
    return at_once(lambda: SimpleNamespace(is_good_enough=True))


class Plant:
    """It rests at 20. With no lag it integrates. A relay has a window of `bounds.window`."""

    def __init__(self, gain, lag, delay, bounds=HEATER, noise=COUNT, away=0.0, lead=0.0):
        self.gain, self.lag, self.bounds, self.noise, self.lead = gain, lag, bounds, noise, lead
        self.states, self.random = [away, away], random.Random(1)
        self.pipe = deque([0.0] * round(delay / TICK))
        self.outputs, self.values = [], []

    def run(self, submit=content):
        self.experiment = experiment = Experiment(self.bounds, submit)
        while self.tick(experiment):
            pass
        return experiment

    def tick(self, experiment):
        time, output, (first, second) = len(self.values) * TICK, experiment.output, self.states
        value = 20 + (second + self.lead * (first - second) if self.lead else first)
        self.outputs.append(output)
        self.values.append(value)
        window = self.bounds.window
        applied = 100 * (time % window < window * output / 100) if window else output
        self.pipe.append(self.gain * (applied - self.bounds.start))
        push, share = self.pipe.popleft(), -math.expm1(-TICK / (self.lag or math.inf))
        first += (push - first) * share if self.lag else push * TICK
        self.states = [first, second + (first - second) * share]
        reading = round((value + self.random.gauss(0, self.noise)) / COUNT) * COUNT
        return experiment.take(time, output, reading)


@pytest.mark.parametrize(
    "plant",
    [
        Plant(0.7, 20, 2),
        Plant(0.7, 20, 2, noise=0),
        Plant(0.7, 20, 2, away=30),  # still cooling
        Plant(-0.3, 100, 10),  # a cooler, with little room below
        Plant(6, 600, 30),  # an oven that full power would take to 620
        Plant(3, 2, 15),  # all dead time: the response arrives at once
        Plant(0.7, 20, 2, replace(HEATER, output=(0, 30), measurement=(15, 26))),
        Plant(3, 300, 10, replace(HEATER, window=8)),
        Plant(0.02, None, 8, BOTH_WAYS),
        Plant(-0.1, None, 5, BOTH_WAYS),
        Plant(1, 20, 1, BOTH_WAYS, lead=-1),  # it sets off the wrong way
    ],
)
def test_it_swings_well_and_keeps_to_the_limits(plant):
    experiment = plant.run()
    (low, high), (least, most) = plant.bounds.measurement, plant.bounds.output
    assert low < min(plant.values) and max(plant.values) < high
    assert least <= min(plant.outputs) and max(plant.outputs) <= most
    assert experiment.history.now < plant.bounds.time
    swinging = plant.values[np.flatnonzero(np.diff(plant.outputs))[0] :]
    assert np.ptp(swinging) > 20 * COUNT


@pytest.mark.slow
@pytest.mark.parametrize(
    "plant",
    [
        Plant(-0.3, 100, 10),
        Plant(0.02, None, 8, BOTH_WAYS),
        Plant(3, 300, 10, replace(HEATER, window=8)),
    ],
)
def test_the_plant_lies_within_what_the_fit_leaves_open(plant):
    model = plant.run(at_once).model()
    best, shares = model.findings.best, model.uncertainty(Uncertainty())
    assert model.is_good_enough and shares.gain < 0.1
    lag, written = sum(best.time_constants), model.uncertainty(None)
    slopes = plant.gain / (plant.lag or 1), best.gain / (lag or 1)
    assert slopes[0] == pytest.approx(slopes[1], rel=shares.gain + shares.lag)
    assert plant.gain == pytest.approx(best.gain, rel=written.gain)
    assert (plant.lag or 0) == pytest.approx(lag, rel=written.lag)
    assert len(plant.pipe) * TICK == pytest.approx(best.delay, rel=shares.delay)
    assert written.delay == pytest.approx(min(shares.delay + 0.2, 1))
    assert model.uncertainty(Uncertainty(gain=0.3)) == replace(shares, gain=0.3)

    minutes = plant_table(model, 1 / 60, plant.bounds)
    s = 0.01j  # in 1/s
    in_minutes = np.polyval(minutes["num"], 60 * s) / np.polyval(minutes["den"], 60 * s)
    assert in_minutes == pytest.approx(best.gain / np.polyval(best.den, s), rel=1e-4)
    assert minutes["delay"] == pytest.approx(best.delay / 60, rel=1e-4)


@pytest.mark.parametrize(
    ("plant", "message"),
    [
        (Plant(0, 20, 2), "did not move in 3600 s"),
        (Plant(0.7, 20, 2, away=70), "is outside its limits of 5 to 80"),
        (Plant(-0.7, 20, 2, replace(HEATER, measurement=(19, 80))), "leaves it no room"),
        (Plant(0.7, 1000, 2, replace(HEATER, time=300), noise=0, away=55), "still moving"),
        (Plant(20, 2, 15), "its limits of 5 to 80. Narrow --output"),
    ],
)
def test_it_gives_up_and_says_why(plant, message):
    with pytest.raises(ExperimentError, match=message):
        plant.run()


def test_it_keeps_watch_while_a_fit_runs_and_ends_on_time():
    plant = Plant(0.7, 20, 2, replace(HEATER, time=900))
    assert plant.run(lambda job: Future()).history.now == 900
    assert max(plant.values) < 80 and len(set(plant.outputs[-200:])) == 2
