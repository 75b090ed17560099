"""The bare-metal boards: how each is compiled and emulated. A board is a folder and an entry."""

import hashlib
import platform
import re
import shutil
import subprocess
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from quietloop.bindings.errors import InputError, TargetError
from quietloop.bindings.sources import firmware_folder

_WARNINGS = ["-Wall", "-Wextra", "-Wconversion", "-Werror"]
_FLAGS = ["-std=c99", "-Os", "-ffreestanding", "-ffunction-sections", "-fdata-sections", *_WARNINGS]
_WHOLE_PROGRAM = ["-Os", "-flto", "-flto-partition=none", "-ffunction-sections", "-fdata-sections"]
# A user's code need not be in our style. These are the mistakes that would fail on the node.
_MISTAKES = (
    "implicit-function-declaration",
    "incompatible-pointer-types",
    "return-type",
    "unused-function",
)
_USERS_FLAGS = ["-std=gnu11", "-Os", "-ffreestanding", *(f"-Werror={name}" for name in _MISTAKES)]
_BARE = ("-nostdlib", "-Tmemory.ld", "-Wl,--gc-sections")
_QEMU = ("-display", "none", "-monitor", "none", "-serial", "stdio", "-kernel")
_PACKAGES = {
    "arm-none-eabi": "gcc-arm-none-eabi",
    "avr-": "gcc-avr avr-libc",
    "avrdude": "avrdude",
    "c++": "g++",
    "cc": "gcc libc6-dev",
    "clang": "clang",
    "ld.lld": "lld",
    "mspdebug": "mspdebug",
    "qemu-system-arm": "qemu-system-arm",
    "qemu-system-riscv32": "qemu-system-misc",
    "riscv64": "gcc-riscv64-unknown-elf",
}


@dataclass(frozen=True)
class Board:
    name: str
    where: str
    compiler: tuple[str, ...]
    linker: tuple[str, ...]
    emulator: tuple[str, ...] = ()
    """A command that takes the image as its last argument, with the UART on its streams."""
    sources: tuple[str, ...] = ()
    """What its `board.c` needs of `firmware/boards`."""
    node_flags: tuple[str, ...] = ()
    """For a whole program."""


_M0 = ("arm-none-eabi-gcc", "-mthumb", "-mcpu=cortex-m0")
_M4 = ("arm-none-eabi-gcc", "-mthumb", "-mcpu=cortex-m4")
_RV32 = ("riscv64-unknown-elf-gcc", "-march=rv32imac", "-misa-spec=2.2", "-mabi=ilp32")
_AVR = ("avr-gcc", "-mmcu=atmega328p")
BOARDS = {
    board.name: board
    for board in (
        Board(
            name="microbit",
            where="an nRF51822 (Cortex-M0) emulated by QEMU",
            compiler=_M0,
            linker=(*_M0, *_BARE, "-lgcc"),
            emulator=("qemu-system-arm", "-M", "microbit", *_QEMU),
            sources=tuple(
                f"microbit/{name}" for name in ("nrf51.h", "clock.c", "pins.c", "radio.c")
            ),
        ),
        Board(
            name="cortex-m4",
            where="a Cortex-M4 emulated by QEMU",
            compiler=_M4,
            linker=(*_M4, *_BARE, "-lgcc"),
            emulator=("qemu-system-arm", "-M", "mps2-an386", *_QEMU),
        ),
        Board(
            name="rv32",
            where="an RV32IMAC emulated by QEMU",
            compiler=_RV32,
            linker=(*_RV32, *_BARE),
            emulator=("qemu-system-riscv32", "-M", "sifive_e", *_QEMU),
        ),
        Board(
            name="uno",
            where="an ATmega328P simulated by simavr",
            compiler=(*_AVR, "-DF_CPU=16000000UL"),
            linker=(*_AVR, "-Wl,--gc-sections"),
            sources=("uno/uno.h",),
            node_flags=("-mrelax",),
        ),
        Board(
            name="msp430",
            where="an MSP430 simulated by mspdebug",
            compiler=("clang", "--target=msp430"),
            linker=("ld.lld", "--gc-sections", "-Tmemory.ld"),
        ),
    )
}


