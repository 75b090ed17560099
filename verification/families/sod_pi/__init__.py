"""The send-on-delta PI. See docs/theory/send-on-delta-pi.md.

If the levels follow the set-point, the sensor holds the PI, the mode, the stall watch and the
stored integral. After a lost frame or its own reset, the actuator has the sensor's output again
from the next frame, to within 2^-30 of a count. A sensor that resets starts from its stored
set-point, mode and integral. A change of mode is an event, and in manual mode the measurement
causes no events.
"""
