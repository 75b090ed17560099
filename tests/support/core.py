"""Drives the C core of a node on the desktop.

Its frames are built from docs/reference/link.md alone.
"""

import binascii
import functools
import struct
from dataclasses import dataclass, replace
from types import SimpleNamespace

from cryptography.hazmat.primitives.ciphers.algorithms import AES
from cryptography.hazmat.primitives.cmac import CMAC

from quietloop.bindings.simulation.node import SimulatedNode
from quietloop.bindings.spec.fields import Place
from quietloop.bindings.spec.node import ROLES, NodeConfig, Relay
from quietloop.bindings.targets.c import CTarget
from support import example_with

SENSOR, ACTUATOR, COMBINED = range(3)
EVENT, HEARTBEAT, FAULT, RESYNC, REQUEST, COMMAND, STATUS = range(7)
OBEYED, STALE, UNTRUSTED, NO_CONTROLLER, BAD_VALUE = range(1, 6)
RANGE, READ, STALL, LINK, WAITING, STORAGE, MISMATCH = (1 << bit for bit in range(7))
CONTROLS, MANUAL, RELAY_ON, STORES, UNSAVED, RETURNING, CHECKED = (1 << bit for bit in range(7))
KEY = bytes(range(16))
SLOT = 40
_BUILD = CTarget()
ffi, lib = _BUILD.ffi, _BUILD.lib
_STATUS = "result flags faults output manual events heartbeats repeats timeouts dropped refused"


def frame(kind, *values, role=SENSOR, counter=(0, 0), node=7, key=None):
    form = 2 if key else 3
    body = struct.pack("<BBBBIH", 0xA5, form << 4 | kind, node, role << 5 | len(values), *counter)
    body += struct.pack(f"<{len(values)}H", *values)
    if key:
        mac = CMAC(AES(key))
        mac.update(body)
        body += mac.finalize()[:8]
    return with_crc(body)


def version_1(kind, sequence, *values):
    head = struct.pack("<BBBH", 0xA5, 0x10 | kind << 2 | len(values) - 1, 7, sequence)
    return with_crc(head + struct.pack(f"<{len(values)}H", *values))


def with_crc(body):
    return body + struct.pack("<H", binascii.crc_hqx(body, 0xFFFF))


def label(meaning):
    return with_crc(struct.pack("<BH", 0xC1, meaning))[:4]


def counter_of(data):
    return struct.unpack_from("<IH", data, 4)


@dataclass(frozen=True)
class Controller:
    family: str
    words: tuple[int, ...]
    setpoint: tuple[int, ...] = (1000,)


def pi(on_control=False, limits=(0, 4000), options=()):
    """A gain of 2, an integral of 1/16 a tick, levels 10 apart, and an output of 1000 at first."""
    words = (int(on_control), 10, 1000, 2 << 16, 16, 1 << 12, 16, *limits, 1000, *options)
    return Controller("sod_options" if options else "sod_pi", words)


@functools.cache
def example(name):
    loop = example_with(name)
    inputs, states = loop.ports.inputs, len(loop.ports.sensors)
    setpoint = inputs[4 : 4 + states] if len(inputs) > 2 else inputs[:1]
    return Controller(loop.firmware.rig.name, tuple(loop.firmware.config), setpoint)


@dataclass(frozen=True)
class Settings:
    role: int = COMBINED
    id: int = 7
    safe: int = 0
    slew: int = 100
    heartbeat: int = 20
    timeout: int = 110
    hash: int = 0x12345678
    limits: tuple[int, int] = (0, 0)
    valid: tuple[int, int] = (0, 0)
    repeats: tuple[int, ...] = ()
    relay: tuple[int, int, int, int] = (0, 0, 0, 0)
    stall: int = 0
    progress: int = 0
    save_every: int = 100
    epoch: int = 10
    trusted: bool = True
    min_move: int = 0
    only_heats: bool = False
    manual_time: int = 0
    meaning: int = 0
    scales: int = 0

    def described(self, values):
        return NodeConfig(
            id=self.id,
            values=values,
            heartbeat=self.heartbeat,
            repeats=self.repeats,
            timeout=self.timeout,
            valid=(self.valid,) * values,
            safe=self.safe,
            output_limits=self.limits,
            slew=self.slew,
            relay=Relay(*self.relay),
            stall=self.stall,
            stall_progress=self.progress,
            save_every=self.save_every,
            epoch_ticks=self.epoch,
            guides=(),
            min_move=self.min_move,
            only_heats=self.only_heats,
            manual_time=self.manual_time,
            meaning=self.meaning,
            scales=self.scales,
            trusted_wire=self.trusted,
            input_top=0xFFFF,
            output_top=0xFFFF,
        )


