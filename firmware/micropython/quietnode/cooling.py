"""The two outputs of a node that heats and cools."""

from quietnode import pins

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class CoolerPin:
    """What `pins` asks of a node_config module, for the second output."""

    SAFE_OUTPUT = 0

    def __init__(self, pin: int, relay: bool, bits: int) -> None:
        self.ACTUATOR_PIN, self.RELAY, self.OUTPUT_BITS = pin, relay, bits


class HeaterAndCooler:
    """Takes the heater's counts, or minus the cooler's. The user's `write_cooler` replaces the
    cooler's pin."""

    def __init__(self, heat: "Any", hardware: "Any", cooler: CoolerPin) -> None:  # noqa: ANN401
        self._heat, self._cooler = heat, cooler
        self._cool = getattr(hardware, "write_cooler", None) or pins.open_actuator(cooler)

    def __call__(self, drive: int) -> None:
        """If one cannot be turned off, the other is not turned on, and is still turned off."""
        if drive > 0:
            self._cool(0)
            self._heat(drive)
            return
        cooling = 0
        try:
            self._heat(0)
            cooling = -drive
        finally:
            self._cool(cooling)

    def park(self, config: "Any") -> None:  # noqa: ANN401
        """Both off, and neither left to a PWM that a tool's soft reset would freeze."""
        self(0)
        for write, pin in (self._heat, config), (self._cool, self._cooler):
            if isinstance(write, pins.Pwm):
                write.park(pin)
