"""`autotune` on a simulated node: its own experiment and model, and the design that `tune` tries
first. The runs on the C that `tune` and `verify` would then make are left out, for their time.
"""

from typing import Any

from batch import LIMITS, MIDDLE, MOST_TICKS, NOISE, TOP, Node, Plant
from judge import Pid

from quietloop import make_loop
from quietloop.autotuning.experiment import Bounds, Experiment
from quietloop.autotuning.model import Model
from quietloop.autotuning.rewriting import plant_table
from quietloop.verification.analysis.plants.uncertain import Uncertainty
from quietloop.verification.families.pid.plain import PlainPidLoop
from quietloop.verification.families.pid.plain_search import PlainSearch
from quietloop.verification.loops.progress import quiet

_AT_TWO = {"require": {"max_peak_sensitivity": 2.0}}
FILES: dict[str, dict[str, Any]] = {
    "default": {},
    "peak of 2": _AT_TWO,
    "boldest": _AT_TWO | {"uncertainty": {}, "tune": {"max_control_noise": TOP / 10}},
}
"""What the user's loop file may say."""


def bounds(plant: Plant) -> Bounds:
    return Bounds((0, TOP), LIMITS, MOST_TICKS * plant.tick, MIDDLE, MIDDLE, 1.0, plant.tick)


def experiment(plant: Plant, node: Node) -> Model:
    running = Experiment(bounds(plant))
    while running.take(*node.step(running.output)):
        pass
    return running.model()


def tables(plant: Plant, model: Model, file: dict[str, Any]) -> dict[str, Any]:
    stated = Uncertainty(**file["uncertainty"]) if "uncertainty" in file else None
    ranges = dict.fromkeys(("measurement", "output"), (0, TOP))
    return file | {
        "plant": plant_table(model, 1.0, bounds(plant)),
        "uncertainty": vars(model.uncertainty(stated)),
        "controller": {"kind": "pid", "kp": 0.01, "tick": plant.tick},
        "signals": ranges | {"measurement_bits": 10, "output_bits": 10},
        "scenario": {"noise": NOISE},
    }


def designed(plant: Plant, model: Model, file: dict[str, Any]) -> Pid | None:
    loop = make_loop(tables(plant, model, file))
    assert isinstance(loop, PlainPidLoop)
    design = PlainSearch(loop, "pid", file.get("tune", {}).get("max_control_noise"), quiet).first
    if design is None:
        return None
    return Pid(design.pid.kp, design.pid.ki, design.pid.kd, design.pid.derivative_filter)
