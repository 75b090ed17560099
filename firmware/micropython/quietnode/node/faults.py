"""The bits of a node's `faults()`. Each but STORAGE makes the output safe."""

RANGE = 0x01  # a reading is outside its valid range
READ = 0x02  # a read has failed
STALL = 0x04  # latched until the mode is set
LINK = 0x08  # the link has timed out
WAITING = 0x10  # no frame has been taken since the reset
STORAGE = 0x20  # a keyed node's counters did not read back
MISMATCH = 0x40  # a sensor with this id means something else by its values

OF_PROBE = RANGE | READ
UNSAFE = OF_PROBE | STALL | LINK | WAITING | MISMATCH
