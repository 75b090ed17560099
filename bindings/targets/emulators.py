"""The test image on emulated boards."""

import re
import struct
import tempfile
from contextlib import ExitStack, closing
from pathlib import Path

from quietloop.bindings.emulators import uno
from quietloop.bindings.errors import FirmwareError, TargetError
from quietloop.bindings.remote import toolchains
from quietloop.bindings.remote.child import Child
from quietloop.bindings.remote.packets import PacketTarget
from quietloop.bindings.rig import Rig


def replay_image(
    board: toolchains.Board, rig: Rig, folder: Path, sources: Path | None = None
) -> Path:
    files = toolchains.rig_sources(rig.name, sources)
    files |= toolchains.board_sources("ql_replay.c")
    sizes = {"CONFIG": rig.config_words, "RECORD": len(rig.columns), "SAVED": rig.saved_size}
    flags = (f"-DQL_RIG_{name}_MAX={size}" for name, size in sizes.items())
    return toolchains.compile_image(
        board, files, folder, f"-DQL_FAMILY=ql_{rig.name}_family", *flags
    )


class EmulatedTarget(PacketTarget):
    def __init__(self, name: str, sources: Path | None = None, time_limit: float = 30.0) -> None:
        """`sources` is another copy of `firmware/c`."""
        self._board = toolchains.BOARDS[name]
        self.name, self.where = name, self._board.where
        self._sources, self._time_limit = sources, time_limit
        toolchains.require(
            self._board.compiler[0], self._board.linker[0], *self._board.emulator[:1]
        )
        self._scratch = tempfile.TemporaryDirectory(prefix="quietloop-")
        self._folder = Path(self._scratch.name)
        self._family: str | None = None
        self._children = ExitStack()

    def _spawn(self, *command: str | Path) -> None:
        self._child = Child(self.name, command, self._folder)
        self._children.enter_context(closing(self._child))

    def _boot(self, image: Path) -> None:
        self._spawn(*self._board.emulator, image)

    def start(self, rig: Rig) -> None:
        if rig.name != self._family:
            self._stop()
            self._boot(replay_image(self._board, rig, self._folder, self._sources))
            self._family = rig.name

    def exchange(self, request: bytes, size: int) -> bytes:
        with self._child.within(self._time_limit):
            self._child.write(request)
            return self._child.read(size)

    def _stop(self) -> None:
        self._family = None
        self._children.close()

    def close(self) -> None:
        self._stop()
        self._scratch.cleanup()


class UnoTarget(EmulatedTarget):
    def __init__(self, sources: Path | None = None, time_limit: float = 30.0) -> None:
        super().__init__("uno", sources, time_limit)
        uno.library()  # so that a missing libsimavr is reported now

    def _boot(self, image: Path) -> None:
        self._uno = uno.Uno(image)

    def exchange(self, request: bytes, size: int) -> bytes:
        try:
            if not self._uno.meter().cycles:
                self._uno.run(0.01)  # it hears nothing until it has turned its receiver on
            return self._uno.ask(request, size, self._time_limit)
        except TimeoutError:
            raise TargetError(f"{self.name} gave no answer in {self._time_limit:g} s") from None
        except FirmwareError as error:
            raise TargetError(f"{self.name} stopped: {error}") from None


class Msp430Target(EmulatedTarget):
    """The debugger fills a mailbox, runs to where the image would sleep, and reads another."""

    packet_rows = 25

    def __init__(self, sources: Path | None = None, time_limit: float = 30.0) -> None:
        super().__init__("msp430", sources, time_limit)
        toolchains.require("mspdebug")

    def _boot(self, image: Path) -> None:
        self._spawn("mspdebug", "-q", "-n", "sim")
        self._commands(f"prog {image.name}", "set 0 0x4000", "setbreak ql_board_sleep", "run")

    def _commands(self, *commands: str) -> bytes:
        with self._child.within(self._time_limit):
            self._child.write("".join(f"{line}\n" for line in (*commands, "= 0xe0d")).encode())
            return self._child.read_until(b"0x00e0d = ", 1 << 20)

    def exchange(self, request: bytes, size: int) -> bytes:
        words = (struct.pack("<H", len(request)) + request).hex(" ")
        dump = self._commands(f"mw ql_inbox {words}", "run", f"md ql_outbox+2 {size}")
        lines = re.findall(
            rb"^ +[0-9a-f]+:([0-9a-f ]+)\|", dump.split(b"md ql_outbox")[-1], re.MULTILINE
        )
        return bytes.fromhex(b"".join(lines).decode())
