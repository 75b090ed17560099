"""The predictor in integers: its gains, worked out from a model and three time constants."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from quietloop.bindings.errors import InputError
from quietloop.bindings.rig import Firmware, Rig
from quietloop.bindings.scaling import Rounded, Scale, Signals
from quietloop.bindings.spec.controller import Call, Controller, Output, Stage, Stages
from quietloop.bindings.spec.fields import FLAG, U8, U16, Struct, setting

MESSAGE_VALUES = 4
SLOTS = 48
MOST_STRIDE_BITS = 14
FRACTION_BITS = 12
"""What a state has beyond its signal. Each product that is added to it is rounded to these."""
SLOPE = 2**8
"""A slope of this much is one fine unit a tick."""
ZERO = 0x8000
"""An error or a slope of nothing."""

_LARGEST_MANTISSA = 0xFFFF
_LARGEST_SHARE = _LARGEST_MANTISSA / 2**16
_LEAST_PUSH = 2**-20  # below it, a state would not feel 1 % of the output
_LEAST_FADE = 1 / 32  # in a dead time, so that rounding cannot build up in an integrator's mean
_STAGES = "quietnode.node.predictor"


@dataclass(frozen=True)
class Factor(Struct):
    """A gain that takes one multiplication. From 2^-24 up it is held within 0.2 %."""

    C = "ql_factor_t"
    PYTHON = "quietnode.fine.Factor"

    mantissa: int = setting(U16, "Its size is the mantissa / 2^shift")
    shift: int = setting(U8, "0, 8, 16, 24 or 32")
    negative: bool = setting(FLAG, "Its sign")

    @property
    def value(self) -> float:
        return math.ldexp(-self.mantissa if self.negative else self.mantissa, -self.shift)


@dataclass(frozen=True)
class Forecast(Struct):
    C = "ql_forecast_config_t"
    PYTHON = "quietnode.forecast.Forecast"

    leak: Factor = setting(Factor, "The share of the error that fades in a tick")
    push: Factor = setting(Factor, "What the input adds to the error in a tick")
    lag: Factor = setting(Factor, "How far the second lag goes in a tick. 0 for none")
    on_error: Factor = setting(Factor, "The feedback of the error", key="controller.response_time")
    on_lagged: Factor = setting(
        Factor, "The feedback of the second lag", key="controller.response_time"
    )
    output: Output = setting(Output)
    output_bits: int = setting(U8, "The output's width", key="signals.output_bits")


@dataclass(frozen=True)
class Sensor(Struct):
    C = "ql_predictor_config_t"
    PYTHON = "quietnode.predictor.Predictor"

    model: Forecast = setting(Forecast)
    delta: int = setting(U16, "The miss that is sent, in fine units", key="controller.delta")
    rest: int = setting(U16, "The measurement at the operating point")
    measurement_bits: int = setting(U8, "The measurement's width", key="signals.measurement_bits")
    slots: int = setting(U8, "The slots in the dead time", key="plant.delay")
    stride_bits: int = setting(U8, "A slot is 2 to this many ticks", key="plant.delay")
    hold: Factor = setting(Factor, "The steady input for each unit of set-point")
    to_estimate: Factor = setting(
        Factor, "What a surprise adds to the estimate", key="controller.observer_time"
    )
    to_balance: Factor = setting(
        Factor, "What it takes from the balancing input", key="controller.observer_time"
    )
    to_slope: Factor = setting(
        Factor, "What it takes from that input's slope. 0 for none", key="controller.slope_time"
    )
    enter: Factor = setting(Factor, "The newest input's weight in the dead time's mean")
    fade: Factor = setting(Factor, "The share of its weight that each loses in a tick")
    of_error: Factor = setting(Factor, "What is left of the error after a dead time")
    of_input: Factor = setting(Factor, "What the mean input adds to it in that time")
    of_slope: Factor = setting(Factor, "What the slope takes from it in that time")
    lead: Factor = setting(Factor, "What the slope adds to the input in that time")

    @property
    def delay_ticks(self) -> int:
        return self.slots << self.stride_bits


@dataclass(frozen=True)
class Predictor(Controller):
    sensor: Sensor = setting(Sensor, fixed=True)

    def stages(self, linked: bool) -> Stages:
        sensor, model = self.sensor, self.sensor.model
        senses = Call(f"{_STAGES}.SendMisses", {"predictor": sensor})
        acts = Call(f"{_STAGES}.RunForecast", {"forecast": model})
        return Stages(
            Stage("ql_send_misses", "ql_predictor_t", sensor, senses),
            Stage("ql_run_forecast", "ql_forecast_t", model, acts),
            controller_senses=True,
            sensing_keeps_time=False,  # its observer takes up a clock that is some percent off
            shared={
                "plant": (*model.leak.words(), *model.push.words(), *model.lag.words()),
                "controller.response_time": (*model.on_error.words(), *model.on_lagged.words()),
                "signals.output_limits": (model.output.min, model.output.max),
            },
        )


_FORECAST_STATE = ("steady", "error", "lagged", "slope", "output", "holding")
RIG = Rig(
    name="predictor",
    inputs=("setpoint", "measurement"),
    outputs=("drive", "event", "expected", "balance"),
    state=(
        *_FORECAST_STATE,
        *(f"copy_{name}" for name in _FORECAST_STATE),
        *("estimate", "balance", "balance_slope", "mean", "sum", "place", "target"),
        *("manual_output", "manual", "phase"),
        *(f"line_{pair}" for pair in range(SLOTS // 2)),
    ),
    saved_size=196,
    description=Predictor,
)


def fine_reading(scale: Scale) -> float:
    """One fine unit of the measurement, in engineering units. See `ql_fine.h`."""
    return math.ldexp(scale.step, scale.bits - 15)


def fine_output(scale: Scale) -> float:
    return math.ldexp(scale.step, scale.bits - 14)


def firmware(
    signals: Signals,
    *,
    rate: float,
    lag: float,
    second_lag: float,
    delay: float,
    rest: tuple[float, float],
    tick: float,
    delta: float,
    response_time: float,
    observer_time: float,
    slope_time: float = 0.0,
) -> Firmware:
    """For the model y' = -y / lag + rate * h, where h is the input after `second_lag` and `delay`.

    An integrator's `lag` is infinite, and a `second_lag` of 0 is none. `rest` is the operating
    point as (input, output). What is rounded comes in the order delta, delay.
    """
    reading = fine_reading(signals.measurement)
    leak = -math.expm1(-tick / lag)
    push = rate * (lag * leak if leak else tick) * fine_output(signals.output) / reading
    second = -math.expm1(-tick / second_lag) if second_lag else 0.0
    # The other gains are for the model as it is rounded, so that they agree with it.
    leak, push, second = _share(leak).value, _push(push).value, _share(second).value
    # A lag in ticks is about half a tick quicker than the real one, and the dead time makes up.
    behind = delay + (second_lag - tick * (1 - second) / second if second else 0.0)
    slots, stride_bits = _dead_time(behind / tick)
    miss = _miss(delta, signals.measurement)
    on_error, on_lagged = _feedback(leak, push, second, -math.expm1(-tick / response_time))
    watched = [-math.expm1(-tick / time) if time else 0.0 for time in (observer_time, slope_time)]
    sensor = Sensor(
        model=Forecast(
            leak=_share(leak),
            push=_push(push),
            lag=_share(second),
            on_error=_factor("The feedback of controller.response_time", on_error),
            on_lagged=_factor("The feedback of controller.response_time", on_lagged),
            output=Output.within(signals.limits, rest[0]),
            output_bits=signals.output.bits,
        ),
        delta=miss,
        rest=signals.measurement.counts(rest[1]),
        measurement_bits=signals.measurement.bits,
        slots=slots,
        stride_bits=stride_bits,
        hold=_factor("The inverse of the plant's gain", leak / push),
        **_observer(leak, push, *watched),
        **_ahead(leak, push, slots << stride_bits, bool(slope_time)),
    )
    held, slip = miss * reading, sensor.delay_ticks * tick - behind
    rounded = [
        Rounded("controller.delta", delta, held, held / delta - 1, f"{miss} fine units"),
        Rounded(
            "plant.delay",
            delay,
            delay + slip,
            slip / (delay + tick),
            f"{slots} x {1 << stride_bits} ticks"
            + f", for {behind:.3g} with part of the second lag" * bool(second),
        ),
    ]
    return Firmware.of(RIG, Predictor(sensor), rounded)


def least_delta(scale: Scale) -> float:
    return max(scale.step, fine_reading(scale))


def _miss(delta: float, scale: Scale) -> int:
    least = least_delta(scale)
    if delta < least * (1 - 1e-9):
        raise InputError(
            f"controller.delta = {delta:g} is below the least miss that the nodes can tell "
            f"({least:.4g}). Raise it, narrow signals.measurement or raise signals.measurement_bits"
        )
    if delta > scale.high - scale.low:
        raise InputError(
            f"controller.delta = {delta:g} is more than the whole of signals.measurement. Lower it"
        )
    return round(delta / fine_reading(scale))


def _dead_time(ticks: float) -> tuple[int, int]:
    """The slots, and the bits of the shortest stride for which there are enough."""
    for bits in range(MOST_STRIDE_BITS + 1):
        if (slots := round(ticks / 2**bits)) <= SLOTS:
            return slots, bits
    raise InputError(
        f"plant.delay comes to {ticks:.3g} ticks, and a predictor holds "
        f"{SLOTS << MOST_STRIDE_BITS:,}. Lengthen the tick"
    )


def _feedback(leak: float, push: float, second: float, wanted: float) -> tuple[float, float]:
    """Gains that make each of the model's lags go at least `wanted` of the way in a tick."""
    first = max(wanted, leak)
    if not second:
        return (first - leak) / push, 0.0
    other = max(first, second)
    kept = (1 - first) * (1 - other) / (1 - leak)
    on_error = (first - leak) * (other - leak) / ((1 - leak) * push * second)
    return on_error, max(1 - second - kept, 0.0) / second