class Storage:
    """An EEPROM, or with `page` a flash. With `queued`, nothing is written before a flush.

    `left` is the number of operations before a power cut, which leaves the next one half done.
    """

    def __init__(self, data=b"\xff" * 256, page=0, queued=False):
        self.data, self.page, self.queued = bytearray(data), page, queued
        self.queue, self.left, self.saves, self.operations = [], None, 0, 0
        self._kept = {
            "read": ffi.callback("uint8_t(void *, uint16_t)", lambda _, at: self.data[at]),
            "write": ffi.callback("void(void *, uint16_t, uint8_t)", self._write),
        }
        if page:
            self._kept["erase"] = ffi.callback("void(void *, uint16_t)", self._erase)
        self.callbacks = ffi.new("ql_storage_t *", self._kept | {"size": len(data), "page": page})
        self.flush = ffi.callback("void(void)", self.drain)

    def _erase(self, _, at):
        self._ask(at, b"\xff" * self.page)

    def _write(self, _, at, byte):
        self.saves += at % (self.page or SLOT) % SLOT == 0
        self._ask(at, bytes([byte & self.data[at] if self.page else byte]))

    def _ask(self, at, new):
        self.queue.append((at, new))
        if not self.queued:
            self.drain()

    def drain(self):
        for at, new in self.queue:
            self.operations += 1
            if self.left is None or self.left > 0:
                self.data[at : at + len(new)] = new
            elif self.left == 0:
                self.data[at : at + len(new)] = bytes(
                    old & 0x0F | byte & 0xF0 for old, byte in zip(self.data[at:], new, strict=False)
                )
            self.left = None if self.left is None else self.left - 1
        self.queue = []


