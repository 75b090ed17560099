"""A UDP link that joins its Wi-Fi network, and joins it again, while the node goes on ticking.

The network is named in the user's `wifi.py`, by `SSID` and `PASSWORD`.
"""

import sys
import time

from quietnode.transports import Packets, Udp

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, Callable

_ATTEMPT_MS = 20000  # after which it starts to join afresh
_LONGEST_WAIT_MS = 5000  # well within the watchdog's time


class Joining(Packets):
    """While there is no network, frames are lost. One that `waits` first gives it a few seconds."""

    def __init__(self, login: "Any", open_socket: "Callable[[], Udp]", waits: bool) -> None:  # noqa: ANN401
        import network

        self._login, self._open_socket, self._waits = login, open_socket, waits
        self._station = network.WLAN(network.STA_IF)
        self._station.active(True)
        self._udp = None  # type: Udp | None
        self._since = time.ticks_ms()  # when it last had the network, or began to join it
        if not self._station.isconnected():
            self._join()

    def _join(self) -> None:
        """It does not wait for the outcome."""
        self._since = time.ticks_ms()
        try:
            self._station.disconnect()  # an ESP32 refuses to connect while it is still trying
            self._station.connect(self._login.SSID, self._login.PASSWORD)
        except OSError as error:
            print("quietnode: cannot join the Wi-Fi network:", error, file=sys.stderr)

    def _link(self) -> "Udp | None":
        """The socket is opened only on the network, since a host's name must be looked up."""
        now = time.ticks_ms()
        if not self._station.isconnected():
            if time.ticks_diff(now, self._since) >= _ATTEMPT_MS:
                self._join()
            return None
        self._since = now
        if not self._udp:
            try:
                self._udp = self._open_socket()
            except OSError as error:
                print("quietnode: cannot open the UDP link:", error, file=sys.stderr)
                self._station.disconnect()  # so the next try comes with the next attempt
        return self._udp

    def send(self, frame: bytearray) -> None:
        while self._waits and not self._station.isconnected():
            if time.ticks_diff(time.ticks_ms(), self._since) >= _LONGEST_WAIT_MS:
                break
            time.sleep_ms(20)
        udp = self._link()
        if udp:
            udp.send(frame)

    def answer(self, frame: bytearray) -> None:
        if self._udp:
            self._udp.answer(frame)

    def poll(self) -> "bytes | None":
        udp = self._link()
        return udp.poll() if udp else None


def open_udp(
    host: str, port: int, listen: bool, own_port: "int | None" = None, waits: bool = False
) -> Packets:
    """Without a `wifi.py`, the network is left to the user's `boot.py`."""
    try:
        login = __import__("wifi")
    except ImportError:
        login = None
    if not hasattr(login, "SSID"):
        return Udp(host, port, listen, own_port)
    return Joining(login, lambda: Udp(host, port, listen, own_port), waits)
