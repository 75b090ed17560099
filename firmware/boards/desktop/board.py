"""Runs in MicroPython: a built node on a bench, as bench.c beside it does for C.

It stands in for the board's `machine` and `time`, and for main.py and hardware.py. Every tick and
every byte runs with the heap locked.
"""

import gc
import io
import struct
import sys
from array import array

import micropython

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

ERASE, RESET, TICK, FAILED_READ, HEAR, HEAR_BY_RADIO, SETPOINT, MANUAL, AUTOMATIC, CUT = range(10)
DAMAGE, START, STOP = 10, 11, 12
_ROW, _RECORD, _SENT_AT, _COOLING_AT = 34, 90, 10, 88  # bytes
_NO_PIN, _ON_A_WIRE = 0xFF, 0x80
_COLLECT_AFTER = 200
_NO_READING = OSError()


class Bench:
    """What is wired to the node: the row being obeyed, and the record being made."""

    row, record = bytearray(_ROW), bytearray(_RECORD)
    pins = ()  # type: tuple[int, ...]
    actuator_pin = cooler_pin = input_bits = output_bits = 0
    drive = cooling = heard = sent = 0
    node = None  # type: Any


def _word(index: int) -> int:
    return Bench.row[2 + 2 * index] | Bench.row[3 + 2 * index] << 8


class Pin:
    OUT = 1

    def __init__(self, number: int, mode: int = 0, value: "int | None" = None) -> None:
        self.number = number
        if value is not None:
            self.value(value)

    def value(self, high: "int | None" = None) -> int:
        """An input is high, as an idle 1-Wire line is."""
        if high is not None:
            self.duty_u16(0xFFFF if high else 0)
        return 1

    def duty_u16(self, duty: int) -> None:
        if self.number == Bench.actuator_pin:
            Bench.drive = duty >> (16 - Bench.output_bits)
        elif self.number == Bench.cooler_pin:
            Bench.cooling = duty >> (16 - Bench.output_bits)

    def read_u16(self) -> int:
        if Bench.row[0] == FAILED_READ:
            raise _NO_READING
        wired = self.number in Bench.pins
        return _word(Bench.pins.index(self.number)) << (16 - Bench.input_bits) if wired else 0


def _pwm(pin: Pin, freq: int, duty_u16: int) -> Pin:
    pin.duty_u16(duty_u16)
    return pin


class Machine:
    def __init__(self) -> None:
        self.Pin, self.PWM, self.ADC = Pin, _pwm, lambda pin: pin


class OneWire:
    """With a DS18B20 on it, as ql_wire.c beside this file has."""

    def __init__(self, pin: Pin) -> None:
        self._pin, self._heard, self._count = pin, bytearray(5), 0

    def reset(self) -> bool:
        self._count = 0
        return Bench.pins[0] == self._pin.number | _ON_A_WIRE

    def writebyte(self, byte: int) -> None:
        self._heard[self._count] = byte
        self._count += 1

    def readinto(self, pad: bytearray) -> None:
        sixteenths = (_word(0) >> 4) - 1024 if _word(0) else 0
        pad[0], pad[1], pad[6] = sixteenths & 0xFF, sixteenths >> 8 & 0xFF, 0x10
        pad[2], pad[3], pad[4] = self._heard[2], self._heard[3], self._heard[4]

    def crc8(self, pad: bytearray) -> bool:
        return not _word(0)


class OneWireModule:
    OneWire = OneWire


class StillTime:
    def ticks_us(self) -> int:
        return 0

    def sleep_us(self, span: int) -> None:
        pass

    sleep_ms = sleep_us


class Uart:
    """It hears the rows of one operation."""

    def __init__(self, op: int) -> None:
        self._op = op

    def any(self) -> bool:
        return Bench.row[0] == self._op and Bench.heard < Bench.row[1]

    def readinto(self, byte: bytearray) -> int:
        byte[0] = Bench.row[2 + Bench.heard]
        Bench.heard += 1
        return 1

    def write(self, frame: bytearray) -> None:
        for i in range(min(len(frame), _COOLING_AT - _SENT_AT - Bench.sent)):
            Bench.record[_SENT_AT + Bench.sent] = frame[i]
            Bench.sent += 1


class Storage:
    """As ql_script_storage_t."""

    size, page = 120, 0

    def __init__(self) -> None:
        self.data, self.writes_left, self.written = bytearray(b"\xff" * self.size), -1, 0
        self.stuck = bytearray(self.size)

    def read(self, address: int) -> int:
        return self.data[address]

    def write(self, address: int, byte: int) -> None:
        if self.writes_left:
            stuck = self.stuck[address]
            self.data[address] = byte & ~stuck | self.data[address] & stuck
            self.written = (self.written * 33 + address + byte) & 0xFFFF
            self.writes_left -= self.writes_left > 0

    def flush(self) -> None:
        pass


