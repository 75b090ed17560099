"""Loops for the nodes' state machine. Times are a few ticks, so that a short run meets each."""

from typing import NamedTuple

from support import example_with
from support.predictors import CONTROLLER

LINKED, COMBINED = ("sensor", "actuator"), ("combined",)


class Case(NamedTuple):
    example: str
    tick: float
    roles: tuple[str, ...]
    keyed: bool
    window: int
    """Of the relay, in ticks; 0 for none."""
    controller: dict
    signals: dict
    tables: tuple = ()
    """Changes to other tables, as pairs of a name and its keys."""
    min_move: float | None = None
    cooling: dict | None = None
    moving: dict | None = None
    """The keys of `[node]` that move its set-point."""

    def loop(self):
        tick = self.tick
        node = {
            "tick_seconds": 30.0,  # so an epoch is 2 ticks, and the integrator is saved every 20
            "sensor_pins": None,
            "heartbeat": 4 * tick,
            "timeout": 9 * tick,
            "repeats": [tick, 3 * tick],
            "return_time": 8 * tick,
            "stall_time": 11 * tick,
            "min_move": self.min_move,
            "cooling": self.cooling,
            "trusted_wire": not self.keyed,
            "relay": {"window": self.window * tick, "min_on": 2 * tick, "min_off": tick}
            if self.window
            else None,
        }
        node |= self.moving or {}
        changes = dict(self.tables) | ({"controller": self.controller} if self.controller else {})
        if changes.get("scenario", {}).get("disturbance_measured"):
            node["disturbance_pins"] = [2]
        return example_with(self.example, node=node, signals=self.signals, network=None, **changes)


HEATER = {"valid": [20.0, 70.0], "output_limits": [20.0, 200.0]}
QUICK = {"ki": 0.6}
ON_CONTROL = QUICK | {"sampler": "control", "delta": 9.0}
SMOOTHED = ON_CONTROL | {"sends": "reading", "smoothing": 1.0}
FOLLOWING = QUICK | {"levels": "setpoint", "smoothing": 1.0}
PREDICTOR = CONTROLLER | {"response_time": 2.0, "observer_time": 2.0}
SLOPED = PREDICTOR | {"slope_time": 8.0}
ONE_LAG = (("plant", {"den": [8.0, 1.0], "delay": 1.5}),)
TWO_LAGS = (("plant", {"den": [16.0, 10.0, 1.0], "delay": 25.0}),)
SIGNED = {"valid": [-1.5, 1.9], "output_limits": [-0.2, 1.2]}
SOLAR = {"valid": [241.0, 264.0]}
SERVO = {"valid": [[-0.4, 1.4], [-0.9, 1.4]], "output_limits": [-1.0, 2.0]}
GUIDED = {"fires_on": ["reference", "disturbance"], "min_interval": 0.002}
TRACKING = GUIDED | {"trigger": "tracking"}
LAGGING = (("scenario", {"reference_lag": [0.01, 0.0], "disturbance_measured": True}),)
SECOND_LAGS = (("scenario", {"reference_lag": [0.0, 0.01], "disturbance_measured": True}),)
ON_LOAD = {"fires_on": ["disturbance"], "min_interval": 0.004}
FOUR_STATES = {"surface": [1.0, 2.0, 2.0, 1.0], "box": [[-1.0, 1.5]] * 4}
EQUATIONS = (
    (
        "plant",
        {
            "kind": "equations",
            "a": None,
            "f": ["x2", "x3", "x4", "2*sin(x1) - x2*x3"],
            "b": [0.0, 0.0, 0.0, 2.0],
            "c": [1.0, 0.0, 0.0, 0.0],
        },
    ),
    ("scenario", {"setpoint": [0.5, 0.0, 0.0, 0.0], "disturbance": None}),
)
BOTH_WAYS = HEATER | {"output": [-150.0, 255.0], "output_limits": [-150.0, 200.0]}
FRIDGE = {
    "relay": {"window": 4.0, "min_on": 1.5, "min_off": 2.0},
    "dead_zone": 30.0,
    "changeover": 1.0,
}
RATE = {"setpoint_rate": 9.1}
CREEP = {"setpoint_rate": 0.03}
PROFILE = {"profile": [[0, 30.0], [6, 45.0], [22, 45.0], [25.5, 62.0], [40, 61.7], [46, 33.0]]}
BOTH = PROFILE | RATE | {"profile_end": "return", "profile_resumes": 1}
ONE_SETPOINT = (("scenario", {"setpoint": 44.0}),)

