"""The send-on-delta PI in integers."""

import math
from dataclasses import dataclass, replace

from quietloop.bindings.errors import InputError
from quietloop.bindings.rig import Firmware, Rig
from quietloop.bindings.scaling import Gain, Limits, Rounded, Scale, Signals, round_gain
from quietloop.bindings.spec.controller import (
    Call,
    Controller,
    Output,
    Stage,
    Stages,
    run_controller,
)
from quietloop.bindings.spec.fields import FLAG, GAIN, U16, U32, Struct, setting

WARN_ABOVE = 0.01
SHARE_MIN, SHARE_ALL = 512, 2**28
_SHARE = "Of 2^28: how far the smoother goes each tick. 0 for none"
CENTRE = 0x8000
"""A following sampler's first level, if that is on the set-point."""
RAMP_VALUES = 4
"""In a frame, if the levels follow the set-point."""
_SEND_LEVELS = "quietnode.node.sod_pi.SendLevels"
_RUN_SLEEPING_PI = "quietnode.node.sleeping_pi.RunSleepingPI"
_APPLY_LEVEL = Stage("ql_apply_level", call=Call("quietnode.node.sod_pi.ApplyLevel"))


@dataclass(frozen=True)
class Sampler(Struct):
    C = "ql_sod_config_t"
    PYTHON = "quietnode.sod.Sampler"

    delta: int = setting(U16, "The counts from one level to the next", key="controller.delta")
    start: int = setting(U16, "The level before the first event")


class ReadingSampler(Sampler):
    PYTHON = "quietnode.sod_reading.ReadingSampler"


@dataclass(frozen=True)
class FollowingSampler(Sampler):
    PYTHON = "quietnode.sod_follow.FollowingSampler"

    start: int = setting(U16, "The level before the first event, with the set-point at 32768")


@dataclass(frozen=True)
class Pi(Struct):
    C = "ql_sod_pi_config_t"
    PYTHON = "quietnode.sod_pi.PI"

    kp: Gain = setting(GAIN, "The proportional gain", key="controller.kp")
    ki: Gain = setting(GAIN, "The integral gain, for one tick", key="controller.ki")
    output: Output = setting(Output)


class _SleepingPi(Pi):
    PYTHON = "quietnode.sod_pi_sleep.SleepingPI"


@dataclass(frozen=True)
class _SendControl(Struct):
    C = "ql_send_control_config_t"
    PYTHON = _SEND_LEVELS

    sampler: Sampler = setting(Sampler)
    pi: Pi = setting(Pi)


class _SendRamps(_SendControl):
    PYTHON = "quietnode.node.sod_follow.SendRamps"


@dataclass(frozen=True)
class _Smooth(Struct):
    C = "ql_smooth_config_t"
    PYTHON = "quietnode.node.smooth.Smooth"
    PARTS = {"smoother": "quietnode.smoother.Smoother"}  # noqa: RUF012

    share: int = setting(
        U32, key="controller.smoothing", c="smoother.share", python="smoother.share"
    )
    then: Stage = setting(Struct)


@dataclass(frozen=True)
class SodPi(Controller):
    on_control: bool = setting(
        FLAG, "Whether the PI's output is sampled", key="controller.sampler", fixed=True
    )
    sampler: Sampler = setting(Sampler, fixed=True)
    pi: Pi = setting(Pi)

    def _sensing(self) -> Stage:
        if self.on_control:
            return Stage(
                "ql_send_control", "ql_send_control_t", _SendControl(self.sampler, self.pi)
            )
        call = Call(_SEND_LEVELS, {"sampler": self.sampler})
        return Stage("ql_send_levels", "ql_sod_t", self.sampler, call)

    def stages(self, linked: bool) -> Stages:
        if self.on_control:
            return Stages(self._sensing(), _APPLY_LEVEL, controller_senses=True)
        call = run_controller(self.pi)
        if linked:
            call = Call(_RUN_SLEEPING_PI, {"controller": _SleepingPi(**vars(self.pi))})
        acting = Stage("ql_run_pi", "ql_sod_pi_t", self.pi, call)
        return Stages(self._sensing(), acting, sensing_keeps_time=False)


