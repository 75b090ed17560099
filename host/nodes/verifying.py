"""Putting what `build` writes on a bench: for a loop, or as a folder now stands."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from quietloop.bindings.bench.controller import ControllerBench
from quietloop.bindings.bench.desktop import CBench, MicroPythonBench
from quietloop.bindings.bench.script import Bench, Wires
from quietloop.bindings.bench.uno import UnoBench, key_in_image
from quietloop.bindings.errors import InputError, TargetError
from quietloop.bindings.spec.plan import Plan
from quietloop.loopfile.reading import make_loop, naming
from quietloop.nodes import sleeping
from quietloop.nodes.boards import BOARDS
from quietloop.nodes.config.plan import plan_of
from quietloop.nodes.controller import ROLE as CONTROLLER
from quietloop.nodes.controller.bundle import EXAMPLE
from quietloop.nodes.controller.omissions import omissions
from quietloop.nodes.esphome.bundle import COMPONENT, NEEDS_ESPHOME, on_a_bench
from quietloop.nodes.folder import MANIFEST, Manifest, edited, whole_manifest
from quietloop.nodes.keys import KEY_BYTES
from quietloop.nodes.wiring import Wiring
from quietloop.tables.schema import choose
from quietloop.verification.built.controller import controller_checks, not_carried
from quietloop.verification.built.judging import (
    Installation,
    built_checks,
    not_run,
    of_another_version,
)
from quietloop.verification.loops.checks import Check, holds
from quietloop.verification.loops.loop import Loop, controller_alone

LANGUAGES = ("c", "micropython")
"""Each is a target, and a board that can be run on a desktop."""
_BENCH_KEY = bytes(range(KEY_BYTES))
_KEY_FILES = ("ql_key.c", "src/ql_key.c", "link_key.py")
_NOT_RUN = ("hardware.c", "src/hardware.cpp", "hardware.py", "main.py", "ql_main.c")

Node = tuple[Plan, Callable[[], Bench] | None]


@dataclass(frozen=True)
class Built:
    checks: list[Check]
    where: dict[str, str]
    """What ran the code, for reports."""
    left_out: dict[str, str] = field(default_factory=dict)
    """What could not be run for want of a tool, and why."""
    is_a_node: bool = True
    """False for a controller alone, which has a check of its own for how it differs."""


def _on_any_board(loop: Loop) -> Loop:
    """Without the keys that only some board could honour, and with a tick that a timer can keep."""
    node = loop.node
    seconds = node.seconds(loop.tick, loop.time_unit) or 0
    pins = node.disturbance_pins and [4 + i for i in range(len(node.disturbance_pins))]
    plain = {"link": "uart", "sleep": "idle", "disturbance_pins": pins}
    plain |= dict.fromkeys(
        ("sensor_pins", "actuator_pin", "probe_pin", "uart_pins", "adc_reference")
    )
    node = replace(node, cooling=node.cooling and replace(node.cooling, pin=None))
    tick_seconds = node.tick_seconds if 1e-3 <= seconds <= 3600 else 1.0
    return replace(loop, node=replace(node, tick_seconds=tick_seconds, **plain))  # type: ignore[arg-type]


def _wiring(loop: Loop, role: str, board: str, key: bytes | None) -> Wiring:
    return Wiring(loop, role, board, BOARDS[board].hardware, key)


def _bench(wiring: Wiring, plan: Plan, files: Mapping[str, bytes]) -> Callable[[], Bench]:
    wires = Wires.of(plan.board)
    if wiring.hardware.micropython:
        return partial(MicroPythonBench, files, wires)
    flat = {name.removeprefix("src/"): content for name, content in files.items()}
    return partial(CBench, flat, wires, patient=not plan.board.ticks_at_start)


def _freshly_built(wiring: Wiring) -> Node:
    plan = plan_of(wiring)
    return plan, _bench(wiring, plan, BOARDS[wiring.board].make(wiring).files)


def verify_loop(loop: Loop, languages: Iterable[str]) -> Built:
    """Builds every role in each language, and the two nodes again with a key."""
    plain, checks, where, left_out = _on_any_board(loop), [], {}, {}
    for language in languages:

        def installation(*roles: str, key: bytes | None = None, on: str = language) -> Installation:
            nodes = [_freshly_built(_wiring(plain, role, on, key)) for role in roles]
            return Installation(nodes, only_the_link=bool(key))

        pair = "sensor", "actuator"
        each = installation("combined"), installation(*pair), installation(*pair, key=_BENCH_KEY)
        try:
            checks += built_checks(plain, each, language)
            bench = CBench if language == "c" else MicroPythonBench
            where[f"{language}, as built"] = f"each role's files, {bench.where}"
        except TargetError as error:
            checks.append(not_run(loop, language, f"those for {language} were not run: {error}"))
            left_out[f"{language}, as built"] = str(error)
    return Built(checks, where, left_out)


def stored_loop(folder: Path) -> Loop:
    """The loop that a folder was built from, under the folder's name."""
    tables = _manifest(folder).loop
    if not tables:
        raise InputError(
            f"{folder}: the quietloop that built this kept no copy of its loop. "
            "Name the loop file with --loop, or build it again"
        )
    with naming(folder / MANIFEST):
        return make_loop(tables, str(folder))


