"""What is settled before the node is touched: the loop file, the limits, and what is refused."""

import math
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import tomlkit

from quietloop.autotuning.experiment import FEWEST_SAMPLES
from quietloop.bindings.errors import InputError
from quietloop.bindings.scaling import Scale
from quietloop.files import read_text
from quietloop.loopfile.reading import MAX_BYTES, family_for, load_loop, naming, parse
from quietloop.nodes.operating.built import BuiltNode
from quietloop.nodes.operating.readings import in_units
from quietloop.nodes.operating.session import positive_seconds
from quietloop.nodes.verifying import stored_loop
from quietloop.verification.loops.loop import Loop

Range = tuple[float, float]

_HOLD_SECONDS, _HOLD_TICKS = 3.0, 3
_NOT_FITTED = {
    "event-smc": "needs a model of every state",
    "filtered-pid": "needs a model of the echo",
}


@dataclass(frozen=True)
class Plan:
    node: BuiltNode
    built: Loop
    """What the node was built from."""
    source: Path | None
    """The user's loop file, if it was given or found."""
    text: str
    output: Range
    """On whole counts."""
    measurement: Range
    start: float | None
    seconds: float
    hold_ticks: int

    @property
    def safe_output(self) -> float:
        return in_units(self.node.actuator, self.built.node_config.safe)

    def resolution(self, *values: float) -> float:
        """One count of the converter, where it is coarsest among these measurements."""
        probe, count = self.built.probe, self.node.sensors[0].step
        return max(count, *map(probe.step, values)) if probe else count

    @property
    def window(self) -> float:
        """A relay's, in seconds, or 0."""
        return _window(self.built, self.node)


def _window(built: Loop, node: BuiltNode) -> float:
    config = built.node_config
    relay = config.split.heater.relay if config.split else config.relay
    return relay.window * node.tick_seconds if relay else 0.0


def plan(
    node: BuiltNode,
    loop: str | Path | None,
    output: Range | None,
    measurement: Range | None,
    start: float | None,
    seconds: float,
    hold: float | None,
) -> Plan:
    built = stored_loop(node.folder)
    source = Path(loop) if loop is not None else _source_of(node, built)
    text = read_text(source, MAX_BYTES) if source else _as_text(node)
    tables = parse(text, source or node.folder)
    with naming(node.folder):
        _refuse_node(node, dict(built.tables or {}))
    if source:
        _refuse_another_loop(load_loop(source), built)
    with naming(source or node.folder):
        _refuse_loop(tables)
        if tunable := family_for(tables).tunable:
            tunable(tables, "loop")  # so that what `tune` will ask for is asked for now
    outputs = _on_counts(
        node.actuator, _inside("--output", output, node.actuator, node.output_limits)
    )
    _refuse_cooling(built, outputs[0])
    if start is not None and not outputs[0] <= start <= outputs[1]:
        raise InputError(f"--start must be from {outputs[0]:g} to {outputs[1]:g}")
    positive_seconds("--max-time", seconds)
    if seconds < (least := FEWEST_SAMPLES * max(node.tick_seconds, _window(built, node))):
        unit = "windows of the relay" if _window(built, node) else "ticks"
        raise InputError(f"--max-time must be at least {FEWEST_SAMPLES} {unit}, or {least:.10g} s")
    limits = _inside("--measurement", measurement, node.sensors[0], node.valid[0])
    return Plan(node, built, source, text, outputs, limits, start, seconds, _hold_ticks(node, hold))


def _source_of(node: BuiltNode, built: Loop) -> Path | None:
    """A loop file, beside the folder or here, that says just what the node was built from."""
    for place in (node.folder.resolve().parent, Path()):
        for path in sorted(place.glob("*.toml")):
            with suppress(InputError):
                if path.is_file() and load_loop(path).tables == built.tables:
                    return path
    return None


def _as_text(node: BuiltNode) -> str:
    if "key" in node.manifest.loop.get("node", {}):
        raise InputError(f"{node.folder} holds no copy of node.key. Name the loop file with --loop")
    return tomlkit.dumps(node.manifest.loop)


def _refuse_another_loop(given: Loop, built: Loop) -> None:
    ours, theirs = given.ports, built.ports
    if (ours.sensors, ours.actuator, given.time_unit) != (
        theirs.sensors,
        theirs.actuator,
        built.time_unit,
    ):
        raise InputError(
            f"{given.name}: its [signals] or its time_unit are not those that {built.name} was "
            "built with. Build it and flash it, or give another --loop"
        )


def _refuse_loop(tables: dict[str, Any]) -> None:
    kind = tables["controller"]["kind"].lower()
    if kind in _NOT_FITTED:
        raise InputError(f'autotune cannot tune controller.kind = "{kind}": it {_NOT_FITTED[kind]}')
    if "disturbance" in tables:
        raise InputError(
            "autotune does not log a second input, so it cannot go with [disturbance]. Leave that "
            "out for now, or use `quietloop identify --disturbance`"
        )
    if "plants" in tables:
        raise InputError("autotune finds one plant, so it cannot go with [[plants]]. Give [plant]")


def _refuse_node(node: BuiltNode, tables: dict[str, Any]) -> None:
    _refuse_loop(tables)
    if node.sleeps:
        raise InputError(
            "autotune cannot follow a sensor that sleeps. Leave out node.sleep for now"
        )
    if node.role == "actuator" and tables["controller"]["kind"] != "pid":
        raise InputError(
            "autotune cannot keep to limits from this actuator, which does not hear every reading. "
            'Flash a combined node for the experiment, or a pair with controller.kind = "pid", and '
            "name the loop file to tune with --loop"
        )


def _refuse_cooling(built: Loop, lowest: float) -> None:
    """The dead zone and the changeover would be fitted as if they were the plant's."""
    if (cooling := built.node.cooling) and lowest <= cooling.dead_zone / 2:
        raise InputError(
            "with node.cooling, autotune finds the heater's model, and cannot cross the dead zone. "
            f"Give an --output that starts above {cooling.dead_zone / 2:g}"
        )


def _inside(option: str, given: Range | None, scale: Scale, counts: tuple[int, int]) -> Range:
    """The user's limits, cut down to the node's own."""
    lowest, highest = (in_units(scale, each) for each in counts)
    if given is None:
        return lowest, highest
    low, high = max(given[0], lowest), min(given[1], highest)
    if not high - low >= 2 * scale.step:
        raise InputError(
            f"{option} must be LOW:HIGH, with at least two counts of this node's {lowest:g} to "
            f"{highest:g} between them"
        )
    return low, high


def _on_counts(scale: Scale, limits: Range) -> Range:
    """Rounded inward, but for the rounding of `in_units`."""
    low, high = ((end - scale.low) / scale.step for end in limits)
    return in_units(scale, math.ceil(low - 0.01)), in_units(scale, math.floor(high + 0.01))


def _hold_ticks(node: BuiltNode, seconds: float | None) -> int:
    positive_seconds("--hold", seconds)
    ticks = math.floor(round((seconds or _HOLD_SECONDS) / node.tick_seconds, 9))
    if seconds and not _HOLD_TICKS <= ticks <= 2**20:
        raise InputError(
            f"--hold must be from {_HOLD_TICKS} ticks, which is "
            f"{_HOLD_TICKS * node.tick_seconds:g} s, to {2**20 * node.tick_seconds:.6g} s"
        )
    return max(ticks, _HOLD_TICKS)
