"""A sensor whose board loses its RAM between ticks, and keeps the node in the RTC's memory.

What is kept is every number that the node's objects hold, in a fixed order. So no block can be
left out, and the node goes on bit for bit. The key is in bytes, and is not kept.
"""

import json
import time

import machine

from quietnode.sleep import LightSleep

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, Callable

    from quietnode.board import Runner

# These never change, matter only within one tick, or are read again from the file.
_NOT_KEPT = ("settings", "service", "port", "cmac", "_store", "_tagged", "_fault_writer")


def _exchange(thing: "Any", swap: "Callable[[int], int]", seen: "list[Any]") -> "Any":  # noqa: ANN401
    """Replace each number in a thing by `swap` of it."""
    if isinstance(thing, (bool, int)):
        return swap(thing)
    if any(thing is other for other in seen):
        return thing
    seen.append(thing)
    if isinstance(thing, list):
        thing[:] = [_exchange(item, swap, seen) for item in thing]
    for name in sorted(getattr(thing, "__dict__", ())):
        if name not in _NOT_KEPT:
            setattr(thing, name, _exchange(getattr(thing, name), swap, seen))
    return thing


def numbers_of(node: object) -> "list[int]":
    numbers = []

    def note(number: int) -> int:
        numbers.append(number)
        return number

    _exchange(node, note, [])
    return numbers


def restore(node: object, numbers: "list[int]") -> None:
    if len(numbers) != len(numbers_of(node)):
        raise ValueError("the state in the RTC's memory is not this node's")
    _exchange(node, lambda _: numbers.pop(0), [])


def _now_ms() -> int:
    """By the RTC, which runs through the sleep and the start-up."""
    return time.time_ns() // 1000000


class DeepSleep(LightSleep):
    """On a port with no such memory, or too little, it is a light sleep."""

    def __init__(self, linger_ms: int) -> None:
        super().__init__(linger_ms)
        self._rtc = machine.RTC() if hasattr(machine, "RTC") else None  # type: Any
        self._woken_at = None  # type: int | None

    def resume(self, config: "Any", storage: "Any") -> "Any":  # noqa: ANN401
        self._config = config
        if not hasattr(self._rtc, "memory") or machine.reset_cause() != machine.DEEPSLEEP_RESET:
            return None
        kept = self._rtc.memory()
        if kept[:8] != config.HASH.encode():
            return None
        self._woken_at, numbers = json.loads(kept[8:])
        node = config.make_node(storage, waking=True)
        restore(node, numbers)
        self._listening = False
        return node

    def _sleep(self, runner: "Runner") -> None:
        if not hasattr(self._rtc, "memory"):
            super()._sleep(runner)
            return
        left, tick_ms = runner.clock.left_ms(), self._config.TICK_US // 1000
        if self._woken_at is not None and 0 < self._woken_at + tick_ms - _now_ms() <= tick_ms:
            left = self._woken_at + tick_ms - _now_ms()  # unless the RTC was set meanwhile
        left = max(left, 1)  # 0 would be for ever
        kept = json.dumps([_now_ms() + left, numbers_of(runner.app)])
        try:
            self._rtc.memory((self._config.HASH + kept.replace(" ", "")).encode())
        except ValueError:  # an ESP8266's 492 bytes do not hold a predictor
            super()._sleep(runner)
            return
        machine.deepsleep(left)
