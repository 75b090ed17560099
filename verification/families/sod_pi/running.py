"""What the rows of a send-on-delta run mean."""

import numpy as np
from numpy.typing import NDArray

from quietloop.bindings.families import sod_pi as binding
from quietloop.bindings.rig import Words
from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.families.sod_pi import cycle
from quietloop.verification.families.sod_pi.loop import SodPiLoop
from quietloop.verification.loops import linear
from quietloop.verification.loops.run import Block, MeasuredCycle, StretchRun

_LEVEL = binding.RIG.outputs.index("level")
_COMMAND = binding.RIG.outputs.index("command")


def limited(loop: SodPiLoop, block: Block) -> NDArray[np.bool_]:
    asked, limits = block.outputs[_COMMAND], loop.signals.limits
    at_a_limit = (asked <= limits.lowest) | (asked >= limits.highest)
    return np.asarray(linear.sensor_limited(loop, block) | at_a_limit)


def traces(loop: SodPiLoop, block: Block) -> dict[str, Floats]:
    scale, actuator = loop.sampled_scale, loop.signals.output
    level = block.outputs[_LEVEL] + block.inputs[0] * loop.controller.follows
    return linear.traces(loop, block) | {
        "level": scale.low + level * scale.step,
        "command": actuator.low + block.outputs[_COMMAND] * actuator.step,
    }


def sampled_and_held(
    loop: SodPiLoop, values: Floats, outputs: dict[str, Words]
) -> tuple[Floats, Floats]:
    scale = loop.sampled_scale
    level, command = (scale.low + outputs[name][None] * scale.step for name in ("level", "command"))
    if loop.controller.follows:
        level += loop.ports.inputs[0] * scale.step
    return command if loop.controller.on_control else values, level


def cycle_in(loop: SodPiLoop, run: StretchRun) -> MeasuredCycle | None:
    if loop.controller.sends == "reading":
        return None
    return cycle.measure(run, _LEVEL, loop.level_grid[1])
