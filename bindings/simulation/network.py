"""The link between two nodes: what it does to their frames, and how their clocks differ.

The actuator keeps the plant's time. With drift, each seed's sensor has a tick that is longer or
shorter by a share of up to `drift`, and a random phase, as a relay's window has. The plant is
worked out on the actuator's ticks, so the sensor reads the nearest of those. Heartbeats, repeats
and a stall time on the sensor may then take 1 + `drift` times as long, and news may wait one more
tick. The checks allow for both. The comparisons of bits have no clock in them.
"""

import math
import random
from dataclasses import dataclass
from typing import NamedTuple

from quietloop.bindings.frames import LABEL_BYTES
from quietloop.bindings.spec.node import NodeSettings

MAX_TICKS = 4095
MAX_DRIFT = 0.25
_ROUND_OF_SEEDS = 5  # of which one has the slowest sensor, and the next the fastest
_KEYED_BYTES = 13  # that a version 2 frame has more than version 1
_RADIO_OVERHEAD = {
    "radio": 130e-6 + 8e-6 * 9,  # ramp-up; preamble, address, length and CRC
    "espnow": 192e-6 + 8e-6 * 43,  # the long preamble; the action frame's headers
    "udp": 192e-6 + 8e-6 * 64,  # the long preamble; 802.11, LLC, IP and UDP headers
}
"""Seconds that a radio spends on each frame besides its bytes, all at 1 Mbit/s."""


def is_labelled(node: NodeSettings, values: int, tick_seconds: float | None) -> bool:
    """A sensor leaves out its label if only that would keep a frame from fitting in a tick, or in
    two. Beyond one, frames may queue; beyond two, a sensor that waits for the wire misses ticks."""
    bare, labelled = (_seconds(node, values, extra) for extra in (0, LABEL_BYTES))
    return not (tick_seconds and any(bare <= n * tick_seconds < labelled for n in (1, 2)))


def frame_seconds(node: NodeSettings, values: int, tick_seconds: float | None) -> float:
    """How long a frame of that many values, with any label, keeps the link busy."""
    return _seconds(node, values, LABEL_BYTES * is_labelled(node, values, tick_seconds))


def _seconds(node: NodeSettings, values: int, extra: int) -> float:
    size = extra + 7 + 2 * values + _KEYED_BYTES * node.keyed
    if node.link == "uart":
        return 10 * size / node.baud  # a start and a stop bit to each byte
    return _RADIO_OVERHEAD[node.link] + 8e-6 * size


class Clock(NamedTuple):
    """The sensor's, as in `ql_clock_t`. The actuator keeps the plant's time."""

    excess: float = 0.0
    """The share by which its tick is longer than the actuator's."""
    phase: float = 0.0
    window: float = 0.0


@dataclass(frozen=True)
class Network:
    """What the link does to frames. Times are in the actuator's ticks."""

    loss: float = 0.0
    burst: float | None = None
    """The mean length of a run of losses. None if they are independent."""
    delay: int = 0
    jitter: int = 0
    seed: int = 0
    frame_ticks: float = 0.0
    """For which a frame keeps the line busy. `delay` includes it, to the nearest tick."""
    drift: float = 0.0
    """The share by which the sensor's tick may be longer or shorter than the actuator's."""

    @property
    def is_random(self) -> bool:
        return bool(self.loss or self.jitter or self.drift)

    @property
    def slip(self) -> int:
        """The ticks that news may wait because the two nodes do not tick together."""
        return 1 if self.drift else 0

    @property
    def lateness(self) -> int:
        """The most ticks that jitter, a busy line and the nodes' phases add to `delay`."""
        return self.jitter + math.floor(self.frame_ticks + 0.5) + self.slip

    def longest(self, sensor_ticks: float) -> int:
        """The most ticks that so many of the sensor's can take."""
        return math.ceil(sensor_ticks * (1 + self.drift) - 1e-9)

    def clock(self, seed: int) -> Clock:
        """Seed 0 has the slowest sensor and seed 1 the fastest. Those two come round again, so
        that any five runs of `verify` have both."""
        if not self.drift:
            return Clock()
        draw = random.Random(f"clock {self.seed + seed}")
        shares = {0: 1.0, 1: -1.0}
        share = shares.get((self.seed + seed) % _ROUND_OF_SEEDS, 2 * draw.random() - 1)
        return Clock(share * self.drift, draw.random(), draw.random())

    def line(self, seed: int) -> dict[str, object]:
        """The fields of a `ql_line_config_t`."""
        again = self.loss if self.burst is None else 1 - 1 / self.burst
        return {
            "first_loss": (1 - again) * self.loss / (1 - self.loss),
            "next_loss": again,
            "delay": self.delay,
            "jitter": self.jitter,
            "frame_ticks": self.frame_ticks,
            "seed": (self.seed + seed) % 2**64,
            "clock": self.clock(seed)._asdict(),
        }
