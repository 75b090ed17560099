"""The user's loop file, with the model in the place of the guess.

The measured noise is written only if the file gave none and there is no relay. The node's safe
output is written if the file gave none, since it would otherwise move with the operating point.
"""

from typing import Any

import tomlkit

from quietloop.autotuning.experiment import Bounds
from quietloop.autotuning.model import Model
from quietloop.autotuning.planning import Plan
from quietloop.loopfile.reading import make_loop, parse
from quietloop.loopfile.writing import with_keys
from quietloop.verification.analysis.plants.uncertain import Uncertainty


def _short(value: float) -> float:
    return float(f"{value:.6g}")


def plant_table(model: Model, per_second: float, bounds: Bounds) -> dict[str, Any]:
    """In a time unit of which `per_second` pass in a second. It rests where the test began."""
    best = model.findings.best

    def in_time_unit(coefficients: list[float]) -> list[float]:
        powers = range(len(coefficients) - 1, -1, -1)
        return [_short(c * per_second**n) for c, n in zip(coefficients, powers, strict=True)]

    low, high = bounds.output  # an integrator rests under one output only
    drive = bounds.start if best.den[-1] else min(max(best.rest[0], low), high)
    level = best.rest[1] + best.den[-1] * best.gain * (drive - best.rest[0])
    return {
        "num": in_time_unit(best.num),
        "den": in_time_unit(best.den),
        "delay": _short(best.delay * per_second),
        "operating_point": {"input": _short(drive), "output": _short(level)},
    }


def uncertainty(plan: Plan, model: Model) -> Uncertainty:
    tables = parse(plan.text, "the loop file")
    return model.uncertainty(make_loop(tables).uncertainty if "uncertainty" in tables else None)


def with_model(plan: Plan, model: Model, plant: dict[str, Any], plants: Uncertainty) -> str:
    tables = parse(plan.text, "the loop file")
    point = tomlkit.inline_table()
    point.update(plant["operating_point"])
    if plan.built.probe and plan.built.probe.is_digital:  # reading the file adds this tick again
        plant = plant | {"delay": _short(max(plant["delay"] - plan.built.tick, 0.0))}
    changes = {
        "plant": dict.fromkeys(tables["plant"]) | plant | {"operating_point": point},
        "uncertainty": {name: share for name, share in vars(plants).items() if share},
    }
    if "noise" not in tables.get("scenario", {}) and (noise := _noise(plan, model)):
        changes["scenario"] = {"noise": noise}
    if "safe_output" not in tables.get("node", {}):  # or it would move with the operating point
        changes["node"] = {"safe_output": plan.safe_output}
    return with_keys(plan.text, changes)


def _noise(plan: Plan, model: Model) -> float:
    """Ahead of the converter, whose rounding a simulation adds by itself. With a relay, the model
    is of means, and says nothing of single readings."""
    variance = model.findings.noise**2 - plan.resolution(model.findings.best.rest[1]) ** 2 / 12
    return float(f"{variance**0.5:.2g}") if variance > 0 and not plan.window else 0.0
