"""The operator's side of docs/reference/link.md. It shares no code with the firmware."""

import binascii
import hmac
import re
import struct
from dataclasses import dataclass, replace
from enum import IntEnum, IntFlag
from typing import NamedTuple

from cryptography.hazmat.primitives.ciphers.algorithms import AES
from cryptography.hazmat.primitives.cmac import CMAC

from quietloop.bindings.spec.faults import Fault

_START, _TAGGED, _PLAIN = 0xA5, 2, 3
_HEAD = struct.Struct("<BBBBIH")
_STATUS = struct.Struct("<4I5H7H")
_TAG_BYTES, _CRC_BYTES = 8, 2
_LABEL, LABEL_BYTES = 0xC1, 4
_MANUAL_FOR, _MANTISSA_BITS = 10, 11
_PROGRESS, _WANTS_PROGRESS = struct.Struct("<HB?I"), 1
MOST_MANUAL_TICKS = 2**30 - 1
LONGEST_FRAME = _HEAD.size + 2 * 31 + _TAG_BYTES + _CRC_BYTES
COUNTERS = ("events", "heartbeats", "repeats", "timeouts", "dropped", "refused", "overruns")


class Kind(IntEnum):
    REQUEST = 4
    COMMAND = 5
    STATUS = 6


class Action(IntFlag):
    SETPOINT = 1
    MANUAL = 2
    AUTOMATIC = 4
    START = 0x100
    STOP = 0x200


class Outcome(IntEnum):
    OBEYED = 1
    STALE = 2
    UNTRUSTED = 3
    ELSEWHERE = 4
    BAD_VALUE = 5


class Flag(IntFlag):
    CONTROLS = 1
    MANUAL = 2
    RELAY_ON = 4
    STORES = 8
    UNSAVED = 16
    RETURNING = 32
    CHECKED = 64
    TIMED = 256
    PROGRESS = 0x1000


class Profile(IntEnum):
    IDLE = 0
    STOPPED = 1
    FINISHED = 2
    INTERRUPTED = 3
    RUNNING = 4


class Progress(NamedTuple):
    """Of a set-point that moves, in counts and ticks."""

    setpoint: int
    profile: Profile
    waits: bool
    """Whether a running profile's clock stands still."""
    position: int


@dataclass(frozen=True)
class Address:
    id: int
    role: int


@dataclass(frozen=True)
class Command:
    """In counts. What `actions` does not name is ignored."""

    actions: Action
    manual: int
    setpoint: tuple[int, ...]
    ticks: int = 0
    """For which a manual output is held, or 0 for no limit. A timed command does nothing else."""


@dataclass(frozen=True)
class Status:
    """In counts and ticks."""

    address: Address
    challenge: tuple[int, int]
    nonce: int
    hash: str
    ticks: int
    changed_at: int
    outcome: int
    flags: Flag
    faults: Fault
    output: int
    manual: int
    counters: dict[str, int]
    measurement: tuple[int, ...]
    setpoint: tuple[int, ...]
    manual_left: int | None = None
    """In timed manual mode, once `as_requested` has read it."""
    progress: Progress | None = None
    """If it was asked for, or this answers a command for the profile."""

    def as_requested(self) -> "Status":
        """The answer to a request has the time that is left in place of an outcome."""
        if Flag.TIMED not in self.flags:
            return self
        shift, mantissa = divmod(self.outcome, 1 << _MANTISSA_BITS)
        return replace(self, outcome=0, manual_left=mantissa << shift)

    @property
    def has_expired(self) -> bool:
        """Whether manual mode has run out of time."""
        return Flag.MANUAL in self.flags and Fault.STALL in self.faults


def _tag(key: bytes, message: bytes) -> bytes:
    cmac = CMAC(AES(key))
    cmac.update(message)
    return cmac.finalize()[:_TAG_BYTES]


def _with_crc(message: bytes) -> bytes:
    return message + struct.pack("<H", binascii.crc_hqx(message, 0xFFFF))


def _is_whole(frame: bytes) -> bool:
    return frame == _with_crc(frame[:-_CRC_BYTES])


def _frame(
    kind: Kind, to: Address, challenge: tuple[int, int], values: bytes, key: bytes | None
) -> bytes:
    form, count = _TAGGED if key else _PLAIN, len(values) // 2
    message = _HEAD.pack(_START, form << 4 | kind, to.id, to.role << 5 | count, *challenge) + values
    return _with_crc(message + _tag(key, message) if key else message)


