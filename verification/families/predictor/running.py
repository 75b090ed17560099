"""What the rows of a predictor's run mean."""

import numpy as np
from numpy.typing import NDArray

from quietloop.bindings.families import predictor as binding
from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.families.predictor.loop import PredictorLoop
from quietloop.verification.loops import linear
from quietloop.verification.loops.run import Block

_EXPECTED = binding.RIG.outputs.index("expected")


def limited(loop: PredictorLoop, block: Block) -> NDArray[np.bool_]:
    output, limits = block.outputs[0], loop.signals.limits
    at_a_limit = (output <= limits.lowest) | (output >= limits.highest)
    return np.asarray(linear.sensor_limited(loop, block) | at_a_limit)


def traces(loop: PredictorLoop, block: Block) -> dict[str, Floats]:
    """`forecast` is the output that the sensor's model expects, one dead time later."""
    unit = binding.fine_reading(loop.signals.measurement)
    error = (block.outputs[_EXPECTED] - binding.ZERO) * unit
    return linear.traces(loop, block) | {"forecast": block.setpoint + error}
