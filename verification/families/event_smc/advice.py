"""Why a sliding-mode proof failed, and what to change. Advice is tried before it is given."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from quietloop.bindings.errors import InputError
from quietloop.verification.analysis.smc.prediction import Bounds
from quietloop.verification.families.event_smc.loop import EventSmcLoop

_ROUNDS = 6
_CAUSES = {
    "threshold": "the change of surface . f while the state is within the threshold",
    "tick": "the state's travel in one tick",
    "min_interval": "the state's travel in min_interval",
    "latency": "the state's travel during the link's latency",
    "noise": "the noise",
    "rounding": "the rounding of the converters and the law",
    "plant_error": "the plant's error",
    "disturbance": "the disturbance that the law does not cancel",
    "reference": "the reference's motion",
    "actuator": "what the actuator's limits cut off",
}


class _Trial(NamedTuple):
    loop: EventSmcLoop
    keys: dict[str, object]
    """How its file differs from the user's."""


def _short(value: float) -> float:
    return float(f"{value:.3g}")


def _scaled(name: str, factor: float) -> Callable[[EventSmcLoop], _Trial]:
    def remedy(loop: EventSmcLoop) -> _Trial:
        value = _short(getattr(loop.controller, name) * factor)
        smc = replace(loop.controller, **{name: value})  # type: ignore[arg-type]
        return _Trial(replace(loop, controller=smc), {f"controller.{name}": value})

    return remedy


def _lower_threshold(loop: EventSmcLoop) -> _Trial:
    smc = loop.controller
    smc = replace(smc, floor=_short(smc.floor / 2), extra=_short(smc.extra / 2))
    table = {"psi": 1.0, "m1": smc.floor, "m2": smc.extra, "decay": smc.decay}
    return _Trial(replace(loop, controller=smc), {"controller.threshold": table})


def _wider_output(loop: EventSmcLoop) -> _Trial:
    half = (loop.limits.high - loop.limits.low) / 2
    ends = [_short(loop.limits.low - half), _short(loop.limits.high + half)]
    keys: dict[str, object] = {"signals.output": ends}
    if loop.output_limits:
        keys["signals.output_limits"] = ends
    actuator = replace(loop.actuator, low=ends[0], high=ends[1])
    return _Trial(replace(loop, actuator=actuator, output_limits=None), keys)


def _shorter_latency(loop: EventSmcLoop) -> _Trial:
    on_the_line = min(round(loop.frame_ticks), loop.latency)
    delay = (loop.latency - on_the_line) // 2
    sooner = replace(loop, network=None, dead_time=on_the_line + delay)
    return _Trial(sooner, {"network.delay": float(f"{delay * loop.tick:.12g}")})


def _shorter_tick(loop: EventSmcLoop) -> _Trial:
    if loop.latency or loop.course.changes:  # which are counted in ticks
        return _scaled("reaching_gain", 0.5)(loop)
    return _scaled("tick", 0.5)(loop)


_MORE_GAIN = _scaled("reaching_gain", 2)
_REMEDIES = {
    "threshold": (_lower_threshold, _MORE_GAIN),
    "tick": (_shorter_tick, _MORE_GAIN),
    "min_interval": (_scaled("min_interval", 0.5), _MORE_GAIN),
    "latency": (_shorter_latency, _MORE_GAIN),
    "actuator": (_scaled("reaching_gain", 0.5), _lower_threshold, _wider_output),
}


def _tried(trial: _Trial, remedy: Callable[[EventSmcLoop], _Trial]) -> _Trial | None:
    """None if the firmware cannot hold the result, or it gives up the gap between events."""
    loop, keys = remedy(trial.loop)
    try:
        lost = trial.loop.problem.threshold(np.inf)[0] and not loop.problem.threshold(np.inf)[0]
    except InputError:
        return None
    return None if lost else _Trial(loop, trial.keys | keys)


def _shortfall(trial: _Trial) -> float:
    terms = trial.loop.bounds(quick=True).blocking_terms
    return sum(terms.values()) / trial.loop.controller.reaching_gain


def _for_reaching(loop: EventSmcLoop) -> dict[str, object]:
    """Halve or double what bears on the largest term, round by round, until the proof holds."""
    best, found = _Trial(loop, {}), loop.bounds()
    for _ in range(_ROUNDS):
        trials = []
        for remedy in _REMEDIES.get(found.blocker or "", (_MORE_GAIN,)):
            if trial := _tried(best, remedy):
                if all(trial.loop.bounds(quick).reaching_condition for quick in (True, False)):
                    return trial.keys
                trials.append(trial)
        if not trials:
            break
        # The last remedy of each kind is the one that cannot run out.
        best = min(trials[-1:] if found.blocker == "actuator" else trials, key=_shortfall)
        found = best.loop.bounds(quick=True)
    return {}


def _written(value: object) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {item:g}" for key, item in value.items()) + " }"
    return f"{value:g}" if isinstance(value, float) else str(value)


def blocked_by(found: Bounds) -> str:
    cause = found.blocker or "threshold"
    return f"its largest term is {_CAUSES[cause]} ({found.blocking_terms.get(cause, 0):.3g})"


def _about_the_box(loop: EventSmcLoop, found: Bounds) -> str:
    if found.stays_in_box:
        return "The bounds are for the scenario's start and goals, and hold for all time."
    note = "The bounds hold while the state stays in the box, which `verify` checks."
    if found.reaching_condition:
        box = loop.controller.box
        faces = " or ".join(f"x{i + 1} = {box[i, int(high)]:g}" for i, high in found.open_faces)
        note += f" The proof cannot rule out that it passes {faces}: widen controller.box there."
    return note


def notes(loop: EventSmcLoop) -> tuple[tuple[str, ...], dict[str, object]]:
    """What `analyze` remarks on, and the changes to the file with which reaching is proved."""
    smc, problem, found = loop.controller, loop.problem, loop.bounds()
    said = [_about_the_box(loop, found)]
    advice: dict[str, object] = {}
    unstable = problem.sliding_decay_rate is not None and problem.sliding_decay_rate <= 0
    if unstable:
        said.append("Motion along the surface is not stable at the goal. Choose other weights.")
    if smc.trigger == "tracking":
        said.append(
            "An event does not reset the tracking trigger, so it gives no band for sigma"
            + ("." if smc.min_interval else ", and no bound on the time between events exists.")
        )
        return tuple(said), advice
    if not found.reaching_condition:
        note = (
            f"The reaching condition is not proved{' with the noise' * bool(loop.noise)}, so the "
            "band is only what sigma keeps to if it does slide. Where the mismatch first passes "
            f"reaching_gain, {blocked_by(found)}."
        )
        if not unstable and (advice := _for_reaching(loop)):
            changes = " and ".join(f"{key} = {_written(value)}" for key, value in advice.items())
            note += f" It is proved with {changes}."
        elif not unstable:
            note += " No simple change mends that: `tune` also tries other surfaces."
        said.append(note)
    if loop.noise and problem.rounding.threshold >= smc.floor:
        said.append(
            "Noise alone can cross the threshold, so it leaves no Zeno-free gap: nothing but "
            "the tick and min_interval keeps events apart. Raise the threshold's floor above "
            f"{problem.rounding.threshold:.3g}."
        )
    return tuple(said), advice
