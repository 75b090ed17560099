"""The targets, by the names that `--target` takes."""

from collections.abc import Callable

from quietloop.bindings.c_target import CTarget
from quietloop.bindings.errors import InputError
from quietloop.bindings.micropython_target import MicroPythonTarget
from quietloop.bindings.target import Target

TARGETS: dict[str, Callable[[], Target]] = {
    "c": CTarget,
    "micropython": MicroPythonTarget,
}


def open_target(name: str) -> Target:
    if name not in TARGETS:
        raise InputError(f"there is no target {name!r}: choose from {', '.join(TARGETS)}")
    return TARGETS[name]()