def _manifest(folder: Path) -> Manifest:
    manifest = whole_manifest(folder)
    if manifest.role == "test":
        raise InputError(
            f"{folder}: a test image runs no loop. Flash it, and give verify --target serial:PORT"
        )
    if not manifest.node and manifest.role != CONTROLLER:
        raise InputError(f"{folder}: an older quietloop built this. Build it again")
    return manifest


def verify_folder(folder: Path, loop: Loop) -> Built:
    """Its node as it now stands, with a simulated partner if it is one of two."""
    manifest = _manifest(folder)
    board, role = manifest.board, manifest.role
    chosen = choose(f"{folder / MANIFEST}: board", board, BOARDS)
    hardware = chosen.hardware
    files = _sources(folder)
    if role == CONTROLLER:
        return _verify_controller(folder, loop, files, edited(folder, manifest))
    key = _key_of(folder, manifest, files)
    with naming(loop.name):
        wiring = chosen.fit(Wiring(loop, role, board, hardware, key))
        plan = plan_of(wiring)
    if manifest.hash == f"{plan.hash_without_scales:08x}":
        plan = replace(plan, hash=plan.hash_without_scales)
    changed = edited(folder, manifest)
    if board == "esphome":
        return _verify_thermostat(wiring, plan, files, changed)
    if why := _why_it_cannot_run(board, files):
        return _never_run(loop, board, why, changed, f"{plan.hash:08x}" == manifest.hash)
    bench: type[Bench] = MicroPythonBench if hardware.micropython else CBench
    start = _bench(wiring, plan, files)
    if board == "uno":
        wires, told = Wires.of(plan.board), plan.board
        bench, start = UnoBench, partial(UnoBench, folder, wires, told.tick_us, not wiring.pwm_pins)
    nodes: dict[str, Node] = {role: (plan, start)}
    for other in {"sensor": ["actuator"], "actuator": ["sensor"]}.get(role, ()):
        partner = plan_of(_wiring(_on_any_board(loop), other, "c", key))  # its tick may be another
        nodes[other] = replace(partner, node=replace(partner.node, meaning=plan.node.meaning)), None
    ordered = [nodes[name] for name in ("sensor", "combined", "actuator") if name in nodes]
    installation = Installation(ordered, clock_error=sleeping.tick_error(wiring))
    where = _with_edits(f"its {role} node, {bench.where}", changed)
    if left := [name for name in _NOT_RUN if name in files and board != "uno"]:
        where += f". Not run, as they need the real board: {', '.join(left)}"
    checks = built_checks(loop, [installation], board)
    if manifest.is_of_another_version:
        checks = [of_another_version(check) for check in checks]
    return Built(checks, {str(folder): where})


def _with_edits(what_ran: str, changed: list[str]) -> str:
    return f"{what_ran}. Edited since it was built: {', '.join(changed)}" if changed else what_ran


