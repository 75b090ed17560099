"""What the firmware was given and what it answered, in closed loop or on chosen inputs."""

from typing import NamedTuple

import numpy as np

from quietloop.bindings.rig import Op
from quietloop.bindings.target import Node
from quietloop.bindings.targets.c import CTarget
from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.law.fit import MOST_TICKS
from quietloop.verification.loops.loop import Loop
from quietloop.verification.loops.running import rig_blocks_of


class Recording(NamedTuple):
    inputs: Floats
    """A row for each of the rig's inputs, in counts."""
    outputs: dict[str, Floats]


def closed_loop(loop: Loop, target: CTarget, most_ticks: int = MOST_TICKS) -> Recording:
    inputs, outputs = [], []
    for block in rig_blocks_of(loop, target):
        inputs.append(np.array(block.inputs, float))
        outputs.append(block.outputs.astype(float))
        if block.start + len(block.y) >= most_ticks:
            break
    names = loop.firmware.rig.outputs
    given, answered = (np.hstack(rows)[:, :most_ticks] for rows in (inputs, outputs))
    return Recording(given, dict(zip(names, answered, strict=True)))


def open_loop(
    loop: Loop, target: CTarget, inputs: Floats, restart: bool = False, output: int | None = None
) -> Recording:
    """From a fresh start, or with `restart` from a fresh start on every tick.

    If an `output` is given, manual mode first moves the controller there.
    """
    rig = loop.firmware.rig
    steps = rig.steps(np.rint(inputs).T.astype(np.int32))
    node = Node(target, loop.firmware)
    if output is not None:
        node.manual(output)
        node.automatic()
        node.step(*[0] * len(rig.inputs))
    if restart:
        rows = np.repeat(rig.rows((Op.INIT,)), 2 * len(steps), axis=0)
        rows[1::2] = steps
        records = target.apply(rows)[1::2]
    else:
        records = target.apply(steps)
    outputs = records[:, 1 : 1 + len(rig.outputs)].T.astype(float)
    return Recording(np.rint(inputs), dict(zip(rig.outputs, outputs, strict=True)))


def inputs_for(errors: Floats, top: int) -> Floats:
    """Set-points and measurements, either side of mid-range, that differ by these whole counts."""
    setpoints = (top + errors) // 2
    return np.array([setpoints, setpoints - errors])
