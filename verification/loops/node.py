"""A fault that a scenario brings about."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Fault:
    """One of `scenario.faults`."""

    at: float
    kind: str
    duration: float | None = None
    """None: to the end of the run, or for a reboot, no time at all."""
    value: float | None = None
    """What the probe reads. None: the converter's lowest if open, its last reading if stuck."""
    sensor: int = 0