@dataclass(frozen=True)
class SodOptions(SodPi):
    """For a loop that smooths or sends readings."""

    sends_reading: bool = setting(
        FLAG, "Whether the reading is sent, and not a level", key="controller.sends", fixed=True
    )
    share: int = setting(U32, _SHARE, key="controller.smoothing", fixed=True)

    def _sensing(self) -> Stage:
        stage = super()._sensing()
        if self.sends_reading and self.on_control:
            stage = replace(
                stage, kind="ql_send_control_readings", state="ql_send_control_readings_t"
            )
        elif self.sends_reading:
            stage = replace(stage, kind="ql_send_readings", state="ql_sod_reading_t")
        return (
            Stage("ql_smooth", "ql_smooth_t", _Smooth(self.share, stage)) if self.share else stage
        )


@dataclass(frozen=True)
class SodFollow(Controller):
    """For a loop whose levels follow the set-point."""

    sampler: FollowingSampler = setting(FollowingSampler, fixed=True)
    pi: Pi = setting(Pi)
    share: int = setting(U32, _SHARE, key="controller.smoothing", fixed=True)

    def stages(self, linked: bool) -> Stages:
        sensing = Stage("ql_send_ramps", "ql_send_ramps_t", _SendRamps(self.sampler, self.pi))
        if self.share:
            sensing = Stage("ql_smooth_state", "ql_smooth_t", _Smooth(self.share, sensing))
        call = Call("quietnode.node.ramps.RunRamps", {"pi": _SleepingPi(**vars(self.pi))})
        acting = Stage("ql_run_ramps", "ql_sod_pi_t", self.pi, call) if linked else _APPLY_LEVEL
        shared = {  # a frame brings the proportional part, so kp is not among them
            "controller.ki": self.pi.ki.words,
            "signals.output_limits": (self.pi.output.min, self.pi.output.max),
        }
        return Stages(sensing, acting, controller_senses=True, shared=shared)


RIG = Rig(
    name="sod_pi",
    inputs=("setpoint", "measurement"),
    outputs=("drive", "event", "level", "command"),
    state=(
        "level",
        "output",
        "rest_upper",
        "rest_lower",
        "setpoint",
        "measurement",
        "mode",
        "applied",
    ),
    saved_size=44,
    description=SodPi,
)
OPTIONS_RIG = replace(
    RIG,
    name="sod_options",
    state=(*RIG.state, "smoothed", "smoothed_fine", "smoothing_started"),
    saved_size=62,
    description=SodOptions,
)
FOLLOW_RIG = replace(OPTIONS_RIG, name="sod_follow", description=SodFollow)
"""Its `level` is measured from the set-point, and may be negative."""


