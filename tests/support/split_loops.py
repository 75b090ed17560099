"""A quick loop that heats and cools."""

from support import example_with

HEATER = {"window": 4.0, "min_on": 1.0, "min_off": 1.0}
COMPRESSOR = {"window": 10.0, "min_on": 2.5, "min_off": 4.0}


def split_loop(heater=HEATER, cooler=COMPRESSOR, cooling=(), node=(), **tables):
    """It must heat for the first set-point, and cool for the second. None for a relay is PWM."""
    keys = {"dead_zone": 6.0, "changeover": 2.0} | ({"relay": cooler} if cooler else {})
    keys = {"relay": heater, "safe_output": None, "cooling": keys | dict(cooling)}
    usual = {
        "plant": {
            "num": [0.2],
            "den": [100.0, 1.0],
            "delay": 2.0,
            "operating_point": {"input": 0.0, "output": 20.0},
        },
        "controller": {"kp": 12.0, "ki": 0.15, "tick": 0.5},
        "signals": {"output": [-60.0, 100.0], "output_limits": None, "output_bits": 8},
        "scenario": {"duration": 1600.0, "setpoint": [[0.0, 25.0], [800.0, 15.0]], "faults": None}
        | {"load": None, "wave": None},
        "node": keys | {"stall_time": None, "heartbeat": 4.0, "timeout": 12.0} | dict(node),
    }
    changed = {name: keys | tables.pop(name, {}) for name, keys in usual.items()}
    return example_with("fermenter", **{"uncertainty": None, "require": None} | changed | tables)