CASES = {
    "pi, profile": Case(
        "two-nodes", 0.5, LINKED, False, 0, QUICK, HEATER, ONE_SETPOINT, moving=PROFILE
    ),
    "pi, slow ramp": Case("two-nodes", 0.5, LINKED, False, 0, QUICK, HEATER, moving=CREEP),
    "following levels, ramp and profile, keyed": Case(
        "two-nodes", 0.5, LINKED, True, 0, FOLLOWING, HEATER, ONE_SETPOINT, moving=BOTH
    ),
    "pi, keyed, relay": Case("two-nodes", 0.5, LINKED, True, 7, QUICK, HEATER),
    "pi on the sensor": Case("two-nodes", 0.5, LINKED, False, 0, ON_CONTROL, HEATER),
    "smoothed pi on the sensor, keyed": Case("two-nodes", 0.5, LINKED, True, 0, SMOOTHED, HEATER),
    "combined pi, relay": Case("two-nodes", 0.5, COMBINED, False, 7, ON_CONTROL, HEATER),
    "pi, least move": Case("two-nodes", 0.5, LINKED, False, 0, QUICK, HEATER, min_move=40.0),
    "pi on the sensor, least move": Case(
        "two-nodes", 0.5, LINKED, False, 0, ON_CONTROL, HEATER, min_move=25.0
    ),
    "following levels, least move": Case(
        "two-nodes", 0.5, LINKED, False, 0, FOLLOWING, HEATER, min_move=25.0
    ),
    "predictor, keyed": Case("two-nodes", 0.5, LINKED, True, 0, SLOPED, HEATER, TWO_LAGS, 15.0),
    "combined predictor, relay": Case(
        "two-nodes", 0.5, COMBINED, False, 7, PREDICTOR, HEATER, ONE_LAG
    ),
    "pi, heater and compressor": Case(
        "two-nodes", 0.5, LINKED, False, 7, QUICK, BOTH_WAYS, cooling=FRIDGE
    ),
    "combined pid, two PWMs, keyed": Case(
        "multirate", 0.025, COMBINED, True, 0, {"ki": 9.0}, SIGNED, cooling={"dead_zone": 0.1}
    ),
    "pid": Case("multirate", 0.025, LINKED, False, 0, {"ki": 9.0}, SIGNED),
    "pid, relay": Case("multirate", 0.025, LINKED, False, 5, {"ki": 9.0}, SIGNED),
    "combined filtered pid, keyed": Case("solar-collector", 0.5, COMBINED, True, 0, {}, SOLAR),
    "sliding mode, keyed": Case("servo", 0.001, LINKED, True, 0, {}, SERVO),
    "combined sliding mode": Case("servo", 0.001, COMBINED, False, 300, {}, SERVO),
    "combined, guided": Case("servo", 0.001, COMBINED, False, 0, GUIDED, SERVO, LAGGING),
    "combined, firing on a load": Case(
        "servo", 0.001, COMBINED, False, 0, ON_LOAD, SERVO, SECOND_LAGS
    ),
    "tracking, guided": Case("servo", 0.001, LINKED, False, 0, TRACKING, SERVO, LAGGING),
    "four equations, keyed": Case(
        "servo", 0.001, LINKED, True, 0, FOUR_STATES, {"valid": [[-0.9, 1.4]] * 4}, EQUATIONS
    ),
}
