"""What a sensor node draws from its battery, and for how long.

Sensing is the active current and the probe's, for each reading and its warm-up. Computing is the
active current, for each wake, step and frame. The radio's current flows for each frame's own time
and `radio_seconds`. The rest is sleep. A probe with no pin of its own draws all the time.

A sleeping sensor sends its heartbeats early by the error of its sleep clock. The estimate counts
those, so its packet rate can be above the run's.
"""

from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Power:
    """The `[power]` table, with its board's defaults filled in."""

    board: str
    battery_mah: float
    keyed: bool
    sleep_ma: float
    active_ma: float
    probe_ma: float
    radio_ma: float
    wake_seconds: float
    read_seconds: float
    step_seconds: float
    encode_seconds: float
    radio_seconds: float
    sources: Mapping[str, str]
    """Where each of those currents and times comes from."""
    longest_sleep: float
    """In seconds. A longer tick takes several wakes."""
    shortest_sleep: float
    """It sleeps through a probe's warm-up in doublings of this, and waits out the rest awake."""
    clock_error: float
    """Of the clock that times its sleep, as a share. Heartbeats are sent that much early."""