def _verify_controller(
    folder: Path, loop: Loop, files: Mapping[str, bytes], changed: list[str]
) -> Built:
    """It is held to a combined node of the loop, less all that a controller does not carry."""
    alone = controller_alone(loop)
    alone = replace(alone, node=replace(alone.node, manual_time=None))
    with naming(loop.name):
        plan = plan_of(_wiring(_on_any_board(alone), "combined", "c", None))
        tick_us = _wiring(loop, CONTROLLER, "c", None).tick_us
    measured = dict.fromkeys(alone.ports.disturbed if plan.board.sends_state else (), 0)
    board = replace(
        plan.board, tick_us=tick_us, setpoint=loop.ports.setpoint, disturbance_pins=measured
    )
    plan = replace(plan, board=board, node=replace(plan.node, safe=loop.node_config.safe))
    sources = {name[4:]: text for name, text in files.items() if name.startswith("src/")}
    start = partial(ControllerBench, sources, board, bool(loop.probe))
    example = partial(start, files[EXAMPLE]) if EXAMPLE in files else None
    checks = controller_checks(alone, plan, loop.probe, start, example)
    checks += [not_carried(loop, each) for each in omissions(loop)]
    where = _with_edits(f"its controller, {ControllerBench.where}", changed)
    return Built(checks, {str(folder): where}, is_a_node=False)


def _verify_thermostat(
    wiring: Wiring, plan: Plan, files: Mapping[str, bytes], changed: list[str]
) -> Built:
    """Its C is run. The part that needs ESPHome cannot be, so that must be untouched."""
    loop, start = wiring.loop, _bench(wiring, plan, on_a_bench(wiring, files))
    touched = ", ".join(name for name in changed if name in NEEDS_ESPHOME)
    reason = f"{touched} changed since it was built, and cannot be run here. Build it again"
    check = holds(
        "built, entity", not touched, "as built", "not" if touched else "as built", reason
    )
    checks = built_checks(loop, [Installation([(plan, start)])], wiring.board)
    where = _with_edits(f"its thermostat's C, {CBench.where}", changed)
    where += ". Not run, as they need ESPHome: the climate entity and the YAML files"
    check = replace(check, loop=loop.name, target=wiring.board)
    return Built([*checks, check], {loop.name: where})


def _why_it_cannot_run(board: str, files: Mapping[str, bytes]) -> str | None:
    """An image cannot be run apart from its hardware, as sources can."""
    if board == "microbit":
        return "no emulator has its converter"
    users = re.sub(rb"/\*.*?\*/|//[^\n]*", b"", files.get("hardware.c", b""), flags=re.DOTALL)
    if board == "uno" and re.search(rb"\.\s*(read|write|tick)\s*=\s*(?!\s|NULL\b|0\b)", users):
        return "hardware.c needs your own hardware"
    return None


def _never_run(loop: Loop, board: str, why: str, changed: list[str], same_loop: bool) -> Built:
    """The image must be untouched, and the loop's C is run in its place."""
    fault = f"{', '.join(changed)} changed since" if changed else "it was built from another loop"
    intact = not changed and same_loop
    check = holds("built, image", intact, "as built", "as built" if intact else "not", fault)
    check = replace(check, target=board)
    in_c = verify_loop(loop, ["c"])
    where = {loop.name: f"its image was not run: {why}"} | in_c.where
    return Built([replace(check, loop=loop.name), *in_c.checks], where, in_c.left_out)


def _sources(folder: Path) -> dict[str, bytes]:
    """Those of the top, and of the folders that `build` makes. The user may have added some."""
    paths = [*folder.glob("*"), *folder.glob("src/*"), *folder.glob("quietnode/**/*")]
    paths += folder.glob(f"{COMPONENT}*")
    wanted = (p for p in paths if p.suffix in (".c", ".cpp", ".h", ".py", ".mpy") and p.is_file())
    try:
        return {path.relative_to(folder).as_posix(): path.read_bytes() for path in wanted}
    except OSError as error:
        raise InputError(f"{error.filename}: cannot read it: {error.strerror}") from None


def _key_of(folder: Path, manifest: Manifest, files: Mapping[str, bytes]) -> bytes | None:
    """A keyed build holds its key, so none need be given."""
    if not manifest.node.get("keyed"):
        return None
    if manifest.board == "microbit":  # it is not run
        return _BENCH_KEY
    text = b"".join(files.get(name, b"") for name in _KEY_FILES).decode(errors="replace")
    in_source = bytes.fromhex("".join(re.findall(r"(?:0x|\\x)([0-9a-fA-F]{2})", text)))
    key = key_in_image(folder) if manifest.board == "uno" else in_source
    if not key or len(key) != KEY_BYTES:
        raise InputError(
            f"{folder}: it was built with a key, which is no longer in it. Build it again"
        )
    return key