def _how_to_install(tool: str) -> str:
    if platform.system() == "Darwin" and tool in ("cc", "c++"):
        return "It comes with Apple's tools: xcode-select --install"
    if platform.system() != "Windows":
        package = next((p for start, p in _PACKAGES.items() if tool.startswith(start)), tool)
        return f"On Debian: sudo apt-get install {package}"
    if tool == "cc":
        return "Visual Studio has none. Put MSYS2's gcc on the PATH, or run quietloop in WSL"
    return "Install it, and put its folder on the PATH"


def require(*tools: str) -> None:
    for tool in tools:
        if not shutil.which(tool):
            raise TargetError(f"{tool} is not installed. {_how_to_install(tool)}")


class ToolFailedError(TargetError):
    """A tool ran, and ended with an error."""

    def __init__(self, name: str, said: list[str]) -> None:
        cause = " ".join([line for line in said if "error" in line.lower()][-3:] or said[-1:])
        super().__init__(f"{name} failed: {cause}")
        self.said = said


def run_tool(
    command: Sequence[str | Path], folder: Path | None = None, seconds: float = 120
) -> str:
    """Its output. If it is missing, fails or hangs, TargetError."""
    name = Path(command[0]).name
    require(str(command[0]))
    try:
        done = subprocess.run(
            command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, timeout=seconds
        )
    except subprocess.TimeoutExpired:
        raise TargetError(f"{name} did not finish in {seconds:g} s") from None
    if done.returncode:
        said = (done.stderr.strip() or done.stdout).decode(errors="replace").strip().splitlines()
        raise ToolFailedError(name, said)
    return done.stdout.decode(errors="replace")


def require_working_cc() -> None:
    """For when `cc` has failed, to tell whose fault that is.

    A Mac with no developer tools has a `cc`, and so may a Linux with no C library to link.
    """
    with tempfile.TemporaryDirectory(prefix="quietloop-") as folder:
        Path(folder, "empty.c").write_bytes(b"#include <stdio.h>\nint main(void) { return 0; }\n")
        try:
            run_tool(["cc", "empty.c"], Path(folder))
        except ToolFailedError:
            raise TargetError(f"cc cannot build any program. {_how_to_install('cc')}") from None


def _flat(paths: Iterable[Path]) -> dict[str, bytes]:
    return {path.name: path.read_bytes() for path in sorted(paths)}


@cache
def _includes(source: bytes) -> frozenset[str]:
    return frozenset(
        re.findall(r'^\s*#\s*include\s*"(.+?)"', source.decode(errors="replace"), re.MULTILINE)
    )


def included(name: str, files: Mapping[str, bytes]) -> set[str]:
    """That file, and all of these that compiling it reads."""
    found: set[str] = set()
    names = {name}
    while names := names & files.keys() - found:
        found |= names
        names = set().union(*(_includes(files[each]) for each in names))
    return found


_objects: dict[bytes, bytes] = {}
"""By a digest of the command, and of all the files that it read."""


def compile_objects(
    command: Sequence[str], sources: Mapping[str, bytes], folder: Path
) -> list[str]:
    """Puts the sources in `folder`, with an object for each `.c`. Returns the objects' names.

    Nodes differ in few files, so each object is kept for as long as this process lives.
    """
    digests = {}
    for name, content in sorted(sources.items()):
        (folder / name).write_bytes(content)
        if name.endswith(".c"):
            read = [(each, sources[each]) for each in sorted(included(name, sources))]
            told = shutil.which(command[0]), *command, name, read
            digests[name] = hashlib.sha256(repr(told).encode()).digest()
    if missing := [name for name, digest in digests.items() if digest not in _objects]:
        run_tool([*command, "-c", *missing], folder)
    for name, digest in digests.items():
        path = (folder / name).with_suffix(".o")
        if name in missing:
            _objects[digest] = path.read_bytes()
        else:
            path.write_bytes(_objects[digest])
    return [f"{name[:-1]}o" for name in digests]


