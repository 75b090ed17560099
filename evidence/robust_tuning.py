"""Whether what `tune` chooses holds its limits on plants and seeds that it never saw.

    python evidence/robust_tuning.py [LOOPS [FIRST]]

Each drawn heater is tuned with an `[uncertainty]` of 15 %, and every fourth also with its model
alone. A result then gets the runs of `verify --seed 61 --runs 40` over the 15 %, and holds if none
misses a limit, saturates or times out. It exits with 1 unless 95 in 100 of the first kind hold.
A loop for which `tune` finds nothing counts as one that does not.
"""

import math
import random
import sys
import tempfile
from collections import Counter
from pathlib import Path
from typing import Any

import tomlkit

from quietloop import tune
from quietloop.bindings.targets.c import CTarget
from quietloop.loopfile.reading import make_loop
from quietloop.verification.confirming import without_bounds
from quietloop.verification.loops.progress import quiet
from quietloop.verification.runs import judge_runs

Tables = dict[str, Any]

UNCERTAINTY = {"gain": 0.15, "lag": 0.15, "delay": 0.15}
SEED, RUNS = 61, 40  # none of these seeds is one of a search or a confirmation
COUNT = 0.1  # kelvin
GOAL = 0.95


def heater(number: int) -> Tables:
    """It starts cold, and can only heat. A third have a second lag, a quarter have a lossy link,
    and a third have loads. The limits are drawn with the plant, not fitted to any controller."""
    draw = random.Random(f"heater {number}")

    def between(low: float, high: float) -> float:
        return _short(math.exp(draw.uniform(math.log(low), math.log(high))))

    gain, tick = between(0.5, 1.2), draw.choice([1.0, 2.0, 5.0, 10.0])
    delay = _short(tick * between(2, 6))
    lag = _short(delay * between(3, 12))
    second = _short(delay * between(0.3, 1)) if draw.random() < 1 / 3 else 0.0
    power = between(25, 50)  # the percentage that holds the set-point
    setpoint, sluggish = round(20 + gain * power, 1), delay + second + tick
    tables: Tables = {
        "plant": {
            "num": [gain],
            "den": [lag * second, lag + second, 1.0] if second else [lag, 1.0],
            "delay": delay,
            "operating_point": {"input": 0.0, "output": 20.0},
        },
        "controller": {"kind": "sod-pi", "tick": tick},
        "signals": {
            "measurement": [0.0, 1023 * COUNT],
            "measurement_bits": 10,
            "output": [0.0, 100.0],
            "output_bits": 8,
        },
        "scenario": {
            "duration": tick * round(30 * (lag + sluggish) / tick),
            "setpoint": setpoint,
            "noise": _short(COUNT * between(0.3, 1)),
        },
        "require": {
            "max_error": _short(COUNT * between(4, 8)),
            "max_overshoot_percent": between(4, 12),
            "max_settling_time": _short((lag + 4 * sluggish) * between(1.2, 2)),
            "settling_band_percent": 5.0,
        },
    }
    if draw.random() < 1 / 4:
        tables["network"] = {"loss": between(0.03, 0.15)}
        tables["node"] = {"heartbeat": 20 * tick, "timeout": 400 * tick}
    if draw.random() < 1 / 3:
        size, every = between(3, 6), _short(lag * between(2, 4))
        tables["plant"]["operating_point"] = {"input": power, "output": setpoint}
        tables["scenario"]["load"] = {"size": size, "every": every}
        # With no controller, the mean error would be about 0.6 of gain * size.
        share = 2 * sluggish / every * between(0.9, 1.35)
        tables["require"] = {"max_mean_error": _short(gain * size * min(share, 0.35) + COUNT)}
    return tables


def outcome(tables: Tables, folder: Path) -> str:
    """One of "holds", "none found", and "misses" with the checks that failed."""
    (path := folder / "loop.toml").write_text(tomlkit.dumps(tables), "utf-8")
    result = tune(path)
    if not result.controller:
        return "none found"
    tuned = {
        "controller": result.controller,
        "node": tables.get("node", {}) | result.node,
        "uncertainty": UNCERTAINTY,
    }
    loop = without_bounds(make_loop(tables | tuned, "tuned"))
    judged = judge_runs(loop, CTarget(), SEED, RUNS, quiet)
    failed = [check.name for check in judged.checks if check.status == "fail"]
    return f"misses: {', '.join(failed)}" if failed else "holds"


def _short(value: float) -> float:
    return float(f"{value:.3g}")


def main(loops: int = 100, first: int = 0) -> int:
    ways = {"with the uncertainty": {"uncertainty": UNCERTAINTY}, "with the model alone": {}}
    counts: dict[str, Counter[str]] = {way: Counter() for way in ways}
    with tempfile.TemporaryDirectory() as folder:
        for number in range(first, first + loops):
            for way in list(ways)[: 1 if number % 4 else 2]:
                found = outcome(heater(number) | ways[way], Path(folder))
                counts[way][found.partition(":")[0]] += 1
                print(f"{number}, {way}: {found}", flush=True)
    for way, count in counts.items():
        print(
            f"Of {count.total()} tuned {way}, {count['holds']} hold, {count['misses']} miss a "
            f"limit, and for {count['none found']} none was found."
        )
    return int(counts["with the uncertainty"]["holds"] < GOAL * loops)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
