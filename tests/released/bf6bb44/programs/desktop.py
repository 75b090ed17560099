"""The Python interface as the manual shows it. Run it in a folder that holds the loop files."""

import dataclasses
import pickle
import tomllib
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import quietloop

# Of a Loop, the manual uses only `firmware` and `firmware.rig`.
for name in ("acurex", "options", "multirate", "solar-collector", "servo", "pendulum"):
    loop = quietloop.load_loop(f"{name}.toml")
    assert isinstance(loop, quietloop.Loop)
    with quietloop.open_target("c") as target:
        target.load(loop.firmware.rig)
        print(name, loop.firmware.rig.name, len(quietloop.Node(target, loop.firmware).save()))

tables = tomllib.loads(Path("acurex.toml").read_text("utf-8"))
tables["plant"]["den"] = np.array(tables["plant"]["den"])
tables["signals"]["output"] = tuple(tables["signals"]["output"])
tables["controller"]["kp"] = np.float64(tables["controller"]["kp"])
loop = quietloop.make_loop(tables)

analysis = quietloop.analyze("acurex.toml")
cycle = analysis.limit_cycles[0]
print(f"{cycle.period:.0f} {cycle.amplitude:.2f}")
assert 0 < analysis.inter_event_bound <= analysis.steady_inter_event_bound
assert analysis.amplitude_bound >= cycle.amplitude
try:
    analysis.figure()
except quietloop.InputError:
    print("nothing to draw")

run = quietloop.simulate(loop, trace=True)
print(run.ticks, run.events, run.min_inter_event, run.ticks_at_a_limit, run.cycle.levels)
for column in ("time", "setpoint", "output", "control", "disturbance", "event"):
    assert run.trace[column].shape == (run.ticks,)
assert quietloop.simulate(loop).trace is None

verified = quietloop.verify("acurex.toml", targets="c", seed=1)
print(verified.verdict, verified.seed, {check.status for check in verified.checks} >= {"pass"})

fit = quietloop.identify(
    "step.csv", time="time", input="heater", output="temperature", model="first-order"
)
print(fit.model, f"{fit.gain:.1f}", fit.rows)
replayed = quietloop.replay("tuned.toml", "step.csv", column="temperature")
print(replayed.ticks, replayed.events)
swept = quietloop.sweep("acurex.toml", vary="kp=-0.15:-0.2:2")
print(swept.resumed, [point.verdict for point in swept.points])

key = quietloop.keygen("new.key")
built = quietloop.build("two-nodes.toml", "pico", "node", role="sensor", key_file=key.path)
print(key.kept, built.board, built.role, built.hash, "link_key.py" in built.files)
assert all(wire.pin and wire.use and wire.meaning for wire in built.wiring)
assert quietloop.flash("node", "PORT", dry_run=True, key_file=key.path).steps

written = quietloop.vectors(loop, "v.json", ticks=10, scripts=1)
print(written.family, written.cases, quietloop.check_vectors("v.json").mismatch)

for result in (analysis, run, verified, fit, replayed, swept, key, built, written):
    assert dataclasses.is_dataclass(result) and "<table" in result._repr_html_()
    assert type(pickle.loads(pickle.dumps(result))) is type(result)
for result in (quietloop.analyze("multirate.toml"), run, fit, swept):
    assert isinstance(result.figure(), Figure)
