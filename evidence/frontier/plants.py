"""The drawn plants of the benchmark, each as the tables of a loop file."""

import math
import random
from typing import Any

Tables = dict[str, Any]

LOADS = ("steps", "wave")
SPELLS = 20
"""In a run. A spell is the mean time from one step of the load to the next."""
WAVE_SPELLS = 4
"""In the period of the wave."""
TIMEOUT_SPELLS = 8
_TICKS = 25  # in the plant's lags and delay together
_COUNT = 0.1  # of the measurement


def _short(value: float) -> float:
    return float(f"{value:.3g}")


def drawn(number: int, load: str, timeout_spells: float = TIMEOUT_SPELLS) -> Tables:
    """Of each six plants, three have one lag, two have two, and one integrates. The same number
    gives the same plant under either load."""
    draw = random.Random(f"plant {number}")

    def between(low: float, high: float) -> float:
        return _short(math.exp(draw.uniform(math.log(low), math.log(high))))

    kind = ("one lag", "two lags", "one lag", "integrator", "one lag", "two lags")[number % 6]
    lag, gain = between(60, 2400), between(0.4, 1.5)
    delay, second = _short(lag * between(0.05, 0.7)), _short(lag * between(0.05, 0.4))
    second = second if kind == "two lags" else 0.0
    den = {"one lag": [lag, 1], "two lags": [lag * second, lag + second, 1], "integrator": [lag, 0]}
    tick = _short((lag + second + delay) / _TICKS)
    spell = tick * round(_TICKS * between(10, 40))
    size, noise = between(5, 15), _COUNT * between(0.3, 1)
    loads = {
        "steps": {"load": {"size": size, "every": spell}},
        "wave": {"wave": {"size": size, "period": WAVE_SPELLS * spell}},
    }
    return {
        "plant": {
            "num": [gain],
            "den": den[kind],
            "delay": delay,
            "operating_point": {"input": 50.0, "output": 50.0},
        },
        "uncertainty": {"gain": 0.15, "lag": 0.15, "delay": 0.15},
        # Only the tick of this is used.
        "controller": {"kind": "sod-pi", "tick": tick, "kp": 1.0, "ki": 0.0, "delta": 1.0},
        "signals": {
            "measurement": [0.0, 1023 * _COUNT],
            "measurement_bits": 10,
            "output": [0.0, 100.0],
            "output_bits": 8,
        },
        "scenario": {"duration": SPELLS * spell, "setpoint": 50.0, "noise": noise, **loads[load]},
        "node": {"heartbeat": timeout_spells * spell / 8, "timeout": timeout_spells * spell},
        "network": {"loss": 0.1},
    }


def described(tables: Tables) -> str:
    plant, tick = tables["plant"], tables["controller"]["tick"]
    kind = "integrator" if not plant["den"][-1] else ("one lag", "two lags")[len(plant["den"]) - 2]
    share = plant["delay"] / (_TICKS * tick)
    return f"{kind}, {share:.0%} dead time"