def firmware(
    signals: Signals,
    *,
    on_control: bool,
    kp: float,
    ki: float,
    tick: float,
    delta: float,
    offset: float,
    rest: tuple[float, float],
    centre: float,
    sends_reading: bool = False,
    smoothing: float = 0.0,
    follows: bool = False,
) -> Firmware:
    """Round a controller to counts.

    `rest` is the operating point as (input, output). A rounded delta shifts the levels more
    the further they lie from where they are pinned, so they are pinned at `centre`, the
    value about which the sampled signal will settle. A sampler that sends readings has no
    levels to pin, and starts at the operating point. One that `follows` measures its levels from
    the set-point, and starts at the nearest.

    What is rounded comes in the order kp, ki, delta, offset, and then smoothing if there is any.
    """
    scale = signals.output if on_control else signals.measurement
    to_counts = signals.measurement.step / signals.output.step
    kp_gain, kp_rounded = round_gain("controller.kp", kp, to_counts)
    ki_gain, ki_rounded = round_gain("controller.ki", ki, to_counts * tick)
    spacing = _spacing(delta, scale, "output" if on_control else "measurement")
    if on_control and signals.output_limits:
        _leave_two_levels(delta, spacing, signals.limits)

    centre = 0.0 if follows else min(max(centre, scale.low), scale.high)
    wanted = math.remainder(offset - centre / delta, 1.0)
    shift = round(wanted * spacing)
    held, slip = spacing * scale.step, shift / spacing - wanted
    # A sampler never passes its input, so levels that start within the limits stay within them.
    reach = signals.limits if on_control else Limits.of(scale, None)
    start = reach.counts(rest[0] if on_control else rest[1])
    sampler: Sampler
    if follows:
        notes = {"start": f"first level = set-point {shift * scale.step:+.6g}"}
        sampler = FollowingSampler(spacing, CENTRE + shift, notes=notes)
        where = f"a level {shift} counts from the set-point"
    elif sends_reading:
        sampler = ReadingSampler(spacing, start, notes=_first_level(scale, start))
        where, slip = f"it starts at {start} counts", 0.0
    else:
        first = reach.lowest + (scale.counts(centre) + shift - reach.lowest) % spacing
        level = min(range(first, reach.highest + 1, spacing), key=lambda x: abs(x - start))
        sampler = Sampler(spacing, level, notes=_first_level(scale, level))
        where = f"a level at {level} counts"
    levels = (
        Rounded("controller.delta", delta, held, held / delta - 1, f"{spacing} counts"),
        Rounded("controller.offset", offset, offset + slip, slip, where),
    )
    pi = Pi(kp_gain, ki_gain, Output.within(signals.limits, rest[0]))
    warnings = tuple(
        f"{item.key} = {item.written:g} becomes {item.value:.4g} in whole counts, which is "
        f"{abs(item.error):.1%} of delta off. Narrow the range or use more bits"
        for item in levels
        if abs(item.error) > WARN_ABOVE
    )
    rounded = [kp_rounded, ki_rounded, *levels]
    share = _share(smoothing, tick) if smoothing else 0
    if share:
        rounded.append(_held_smoothing(smoothing, tick, share))
    if isinstance(sampler, FollowingSampler):
        return Firmware.of(FOLLOW_RIG, SodFollow(sampler, pi, share), rounded, warnings)
    if not sends_reading and not smoothing:
        return Firmware.of(RIG, SodPi(on_control, sampler, pi), rounded, warnings)
    controller = SodOptions(on_control, sampler, pi, sends_reading, share)
    return Firmware.of(OPTIONS_RIG, controller, rounded, warnings)


def _first_level(scale: Scale, level: int) -> dict[str, str]:
    return {"start": f"first level = {scale.value(level):.6g}"}


def _share(smoothing: float, tick: float) -> int:
    share = round(-math.expm1(-tick / smoothing) * SHARE_ALL)
    if share < SHARE_MIN:
        raise InputError(
            f"controller.smoothing = {smoothing:g} is more than {SHARE_ALL // SHARE_MIN} ticks, "
            "which the firmware cannot hold within 0.1 %. Shorten it, or lengthen the tick"
        )
    return share


def _held_smoothing(smoothing: float, tick: float, share: int) -> Rounded:
    # Far below a tick, a time constant leaves nothing of the last value, however it is rounded.
    held = smoothing if share == SHARE_ALL else -tick / math.log1p(-share / SHARE_ALL)
    return Rounded("controller.smoothing", smoothing, held, held / smoothing - 1, f"{share} / 2^28")


def _leave_two_levels(delta: float, spacing: int, limits: Limits) -> None:
    if 2 * spacing > limits.highest - limits.lowest + 1:
        raise InputError(
            f"controller.delta = {delta:g} is more than half of signals.output_limits, so there "
            "may be no second level to move to. Lower it, or widen the limits"
        )


def _spacing(delta: float, scale: Scale, signal: str) -> int:
    counts = delta / scale.step
    if counts < 1 - 1e-9:
        raise InputError(
            f"controller.delta = {delta:g} is below one count of the {signal} ({scale.step:.4g})."
            f" Raise it, narrow signals.{signal} or raise signals.{signal}_bits"
        )
    if counts > scale.top / 2:
        raise InputError(
            f"controller.delta = {delta:g} is more than half of signals.{signal}, so there may "
            "be no second level to move to. Lower it, or widen the range"
        )
    return round(counts)