def _observer(leak: float, push: float, quick: float, slow: float) -> dict[str, Any]:
    """Gains that give its error two poles at 1 - `quick`, and the slope's at 1 - `slow`."""
    kept = (1 - quick) ** 2 * (1 - slow)
    to_slope = quick**2 * slow
    to_balance = quick**2 + 2 * quick * slow - to_slope
    if kept >= 2 * (1 - leak):
        raise InputError(
            "controller.tick is too long for this plant, which loses over half of its error in "
            "one. Shorten it, or shorten controller.observer_time"
        )
    return {
        "to_estimate": _share(1 - kept / (1 - leak)),
        "to_balance": _factor("The gain of controller.observer_time", to_balance / push),
        "to_slope": _factor("The gain of controller.slope_time", to_slope * SLOPE / push),
    }


def _ahead(leak: float, push: float, ticks: int, sloped: bool) -> dict[str, Any]:
    """The gains that carry an estimate over the dead time."""
    ahead = np.arange(ticks)
    left = (1 - leak) ** ahead[::-1]  # at the end, of what each of those ticks adds
    fade = max(leak, _LEAST_FADE / ticks) if ticks else 0.0
    slope = 1 / SLOPE if sloped else 0.0
    too_far = "The plant's move in one dead time"
    return {
        "enter": _share(fade / (1 - (1 - fade) ** ticks) if ticks else 0.0),
        "fade": _share(fade),
        "of_error": _factor(too_far, (1 - leak) ** ticks),
        "of_input": _factor(too_far, push * float(left.sum())),
        "of_slope": _factor(too_far, push * float(left @ ahead) * slope),
        "lead": _factor(too_far, ticks * slope),
    }


