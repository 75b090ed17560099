"""How often `tune` finds a multirate PID from a blank start, when one is known to exist.

Each draw is a plant, rates and a controller. Its limits lie 15 % beyond what that controller
achieves, and the draw counts only if the verifier passes it.
"""

import tempfile
import tomllib
from pathlib import Path

import numpy as np

from quietloop.bindings.errors import InputError
from quietloop.bindings.targets.c import CTarget
from quietloop.loopfile.reading import make_loop
from quietloop.tuning.search import tune
from quietloop.verification.loops.loop import predict
from quietloop.verification.loops.running import run_once
from quietloop.verification.verifier import verify

SEEDS = range(1000, 1100)
ROOM = 1.15
LOOP = """
plant = {{ num = [1], den = {den} }}
signals = {{ measurement = [-2, 2], output = [-10, 10], measurement_bits = 12, output_bits = 10 }}
scenario = {{ setpoint = 0.5, duration = 80 }}
[controller]
kind = "multirate-pid"
metaperiod = 0.05
rates = {{ error = 1, output = {rate}, p = {rate}, i = {rate}, d = 1 }}
"""


def solvable_file(seed: int) -> str:
    """A loop file with no gains, whose limits a drawn controller meets."""
    random = np.random.default_rng(seed)
    lag = random.uniform(0.5, 4)
    den = [[lag, 1], [lag / 3, lag + 1 / 3, 1], [lag, -1], [lag, 1, 0], [lag, 0, 0]][seed % 5]
    blank = LOOP.format(den=den, rate=random.integers(1, 4))
    while True:
        kp, ki, kd = np.exp(random.uniform([-1, -2, -3], [2.5, 1.5, 1.5]))
        known = f"{blank}kp = {kp}\nki = {ki}\nkd = {kd}\n"
        try:
            loop = make_loop(tomllib.loads(known), "drawn")
        except InputError:
            continue
        margins = predict(loop).margins
        if not margins.stable or (run := run_once(loop, CTarget())).settling_time is None:
            continue
        limits = {
            "min_gain_margin_db": min(margins.gain_db or 40, 40) / ROOM,
            "min_phase_margin_deg": (margins.phase_deg or 90) / ROOM,
            "max_overshoot_percent": max(run.overshoot_percent or 0, 1) * ROOM,
            "max_settling_time": run.settling_time * ROOM,
        }
        kept = [f"{key} = {limit}\n" for key, limit in limits.items() if random.random() < 0.75]
        require = "[require]\n" + "".join(kept)
        loop = make_loop(tomllib.loads(known + require), "drawn")
        if kept and verify(loop, targets=["c"]).verdict == "pass":
            return blank + require


def is_found(seed: int) -> bool:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "loop.toml").write_text(solvable_file(seed), "utf-8")
        return tune(path).controller is not None


if __name__ == "__main__":
    found = 0
    for count, seed in enumerate(SEEDS, start=1):
        found += is_found(seed)
        print(f"seed {seed}: {found} of {count} found", flush=True)
