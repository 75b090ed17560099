"""A sensor that sleeps between its ticks. It listens for a while after a reset, for `flash`."""

import sys
import time

import machine

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from quietnode.board import Runner

_LISTEN_MS = 10000
_LONGEST_MS = 4000  # half of the watchdog's time, since it may run on through a light sleep


class LightSleep:
    """It stays awake for `linger_ms` after a frame, for that to leave and an answer to come."""

    def __init__(self, linger_ms: int) -> None:
        self._linger_ms = linger_ms
        self._listening = True
        self._until = time.ticks_add(time.ticks_ms(), _LISTEN_MS)

    def resume(self, config: "Any", storage: "Any") -> "Any":  # noqa: ANN401
        """The node as it was when the board went to sleep, or None after a reset."""
        return None

    def wait(self, runner: "Runner") -> None:
        """In place of the runner's own."""
        runner.schedule()
        if self._listening:
            runner.idle(max(time.ticks_diff(self._until, time.ticks_ms()), 0))
            self._listening = time.ticks_diff(self._until, time.ticks_ms()) > 0
        if not self._listening:
            if runner.sent:
                runner.idle(self._linger_ms)
            runner.rest()
            self._sleep(runner)
        runner.idle()

    def _sleep(self, runner: "Runner") -> None:
        _hold_low(runner.probe_pin, True)
        try:
            _sleep_until_tick(runner)
        finally:
            _hold_low(runner.probe_pin, False)
        runner.wake()


def _hold_low(pin: "int | None", hold: bool) -> None:
    """An ESP32-C3 or S3 lets a pin float in a light sleep, unless it is held."""
    if pin is not None and sys.platform == "esp32":
        machine.Pin(pin, machine.Pin.OUT, value=0, hold=hold)


def _sleep_until_tick(runner: "Runner") -> None:
    clock = runner.clock
    left = clock.left_ms()
    while left > 1:
        runner.feed()
        ms = min(left - 1, _LONGEST_MS)
        machine.lightsleep(ms)  # it may end early
        if sys.platform not in ("rp2", "esp32"):  # where the timer is known to run on
            clock.credit(max(ms - (left - clock.left_ms()), 0))
        left = clock.left_ms()
