"""The targets, by the names that `--target` takes."""

from collections.abc import Callable
from functools import partial

from quietloop.bindings.errors import InputError
from quietloop.bindings.target import Target
from quietloop.bindings.targets import emulators
from quietloop.bindings.targets.c import CTarget
from quietloop.bindings.targets.library import LibraryTarget
from quietloop.bindings.targets.microbit import MicrobitTarget
from quietloop.bindings.targets.micropython import MicroPythonTarget
from quietloop.bindings.targets.serial import SerialTarget

TARGETS: dict[str, Callable[[], Target]] = {
    "c": CTarget,
    "micropython": MicroPythonTarget,
    "microbit": partial(emulators.EmulatedTarget, "microbit"),
    "cortex-m4": partial(emulators.EmulatedTarget, "cortex-m4"),
    "rv32": partial(emulators.EmulatedTarget, "rv32"),
    "uno": emulators.UnoTarget,
    "msp430": emulators.Msp430Target,
    "micropython-microbit": MicrobitTarget,
}
ADDRESSED: dict[str, Callable[[str], Target]] = {
    "serial": SerialTarget,
    "library": LibraryTarget,
}


def open_target(name: str) -> Target:
    """Open somewhere to run the firmware.

    Parameters
    ----------
    name
        What `--target` takes: "c", "micropython", an emulated chip such as "uno", "serial:PORT" or
        "library:PATH".

    Returns
    -------
    Target
        For `Node`, `verify` or `check_vectors`. Close it, or use it in a `with` block.

    Raises
    ------
    InputError
        If there is no such target.
    TargetError
        If a tool or a device that it needs is missing. The message has the remedy.
    """
    kind, _, address = name.partition(":")
    if address and kind in ADDRESSED:
        return ADDRESSED[kind](address)
    if name not in TARGETS:
        known = ", ".join([*TARGETS, *(f"{kind}:PATH" for kind in ADDRESSED), "all"])
        raise InputError(f"there is no target {name!r}: choose from {known}")
    return TARGETS[name]()
