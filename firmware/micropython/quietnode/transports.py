"""Ways to move frames. Each has:

- `send(frame)`, to the other node, and `answer(frame)`, to whoever was heard last;
- `read()`, which returns the next byte or -1, and `poll()`, which returns bytes or None;
- `rest()`, which readies it for a sleep, from which the next `send` wakes it;
- `wired`, which says whether it is a serial port.

One that a light sleep upsets also has `wake()`, which is called after it.

A UART allocates nothing. UDP and ESP-NOW allocate for a packet, and not while they are silent.
"""

import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_PACKET_MAX = 64


class Uart:
    """Through a transparent radio modem, or a wire. It does not read unless it `hears`."""

    wired = True

    def __init__(
        self,
        uart: "Any",  # noqa: ANN401 - a machine.UART
        hears: bool = True,
        baud: "int | None" = None,
    ) -> None:
        self._uart, self._hears, self._baud = uart, hears, baud
        self._byte = bytearray(1)

    def send(self, frame: bytearray) -> None:
        self._uart.write(frame)

    def answer(self, frame: bytearray) -> None:
        self.send(frame)

    def read(self) -> int:
        waiting = self._hears and self._uart.any()
        return self._byte[0] if waiting and self._uart.readinto(self._byte) else -1

    def rest(self) -> None:
        self._uart.flush()

    def wake(self) -> None:
        """An RP2 starts with its UARTs on a clock of 48 MHz, and wakes with them on the core's."""
        if self._baud and sys.platform == "rp2":
            self._uart.init(baudrate=self._baud)

    def poll(self) -> "bytes | None":
        waiting = self._uart.any()
        return self._uart.read(waiting) if waiting else None


def open_uart(number: int, baud: int, pins: "tuple[int, int] | None", must_hear: bool) -> Uart:
    """`pins` are TX and RX. Without them the port chooses."""
    from machine import UART, Pin

    hears = sys.platform != "esp8266" or number != 1
    if must_hear and not hears:
        raise ValueError("node.uart = 1: an ESP8266 cannot read from it. Use the udp link")
    if pins:
        return Uart(UART(number, baudrate=baud, tx=Pin(pins[0]), rx=Pin(pins[1])), baud=baud)
    return Uart(UART(number, baudrate=baud), hears, baud)


class OnDemand:
    """Opens a transport when there is first a frame for it, so that a quiet wake needs no radio."""

    wired = False

    def __init__(self, open_link: "Any") -> None:  # noqa: ANN401
        self._open_link = open_link
        self._link = None  # type: Any

    def send(self, frame: bytearray) -> None:
        self._link = self._link or self._open_link()
        self._link.send(frame)

    def answer(self, frame: bytearray) -> None:
        self._link.answer(frame)

    def read(self) -> int:
        return int(self._link.read()) if self._link else -1

    def rest(self) -> None:
        if self._link:
            self._link.rest()


class Packets:
    """A subclass has `send` and `poll`, and gets the rest."""

    wired = False
    _packet = b""
    _at = 0

    def send(self, frame: bytearray) -> None:
        raise NotImplementedError

    def poll(self) -> "bytes | None":
        raise NotImplementedError

    def answer(self, frame: bytearray) -> None:
        self.send(frame)

    def rest(self) -> None:
        pass

    def read(self) -> int:
        if self._at == len(self._packet):
            packet = self.poll()
            if not packet:
                return -1
            self._packet, self._at = packet, 0
        self._at += 1
        return self._packet[self._at - 1]


class Adapted(Packets):
    """Around a transport of your own that has only `send` and `poll`."""

    def __init__(self, transport: "Any") -> None:  # noqa: ANN401
        self._transport = transport

    def send(self, frame: bytearray) -> None:
        self._transport.send(frame)

    def poll(self) -> "bytes | None":
        return self._transport.poll()  # type: ignore[no-any-return]


class Udp(Packets):
    """The sensor sends to `host`, and the actuator listens there. It joins no network.

    A sensor that is given `own_port` listens on it for requests, at its own address.
    """

    def __init__(self, host: str, port: int, listen: bool, own_port: "int | None" = None) -> None:
        import select
        import socket

        self._address = socket.getaddrinfo(host, port)[0][-1]
        self._asker = self._address  # type: Any
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.setblocking(False)
        if listen:
            self._socket.bind(self._address)
        elif own_port is not None:
            own_host = host if host.startswith("127.") else "0.0.0.0"
            try:
                self._socket.bind(socket.getaddrinfo(own_host, own_port)[0][-1])
            except OSError as error:  # it can still send, which is its job
                print(
                    "quietnode: cannot listen for requests on port",
                    own_port,
                    error,
                    file=sys.stderr,
                )
        self._poller = select.poll()
        self._poller.register(self._socket, select.POLLIN)

    def _send_to(self, frame: bytearray, address: "Any") -> None:  # noqa: ANN401
        try:
            self._socket.sendto(frame, address)
        except OSError:  # a lost frame, which the link is made for
            pass

    def send(self, frame: bytearray) -> None:
        self._send_to(frame, self._address)

    def answer(self, frame: bytearray) -> None:
        self._send_to(frame, self._asker)

    def poll(self) -> "bytes | None":
        for _ in self._poller.ipoll(0):
            try:
                packet, self._asker = self._socket.recvfrom(_PACKET_MAX)
            except OSError:
                break
            return packet
        return None


class EspNow(Packets):
    """Encrypted with a shared key of 16 bytes. Written from the documentation, and never run.

    Both nodes must be on one Wi-Fi channel. One that has joined a network is on that network's.
    """

    def __init__(self, peer: bytes, key: bytes, channel: "int | None" = None) -> None:
        import espnow
        import network

        self._station = network.WLAN(network.STA_IF)
        self._peer, self._channel = peer, channel
        self._switch_on()
        self._radio = espnow.ESPNow()
        self._radio.active(True)
        self._radio.set_pmk(key)
        self._radio.add_peer(peer, key)  # a local key turns the encryption on

    def _switch_on(self) -> None:
        """The radio forgets its channel while it is off."""
        station = self._station
        station.active(True)
        if not station.isconnected():
            if self._channel:
                station.config(channel=self._channel)
            return
        station.config(pm=station.PM_NONE)  # or it would be deaf between the network's beacons
        if self._channel not in (None, station.config("channel")):
            print(
                "quietnode: node.wifi_channel must be that of the network, which is",
                station.config("channel"),
                file=sys.stderr,
            )

    def send(self, frame: bytearray) -> None:
        try:
            if not self._station.active():
                self._switch_on()
            self._radio.send(self._peer, bytes(frame), False)
        except OSError:
            pass

    def rest(self) -> None:
        self._station.active(False)

    def poll(self) -> "bytes | None":
        if not self._radio.any():
            return None
        sender, message = self._radio.recv(0)
        return bytes(message) if message and sender == self._peer else None
