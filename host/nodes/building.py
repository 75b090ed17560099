"""`build`: from a loop to a flashable image or a bundle of sources. It is reproducible."""

from dataclasses import dataclass, replace
from pathlib import Path

from quietloop.bindings.errors import InputError
from quietloop.bindings.remote import toolchains
from quietloop.bindings.spec.node import ROLES
from quietloop.loopfile.reading import as_loop, naming
from quietloop.nodes.boards import BOARDS
from quietloop.nodes.bytecode import as_bytecode
from quietloop.nodes.config.plan import plan_of
from quietloop.nodes.connections import Connection
from quietloop.nodes.controller import ROLE as CONTROLLER
from quietloop.nodes.controller.bundle import (
    configuration_hash,
    controller_bundle,
    controller_cautions,
)
from quietloop.nodes.folder import MANIFEST, Manifest, write_build
from quietloop.nodes.keys import read_key
from quietloop.nodes.pace import refuse_too_short_a_tick
from quietloop.nodes.wiring import Wiring
from quietloop.tables.schema import choose
from quietloop.verification.analysis.result import Result
from quietloop.verification.loops.loop import Loop


@dataclass(frozen=True)
class Build(Result):
    board: str
    role: str
    hash: str
    files: tuple[str, ...]
    flash_bytes: int | None
    flash_room: int | None
    ram_bytes: int | None
    ram_room: int | None
    warnings: tuple[str, ...]
    kept: tuple[str, ...] = ()
    """Copies of the edited or foreign files that it replaced or removed."""
    wiring: tuple[Connection, ...] = ()


def build(
    loop: Loop | str | Path,
    board: str,
    out: str | Path,
    role: str = "combined",
    key_file: str | Path | None = None,
    mpy: bool = False,
) -> Build:
    """Write a flashable image, or a bundle of sources, for one node.

    Parameters
    ----------
    loop
        A loop, or the path of a loop file.
    board
        One of those that `quietloop build --help` lists, such as "uno", "pico" or "c".
    out
        The folder to write. It must be new, empty or an earlier build.
    role
        "combined" for a whole loop on one node, or "sensor" or "actuator" for half of a pair.
        "test" is an image for `verify` to drive. "controller" is the controller alone, as C for a
        program of your own.
    key_file
        A key from `keygen`. The node then acts only on frames that it authenticates.
    mpy
        Whether a MicroPython node gets `quietnode` as bytecode.

    Returns
    -------
    Build
        The files, the configuration's `hash`, the memory used, the `wiring` and any `warnings`.

    Raises
    ------
    InputError
        If the loop is not usable or does not suit the board, or `out` holds something else.
    TargetError
        If the board's compiler is missing.
    """
    loop, chosen, folder = as_loop(loop), choose("--board", board, BOARDS), Path(out)
    testing = ["test"] if board in toolchains.BOARDS else []
    choose("--role", role, dict.fromkeys([*ROLES, *testing, CONTROLLER]))
    if mpy and not chosen.hardware.micropython:
        raise InputError(f"--mpy is for MicroPython boards, and {board} is not one")
    key = read_key(Path(key_file)) if key_file is not None else None
    if key:
        loop = replace(loop, node=replace(loop.node, keyed=True))
    wiring = Wiring(loop, role, board, chosen.hardware, key, folder)
    with naming(loop.name):
        wiring = chosen.fit(wiring)
        if role in ROLES:
            refuse_too_short_a_tick(wiring)
        bundle = controller_bundle(wiring) if role == CONTROLLER else chosen.make(wiring)
        bundle = as_bytecode(bundle) if mpy else bundle
        manifest, warnings = Manifest(board, role, "none", loop.node.baud), []
        if role == CONTROLLER:
            manifest = replace(
                manifest, hash=configuration_hash(bundle), loop=dict(loop.tables or {})
            )
            warnings = controller_cautions(wiring)
        elif role != "test":
            plan = plan_of(wiring)
            manifest = replace(
                manifest,
                hash=f"{plan.hash:08x}",
                hash_without_scales=f"{plan.hash_without_scales:08x}",
                node=wiring.description,
                loop=dict(loop.tables or {}),
            )
            warnings = chosen.cautions(wiring)
    kept = write_build(folder, manifest, bundle.files, bundle.yours, bundle.private)
    if kept:
        names = ", ".join(str(path.relative_to(folder)) for path in kept)
        warnings = [*warnings, f"files in {folder} that may hold your edits were kept as {names}"]
    return Build(
        board=board,
        role=role,
        hash=manifest.hash,
        files=tuple(sorted([*bundle.files, *bundle.yours, MANIFEST])),
        flash_bytes=bundle.flash_bytes,
        flash_room=chosen.flash_room,
        ram_bytes=bundle.ram_bytes,
        ram_room=chosen.ram_room,
        warnings=tuple(warnings),
        kept=tuple(map(str, kept)),
        wiring=chosen.connections(wiring) if role in ROLES else (),
    )
