"""Whether the actuators among some build folders would accept the sensors among them."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from quietloop.bindings.spec import pairing
from quietloop.nodes.folder import whole_manifest
from quietloop.nodes.verifying import stored_loop
from quietloop.verification.loops.checks import Check, holds
from quietloop.verification.loops.loop import Loop


def pair_checks(folders: Iterable[Path]) -> Iterator[Check]:
    """One for each actuator that has a sensor of its id there. Several loops may share an id, on
    wires of their own, so one sensor that fits is enough."""
    manifests = {folder: whole_manifest(folder) for folder in folders}
    built = [(it.role, stored_loop(folder)) for folder, it in manifests.items() if it.loop]
    for actuator in (loop for role, loop in built if role == "actuator"):
        sensors = [it for role, it in built if role == "sensor" and it.node.id == actuator.node.id]
        if sensors:
            differences = [_difference(sensor, actuator) for sensor in sensors]
            fit = None in differences
            reason = (
                f"{differences[0]}, so the actuator would stay at its safe output. "
                "Build both from one loop file"
            )
            check = holds("built, pair", fit, "alike", "alike" if fit else "not", reason)
            titled = check.titled("A sensor and its actuator mean the same by a frame")
            yield replace(titled, loop=actuator.name)


def _difference(sensor: Loop, actuator: Loop) -> str | None:
    sent, taken = _terms(sensor), _terms(actuator)
    if sent.keys() != taken.keys():
        return f"{sensor.name} sends another kind of value than {actuator.name} takes"
    keys = [key for key in sent if sent[key] != taken[key]]
    return f"{sensor.name} and {actuator.name} differ in {', '.join(keys)}" if keys else None


def _terms(loop: Loop) -> dict[str, str]:
    seconds = loop.node.seconds(loop.tick, loop.time_unit) or 0
    return pairing.terms(loop.ports, loop.firmware.stages(linked=True), seconds)