def firmware_sources(root: Path | None = None) -> dict[str, bytes]:
    """`firmware/c`, or a copy of it at `root`, as one folder."""
    return _flat((root or firmware_folder() / "c").rglob("*.[ch]"))


def needed(names: set[str], files: Mapping[str, bytes]) -> dict[str, bytes]:
    """Those files, and all of the others that they need.

    A file needs what it includes, and a header needs the `.c` of its name. A `.c` with no header
    of its own, unless it is a family's rig, is a further part of the headers that it includes.
    """
    includes = {name: _includes(source) for name, source in files.items()}
    parts = [n for n in files if f"{n[:-1]}h" not in files and not n.endswith("_rig.c")]
    found: set[str] = set()
    while names := names & files.keys() - found:
        found |= names
        names = {f"{name[:-1]}c" for name in names}.union(*(includes[name] for name in names))
        names |= {part for part in parts if includes[part] <= found}
    return {name: files[name] for name in sorted(found)}


def node_sources(root: Path | None = None, program: bytes = b"") -> dict[str, bytes]:
    """Every block, a node's core, and whatever else of `firmware/c` the `program` includes."""
    return needed({"quietloop.h", "ql_core.h", *_includes(program)}, firmware_sources(root))


def rig_sources(family: str, root: Path | None = None) -> dict[str, bytes]:
    """The rig for one family, with the stages and the blocks that it runs."""
    return needed({f"ql_{family}_rig.c"}, firmware_sources(root))


def board_sources(*names: str) -> dict[str, bytes]:
    """`ql_board.h`, and these files of `firmware/boards`."""
    return _flat(firmware_folder() / "boards" / name for name in ("ql_board.h", *names))


def compile_image(
    board: Board,
    sources: dict[str, bytes],
    folder: Path,
    *flags: str,
    whole_program: bool = False,
    users: Path | None = None,
) -> Path:
    """Builds in `folder`, by relative names alone, so that the same sources give the same bytes.

    With `whole_program` the compiler sees the configuration beside the code, and drops what it
    makes unreachable. `users` is a file of the user's, whose mistakes are InputError.
    """
    own = [f"{board.name}/board.c", *board.sources]
    if "-Tmemory.ld" in board.linker:
        own += [f"{board.name}/memory.ld", "sections.ld", "ql_bare.c"]
    across = [*_WHOLE_PROGRAM, *board.node_flags] if whole_program else []
    command = [*board.compiler, *_FLAGS, *across, *flags]
    objects = compile_objects(command, sources | board_sources(*own), folder)
    if users:
        objects.append(_compile_users(board, users, folder, across))
    try:
        run_tool([board.linker[0], *across, *objects, *board.linker[1:], "-o", "node.elf"], folder)
    except ToolFailedError as error:
        causes = re.findall(
            r"(?:undefined ref|multiple def|(?:not within )?region ).*", "\n".join(error.said)
        )
        if users and causes:
            raise InputError(f"{users}: the node does not link with it: {causes[0]}") from None
        raise
    return folder / "node.elf"


def _compile_users(board: Board, source: Path, folder: Path, flags: list[str]) -> str:
    """Returns the object's name. The file may include others that lie beside it."""
    try:
        shutil.copyfile(source, folder / source.name)
    except OSError as error:
        raise InputError(f"{source}: cannot read it: {error.strerror or error}") from None
    beside = ["-iquote", ".", "-iquote", str(source.parent.absolute())]
    try:
        run_tool([*board.compiler, *_USERS_FLAGS, *flags, *beside, "-c", source.name], folder)
    except ToolFailedError as error:
        first = next(
            (line for line in error.said if re.search(r":\d+: ", line) and "error" in line),
            str(error),
        )
        within = first.startswith(f"{source.name}:")
        raise InputError(
            f"{source}{first.removeprefix(source.name)}" if within else f"{source}: {first}"
        ) from None
    return f"{source.stem}.o"