class Node:
    def __init__(self, controller=None, key=None, storage=None, **settings):
        self.controller, self.key, self.storage = controller or pi(), key, storage
        self.settings = Settings(**settings)
        self.reboot()

    def reboot(self, **changes):
        """Loses RAM and any writes that are queued. With `changes`, it is a reflash."""
        self.settings, storage = replace(self.settings, **changes), self.storage
        stages, config = self._stages(), self.settings.described(len(self.controller.setpoint))
        self._simulated = SimulatedNode(_BUILD, stages, config, self._place(stages), self.key)
        self._node = node = self._simulated.handle
        self._core = ffi.addressof(node, "core"), ffi.addressof(node, "config")
        node.config.hash, node.config.storage = self.settings.hash, ffi.NULL
        if storage:
            storage.queue, storage.left = [], None
            node.config.storage, node.config.flush = storage.callbacks, storage.flush
        node.inputs.motion = node.inputs.disturbance = [0x8000] * 4
        node.inputs.setpoint = self.controller.setpoint
        self.started = lib.ql_simulated_reset(node)

    def _stages(self):
        family = getattr(lib, f"ql_{self.controller.family}_family")
        self._blocks, stages = ffi.new("uint64_t[128]"), ffi.new("ql_stages_t *")
        ffi.buffer(self._blocks)[:] = b"\x55" * 1024  # as RAM may be after a reset
        linked = self.settings.role != COMBINED
        assert family.size <= 1024
        assert family.configure(self._blocks, self.controller.words, linked, stages)
        return stages

    def _place(self, stages):
        """Any node may be given storage."""
        role = self.settings.role
        place = list(ROLES.values())[role] | Place.STORES
        if role in (COMBINED, ACTUATOR if stages.acting.kind.manual else SENSOR):
            place |= Place.CONTROLS
        return place | Place.KEYED if self.key else place

    @property
    def output(self):
        return self._node.core.output

    @property
    def drive(self):
        return self._node.core.drive

    def tick(self, reading=0):
        """The reading is one value, one for each state, or None if it failed."""
        node, states = self._node, len(self.controller.setpoint)
        node.inputs.measurement = reading if type(reading) is tuple else (reading or 0,) * states
        node.core.read_failed = reading is None
        size = lib.ql_simulated_tick(node, ffi.addressof(node, "inputs"))
        return ffi.buffer(node.core.outbox, size)[:]

    def run(self, reading, ticks):
        """The output after each tick."""
        return [(self.tick(reading), self.output)[1] for _ in range(ticks)]

    def skip(self, ticks):
        return lib.ql_core_skip(*self._core, ticks)

    def _ram(self):
        parts = (
            ffi.addressof(self._node, name) for name in ("core", "control", "memory", "serial")
        )
        return [ffi.buffer(part) for part in (*parts, self._blocks)]

    def state(self):
        """All of its RAM."""
        return [part[:] for part in self._ram()]

    def restore(self, state):
        for part, saved in zip(self._ram(), state, strict=True):
            part[:] = saved

    def hear(self, data):
        port, reply = ffi.addressof(self._node, "serial"), ffi.new("uint8_t[256]")
        sizes = (lib.ql_core_hear(*self._core, port, byte, reply) for byte in data)
        return b"".join(ffi.buffer(reply, size)[:] for size in sizes if size)

    def set_setpoint(self, *values):
        return lib.ql_core_set_setpoint(*self._core, values)

    def set_manual(self, output):
        return lib.ql_core_set_manual(*self._core, output)

    def set_manual_for(self, output, ticks):
        return lib.ql_core_set_manual_for(*self._core, output, ticks)

    def set_automatic(self):
        return lib.ql_core_set_automatic(*self._core)

    def addressed(self, kind, *values, counter=(0, 0)):
        to = self.settings
        return frame(
            kind, 0xBEEF, 0xF00D, *values, role=to.role, counter=counter, node=to.id, key=self.key
        )

    def command(self, setpoint=None, manual=None, automatic=False):
        """A frame that quotes the present challenge."""
        actions = (setpoint is not None) | (manual is not None) << 1 | automatic << 2
        values = setpoint or [0] * len(self.controller.setpoint)
        challenge = self.ask().challenge
        return self.addressed(COMMAND, actions, manual or 0, *values, counter=challenge)

    def ask(self, question=None):
        """The status that answers a frame, by default a request."""
        data, states = self.hear(question or self.addressed(REQUEST)), len(self.controller.setpoint)
        values = struct.unpack_from(f"<{20 + 2 * states}H", data, 10)
        assert data == self.addressed(STATUS, *values[2:], counter=counter_of(data))
        pairs = zip(
            ["hash", "ticks", "changed_at"], struct.unpack_from("<3I", data, 14), strict=True
        )
        return SimpleNamespace(
            **dict(pairs),
            **dict(zip(_STATUS.split(), values[8:19], strict=True)),
            measurement=values[20 : 20 + states],
            setpoint=values[20 + states :],
            challenge=counter_of(data),
        )


class Pair:
    """A sensor and an actuator. `air` holds every frame that the sensor has sent."""

    def __init__(self, controller=None, key=None, two_way=False, **settings):
        self.sensor = Node(controller, key, Storage(), role=SENSOR, **settings)
        self.actuator = Node(controller, key, Storage(), role=ACTUATOR, **settings)
        self.two_way, self.air = two_way, []
        on_sensor = self.sensor.ask().flags & CONTROLS
        self.operated = self.sensor if on_sensor else self.actuator

    @property
    def output(self):
        return self.actuator.output

    def tick(self, reading, lost=False):
        sent = self.sensor.tick(reading)
        self.air += [sent] if sent else []
        answer = b"" if lost else self.actuator.hear(sent)
        self.sensor.hear(answer if self.two_way else b"")
        self.actuator.tick()
        return sent

    def run(self, reading, ticks, lost=False):
        return [(self.tick(reading, lost), self.output)[1] for _ in range(ticks)]
