"""The ways to reach a node: a serial port, a MicroPython console, or UDP."""

import os
import platform
import re
import socket
import time
from abc import ABC, abstractmethod
from contextlib import suppress
from typing import TYPE_CHECKING

from quietloop.bindings.errors import InputError, TargetError
from quietloop.bindings.targets.serial import cannot_open, talking_to

if TYPE_CHECKING:
    from serial import Serial

_LONGEST_READ = 4096
_LISTEN_SECONDS = 0.05
_CONSOLE_BAUD = 115200  # whatever the link's is
_TRACEBACK = re.compile(r"Traceback .*\n((?:  File .*\n)+)(\S.*)\n")
_TOO_OLD = re.compile("this MicroPython is older .*")  # main.py's words


class PortError(TargetError):
    """A serial port cannot be opened, or has gone."""


class Line(ABC):
    name: str

    @abstractmethod
    def send(self, frame: bytes) -> None: ...

    @abstractmethod
    def receive(self) -> bytes:
        """What has come. It waits a moment for something, and may return nothing."""

    @abstractmethod
    def close(self) -> None: ...


class SerialLine(Line):
    """Frames as they are. `resets` says that the board restarts when DTR is raised."""

    def __init__(self, name: str, baud: int, resets: bool = False) -> None:
        self.name, self._port = name, _open_gently(name, baud, resets)

    def send(self, frame: bytes) -> None:
        with talking_to(self.name, PortError):
            self._port.write(frame)

    def receive(self) -> bytes:
        with talking_to(self.name, PortError):
            return self._port.read(min(self._port.in_waiting, _LONGEST_READ) or 1)

    def close(self) -> None:
        """Windows would drop DTR first, and RTS without DTR resets an ESP32."""
        if platform.system() == "Windows":
            with suppress(OSError):  # it may have been unplugged
                self._port.rts = False
                self._port.dtr = False
        self._port.close()


class ConsoleLine(SerialLine):
    """MicroPython's own port, where a raw byte could be Ctrl-C. A frame is a line of hex."""

    def __init__(self, name: str) -> None:
        super().__init__(name, _CONSOLE_BAUD)
        self._unfinished, self._text = b"", ""

    def send(self, frame: bytes) -> None:
        super().send(f":{frame.hex()}\n".encode())

    def soft_reset(self) -> None:
        """Ctrl-C, Ctrl-B and Ctrl-D: stop, leave any raw prompt, and start main.py again."""
        for key in (b"\r\x03", b"\x02", b"\x04"):
            super().send(key)
            time.sleep(0.2)

    def receive(self) -> bytes:
        *lines, rest = (self._unfinished + super().receive()).split(b"\n")
        self._unfinished, heard = rest[-_LONGEST_READ:], b""
        for line in lines:
            if frame := re.search(rb":((?:[0-9a-f]{2})+)\r?$", line):
                heard += bytes.fromhex(frame[1].decode())
            else:
                text = re.sub("[^ -~]", "", line.decode("ascii", "replace"))
                self._text = f"{self._text}{text}\n"[-_LONGEST_READ:]
        return heard

    @property
    def crash(self) -> str | None:
        """The error with which main.py was last seen to stop, and where."""
        for places, error in _TRACEBACK.findall(self._text)[::-1]:
            if "main.py" in places and not error.startswith("KeyboardInterrupt"):
                too_old = _TOO_OLD.search(self._text)
                cause = f". It says: {too_old[0]}" if too_old else ""
                return f"{error} ({places.splitlines()[-1].strip()}){cause}"
        return None


class UdpLine(Line):
    def __init__(self, host: str, port: int) -> None:
        self.name = f"udp:{host}:{port}"
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.settimeout(_LISTEN_SECONDS)
        try:
            self._socket.connect((host, port))
        except (OSError, TypeError, UnicodeError) as error:
            self._socket.close()
            raise TargetError(f"cannot reach {self.name}: {error}. Check the address") from None

    # A node that is restarting, or a network that is down, is a lost frame like any other.
    def send(self, frame: bytes) -> None:
        with suppress(OSError):
            self._socket.send(frame)

    def receive(self) -> bytes:
        with suppress(OSError):
            return self._socket.recv(_LONGEST_READ)
        return b""

    def close(self) -> None:
        self._socket.close()


def udp_address(port: str, own_host: str | None, own_port: int) -> tuple[str, int] | None:
    """Of `udp`, `udp:HOST` or `udp:HOST:PORT`, filled in from the build. None for a serial port."""
    scheme, _, rest = port.partition(":")
    if scheme != "udp":
        return None
    host, _, number = rest.partition(":")
    if number and not (re.fullmatch("[0-9]{1,5}", number) and 0 < int(number) < 65536):
        raise InputError(f"--port {port}: write udp:HOST or udp:HOST:PORT, with a port up to 65535")
    if not (found := host or own_host):
        raise InputError("this build does not know its node's address. Give --port udp:HOST")
    return found, int(number) if number else own_port


def _open_gently(name: str, baud: int, resets: bool) -> "Serial":
    """For this program alone, and with no edge on DTR where that can be helped."""
    import serial

    port = serial.Serial(None, baud, timeout=_LISTEN_SECONDS, write_timeout=5, exclusive=True)
    port.port = name
    if resets and platform.system() == "Windows":
        port.dtr = False
    try:
        port.open()
    except (OSError, ValueError) as error:
        if_held = ". To change a node while you log it, use `quietloop monitor --step`"
        raise PortError(cannot_open(name, error, if_held)) from None
    if resets and os.name == "posix":
        _leave_dtr_raised(port.fileno())
    return port


def _leave_dtr_raised(handle: int) -> None:
    """POSIX raises DTR at every open. If it was never lowered, the next open makes no edge."""
    import termios

    with suppress(termios.error):
        settings = termios.tcgetattr(handle)
        settings[2] &= ~termios.HUPCL
        termios.tcsetattr(handle, termios.TCSANOW, settings)
