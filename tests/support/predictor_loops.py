"""Predictor loops on ordinary plants, and an adversary who knows their analysis."""

import numpy as np

import quietloop
from quietloop.bindings.target import Node
from quietloop.bindings.targets.c import CTarget

PLANTS = {
    "lag": {"num": [0.8], "den": [120.0, 1.0], "delay": 15.0},
    "no delay": {"num": [0.8], "den": [120.0, 1.0]},
    "long delay": {"num": [0.8], "den": [120.0, 1.0], "delay": 67.0},
    "reverse": {"num": [-0.8], "den": [120.0, 1.0], "delay": 15.0},
    "two lags": {"num": [0.8], "den": [3600.0, 150.0, 1.0], "delay": 8.5},
    "three lags": {"num": [0.8], "den": [36000.0, 5100.0, 160.0, 1.0], "delay": 5.0},
    "integrator": {"num": [0.005], "den": [1.0, 0.0], "delay": 15.0},
    "integrator, lag": {"num": [0.005], "den": [12.0, 1.0, 0.0], "delay": 5.0},
}
NOISY = {"noise": 0.05, "load": {"size": 3.0, "every": 600.0}}
UNCERTAIN = {"gain": 0.15, "lag": 0.15, "delay": 0.15}


def predictor_tables(name="lag", **changes):
    """A 10-bit sensor and 8-bit PWM. Each change adds keys to a table."""
    tables = {
        "plant": PLANTS[name] | {"operating_point": {"input": 40.0, "output": 50.0}},
        "controller": {"kind": "predictor", "tick": 1.0, "delta": 0.5}
        | {"response_time": 40.0, "observer_time": 45.0},
        "signals": {"measurement": [0.0, 102.3], "measurement_bits": 10}
        | {"output": [0.0, 100.0], "output_bits": 8},
        "scenario": {"duration": 6000.0, "setpoint": [[100.0, 55.0]]}
        | {"disturbance": [[3000.0, -6.0]]},
        "node": {"heartbeat": 200.0, "timeout": 1500.0},
    }
    return tables | {table: tables.get(table, {}) | keys for table, keys in changes.items()}


def predictor_loop(name="lag", **changes):
    return quietloop.make_loop(predictor_tables(name, **changes))


def driven(loop, plant, loads, noises):
    """The C around that plant, at its operating point. Returns the errors and the events' ticks."""
    phi, recent, earlier, c, lag = plant.sampled(loop.tick)
    sensor, actuator, (drive, rest) = loop.signals.measurement, loop.signals.output, plant.rest
    node, state, inputs = Node(CTarget(), loop.firmware), np.zeros(len(c)), [0.0] * (lag + 1)
    errors, events = [], []
    for load, noise in zip(loads, noises, strict=True):
        errors.append(c @ state)
        answer = node.step(sensor.counts(rest), sensor.counts(rest + errors[-1] + noise))
        events.append(answer["event"])
        inputs.append(actuator.value(answer["drive"]) - drive + load)
        state = phi @ state + recent * inputs[-1 - lag] + earlier * inputs[-2 - lag]
    return np.array(errors), np.flatnonzero(events)


def worst_for(response, most, ticks, rounds):
    """Within +-most, what makes the most of that response after each `ticks`. It then holds for a
    random time, so that each round meets the forecast in another state."""
    worst, draw = most * np.sign(response[:ticks][::-1] + 1e-15), np.random.default_rng(0)
    last = worst[np.flatnonzero(np.abs(response[:ticks][::-1]) > 1e-9)[-1]]
    return np.concatenate(
        [np.append(worst, np.full(draw.integers(ticks // 4), last)) for _ in range(rounds)]
    )


def attacked(loop, bounds, rounds=8, ticks=400):
    """The largest error and the shortest gap that the worst loads and noise bring about."""

    def against(of_load, of_noise):
        loads = worst_for(of_load, loop.loads.most, ticks, rounds)
        noises = worst_for(of_noise, bounds.noise, ticks, rounds)
        return driven(loop, bounds.loop.plant, loads, noises)

    output, surprises = bounds.loop.output, bounds.loop.unfed
    errors, _ = against(output.load, output.noise)
    later = np.ones(round(bounds.gap() / loop.tick))  # the miss sums so many surprises
    _, events = against(*(np.convolve(each, later) for each in (surprises.plant, surprises.noise)))
    return np.abs(errors).max(), np.diff(events).min() * loop.tick