def request(to: Address, nonce: int, key: bytes | None, progress: bool = False) -> bytes:
    wants = struct.pack("<H", _WANTS_PROGRESS) * progress
    return _frame(Kind.REQUEST, to, (0, 0), struct.pack("<I", nonce) + wants, key)


def command(
    to: Address, nonce: int, key: bytes | None, challenge: tuple[int, int], what: Command
) -> bytes:
    words: tuple[int, ...] = (what.actions, what.manual, *what.setpoint)
    if what.ticks:
        words = (_MANUAL_FOR, what.manual, what.ticks & 0xFFFF, what.ticks >> 16)
    return _frame(Kind.COMMAND, to, challenge, struct.pack(f"<I{len(words)}H", nonce, *words), key)


def label(meaning: int) -> bytes:
    return _with_crc(struct.pack("<BH", _LABEL, meaning))[:LABEL_BYTES]


def unlabelled(packet: bytes) -> bytes:
    """The frame alone, as a sensor of an earlier release sends it."""
    return packet[LABEL_BYTES:] if packet[:1] == bytes([_LABEL]) else packet


def altered(packet: bytes, byte: int) -> bytes:
    """With one bit of that byte of its frame changed, and a CRC to match."""
    frame = unlabelled(packet)
    changed = bytearray(frame)
    changed[byte] ^= 1
    return packet.removesuffix(frame) + _with_crc(bytes(changed[:-_CRC_BYTES]))


def is_event(packet: bytes) -> bool:
    """Of a sensor's frame, in either version."""
    frame = unlabelled(packet)
    return not frame[1] & (0x0C if frame[1] >> 4 == 1 else 0x0F)


def statuses(heard: bytes, key: bytes | None) -> list[Status]:
    """Each whole status among these bytes. With a key, only those that bear its tag."""
    opening = bytes([_START, (_TAGGED if key else _PLAIN) << 4 | Kind.STATUS])
    found = []
    for match in re.finditer(re.escape(opening) + b"(?=.(.))", heard, re.DOTALL):
        signed = _HEAD.size + 2 * (match[1][0] & 31)
        size = signed + (_TAG_BYTES if key else 0) + _CRC_BYTES
        frame = heard[match.start() : match.start() + size]
        if len(frame) < size or signed <= _HEAD.size + _STATUS.size or not _is_whole(frame):
            continue
        message, tag = frame[:signed], frame[signed:-_CRC_BYTES]
        if not key or hmac.compare_digest(tag, _tag(key, message)):
            found.append(_status(message))
    return found


def _status(message: bytes) -> Status:
    _, _, node_id, role_and_count, epoch, sequence = _HEAD.unpack_from(message)
    nonce, code, ticks, changed_at, outcome, flags, faults, output, manual, *counters = (
        _STATUS.unpack_from(message, _HEAD.size)
    )
    progress = None
    if flags & Flag.PROGRESS:
        setpoint, profile, waits, position = _PROGRESS.unpack(message[-_PROGRESS.size :])
        progress = Progress(setpoint, Profile(min(profile, Profile.RUNNING)), waits, position)
        message = message[: -_PROGRESS.size]
    signals = [word for (word,) in struct.iter_unpack("<H", message[_HEAD.size + _STATUS.size :])]
    half = len(signals) // 2
    return Status(
        address=Address(node_id, role_and_count >> 5),
        challenge=(epoch, sequence),
        nonce=nonce,
        hash=f"{code:08x}",
        ticks=ticks,
        changed_at=changed_at,
        outcome=outcome,
        flags=Flag(flags),
        faults=Fault(faults),
        output=output,
        manual=manual,
        counters=dict(zip(COUNTERS, counters, strict=True)),
        measurement=tuple(signals[:half]),
        setpoint=tuple(signals[half:]),
        progress=progress,
    )


QUERY = _with_crc(b"\xa5\x18" + bytes(5))
"""Version 1's, which every node without a key answers, whatever its id."""


def identities(heard: bytes) -> list[str]:
    """The configuration hash in each answer to `QUERY` among these bytes."""
    frames = re.findall(rb"(?=(\xa5\x1f.{13}))", heard, re.DOTALL)
    return [f"{int.from_bytes(frame[5:9], 'little'):08x}" for frame in frames if _is_whole(frame)]
