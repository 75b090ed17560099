"""What the rows of a predictor's run mean."""

import numpy as np
from numpy.typing import NDArray

from quietloop.bindings.families import predictor as binding
from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.families.predictor.loop import PredictorLoop
from quietloop.verification.loops import linear
from quietloop.verification.loops.run import Block

_EXPECTED = binding.RIG.outputs.index("expected")
_BALANCE = binding.RIG.outputs.index("balance")
_TOP = 0xFFFF


def limited(loop: PredictorLoop, block: Block) -> NDArray[np.bool_]:
    return linear.sensor_limited(loop, block) | _output_within(0, loop, block)


def out_of_range(loop: PredictorLoop, block: Block) -> NDArray[np.bool_]:
    """The ticks at which the reading, or what the sensor makes of it, can go no further."""
    estimates = block.outputs[[_EXPECTED, _BALANCE]]
    at_an_end = ((estimates <= 1) | (estimates == _TOP)).any(axis=0)
    return np.asarray(linear.sensor_limited(loop, block) | at_an_end)


def near_a_limit(loop: PredictorLoop, block: Block) -> NDArray[np.bool_]:
    """The ticks at which the law may not be linear. `node.min_move` can hide that of a limit."""
    return out_of_range(loop, block) | _output_within(loop.node_config.min_move, loop, block)


def _output_within(counts: int, loop: PredictorLoop, block: Block) -> NDArray[np.bool_]:
    output, limits = block.outputs[0], loop.signals.limits
    return np.asarray((output <= limits.lowest + counts) | (output >= limits.highest - counts))


def traces(loop: PredictorLoop, block: Block) -> dict[str, Floats]:
    """`forecast` is the output that the sensor's model expects, one dead time later."""
    unit = binding.fine_reading(loop.signals.measurement)
    error = (block.outputs[_EXPECTED] - binding.ZERO) * unit
    return linear.traces(loop, block) | {"forecast": block.aim + error}
