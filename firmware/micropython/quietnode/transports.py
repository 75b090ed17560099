"""Ways to move frames. Each has `send(frame)`, and `poll()`, which returns bytes or None."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class Uart:
    """Through a transparent radio modem, or a wire."""

    def __init__(self, uart: "Any") -> None:  # noqa: ANN401 - a machine.UART
        self._uart = uart

    def send(self, frame: bytearray) -> None:
        self._uart.write(frame)

    def poll(self) -> "bytes | None":
        waiting = self._uart.any()
        return self._uart.read(waiting) if waiting else None


class Udp:
    """The sensor sends to `host`, and the actuator listens there. boot.py joins the Wi-Fi."""

    def __init__(self, host: str, port: int, listen: bool) -> None:
        import socket

        self._address = socket.getaddrinfo(host, port)[0][-1]
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.setblocking(False)
        if listen:
            self._socket.bind(self._address)

    def send(self, frame: bytearray) -> None:
        try:
            self._socket.sendto(frame, self._address)
        except OSError:  # a lost frame, which the link is made for
            pass

    def poll(self) -> "bytes | None":
        try:
            return self._socket.recv(64)
        except OSError:
            return None


class EspNow:
    """Encrypted with a shared key of 16 bytes. Written from the documentation, and never run."""

    def __init__(self, peer: bytes, key: bytes) -> None:
        import espnow
        import network

        network.WLAN(network.STA_IF).active(True)
        self._peer = peer
        self._radio = espnow.ESPNow()
        self._radio.active(True)
        self._radio.set_pmk(key)
        self._radio.add_peer(peer, key)  # a local key turns the encryption on

    def send(self, frame: bytearray) -> None:
        try:
            self._radio.send(self._peer, bytes(frame), False)
        except OSError:
            pass

    def poll(self) -> "bytes | None":
        sender, message = self._radio.recv(0)
        return bytes(message) if message and sender == self._peer else None