class Node:
    def __init__(self, config: "Any") -> None:  # noqa: ANN401 - the node_config module
        self._config, self._storage = config, Storage()

    def _reset(self) -> bool:
        from quietnode import board, pins, transports

        config = self._config
        if hasattr(pins, "open_sensors"):
            open_outputs = pins.open_outputs  # type: Any
            converters = pins.open_sensors(config)
        else:  # a folder that 0.2.0 built
            open_outputs = pins.open_actuator
            converters = pins.open_converters(config, config.SENSOR_PINS)
        write = None if config.ACTUATOR_PIN is None else open_outputs(config)
        serial, radio = transports.Uart(Uart(HEAR)), transports.Uart(Uart(HEAR_BY_RADIO))
        radio.wired = False
        try:
            self._runner = board.Runner(config, converters, None, serial, self._storage)
        except OSError:  # a node with a key does not start on broken storage
            return False
        self._runner.listen(radio)
        self._runner.write = write
        return True

    def _obey(self, op: int) -> bool:
        if op == ERASE:
            self._storage = Storage()
        elif op == CUT:
            self._storage.writes_left = _word(0) if Bench.row[1] else -1
        elif op == DAMAGE:
            self._storage.data[_word(0) % Storage.size] ^= _word(1) & 0xFF
            self._storage.stuck[_word(0) % Storage.size] |= _word(2) & 0xFF
        elif op == RESET:
            return self._reset()
        elif op == SETPOINT:
            return bool(self._runner.app.set_setpoint([_word(i) for i in range(4)]))
        elif op == MANUAL:
            return bool(self._runner.app.set_manual(_word(0)))
        elif op in (START, STOP):
            app = self._runner.app
            return bool(app.start_profile() if op == START else app.stop_profile())
        elif op == AUTOMATIC:
            return bool(self._runner.app.set_automatic())
        else:
            micropython.heap_lock()
            try:
                if op < HEAR:
                    self._runner.tick()
                else:
                    self._runner._serve()
            finally:
                micropython.heap_unlock()
        return True

    def answer(self) -> None:
        op, drive, cooling, output, faults = Bench.row[0], 0, 0, 0, 0
        Bench.heard = Bench.sent = 0
        done = self._obey(op)
        if done and op not in (ERASE, CUT, DAMAGE):
            drive, cooling, faults = Bench.drive, Bench.cooling, self._runner.app.faults()
            output = 0 if Bench.actuator_pin == _NO_PIN else self._runner.app.output
        written = self._storage.written
        struct.pack_into("<H", Bench.record, _COOLING_AT, cooling)
        struct.pack_into(
            "<HHHBBH", Bench.record, 0, drive, output, written, faults, done, Bench.sent
        )


def _serve_a_while() -> bool:
    """Only a reset or a call leaves garbage."""
    source, sink, count = sys.stdin.buffer, sys.stdout.buffer, array("H", [0])
    garbage = 0
    while garbage < _COLLECT_AFTER:
        if source.readinto(count) != 2:
            return False
        for _ in range(count[0]):
            source.readinto(Bench.row)
            Bench.node.answer()
            sink.write(Bench.record)
            for i in range(Bench.sent):
                Bench.record[_SENT_AT + i] = 0
            garbage += not TICK <= Bench.row[0] <= HEAR_BY_RADIO
    return True


def _where(error: Exception) -> str:
    trace = io.StringIO()
    sys.print_exception(error, trace)
    places = [line.strip() for line in trace.getvalue().split("\n") if "/input/" in line]
    return " ({})".format(places[-1].replace("/input/", "")) if places else ""


def _reporting(job: "Any") -> bool:  # noqa: ANN401
    try:
        return bool(job())
    except Exception as error:
        print(repr(error) + _where(error), file=sys.stderr)
        return False


def _start() -> bool:
    modules = sys.modules  # type: Any
    modules["machine"], modules["time"] = Machine(), StillTime()
    modules["onewire"] = OneWireModule
    sys.path.insert(0, "/input")
    config = __import__("node_config")
    Bench.node = Node(config)
    sys.stdout.buffer.write(struct.pack("<I", config.TICK_US))
    return True


def serve() -> None:
    """Once `Bench` has been given its wires."""
    gc.disable()  # quietnode.rig.pipe says why it collects only under this small frame
    if _reporting(_start):
        while _reporting(_serve_a_while):
            gc.collect()
