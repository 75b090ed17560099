"""What time-proportioning does to a loop, and the checks that a relay keeps to its settings.

A change of the output waits for the end of the next pulse, so the predictions take half a window
as dead time. The ripple is the plant's response to a square wave of one window at half duty.
Cycles and bounds are checked on a run with a smooth output, and the run that switches is held to:

- no pulse under `min_on`, unless going safe cut it, and no pause under `min_off`;
- no more closings in any span of time than the windows that it touches. A reset starts the windows
  afresh, and those that follow frames count at half their length;
- a time on that is within a window, the longer minimum and a tick of the duty's integral, with
  half a window more if the windows follow frames.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from quietloop.verification.loops import checks
from quietloop.verification.loops.checks import Check
from quietloop.verification.loops.linear import LinearLoop
from quietloop.verification.loops.loop import Loop
from quietloop.verification.loops.run import Run

_POINTS = 1024  # in a window, at most
_DAY = 86_400


@dataclass(frozen=True)
class RelayEffect:
    """Times are in the plant's unit."""

    window: float
    delay: float
    """By which it holds back a change of the output, at the duty where that is longest."""
    delay_is_counted: bool
    """Whether the predictions take it as dead time."""
    ripple: float | None
    """Of the plant's output, peak to peak, with the relay on for half of each window. None for
    a plant that is not given as a linear one with a single output."""
    switchings_per_day: float | None
    shortest_duty: float
    longest_duty: float
    """Beyond these two shares, the minimum times make it skip windows."""


def relay_effect(loop: Loop) -> RelayEffect | None:
    """From the plant's model. Runs no firmware."""
    if not (relay := loop.node_config.relay):
        return None
    seconds = loop.node.seconds(loop.tick, loop.time_unit)
    size = loop.ports.actuator.high - loop.ports.actuator.low
    return RelayEffect(
        window=relay.window * loop.tick,
        delay=loop.relay_delay * loop.tick,
        delay_is_counted=loop.jobs.with_latency(loop, 0) is not None,
        ripple=ripple(loop, relay.window, size) if isinstance(loop, LinearLoop) else None,
        switchings_per_day=2 * _DAY / (relay.window * seconds) if seconds else None,
        shortest_duty=relay.min_on / relay.window,
        longest_duty=1 - relay.min_off / relay.window,
    )


def ripple(loop: LinearLoop, window: int, size: float) -> float:
    """The sampled plant's periodic response to a square wave, harmonic by harmonic."""
    stride = math.ceil(window / _POINTS)
    points = round(window / stride)
    wave = (np.arange(points) < points // 2) * size
    z = np.exp(2j * np.pi * np.arange(1, points // 2 + 1) / points)
    response = np.zeros(len(z), complex)
    for path in loop.paths:
        phi, recent, earlier, c, lag = path.sampled(stride * loop.tick)
        pushes = recent + earlier / z[:, None]
        states = np.linalg.solve(z[:, None, None] * np.eye(len(c)) - phi, pushes[:, :, None])
        response += states[:, :, 0] @ c * z**-lag
    return float(np.ptp(np.fft.irfft(np.fft.rfft(wave) * np.append(0, response), points)))


def relay_checks(loop: Loop, run: Run) -> Iterator[Check]:
    relay, log = loop.node_config.relay, run.relay
    if not (relay and log):
        return
    for state, least in (("on", relay.min_on), ("off", relay.min_off)):
        name, shortest = f"relay min_{state}", log.shortest[state]
        if least and shortest < math.inf:
            reason = f"the relay was {state} for less than that"
            yield checks.at_least(name, least * loop.tick, shortest * loop.tick, reason)
        elif least:
            yield checks.not_applicable(name, "it switched less than twice", least * loop.tick)
    reason = "the relay closed more often than there were windows"
    closings = checks.at_most("relay closings", 0, log.extra_closings, reason)
    yield closings.titled("The relay closes at most once a window")
    stretched = relay.window // 2 if loop.relay_follows_frames else 0  # by a late frame
    owed = relay.window + stretched + max(relay.min_on, relay.min_off) + 1
    reason = "the relay's time on drifts from what the controller asked for"
    yield checks.at_most("relay mean", owed * loop.tick, log.most_owed * loop.tick, reason)
