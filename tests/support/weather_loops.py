"""The room of `examples/weather.toml`, under each controller that can feed forward."""

import tomllib

from quietloop import make_loop
from support import EXAMPLES

_PI = {"kind": "sod-pi", "kp": 600.0, "ki": 0.02, "delta": 0.2, "tick": 120.0}
_RATES = {"error": 1, "p": 2, "i": 4, "d": 1, "output": 2}
CONTROLLERS = {
    "pi": _PI,
    "pi on the sensor": _PI | {"sampler": "control", "delta": 16.0},
    "smoothed pi": _PI | {"sampler": "control", "delta": 16.0, "smoothing": 240.0},
    "pid": {"kind": "pid", "kp": 600.0, "ki": 0.02, "kd": 6e4, "tick": 120.0},
    "multirate": {"kind": "multirate-pid", "kp": 600.0, "ki": 0.02, "metaperiod": 480.0}
    | {"rates": _RATES},
}


def room_tables(name="pi", **changes):
    """With no lag and no least move. A value of None drops a key, or a table."""
    tables = tomllib.loads((EXAMPLES / "weather.toml").read_text("utf-8"))
    tables["controller"] = CONTROLLERS[name] | {"feedforward": -80.0}
    del tables["node"]["min_move"]
    for table, keys in changes.items():
        merged = tables.pop(table, {}) | (keys or {})
        if keys is not None:
            tables[table] = {key: value for key, value in merged.items() if value is not None}
    return tables


def room(name="pi", **changes):
    return make_loop(room_tables(name, **changes))
