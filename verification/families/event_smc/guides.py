"""The reference and the disturbance as a sliding-mode node has them. See `ql_guide.h`.

A lagged reference starts at the first reading, and starts there again after manual mode, a stall or
a lost link. If a disturbance cannot be read, the law does without it for that tick.

A loop that has only a lag is run with the exact reference. The node's reference is within about a
count of that, plus the noise of its first reading, and the bounds allow for the difference.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from quietloop.bindings.families import event_smc as binding
from quietloop.bindings.rig import Words
from quietloop.bindings.scaling import nearest_gain
from quietloop.bindings.spec.node import Guide
from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.analysis.smc.prediction import Rounding
from quietloop.verification.families.event_smc.written import WrittenSmcLoop
from quietloop.verification.loops.loop import NOISE_DEVIATIONS

_WHOLE_SHARE = 2**28
_LEAST_SHARE = 512
_SMOOTHER_ERROR = 1 / 400  # counts; see ql_smoother.h
_LARGEST_GAIN = 4095.0
_NEWS = 0.1  # a disturbance has changed once it takes this share of the reaching gain


def _shares(loop: WrittenSmcLoop) -> Floats:
    """Of the way to its goal that each reference goes in a tick. 0 where there is no lag."""
    return np.array([-math.expm1(-loop.tick / lag) if lag else 0.0 for lag in loop.course.lags])


def _too_slow(loop: WrittenSmcLoop) -> bool:
    shares = _shares(loop)
    return bool(np.any((shares > 0) & (shares * _WHOLE_SHARE < _LEAST_SHARE)))


def _steps(loop: WrittenSmcLoop) -> Floats:
    return np.array([sensor.step for sensor in loop.sensors])


def _motion_gains(loop: WrittenSmcLoop) -> Floats:
    """Counts of motion for each count that is left to go."""
    spans, lags = loop.spans_of_inputs[0], loop.course.lags
    return _steps(loop) / np.where(spans > 0, lags, np.inf) / binding.signed_steps(spans)


def _counts(wanted: float) -> int:
    return min(max(round(wanted), 1), 0xFFFF)


def guides(loop: WrittenSmcLoop) -> tuple[Guide, ...]:
    """None for a loop that has no lag, no schedule and nothing to watch, which needs none."""
    smc, course = loop.controller, loop.course
    if _too_slow(loop) or not (course.lags.any() or course.changes or smc.fires_on):
        return ()
    spans = loop.spans_of_inputs[1]
    pushes = np.abs(smc.surface) * binding.signed_steps(spans) * (spans > 0)
    on_reference, on_disturbance = "reference" in smc.fires_on, "disturbance" in smc.fires_on
    return tuple(
        Guide(
            share=round(share * _WHOLE_SHARE),
            motion=nearest_gain("scenario.reference_lag", min(gain, _LARGEST_GAIN)),
            reference_step=_counts(smc.floor / step) if on_reference else 0,
            disturbance_step=(
                _counts(_NEWS * smc.reaching_gain / push) if on_disturbance and push else 0
            ),
        )
        for share, gain, step, push in zip(
            _shares(loop), _motion_gains(loop), _steps(loop), pushes, strict=True
        )
    )


def _lost_bits(loop: WrittenSmcLoop) -> int:
    return 16 - loop.bits if loop.node.disturbance_pins else 0


def disturbance_counts(loop: WrittenSmcLoop, times: Floats) -> Words:
    """Through the converter, if the node has pins for them."""
    seen = loop.course.disturbances(times) * loop.course.measured
    counts, step = binding.signed_counts(seen, loop.spans_of_inputs[1]), 1 << _lost_bits(loop)
    return (counts + step // 2) // step * step


def with_guides(loop: WrittenSmcLoop, rounding: Rounding) -> Rounding:
    """`rounding` allows for half a count in each input. This adds what a node has beyond that."""
    smc, course, steps = loop.controller, loop.course, _steps(loop)
    weights = np.abs(smc.surface)
    motion_spans, disturbance_spans = loop.spans_of_inputs
    rate = disturbance_spans / (binding.ZERO - 1) * ((1 << _lost_bits(loop)) // 2)
    reference = np.zeros(len(steps))
    if loop.guides:
        # It starts at a reading, and heads for a goal, each within half a count. A share that is
        # off by e moves it by at most e of the longest way, which is across the box.
        shares, lagged = _shares(loop), course.lags > 0
        slip = 0.5 / _WHOLE_SHARE / np.where(lagged, shares, 1.0) * np.ptp(smc.box, axis=1)
        noise = NOISE_DEVIATIONS * np.array(loop.noise or [0.0] * len(steps))
        reference = ((0.5 + _SMOOTHER_ERROR) * steps + slip + noise) * lagged
        # The way left also has the goal's and the reference's own half counts, and the gain's.
        gap = (reference + steps) / np.where(lagged, course.lags, np.inf)
        gap = np.where(_motion_gains(loop) > _LARGEST_GAIN, 2 * motion_spans, gap)
        rate = rate + (gap + binding.signed_steps(motion_spans) / 2) * (motion_spans > 0)
    return replace(
        rounding,
        control=rounding.control + float(weights @ rate) / abs(float(smc.surface @ loop.model.b)),
        sigma=rounding.sigma + float(weights @ reference),
    )


def differences(loop: WrittenSmcLoop) -> Iterator[str]:
    course = loop.course
    if loop.ports.disturbances and not loop.node.disturbance_pins:
        yield (
            "the scenario feeds its disturbance forward, and a built node has no input for it. "
            "Set node.disturbance_pins, or scenario.disturbance_measured = false"
        )
    if _too_slow(loop):
        yield (
            f"a node cannot hold a lag of over {_WHOLE_SHARE // _LEAST_SHARE:,} ticks, so it steps "
            "to its set-point at once. Shorten scenario.reference_lag"
        )
    if course.changes:
        yield (
            "a node has no schedule: it starts at the last of scenario.setpoint. Make the changes "
            "with `quietloop set`, or from your code"
        )
    if course.changes and loop.controller.trigger == "tracking" and loop.line:
        yield (
            "a sensor node does not hear of a new set-point, so its tracking trigger keeps to the "
            'last. Use trigger = "state", or one node'
        )
