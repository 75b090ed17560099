"""Time-proportioning: a relay that is on for a share of each window. See ql_relay.h."""


class Relay:
    """Times are in ticks, and `full` is the output that means always on."""

    def __init__(self, window: int, min_on: int, min_off: int, full: int) -> None:
        if not (full >= 1 and 1 <= window <= 0xFFFF and max(min_on, min_off) <= window):
            raise ValueError("relay: need a window in 1..65535 and no minimum above it")
        self._window, self._min_on, self._min_off, self.full = window, min_on, min_off, full
        self._owed = self._rest = 0  # on-time asked for and not given: owed + rest / full ticks
        self._phase = self._held = 0  # ticks into the window, and since it switched
        self.on, self.drive = False, 0
        self._spent = False  # it has opened in this window, so it does not close again

    def _will_owe(self, output: int, ticks: int) -> bool:
        """Whether this much on-time will be owed by the window's end, if the output stays."""
        left, lacking = self._window - self._phase, ticks - self._owed
        if not 0 < lacking <= left:
            return lacking <= 0
        # output * left + rest - lacking * full, in pieces that are small ints
        upper = output * (left >> 8) - self.full * (lacking >> 8)
        lower = output * (left & 0xFF) - self.full * (lacking & 0xFF) + self._rest
        return upper + (lower >> 8) >= 0

    def _turn(self, on: bool) -> None:
        if self.on != on:
            self.on, self._held = on, 0
            self.drive = self.full if on else 0
            self._spent = self._spent or not on

    def _decide(self, share: int) -> None:
        if self.on:
            if self._held >= self._min_on and not self._will_owe(share, 1):
                self._turn(False)
        elif not self._spent and self._held >= self._min_off:
            self._turn(self._will_owe(share, self._min_on or 1))

    def step(self, output: int) -> None:
        """Call once a tick. Then `on` holds until the next."""
        share = min(output, self.full)
        self._decide(share)
        self._rest += share
        if self._rest >= self.full:
            self._rest -= self.full
            self._owed += 1
        if self.on:
            self._owed -= 1
        self._held = min(self._held + 1, self._window)
        self._phase = (self._phase + 1) % self._window
        if not self._phase:
            self._spent = False

    def align(self, period: int) -> None:
        """A frame is read now. If they come whole windows apart, move the nearest start here."""
        if period and not period % self._window:
            self._spent = self._spent and 2 * self._phase < self._window
            self._phase = 0

    def override(self, safe_output: int) -> None:
        """Forget what is owed. Open now if that output is fully off, and close now if it is fully
        on and the window allows."""
        between = 0 < safe_output < self.full
        # If on-time given ahead were forgotten too, fault after fault would hold the relay closed.
        if not between or self._owed >= 0:
            self._owed = self._rest = 0
        if not between and not (safe_output and self._spent):
            self._turn(safe_output != 0)
