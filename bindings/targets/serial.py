"""A real board on a serial port, running the test image."""

import errno
import os
import platform
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from quietloop.bindings.errors import TargetError
from quietloop.bindings.remote.packets import PacketTarget
from quietloop.bindings.rig import Rig

if TYPE_CHECKING:
    from serial import Serial

BAUD = 115200


def _is_held(error: Exception) -> bool:
    """Windows denies access to a port that is open, and pyserial keeps only the text of that."""
    if platform.system() == "Windows":
        return "PermissionError" in str(error)
    return getattr(error, "errno", None) in (errno.EAGAIN, errno.EBUSY)


def cannot_open(port: str, error: Exception, if_held: str = "") -> str:
    """pyserial's own text repeats the port's name and the error's number."""
    if _is_held(error):
        return f"another program holds {port}. Stop it first{if_held}"
    if platform.system() == "Windows":
        return f"cannot open {port}. Plug the board in, and look up its port in the Device Manager"
    number = getattr(error, "errno", None)
    return (
        f"cannot open {port}: {os.strerror(number) if number else error}. Plug the board in, "
        "check the port's name, and that you may use it (on Debian, the dialout group)"
    )


def open_port(port: str, baud: int, seconds: float) -> "Serial":
    import serial

    try:
        return serial.Serial(port, baud, timeout=seconds, write_timeout=5)
    except (OSError, ValueError) as error:
        raise TargetError(cannot_open(port, error)) from None


@contextmanager
def talking_to(port: str, failure: type[TargetError] = TargetError) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise failure(f"{port} stopped working: {error}") from None


class SerialTarget(PacketTarget):
    def __init__(self, port: str, time_limit: float = 6.0) -> None:
        self.name, self.where = f"serial:{port}", f"whatever is on {port}"
        self._port, self._time_limit, self._awake = open_port(port, BAUD, 0.5), time_limit, False

    def start(self, rig: Rig) -> None:
        """Opening a port resets many boards, which then sit in a bootloader for a moment."""
        deadline, heard_any = time.monotonic() + self._time_limit, False
        while not self._awake:
            with talking_to(self.name):
                self._port.reset_input_buffer()
                self._port.write(b"\xc3\x00\x00")
                heard = self._port.read(64)
            self._awake = len(heard) == 5 and heard.startswith(b"\x3c")
            heard_any = heard_any or bool(heard)
            if not self._awake and time.monotonic() > deadline:
                raise TargetError(
                    f"{self.name} {'is babbling' if heard_any else 'gives no answer'}. "
                    "Flash what `quietloop build LOOP --board B --role test` makes"
                )
            if heard and not self._awake:
                time.sleep(0.1)  # a port that never reads would fill up with our questions
        self._port.timeout = self._time_limit

    def exchange(self, request: bytes, size: int) -> bytes:
        with talking_to(self.name):
            self._port.write(request)
            answer = self._port.read(size)
        if len(answer) < size:
            raise TargetError(f"{self.name} gave no whole answer in {self._time_limit:g} s")
        return answer

    def close(self) -> None:
        self._port.close()
