"""`flash`: each board's usual tool, and then a check that the node runs this configuration."""

import re
import shlex
import shutil
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path

from quietloop.bindings import frames
from quietloop.bindings.errors import FirmwareError, InputError, TargetError
from quietloop.bindings.remote.toolchains import ToolFailedError, run_tool
from quietloop.nodes import microbit_drive
from quietloop.nodes.boards import BOARDS
from quietloop.nodes.folder import MANIFEST, Manifest, whole_manifest
from quietloop.nodes.operating import starting
from quietloop.nodes.operating.built import BuiltNode, built_node
from quietloop.nodes.operating.lines import ConsoleLine, SerialLine
from quietloop.nodes.operating.readings import FAULTS, reading_of
from quietloop.nodes.operating.session import ask
from quietloop.verification.analysis.result import Result

_TOOL_SECONDS = 300
_REMOVE = """\
import os
for name in {names}:
    try:
        os.remove(name)
    except OSError:
        pass
"""


@dataclass(frozen=True)
class Flashed(Result):
    steps: tuple[str, ...]
    hash: str | None
    """As the node reported it. None for a dry run or a test image."""
    message: str
    warnings: tuple[str, ...] = ()
    ticks: int | None = None
    """How many it was seen to have run. None where it was not asked, or is too old to say."""


@dataclass(frozen=True)
class _Job:
    folder: Path
    manifest: Manifest
    port: str
    drive: Path | None
    afterwards: ExitStack
    """For checks that must wait until the node has been heard, or has failed to be."""

    @property
    def micropython(self) -> bool:
        board = BOARDS.get(self.manifest.board)
        return board is not None and board.hardware.micropython


_Step = tuple[str, Callable[[], object]]


def _tool(job: _Job, *command: str) -> _Step:
    """Run in the build's folder, so that no tool has to parse the user's path."""
    return shlex.join(command), lambda: run_tool(command, job.folder, _TOOL_SECONDS)


def _uno(job: _Job) -> list[_Step]:
    options = "-p", "m328p", "-c", "arduino", "-b", "115200", "-D", "-U", "flash:w:node.hex:i"
    return [_tool(job, "avrdude", "-P", job.port, *options)]


def _microbit(job: _Job) -> list[_Step]:
    board_id = microbit_drive.id_behind(job.port)
    drive = microbit_drive.drive_for(job.port, board_id, job.drive)
    if drive is None:
        return [_pyocd(job, board_id)]

    def copy() -> None:
        microbit_drive.copy_image(job.folder / "node.hex", drive)
        job.afterwards.callback(microbit_drive.check_after_remount, drive)

    return [(f"copy node.hex to {drive}", copy)]


def _pyocd(job: _Job, board_id: str | None) -> _Step:
    probe = ["--uid", board_id] if board_id else []
    command, run = _tool(
        job, "pyocd", "flash", "--no-wait", *probe, "--target", "nrf51", "node.hex"
    )

    def with_pyocd() -> object:
        if not shutil.which("pyocd"):
            raise TargetError(
                f"no MICROBIT drive is mounted for {job.port}. Pass --drive, or pip install pyocd"
            )
        return run()

    return command, with_pyocd


def _mpremote(job: _Job, *arguments: str) -> tuple[str, Callable[[], str]]:
    command = sys.executable, "-m", "mpremote", "connect", f"port:{job.port}", *arguments

    def run() -> str:
        try:
            return run_tool(command, job.folder, _TOOL_SECONDS)
        except ToolFailedError as error:
            raise TargetError(
                f"mpremote failed: {' '.join(error.said[-1:])}. Is MicroPython on the board? If "
                "its node sleeps, press reset and flash within 10 s"
            ) from None

    return shlex.join(command), run


def _micropython(job: _Job) -> list[_Step]:
    """main.py goes last, so that a first copy that is cut short starts nothing."""
    files = job.manifest.files
    built = (name for name in files if re.fullmatch(r"\w+\.py", name))
    yours = [name for name in ("hardware.py", "wifi.py") if (job.folder / name).exists()]
    modules = sorted({*built, *yours} - {"main.py"})
    steps: list[_Step] = [_mpremote(job, "cp", "-r", "quietnode", *modules, "main.py", ":")]
    if sources := [name.removesuffix("mpy") + "py" for name in files if name.endswith(".mpy")]:
        _, remove = _mpremote(job, "exec", _REMOVE.format(names=sources))
        steps.append(("remove any .py from the board that would hide its .mpy", remove))
    return [*steps, _mpremote(job, "reset")] if job.manifest.node else steps


