"""A small, noisy heater on a lossy link, for the tests of the frontier."""

from quietloop import make_loop

HEATER = {
    "plant": {
        "num": [0.4],
        "den": [120.0, 1.0],
        "delay": 12.0,
        "operating_point": {"input": 50.0, "output": 40.0},
    },
    "uncertainty": {"gain": 0.15, "lag": 0.15, "delay": 0.15},
    "controller": {"kind": "sod-pi", "tick": 4.0, "kp": 6.0, "ki": 0.05, "delta": 0.4},
    "signals": {
        "measurement": [0.0, 102.3],
        "measurement_bits": 10,
        "output": [0.0, 100.0],
        "output_bits": 8,
    },
    "scenario": {
        "duration": 20000.0,
        "setpoint": 40.0,
        "noise": 0.03,
        "load": {"size": 8.0, "every": 2500.0},
    },
    "node": {"heartbeat": 1200.0, "repeats": [4.0], "timeout": 7200.0},
    "network": {"loss": 0.1},
}


def heater_tables(**changes):
    """A table that is None is dropped, and so is a key. A `kind` replaces the whole controller."""
    tables = {name: HEATER.get(name, {}) | (changes.get(name) or {}) for name in HEATER | changes}
    if "kind" in changes.get("controller", {}):
        tables["controller"] = changes["controller"]
    return {
        name: {key: value for key, value in table.items() if value is not None}
        for name, table in tables.items()
        if changes.get(name, {}) is not None
    }


def heater(**changes):
    return make_loop(heater_tables(**changes))
