"""What every bench understands: rows in, and a record for each row. See `ql_script.h`.

Time stands still between rows, so that two benches given the same rows give the same records.
"""

import struct
from abc import ABC, abstractmethod
from dataclasses import dataclass
from enum import IntEnum
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from quietloop.bindings.spec.board import BoardConfig

SIGNALS = 8
"""Four measurements, and then the four states' measured disturbances."""
NO_PIN = 0xFF
ON_A_WIRE = 0x80
"""Added to the number of a digital pin that has a DS18B20."""
_ROW_BYTES = 32
ROW = np.dtype([("op", "u1"), ("size", "u1"), ("data", "u1", _ROW_BYTES)])
RECORD = np.dtype(
    [
        ("drive", "<u2"),  # on the actuator's pin, in counts; 0 on a sensor
        ("output", "<u2"),  # ahead of any relay
        ("written", "<u2"),  # a running checksum of the writes to storage
        ("faults", "u1"),
        ("done", "u1"),  # whether a reset or a call succeeded; otherwise 1
        ("size", "<u2"),
        ("sent", "u1", 78),  # `size` bytes, and then zeros
        ("cooling", "<u2"),  # on the cooler's pin, if there is one
    ]
)
Rows = NDArray[np.void]
Records = NDArray[np.void]


class Op(IntEnum):
    ERASE = 0
    """Empty the storage, and mend it. Every script starts with this and a reset."""
    RESET = 1
    """A power cut, which only the storage outlasts. A tick must come next, unless the bench has
    `patient` set."""
    TICK = 2
    """One tick. The data are the `SIGNALS`, as 16-bit words that hold the converter's counts."""
    FAILED_READ = 3
    """One tick on which the sensor cannot be read."""
    HEAR = 4
    """Bytes on the serial port. The record has any reply."""
    HEAR_BY_RADIO = 5
    SETPOINT = 6
    """This and the next two are the calls that a user's own code makes."""
    MANUAL = 7
    AUTOMATIC = 8
    CUT = 9
    """The storage takes this many more bytes and then loses writes. With no data it is mended."""
    DAMAGE = 10
    """Three words: an address in the storage, the bits there that flip, and those that stick."""
    START = 11
    """This and the next are the user's calls for the profile."""
    STOP = 12


@dataclass(frozen=True)
class Wires:
    """How a bench is connected to its node. A node that uses other pins gets and gives nothing."""

    inputs: tuple[int, ...]
    """The pin of each of the `SIGNALS`, or `NO_PIN`."""
    actuator: int
    """`NO_PIN` on a sensor."""
    input_bits: int
    output_bits: int
    cooler: int = NO_PIN

    @classmethod
    def of(cls, board: BoardConfig) -> Self:
        """As the wiring that `build` prints."""
        by_signal = dict(enumerate(board.sensor_pins))
        if board.probe and board.probe.is_digital:
            by_signal[0] |= ON_A_WIRE
        by_signal |= {SIGNALS // 2 + state: pin for state, pin in board.disturbance_pins.items()}
        return cls(
            tuple(by_signal.get(signal, NO_PIN) for signal in range(SIGNALS)),
            NO_PIN if board.actuator_pin is None else board.actuator_pin,
            board.measurement_bits,
            board.output_bits,
            board.cooler.pin if board.cooler else NO_PIN,
        )


class Bench(ABC):
    """One node. Close it, or use it in a `with` block. FirmwareError if the node crashes."""

    where: str
    """What really runs the code, for reports."""
    shows: tuple[str, ...] = RECORD.names or ()
    """The fields of a record that it can fill in."""
    lacks: frozenset[Op] = frozenset()
    patient = True
    """Whether the node can be seen and spoken to between a reset and its first tick."""
    most_ticks: int
    """How many it runs in a few seconds."""
    tick_seconds: float | None = None
    """The node's tick, as it set its timer or as it was measured. Known after a few ticks."""
    drive_slack = 0
    """The most by which `drive` or `cooling` can differ from what the node asked for, in counts."""

    def reads(self, counts: ArrayLike) -> NDArray[np.int64]:
        """What the node reads when its converter is given these counts."""
        return np.asarray(counts, np.int64)

    @abstractmethod
    def apply(self, rows: Rows) -> Records:
        """One record for each row."""

    def close(self) -> None:  # noqa: B027 - the simulated node holds nothing
        """Release whatever the bench holds."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def call(op: Op, *words: int) -> Rows:
    return with_bytes(op, struct.pack(f"<{len(words)}H", *words))


def with_bytes(op: Op, data: bytes) -> Rows:
    """As many rows as the bytes need, and at least one."""
    starts = range(0, len(data) or 1, _ROW_BYTES)
    rows = np.zeros(len(starts), ROW)
    for row, start in zip(rows, starts, strict=True):
        part = data[start : start + _ROW_BYTES]
        row["op"], row["size"] = op, len(part)
        row["data"][: len(part)] = list(part)
    return rows


def ticks(signals: ArrayLike) -> Rows:
    """One tick for each row of signals. Those that are left out at the end of a row are 0."""
    given = np.atleast_2d(np.asarray(signals, "<u2"))
    rows = np.zeros(len(given), ROW)
    rows["op"], rows["size"] = Op.TICK, 2 * SIGNALS
    rows["data"][:, : 2 * given.shape[1]] = np.ascontiguousarray(given).view("u1")
    return rows


def sent(records: Records) -> bytes:
    """All that the node sent during these rows."""
    return b"".join(each["sent"][: each["size"]].tobytes() for each in records[records["size"] > 0])