def _node_to_watch(job: _Job, key_file: str | Path | None, dry_run: bool) -> BuiltNode | None:
    """None if it gives no status. A missing or wrong key is found before anything is flashed."""
    if key_file is None and (dry_run or not job.manifest.node):
        return None
    node = built_node(job.folder, key_file)
    if node.has_another_key():
        raise InputError(f"{key_file}: wrong key. {job.folder} was built with another")
    return node


def _hash_of_an_old_build(job: _Job) -> str:
    """One from 0.1.0 cannot report its ticks, but it can be seen not to die as it starts."""
    if job.micropython:
        _, run = _mpremote(job, "exec", "import node_config; print('hash', node_config.HASH)")
        said = re.search(r"hash (\w+)", run())
        with closing(ConsoleLine(job.port)) as console:
            starting.watch_it_start(console)
        return said[1] if said else "nothing"
    baud = job.manifest.baud
    with closing(SerialLine(job.port, baud, resets=job.manifest.board == "uno")) as line:
        found = ask(line, frames.QUERY, frames.identities, starting.START_SECONDS, baud)
    if found is None:
        raise TargetError(f"the node on {job.port} did not answer. Check the port")
    return found


def _cautions(job: _Job) -> Iterator[str]:
    source = job.folder / "hardware.c"  # `build` compiles it, and writes the manifest last
    if source.exists() and source.stat().st_mtime > (job.folder / MANIFEST).stat().st_mtime:
        yield f"{source} has changed since the image was made. Build it again"
    if job.manifest.board == "microbit" and job.manifest.node.get("keyed"):
        yield (
            "flashing erases a micro:bit's counters, so it would take frames that were recorded "
            "under this key before. If the key has been in use, make a new one for both nodes"
        )
    if not job.manifest.node and job.manifest.role != "test":
        yield "an older quietloop built this, so its node cannot show that it ticks. Build it again"


def _from_any_folder(port: str) -> str:
    """Tools run in the build's folder. COM3 is no path, though Windows may say that it exists."""
    is_a_name = re.fullmatch(r"(\\\\\.\\)?COM\d+", port, re.IGNORECASE)
    return str(Path(port).absolute()) if not is_a_name and Path(port).exists() else port


def flash(
    folder: str | Path,
    port: str,
    drive: str | Path | None = None,
    dry_run: bool = False,
    key_file: str | Path | None = None,
) -> Flashed:
    """Put a build on a node, and see that it ticks with that configuration.

    Parameters
    ----------
    folder
        What `build` wrote.
    port
        The board's serial port.
    drive
        A micro:bit's drive, if it is not found by itself.
    dry_run
        Whether only to say what would be done.
    key_file
        The link key that the node was built with.

    Returns
    -------
    Flashed
        The `steps` that were taken, and the `hash` that the node reports.

    Raises
    ------
    InputError
        If the folder is not a whole build, or holds sources for your own toolchain.
    FirmwareError
        If the node then holds another configuration, or does not tick.
    TargetError
        If a tool or the port is missing, or the node is silent.
    """
    manifest, port = whole_manifest(Path(folder)), _from_any_folder(port)
    job = _Job(Path(folder), manifest, port, Path(drive) if drive else None, ExitStack())
    images = {"uno": _uno, "microbit": _microbit}
    plan = _micropython if job.micropython else images.get(manifest.board)
    if manifest.board == "esphome":
        raise InputError(f"{folder}: ESPHome flashes this build. Use `esphome run device.yaml`")
    if plan is None:
        raise InputError(f"{folder}: a {manifest.board} build is sources. Use your own toolchain")
    node, steps = _node_to_watch(job, key_file, dry_run), plan(job)
    said, warnings = tuple(text for text, _ in steps), tuple(_cautions(job))
    if dry_run:
        return Flashed(said, None, f"Dry run, in {folder}: nothing was flashed.", warnings)
    SerialLine(port, manifest.baud).close()
    with job.afterwards:
        for _, action in steps:
            action()
        if manifest.role == "test":
            advice = f"Flashed. Next: quietloop verify LOOP --target serial:{port}"
            return Flashed(said, None, advice)
        if node:
            status = starting.seen_ticking(node, port)
            if status.hash != manifest.hash:
                raise FirmwareError("the node still runs an earlier release's build. Flash again")
            faults = set(reading_of(node, status, 0).faults) - {"waiting"}
            warnings += tuple(f"the node has a fault: {FAULTS[name]}" for name in sorted(faults))
            message = f"Flashed: the node is ticking, and reports configuration {status.hash}."
            return Flashed(said, status.hash, message, warnings, status.ticks)
        if (found := _hash_of_an_old_build(job)) != manifest.hash:
            raise FirmwareError(
                f"the node holds configuration {found}, not {manifest.hash}. Flash again"
            )
        return Flashed(said, found, f"Flashed: the node reports configuration {found}.", warnings)
