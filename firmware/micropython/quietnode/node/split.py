"""Split range: one output drives a heater above its zero, and a cooler below. See ql_split.h."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from quietnode.node.relay import Relay

_BETWEEN = 1  # told of an output between off and full, a relay only forgets what it owes


class Side:
    """Its share is how many counts the output lies from zero, in its own direction."""

    def __init__(self, least: int, span: int, gain: int, relay: "Relay | None" = None) -> None:
        if min(least, span) < 1 or (relay and relay.full <= _BETWEEN):
            raise ValueError("split: a side needs a least share, and a span")
        self._least, self._span, self._gain, self.relay = least, span, gain, relay
        self.rested = 0  # ticks since it was on, up to the changeover

    def share(self, beyond_zero: int) -> int:
        return 0 if beyond_zero < self._least else min(beyond_zero, self._span)

    def step(self, share: int, top: int, changeover: int) -> int:
        """Returns its drive. With no share it owes nothing, so it can only see out its min_on."""
        relay = self.relay
        if relay:
            if not share:
                relay.override(_BETWEEN)
            relay.step(share)
            drive = top if relay.on else 0
        else:  # (share * gain + 0x8000) >> 16, in pieces that are small ints
            drive = (share * (self._gain >> 8) + (share * (self._gain & 0xFF) >> 8) + 0x80) >> 8
        self.rested = 0 if drive else min(self.rested + 1, changeover)
        return drive

    def override(self, beyond_zero: int) -> None:
        if self.relay:
            self.relay.override(_BETWEEN if self.share(beyond_zero) else 0)


class Split:
    """It stands where a node's relay would. `drive` is the heater's, or minus the cooler's."""

    def __init__(self, zero: int, top: int, changeover: int, heater: Side, cooler: Side) -> None:
        if changeover < 1:
            raise ValueError("split: the changeover must be a tick or more")
        self._zero, self._top, self._changeover = zero, top, changeover
        self._heater, self._cooler = heater, cooler
        self.drive = 0
        self.on = False  # whether either's relay is closed

    def step(self, output: int) -> None:
        """Call once a tick. At most one side has a share, and only once the other has rested."""
        heater, cooler, wait = self._heater, self._cooler, self._changeover
        heat = heater.share(output - self._zero) if cooler.rested >= wait else 0
        cool = cooler.share(self._zero - output) if heater.rested >= wait else 0
        self.drive = heater.step(heat, self._top, wait) - cooler.step(cool, self._top, wait)
        self.on = self.drive != 0 and (heater if self.drive > 0 else cooler).relay is not None

    def align(self, period: int) -> None:
        """Two windows cannot both keep step with a sensor's frames, so neither does."""

    def override(self, safe_output: int) -> None:
        """A relay that this output does not ask for opens now. None closes any sooner for it."""
        self._heater.override(safe_output - self._zero)
        self._cooler.override(self._zero - safe_output)
