"""ql_replay.c for the sampler and the PI, in as little heap as will do.

The host sends it to the board function by function, after the modules that it imports.
"""

from micropython import heap_lock, heap_unlock

from quietnode.fixed import Gain, Output
from quietnode.sod import Sampler
from quietnode.sod_pi import PI

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, Iterator

C = [0] * 10  # the configuration
R = [0] * 13  # the record
V = [0] * 6  # the two inputs, the two sums, the place in the packet, the placement
N = []  # type: list[Any]


def byte(text: bytes) -> int:
    at = V[4] * 4 // 3
    pair = 0
    for digit in (text[at], text[at + 1]):
        pair = pair * 64 + digit - (41 if digit > 92 else 40)
    V[4] += 1
    return pair >> (4 - (V[4] - 1) % 3 * 2) & 255


def number(text: bytes) -> int:
    value = shift = 0
    while True:
        part = byte(text)
        value |= (part & 127) << shift
        shift += 7
        if part < 128:
            return ~(value >> 1) if value & 1 else value >> 1


def step() -> None:
    heap_lock()
    try:
        value = N[1].step(V[0], V[1]) if V[5] else V[1]
        R[2] = 1 if N[0].sample(value) else 0
        R[1] = R[3] = N[0].level
        if not V[5]:
            R[1] = value = N[1].step(V[0], R[3])
        R[4] = value
    finally:
        heap_unlock()


def tuning() -> "tuple[Gain, Gain, Output]":
    return Gain(C[3], C[4]), Gain(C[5], C[6]), Output(C[7], C[8], C[9])


def configure() -> None:
    try:
        if R[0] == 3:
            N[1].retune(*tuning())
        else:
            N.clear()
            V[5] = C[0]
            N.extend((Sampler(C[1], C[2]), PI(*tuning())))
        R[0] = 0
    except ValueError:
        R[0] = -1


def command(op: int, first: int, second: int) -> None:
    if op == 1:
        C[first] = second
    elif op == 2 or (N and op == 3):
        R[0] = op
    elif not N:
        R[0] = -16
    elif op == 4:
        N[1].manual(first)
    elif op == 5:
        N[1].automatic()


def row(text: bytes) -> "Any":  # noqa: ANN401
    """Returns what is left to call, if anything."""
    head = number(text)
    for i in range(13):
        R[i] = 0
        if i < 2 and head > 0 and head >> i & 1:
            V[i] = V[i] + number(text) & 65535
    if head >= 0 and N:
        return step
    command(max(-head, 0), number(text) if head < 0 else 0, number(text) if head < 0 else 0)
    return configure if R[0] > 0 else int


def answer(show: bool) -> None:
    if N:
        R[5] = N[0].level
        N[1].words(R, 6)
    for i in range(26):
        half = R[i >> 1] >> (i & 1) * 16 & 65535
        V[2] = V[2] + half & 65535
        V[3] = V[3] + V[2] & 65535
        if show:
            print(half)


def go(text: bytes) -> "Iterator[Any]":
    """Yields the deep calls for the REPL to make, since the stack holds only six frames."""
    V[2] = V[3] = 0
    V[4] = 1
    kind = byte(text)
    size = byte(text) + 3
    if not kind:
        N.clear()
        C[:] = [0] * 10
        V[:4] = [0, 0, 2, 13]
    while V[4] < size:
        yield row(text)
        answer(kind == 2)
    print(V[2], V[3])
