"""The micro:bit's own MicroPython 1.9.2, on QEMU, compiles every statement that we ship."""

import ast
import textwrap
import time

import pytest

from quietloop.bindings.child import Child
from support import FIRMWARE, need

HEX = "/usr/share/firmware-microbit-micropython/firmware.hex"
QEMU = f"qemu-system-arm -M microbit -device loader,file={HEX} -display none -monitor none"
MODULES = sorted((FIRMWARE / "micropython/quietnode").glob("*.py"))


class RawRepl:
    def __init__(self, child):
        self.child = child
        self.until(b">>> ")
        child.write(b"\x01")
        self.until(b"exit\r\n>")

    def until(self, mark):
        seen = b""
        while not seen.endswith(mark):
            seen += self.child.read(1)
        return seen

    def error_compiling(self, source):
        self.child.write(b"\x04")  # a soft reset, since the heap is only 9 kB
        self.until(b"exit\r\n>")
        code = ("def _():\n" + textwrap.indent(source, " ") + "\n").encode()
        for start in range(0, len(code), 16):  # its UART buffer is small, with no flow control
            self.child.write(code[start : start + 16])
            time.sleep(0.004)
        self.child.write(b"\x04")
        return self.until(b"\x04>").split(b"\x04")[1].decode()


@pytest.fixture(scope="module")
def repl():
    need("qemu-system-arm", HEX)
    child = Child("the micro:bit", [*QEMU.split(), "-serial", "stdio"])
    with child.within(240):
        yield RawRepl(child)
    child.close()


def statements(source):
    """As written, with each method in a class of its own."""
    for node in ast.parse(source).body:
        if isinstance(node, ast.ClassDef):
            head = ast.get_source_segment(source, node).splitlines()[0]
            for member in node.body:
                yield "\n".join([head, *source.splitlines()[member.lineno - 1 : member.end_lineno]])
        else:
            yield ast.get_source_segment(source, node)


@pytest.mark.parametrize("module", MODULES, ids=lambda path: path.name)
def test_it_compiles(repl, module):
    errors = {text: repl.error_compiling(text) for text in statements(module.read_text())}
    assert errors and not {text: error for text, error in errors.items() if error}


@pytest.mark.parametrize("newer", ["x: int = 1", "x = 1_000", "x = f'{1}'"])
def test_newer_syntax_would_be_caught(repl, newer):
    assert "SyntaxError" in repl.error_compiling(newer)
