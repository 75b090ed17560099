"""Your own sensor and actuator. This file is yours: `quietloop build` never touches it again.

Define only the functions that you need. Without them the node uses the ADC and the pin that the
loop file names. None may take more than a few seconds, or the watchdog resets the board.

The node works in counts. MEASUREMENT.counts(21.5) is the count for a value in the loop file's
units, and OUTPUT.value(counts) goes the other way.
"""

import node_config

from quietnode.units import Scale

MEASUREMENT = Scale(*node_config.MEASUREMENT_SCALES[0])
OUTPUT = Scale(*node_config.OUTPUT_SCALE)


# def start():
#     """Called once, before any of the others."""


# def read(index):
#     """Return measurement number `index`, from 0, in counts. If the read fails, return None or
#     raise an exception. The output is then safe until reads work again.
#     With node.disturbance_pins, `index` is also 4 + a state's, for the disturbance on it."""
#     return MEASUREMENT.counts(21.5)


# def write(counts):
#     """Apply the output. It is first called with the safe output, then on every tick, and with
#     the safe output again when the node stops. A relay gets 0 or full scale."""


# def write_cooler(counts):
#     """With node.cooling, `write` is the heater's and this is the cooler's. Each is given its own
#     duty, from 0 for off to full scale, and 0 at the start and when the node stops."""


# def tick(node):
#     """Called after every tick. Read node.measurement, node.output and node.faults(), and call
#     node.set_setpoint([counts]), node.set_manual(counts) or node.set_automatic()."""