def _factor(name: str, wanted: float) -> Factor:
    """The nearest, with the largest shift that fits."""
    for shift in range(32, -1, -8):
        if (mantissa := round(math.ldexp(abs(wanted), shift))) <= _LARGEST_MANTISSA:
            factor = Factor(mantissa, shift, wanted < 0 and mantissa != 0)
            return replace(factor, notes={"mantissa": f"{factor.value:.5g}"})
    raise InputError(
        f"{name} is too large: it comes to {abs(wanted):.3g}, and a predictor holds "
        f"{_LARGEST_MANTISSA:,}. Lengthen the controller's times, narrow signals.measurement or "
        "widen signals.output"
    )


def _share(share: float) -> Factor:
    """The whole way is held as all but 2^-16 of it."""
    return _factor("A share", min(max(share, -_LARGEST_SHARE), _LARGEST_SHARE))


def _push(push: float) -> Factor:
    if abs(push) > _LARGEST_SHARE:
        raise InputError(
            "controller.tick is too long for a predictor: at full output, the plant's move in one "
            f"tick is {abs(push) / 2:.0%} of signals.measurement, and the limit is 50%. Shorten it"
        )
    if abs(push) < _LEAST_PUSH:
        raise InputError(
            "controller.tick is too short for a predictor: at full output, the plant's move in one "
            f"tick is {abs(push) / 2:.2g} of signals.measurement, and the least is "
            f"{_LEAST_PUSH / 2:.2g}. Lengthen it, or narrow signals.measurement"
        )
    return _share(push)
