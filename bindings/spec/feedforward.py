"""A measured disturbance that is fed forward: the integers that the node with the controller is
told, and the rounding to them. See `ql_feedforward.h`."""

import math
from dataclasses import dataclass
from typing import ClassVar

from quietloop.bindings.errors import InputError
from quietloop.bindings.scaling import Gain, Scale, round_gain
from quietloop.bindings.spec.controller import Stages
from quietloop.bindings.spec.fields import FLAG, GAIN, NAME, U16, U32, Struct, derived, setting

BLIND_TICKS = 8
"""After so many bad readings in a row, the next good one moves nothing."""
_ENDS = 0.02  # of the probe's range: a reading nearer than this to an end is a broken probe
_SHARE_ALL, _LEAST_SHARE = 2**28, 512
_MODULE = "quietnode.node.feedforward"


@dataclass(frozen=True)
class Feedforward:
    """As written."""

    gain: float
    """Of the output, for each unit of the disturbance."""
    lag: float
    probe: Scale
    rest: float
    """The disturbance at the plant's operating point."""
    valid: tuple[float, float] | None = None
    max_step: float | None = None
    converter_bits: int | None = None
    """Beside a `signals.sensor`, `probe` has 16 bits, and the converter may have fewer."""

    @property
    def believed(self) -> tuple[float, float]:
        """`valid`, or its default."""
        margin = _ENDS * (self.probe.high - self.probe.low)
        return self.valid or (self.probe.low + margin, self.probe.high - margin)

    @property
    def unused_bits(self) -> int:
        return 16 - self.probe.bits


@dataclass(frozen=True)
class FeedforwardConfig(Struct):
    """Readings have 16 bits. There is a subclass for each way into a controller."""

    C = "ql_feedforward_config_t"
    SHIFT: ClassVar[str]

    gain: Gain = setting(GAIN, "For each count of the reading", key="controller.feedforward")
    rest: int = setting(U16, "The reading that adds nothing", key="disturbance.operating_point")
    lowest: int = setting(U16, "The lowest good reading", key="disturbance.valid")
    highest: int = setting(U16, "The highest", key="disturbance.valid")
    share: int = setting(
        U32,
        "Of 2^28: how far the lag goes each tick",
        key="controller.feedforward_lag",
        c="lag.share",
    )
    max_step: int = setting(
        U16, "The largest change that is believed", key="disturbance.max_step", optional=True
    )
    ahead: bool = setting(FLAG, "Whether it steps before the controller", optional=True)

    @derived(NAME, python=None)
    def shift(self) -> str:
        return self.SHIFT


class _IntoPi(FeedforwardConfig):
    SHIFT, PYTHON = "ql_shift_pi", f"{_MODULE}.IntoPI"


class _IntoSmoothedPi(_IntoPi):
    SHIFT = "ql_shift_smoothed_pi"


class _IntoMultiratePid(FeedforwardConfig):
    SHIFT, PYTHON = "ql_shift_multirate_pid", f"{_MODULE}.IntoMultiratePID"


class _IntoPlainPid(_IntoMultiratePid):
    """In C its state starts with a multirate PID."""

    PYTHON = f"{_MODULE}.IntoPlainPID"


_BY_STAGE: dict[str, type[FeedforwardConfig]] = {
    "ql_run_pi": _IntoPi,
    "ql_send_control": _IntoPi,
    "ql_send_control_readings": _IntoPi,
    "ql_smooth": _IntoSmoothedPi,
    "ql_run_pid": _IntoMultiratePid,
    "ql_run_plain_pid": _IntoPlainPid,
}


def feedforward_config(
    written: Feedforward, stages: Stages, actuator: Scale, tick: float
) -> FeedforwardConfig:
    """`stages` are those of a combined node. InputError for what cannot work."""
    kind = _BY_STAGE.get((stages.sensing if stages.controller_senses else stages.acting).kind)
    if kind is None:
        raise InputError("its kind cannot take controller.feedforward")
    probe, unused = written.probe, written.unused_bits
    step = probe.step / 2**unused
    low, high = ((end - probe.low) / probe.step for end in written.believed)
    lowest, highest = max(math.ceil(low - 1e-9), 1), min(math.floor(high + 1e-9), probe.top - 1)
    if not lowest <= probe.counts(written.rest) <= highest:
        raise InputError(
            f"disturbance.operating_point = {written.rest:g} is outside the readings that are "
            f"believed, {probe.value(lowest):.4g} to {probe.value(highest):.4g}. "
            "Widen disturbance.range or disturbance.valid"
        )
    share = round(-_SHARE_ALL * math.expm1(-tick / written.lag)) if written.lag else _SHARE_ALL
    if share < _LEAST_SHARE:
        raise InputError(
            f"controller.feedforward_lag = {written.lag:g} is more than the limit of "
            f"{_SHARE_ALL // _LEAST_SHARE:,} ticks. Shorten it, or lengthen the tick"
        )
    gain, held = round_gain("controller.feedforward", written.gain, step / actuator.step)
    most = min(math.ceil((written.max_step or 0) / probe.step - 1e-9), probe.top)
    counts = {"rest": probe.counts(written.rest), "lowest": lowest, "highest": highest}
    notes = {name: f"disturbance = {probe.value(each):.6g}" for name, each in counts.items()}
    return kind(
        gain=gain,
        share=share,
        ahead=stages.controller_senses,
        max_step=most << unused,
        notes=notes | {"gain": f"controller.feedforward = {held.value:.6g}"},
        **{name: each << unused for name, each in counts.items()},
    )
