"""Opening a port, and addressing a node."""

import os
import platform
import termios
from contextlib import closing

import pytest
import serial

from quietloop import InputError, TargetError
from quietloop.bindings.remote.toolchains import require
from quietloop.nodes.operating.lines import ConsoleLine, SerialLine, udp_address


@pytest.fixture
def terminal():
    ours, theirs = os.openpty()
    yield ours, theirs
    os.close(ours)
    os.close(theirs)


def test_closing_an_unos_port_leaves_dtr_raised_so_the_next_open_resets_nothing(terminal):
    settings = termios.tcgetattr(terminal[1])
    settings[2] |= termios.HUPCL
    termios.tcsetattr(terminal[1], termios.TCSANOW, settings)
    for resets in (False, True):
        SerialLine(os.ttyname(terminal[1]), 115200, resets).close()
        assert bool(termios.tcgetattr(terminal[1])[2] & termios.HUPCL) != resets


def test_a_second_program_is_told_that_the_port_is_held(terminal):
    name = os.ttyname(terminal[1])
    with closing(SerialLine(name, 115200)), pytest.raises(TargetError, match="another program"):
        SerialLine(name, 115200)


@pytest.fixture
def windows(monkeypatch):
    """The states of (DTR, RTS) that a port goes through, as Windows and pyserial drive them."""
    states = []

    class Port:
        def __init__(self, *_, **options):
            self.__dict__.update(dtr=True, rts=True, is_open=False)

        def __setattr__(self, name, value):
            self.__dict__[name] = value
            if self.is_open:
                states.append((self.dtr, self.rts))

        def open(self):
            errors = {
                "COM4": "PermissionError(13, 'Zugriff verweigert', None, 5)",
                "COM5": "FileNotFoundError(2, 'The system cannot find the file', None, 2)",
            }
            if error := errors.get(self.port):
                raise serial.SerialException(f"could not open port {self.port!r}: {error}")
            self.is_open = True

        def close(self):
            self.dtr = False
            self.rts = False

    monkeypatch.setattr(platform, "system", lambda: "Windows")
    monkeypatch.setattr(serial, "Serial", Port)
    return states


def test_closing_a_port_on_windows_does_not_reset_an_esp32(windows):
    ConsoleLine("COM3").close()
    assert windows[-1] == (False, False) and (False, True) not in windows


def test_on_windows_the_remedies_are_its_own(windows, monkeypatch):
    with pytest.raises(TargetError, match="another program holds COM4"):
        ConsoleLine("COM4")
    with pytest.raises(TargetError, match=r"cannot open COM5.*Device Manager$"):
        ConsoleLine("COM5")
    monkeypatch.setenv("PATH", "")
    with pytest.raises(TargetError, match=r"cc is not installed.*MSYS2"):
        require("cc")


def test_a_console_carries_hex_lines_among_other_text(terminal):
    with closing(ConsoleLine(os.ttyname(terminal[1]))) as line:
        line.send(b"\xa5\x03")
        assert os.read(terminal[0], 64) == b":a503\n"
        heard = b""
        for piece in (b"MicroPython\r\n:a5", b"01\r\nError: 12\r\n:abc\n", b"no line end:02\n"):
            os.write(terminal[0], piece)
            heard += line.receive() + line.receive()
        assert heard == b"\xa5\x01\x02"


@pytest.mark.parametrize(
    ("port", "address"),
    [
        ("udp", ("own", 5005)),
        ("udp:other", ("other", 5005)),
        ("udp:other:7", ("other", 7)),
        ("udp::7", ("own", 7)),
        ("COM3", None),
    ],
)
def test_an_address_is_filled_in_from_the_build(port, address):
    assert udp_address(port, "own", 5005) == address


@pytest.mark.parametrize("port", ["udp", "udp:h:0", "udp:h:65536", "udp:h:x", "udp:h:1:2"])
def test_a_bad_address_is_refused(port):
    with pytest.raises(InputError, match="udp:HOST"):
        udp_address(port, None, 5005)
