"""The link between two nodes: how long their frames take, and what it does to them."""

from dataclasses import dataclass

from quietloop.bindings.spec.node import NodeSettings

MAX_TICKS = 4095
_KEYED_BYTES = 13  # that a version 2 frame has more than version 1
_RADIO_OVERHEAD = {
    "radio": 130e-6 + 8e-6 * 9,  # ramp-up; preamble, address, length and CRC
    "espnow": 192e-6 + 8e-6 * 43,  # the long preamble; the action frame's headers
    "udp": 192e-6 + 8e-6 * 64,  # the long preamble; 802.11, LLC, IP and UDP headers
}
"""Seconds that a radio spends on each frame besides its bytes, all at 1 Mbit/s."""


def frame_seconds(node: NodeSettings, values: int) -> float:
    """How long a frame of that many values keeps the link busy."""
    size = 7 + 2 * values + _KEYED_BYTES * node.keyed
    if node.link == "uart":
        return 10 * size / node.baud  # a start and a stop bit to each byte
    return _RADIO_OVERHEAD[node.link] + 8e-6 * size


@dataclass(frozen=True)
class Network:
    """What the link does to frames. Times are in ticks."""

    loss: float = 0.0
    burst: float | None = None
    """The mean length of a run of losses. None if they are independent."""
    delay: int = 0
    jitter: int = 0
    seed: int = 0
    frame_ticks: float = 0.0
    """For which a frame keeps the line busy. `delay` includes it, to the nearest tick."""

    def line(self, seed: int) -> dict[str, float]:
        """The fields of a `ql_line_config_t`."""
        again = self.loss if self.burst is None else 1 - 1 / self.burst
        return {
            "first_loss": (1 - again) * self.loss / (1 - self.loss),
            "next_loss": again,
            "delay": self.delay,
            "jitter": self.jitter,
            "frame_ticks": self.frame_ticks,
            "seed": (self.seed + seed) % 2**64,
        }
