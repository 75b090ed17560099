"""The boards that `build --board` takes, and how each is built."""

from collections.abc import Callable
from dataclasses import dataclass

from quietloop.bindings.errors import InputError
from quietloop.nodes import bundles, hardware
from quietloop.nodes.cautions import cautions
from quietloop.nodes.connections import Connection, connections
from quietloop.nodes.esphome import fitting
from quietloop.nodes.esphome.bundle import esphome_bundle
from quietloop.nodes.hardware import Hardware
from quietloop.nodes.wiring import Wiring

STACK_BYTES = 512
"""What an image must leave free."""


@dataclass(frozen=True)
class Board:
    bundler: Callable[[Wiring], bundles.Bundle]
    hardware: Hardware
    flash_room: int | None = None
    ram_room: int | None = None
    fit: Callable[[Wiring], Wiring] = lambda wiring: wiring
    """Refuses what the board cannot be, and leaves out what it has no use for."""
    cautions: Callable[[Wiring], list[str]] = cautions
    connections: Callable[[Wiring], tuple[Connection, ...]] = connections

    def make(self, wiring: Wiring) -> bundles.Bundle:
        """The user's own code can outgrow a board, and its linker may not say so."""
        bundle = self.bundler(wiring)
        for memory, used, room in (
            ("flash", bundle.flash_bytes, self.flash_room),
            ("RAM", bundle.ram_bytes, self.ram_room and self.ram_room - STACK_BYTES),
        ):
            if used and room and used > room:
                raise InputError(
                    f"the image needs {used:,} bytes of {memory}, and {wiring.board} has room for "
                    f"{room:,}. Make hardware.c, or the controller, smaller"
                )
        return bundle


BOARDS = {
    "uno": Board(bundles.image, hardware.UNO, flash_room=32256, ram_room=2048),
    "microbit": Board(bundles.image, hardware.MICROBIT, flash_room=245760, ram_room=16384),
    "pico": Board(bundles.micropython, hardware.PICO),
    "esp32": Board(bundles.micropython, hardware.ESP32),
    "esp32-c3": Board(bundles.micropython, hardware.ESP32_C3),
    "esp32-s3": Board(bundles.micropython, hardware.ESP32_S3),
    "micropython": Board(bundles.micropython, hardware.ANY_MICROPYTHON),
    "arduino": Board(bundles.arduino, hardware.ARDUINO),
    "c": Board(bundles.plain_c, hardware.PLAIN_C),
    "esphome": Board(
        esphome_bundle,
        fitting.HARDWARE,
        fit=fitting.fit,
        cautions=fitting.cautions,
        connections=fitting.connections,
    ),
}
